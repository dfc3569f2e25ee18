"""The manifest's six widgets, each of which opens the one panel at its step.

napari makes a dock for each widget of a manifest. Ours are empty hosts that hand the viewer's panel
from one to the next, so that only one of them is ever on view.
"""

from typing import ClassVar

from napari import Viewer
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QDockWidget, QSizePolicy, QVBoxLayout, QWidget

from napari_fasttrack.gui.panel import Panel
from napari_fasttrack.gui.placement import unwrapped
from napari_fasttrack.gui.results.tools import put_away_tools
from napari_fasttrack.gui.step import Step

TITLE = "FastTrack"
"""The title of the panel's own dock."""
_FROM_MENU = f" ({TITLE})"
"""The end of the title that the Plugins menu gives a dock. One opened by a program has another."""


class Host(QWidget):
    """Holds the panel while its dock is on view, and shuts it down if that is closed.

    A host that the Plugins menu has made only passes the user on to the panel's own dock. If it
    stayed, the menu would take the next click for a wish to hide it.

    Attributes
    ----------
    panel
        The viewer's panel, if this host has it.
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        self.panel: Panel | None = None
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._docked = QTimer(self)  # Fires once napari has finished placing the dock.
        self._docked.setSingleShot(True)
        self._docked.timeout.connect(self._pass_on)
        holder = _holder_in(self._viewer)
        self.open_step(holder.panel if holder and holder.panel else self._take_panel())

    def open_step(self, panel: Panel) -> None:
        """Turn the panel to what this host stands for."""

    def event(self, event: QEvent | None) -> bool:
        kind, dock = None if event is None else event.type(), self.parent()
        # napari closes a dock by taking its widget out, without a close event.
        if kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and dock is None):
            self._shut_down()
        elif kind == QEvent.Type.ParentChange and self._is_from_menu():
            self._docked.start()
        elif kind == QEvent.Type.ParentChange:
            self._take_panel()
        elif kind == QEvent.Type.Show and self.panel is None and not self._is_from_menu():
            self.open_step(self._take_panel())
        elif kind == QEvent.Type.Hide and self.panel is not None:
            put_away_tools(self._viewer)
        return super().event(event)

    def _is_from_menu(self) -> bool:
        dock = self.parent()
        return isinstance(dock, QDockWidget) and dock.windowTitle().endswith(_FROM_MENU)

    def _take_panel(self) -> Panel:
        if self.panel is None:
            if (holder := _holder_in(self._viewer)) is not None:
                self.panel, holder.panel = holder.panel, None
            self.panel = self.panel or Panel(self._viewer)
            self._layout.addWidget(self.panel)
            if holder is not None and (dock := holder.parentWidget()) is not None:
                dock.hide()
        return self.panel

    def _pass_on(self) -> None:
        _show_panel(self._viewer)
        self._viewer.window.remove_dock_widget(self.parent())

    def _shut_down(self) -> None:
        self._docked.stop()
        panel, self.panel = self.panel, None
        if panel is not None:
            panel.shut_down()
            panel.deleteLater()


class _StepHost(Host):
    step: ClassVar[str]

    def open_step(self, panel: Panel) -> None:
        panel.go_to(self.step)


class TrackWidget(_StepHost):
    """Opens the panel at Track."""

    step = "Track"


class CorrectWidget(_StepHost):
    """Opens the panel at Correct."""

    step = "Correct"


class LineageWidget(Host):
    """Opens the panel at Correct, with the lineage tree below the canvas."""

    def open_step(self, panel: Panel) -> None:
        from napari_fasttrack.gui.correct.step import CorrectStep

        step = panel.go_to("Correct")
        assert isinstance(step, CorrectStep)
        step.show_lineage(True)


class AnalyseWidget(_StepHost):
    """Opens the panel at Analyse."""

    step = "Analyse"


class ExportWidget(_StepHost):
    """Opens the panel at Export."""

    step = "Export"


class BatchWidget(_StepHost):
    """Opens the panel at Batch."""

    step = "Batch"


class CompareWidget(_StepHost):
    """Opens the panel at Compare."""

    step = "Compare"


def open_panel(viewer: Viewer, step: str) -> Step:
    """Bring the panel to the front at one of its steps, opening it if need be."""
    return _show_panel(viewer).go_to(step)


def _show_panel(viewer: Viewer) -> Panel:
    host = _holder_in(viewer)
    if host is None or host._is_from_menu():
        host = viewer.window.dock_widgets.get(TITLE)
    if host is None:
        viewer.window.add_dock_widget(host := Host(viewer), name=TITLE)
    dock = host.parentWidget()
    assert dock is not None
    dock.show()
    dock.raise_()
    return host._take_panel()


def _holder_in(viewer: ViewerModel) -> Host | None:
    docked = viewer.window.dock_widgets.values() if isinstance(viewer, Viewer) else ()
    return next((one for one in docked if isinstance(one, Host) and one.panel), None)
