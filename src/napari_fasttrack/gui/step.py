"""What the steps of the panel have in common."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from magicgui.widgets import PushButton, Widget
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_fasttrack.gui.parts import button, native
from napari_fasttrack.gui.result import OpenResult


class Step(QWidget):
    """One page of the panel. It knows the others only by their names.

    Parameters
    ----------
    go_to
        Turns the panel to the step of a name.
    """

    is_about_a_result: ClassVar[bool] = True
    """Whether the panel offers a choice among the viewer's results above this step."""

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__()
        self._viewer, self._go_to = viewer, go_to

    def fill(self, *widgets: Widget | QWidget) -> None:
        """Stack the step's contents from the top."""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for widget in map(native, widgets):
            is_growing = widget.sizePolicy().expandingDirections() & Qt.Orientation.Vertical
            layout.addWidget(widget, stretch=bool(is_growing))
        layout.addStretch(0)

    def onward_button(self, step: str) -> PushButton:
        """Make the button that leads to the next step."""
        made = button(f"Go to {step}", partial(self._go_to, step))
        made.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return made

    def follow(self, result: OpenResult | None) -> None:
        """Take note of the chosen result. This is called after every change of the layers."""

    def enter(self) -> None:
        """Make ready, as the panel turns to this step."""

    def leave(self) -> None:
        """Clear the canvas and the window of what only this step needs."""

    def shut_down(self) -> None:
        """Stop all work and disconnect from the viewer."""
        raise NotImplementedError
