"""A dock below the canvas, for what needs width: the lineage tree and the plots."""

from napari import Viewer
from napari.components import ViewerModel
from psygnal import Signal
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QVBoxLayout, QWidget

from napari_fasttrack.gui.look import style_sheet

_HEIGHT_SHARE = 0.32
"""The share of the window's height that the dock takes at first."""


class LowerDock(QWidget):
    """Holds a widget, and is in napari's window only while it is wanted."""

    dismissed = Signal()
    """Emitted when the user has closed the dock."""

    def __init__(self, viewer: ViewerModel, title: str, content: QWidget) -> None:
        super().__init__()
        self._viewer, self._title = viewer, title
        self._dock: QDockWidget | None = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addWidget(content)
        self._restyle()
        viewer.events.theme.connect(self._restyle)

    def set_shown(self, shown: bool) -> None:
        """Show or hide the dock. It keeps the place and the size that the user gave it."""
        if self._dock is not None:
            self._dock.setVisible(shown)
        elif shown and isinstance(self._viewer, Viewer):
            self._add(self._viewer)

    def shut_down(self) -> None:
        """Leave the window for good."""
        self._viewer.events.theme.disconnect(self._restyle)
        dock, self._dock = self._dock, None
        if dock is not None:
            self._viewer.window.remove_dock_widget(dock)
        self.deleteLater()

    def event(self, event: QEvent | None) -> bool:
        # napari closes a dock by taking its widget out, without a close event.
        is_moved = event is not None and event.type() == QEvent.Type.ParentChange
        if is_moved and self.parent() is None and self._dock is not None:
            self._dock = None
            self.dismissed.emit()
        return super().event(event)

    def _add(self, viewer: Viewer) -> None:
        dock = self._dock = viewer.window.add_dock_widget(self, name=self._title, area="bottom")
        self.show()
        if isinstance(window := dock.parentWidget(), QMainWindow):
            # The docks at the sides keep their full height, of which the panel needs all.
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            height = round(_HEIGHT_SHARE * window.height())
            window.resizeDocks([dock], [height], Qt.Orientation.Vertical)

    def _restyle(self) -> None:
        self.setStyleSheet(style_sheet(self._viewer.theme))
