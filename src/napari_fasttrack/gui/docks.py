"""How our widgets sit in napari's window."""

from functools import cache
from importlib.resources import files
from pkgutil import resolve_name
from typing import ClassVar

from magicgui.widgets import Widget
from napari import Viewer
from napari.components import ViewerModel
from npe2 import PluginManifest
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QSizePolicy, QVBoxLayout, QWidget

from napari_fasttrack.gui.compiling import compile_in_background
from napari_fasttrack.gui.parts import native
from napari_fasttrack.gui.placement import unwrapped
from napari_fasttrack.gui.results.tools import put_away_tools
from napari_fasttrack.gui.steps import STEPS, step_bar


class Dock(QWidget):
    """A widget that docks as a tab beside our others, and shuts down when it is closed."""

    title: ClassVar[str]
    """Its name in the manifest."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = unwrapped(viewer)
        compile_in_background()
        self._open = True
        self._docked = QTimer(self)  # Fires once napari has finished placing the dock.
        self._docked.setSingleShot(True)
        self._docked.timeout.connect(self._become_tab)
        self.setMinimumSize(390, 1)  # So as not to stretch the window before it becomes a tab.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        # A click on a button or a list that takes no focus must still take it from a field.
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def fill(self, *widgets: Widget | QWidget) -> None:
        """Stack the widget's contents."""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 4, 4)
        layout.setSpacing(4)
        for widget in (step_bar(self.title, self._take_step), *widgets):
            layout.addWidget(native(widget))

    def begin(self, step: str) -> None:
        """Make ready for one of the steps that this widget serves."""

    def turn_page(self) -> None:
        """Put away the tools when a page comes or goes, since the next may ask for clicks."""
        put_away_tools(self._viewer)

    def shut_down(self) -> None:
        """Stop all work and disconnect from the viewer."""
        raise NotImplementedError

    def event(self, event: QEvent | None) -> bool:
        kind = None if event is None else event.type()
        # napari closes a dock by taking its widget out, without a close event.
        orphaned = kind == QEvent.Type.ParentChange and self.parent() is None
        if (orphaned or kind == QEvent.Type.Close) and self._open:
            self._open = False
            self.turn_page()
            self.shut_down()
        elif kind == QEvent.Type.ParentChange:
            self._docked.start()
            if isinstance(dock := self.parent(), QDockWidget):
                dock.visibilityChanged.connect(self.turn_page)
        return super().event(event)

    def _take_step(self, step: str) -> None:
        put_away_tools(self._viewer)
        name, _ = STEPS[step]
        open_widget(self._viewer, name).begin(step)

    def _become_tab(self) -> None:
        """Undo napari's stacking, which leaves each widget a sliver of the window's height."""
        self.setMinimumHeight(0)  # Its contents set the minimum from here on.
        dock, window = self.parent(), self.window()
        if not (isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)):
            return
        twins = [one.parent() for one in window.findChildren(type(self)) if one is not self]
        # The menu does not know a widget that ``napari -w`` has opened, which has another title.
        if (
            twins
            and isinstance(twins[0], QDockWidget)
            and dock.windowTitle() == menu_title(self.title)
        ):
            self._viewer.window.remove_dock_widget(dock)
            twins[0].show()
            twins[0].raise_()
            return
        if window.tabifiedDockWidgets(dock):
            return
        for other in (one.parent() for one in window.findChildren(Dock) if one is not self):
            if (
                isinstance(other, QDockWidget)
                and not (other.isHidden() or other.isFloating())
                and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            ):
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                return


def menu_title(name: str) -> str:
    """Return the title by which the Plugins menu knows a widget's dock."""
    return f"{name} (FastTrack)"


def open_widget(viewer: Viewer, name: str) -> Dock:
    """Bring one of the manifest's widgets to the front, opening it if need be."""
    kind: type[Dock] = resolve_name(_widget_classes()[name])
    window = viewer.window
    widget = next((one for one in window.dock_widgets.values() if isinstance(one, kind)), None)
    if widget is None:
        widget = kind(viewer)
        # napari's own add_plugin_dock_widget would give the dock a title that the menu misses.
        window.add_dock_widget(widget, name=menu_title(name), tabify=True)
    dock = widget.parentWidget()
    assert dock is not None
    dock.show()
    dock.raise_()
    return widget


@cache
def _widget_classes() -> dict[str, str]:
    """Read from the manifest where each widget's class is, so that no widget imports another."""
    manifest = PluginManifest.from_file(str(files("napari_fasttrack") / "napari.yaml"))
    contributions = manifest.contributions
    classes = {command.id: str(command.python_name) for command in contributions.commands or ()}
    return {widget.display_name: classes[widget.command] for widget in contributions.widgets or ()}
