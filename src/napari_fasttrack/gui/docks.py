"""How our widgets sit in napari's window."""

from typing import Any, ClassVar

from magicgui.widgets import Widget
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QSizePolicy, QVBoxLayout, QWidget

from napari_fasttrack.gui.compiling import compile_in_background
from napari_fasttrack.gui.parts import native
from napari_fasttrack.gui.placement import unwrapped
from napari_fasttrack.gui.results.tools import put_away_tools
from napari_fasttrack.gui.steps import menu_title, step_bar


class Dock(QWidget):
    """A widget that docks as a tab beside our others, and lets go of the viewer when closed."""

    title: ClassVar[str]
    """Its name in the manifest."""

    def __init__(self, viewer: Any) -> None:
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
        for widget in (step_bar(self._viewer, self.title), *widgets):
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

    def _become_tab(self) -> None:
        """Undo napari's stacking, which leaves each widget a sliver of the window's height."""
        self.setMinimumHeight(0)  # From now on, what its contents need.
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
