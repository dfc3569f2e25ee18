"""The row of buttons that leads through the whole job, from one widget to the next."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_fasttrack.gui.parts import button, row

STEPS = {
    "Detect": ("Track", "Choose a movie, and see that its objects are found"),
    "Link": ("Track", "Tune how objects are followed from frame to frame"),
    "Review": ("Correct", "Settle the doubtful places"),
    "Measure": ("Analyse", "Plot and filter the measurements"),
    "Export": ("Export", "Save the tracks for other tools"),
}
"""Each step's widget, by its name in the manifest, and what it is for."""


def step_bar(here: str, take: Callable[[str], None]) -> QWidget:
    """Make the row for the widget named `here`, whose own steps stand out.

    `take` is called with the name of the step that is clicked.
    """
    buttons = []
    for number, (step, (name, purpose)) in enumerate(STEPS.items(), 1):
        made = button(f"{number} {step}", partial(take, step), purpose)
        buttons.append(made)
        made.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        made.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        look = "" if name == here else "background: transparent"
        made.native.setStyleSheet(f"QPushButton {{ padding: 2px; min-height: 14px; {look} }}")
    return row(*buttons)
