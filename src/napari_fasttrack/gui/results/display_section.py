"""The choice of what is drawn on a result."""

from magicgui.widgets import CheckBox

from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.parts import row

_OPTIONS = {
    "ids": "Write each object's id beside it",
    "divisions": "Ring each mother just before she divides, and join her daughters just after",
    "arrows": "Show the direction of the part that was followed",
    "head": "Draw the ellipse of the front half",
    "tail": "Draw the ellipse of the rear half",
    "body": "Draw the ellipse of the whole object",
}


class DisplaySection:
    """Check boxes for one result. With none, what is ticked waits for `apply`."""

    def __init__(self) -> None:
        self._view: ResultView | None = None
        self.boxes = {name: CheckBox(text=name, tooltip=tip) for name, tip in _OPTIONS.items()}
        self.boxes["divisions"].value = True
        for box in self.boxes.values():
            box.changed.connect(self._ticked)
        ids, divisions, arrows, *ellipses = self.boxes.values()
        self.rows = ("Show", row(ids, divisions, arrows)), ("Ellipses", row(*ellipses))

    def follow(self, view: ResultView | None) -> None:
        """Turn to another result, and show what it has."""
        if self._view is not None:
            self._view.marks_changed.disconnect(self._show)
        self._view = view
        if view is not None:
            view.marks_changed.connect(self._show)
            self._show()

    def apply(self, view: ResultView | None) -> None:
        """Turn to a new result, and give it what is ticked."""
        if view is not None:
            view.set_marks({name for name, box in self.boxes.items() if box.value})
        self.follow(view)

    def _ticked(self) -> None:
        if self._view is not None and self._view.viewer is not None:
            self.apply(self._view)

    def _show(self) -> None:
        for name, box in self.boxes.items():
            with box.changed.blocked():
                box.value = self._view is not None and name in self._view.marks
