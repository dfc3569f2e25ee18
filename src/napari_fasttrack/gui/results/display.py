"""The choice of what is drawn on a result."""

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image

from napari_fasttrack.gui.parts import fold, row
from napari_fasttrack.gui.results.view import ResultView, result_on

_OPTIONS = {
    "ids": "Write each object's id beside it",
    "arrows": "Show the direction of the part that was followed",
    "head": "Draw the ellipse of the front half",
    "tail": "Draw the ellipse of the rear half",
    "body": "Draw the ellipse of the whole object",
}


class DisplaySection:
    """Check boxes for the result on one movie. What is ticked also applies to its next result."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layer: Image | None = None
        self.boxes = {name: CheckBox(text=name, tooltip=tip) for name, tip in _OPTIONS.items()}
        for box in self.boxes.values():
            box.changed.connect(self.apply)
        ids, arrows, *ellipses = self.boxes.values()
        self.widget = fold("Display", ("Show", row(ids, arrows)), ("Ellipses", row(*ellipses)))

    def follow(self, layer: Image | None) -> None:
        """Turn to another movie."""
        self._layer = layer
        if view := self._view():
            for name, box in self.boxes.items():
                with box.changed.blocked():
                    box.value = name in view.marks

    def apply(self) -> None:
        """Draw what is ticked."""
        if view := self._view():
            view.set_marks({name for name, box in self.boxes.items() if box.value})

    def _view(self) -> ResultView | None:
        return self._layer and result_on(self._viewer, self._layer)
