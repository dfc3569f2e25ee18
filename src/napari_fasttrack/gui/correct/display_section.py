"""The choice of what is drawn on a result."""

from magicgui.widgets import CheckBox

from napari_fasttrack.gui.parts import Connections, form, note, row
from napari_fasttrack.gui.result import OpenResult

_OPTIONS = {
    "ids": "Write each object's id beside it",
    "divisions": "Ring each mother just before she divides, and join her daughters just after",
    "arrows": "Show the direction of the part that was followed",
    "head": "Draw the ellipse of the front half",
    "tail": "Draw the ellipse of the rear half",
    "body": "Draw the ellipse of the whole object",
}
_LEGEND = "Points made by hand: ■ added, ◆ moved, ▲ interpolated, ★ painted."


class DisplaySection:
    """Check boxes for the marks of one result."""

    def __init__(self) -> None:
        self._result: OpenResult | None = None
        self._connections = Connections()
        self.boxes = {name: CheckBox(text=name, tooltip=tip) for name, tip in _OPTIONS.items()}
        for box in self.boxes.values():
            box.changed.connect(self._ticked)
        ids, divisions, arrows, *ellipses = self.boxes.values()
        self.widget = form(
            ("Show", row(ids, divisions, arrows)),
            ("Ellipses", row(*ellipses)),
            note(_LEGEND, "hint"),
        )

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result, and show what it has."""
        self._result = result
        if result is None:
            self._connections.replace()
        else:
            self._connections.replace((result.marks_changed, self._show))
            self._show()

    def _ticked(self) -> None:
        if self._result is not None and self._result.is_open:
            self._result.marks.choose({name for name, box in self.boxes.items() if box.value})

    def _show(self) -> None:
        for name, box in self.boxes.items():
            with box.changed.blocked():
                box.value = self._result is not None and name in self._result.marks.kinds
