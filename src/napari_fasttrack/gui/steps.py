"""The row of buttons that leads through the whole job, from one widget to the next."""

from functools import partial
from importlib import import_module
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_fasttrack.gui.parts import button, row
from napari_fasttrack.gui.results.tools import put_away_tools

STEPS = {
    "Detect": ("Track", "Choose a movie, and see that its objects are found"),
    "Link": ("Track", "Tune how objects are followed from frame to frame"),
    "Review": ("Correct", "Settle the doubtful places"),
    "Measure": ("Analyse", "Plot and filter the measurements"),
    "Export": ("Export", "Save the tracks for other tools"),
}
"""Each step's widget, by its name in the manifest, and what it is for."""
_MODULES = {
    "Track": "track.widget",
    "Correct": "correct.widget",
    "Lineage": "lineage.widget",
    "Analyse": "analyse.widget",
    "Export": "export",
}


def menu_title(name: str) -> str:
    """Return the title by which the Plugins menu knows a widget's dock."""
    return f"{name} (FastTrack)"


def open_widget(viewer: Any, name: str) -> Any:
    """Bring one of the manifest's widgets to the front, opening it if need be."""
    # The widgets import this module, so they are looked up by name.
    kind = getattr(import_module(f"{__package__}.{_MODULES[name]}"), f"{name}Widget")
    window = viewer.window
    widget: Any = next((one for one in window.dock_widgets.values() if isinstance(one, kind)), None)
    if widget is None:
        widget = kind(viewer)
        window.add_dock_widget(widget, name=menu_title(name), tabify=True)
    widget.parent().show()
    widget.parent().raise_()
    return widget


def step_bar(viewer: Any, here: str) -> QWidget:
    """Make the row for a widget, in which its own steps stand out."""

    def take(step: str) -> None:
        put_away_tools(viewer)
        open_widget(viewer, STEPS[step][0]).begin(step)

    buttons = []
    for number, (step, (name, purpose)) in enumerate(STEPS.items(), 1):
        buttons.append(made := button(f"{number} {step}", partial(take, step), purpose))
        made.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        made.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        look = "" if name == here else "background: transparent"
        made.native.setStyleSheet(f"QPushButton {{ padding: 2px; min-height: 14px; {look} }}")
    return row(*buttons)
