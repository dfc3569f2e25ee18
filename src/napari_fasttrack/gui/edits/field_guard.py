"""Keep the keys that are typed into a field from reaching a result's layers.

Qt passes a key that a widget ignores on to its parents, and napari's docks and window hand it to
the key bindings of the selected layer. A spin box ignores Enter even as it takes the value, and a
combo box ignores Delete. The key bindings cannot tell where a key came from, since some fields give
up the focus on Enter, and some of the bindings are napari's own. So the key is stopped on its way.
"""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDockWidget,
    QLineEdit,
    QMainWindow,
    QPlainTextEdit,
    QSlider,
    QTableView,
    QTextEdit,
    QWidget,
)
from superqt import QLabeledDoubleSlider, QLabeledSlider

_FIELDS = (
    QAbstractSpinBox,
    QLineEdit,
    QTextEdit,
    QPlainTextEdit,
    QComboBox,
    QTableView,
    QSlider,
    QLabeledSlider,
    QLabeledDoubleSlider,
)
"""The widgets that keep their keys. napari's list of layers is not one of them, since a user
clicks a layer there in order to use its keys."""


class FieldGuard(QObject):
    """Confines each key to the field that has the focus, whoever made that field.

    Escape is let through, since it changes no track and must always put away the tools.

    Parameters
    ----------
    is_needed
        Tells whether the keys would now go to one of the result's layers.
    """

    def __init__(self, is_needed: Callable[[], bool]) -> None:
        super().__init__()
        self._is_needed = is_needed
        self._barrier: Any = _KeyBarrier()
        self._is_delivering = False
        application: object = QApplication.instance()
        self._application = application if isinstance(application, QApplication) else None
        if self._application is not None:
            self._application.focusChanged.connect(self._watch)
            self._watch(None, self._application.focusWidget())

    def close(self) -> None:
        """Stop watching further fields."""
        if self._application is not None:
            self._application.focusChanged.disconnect(self._watch)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:  # noqa: N802
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress):
            return False
        if self._is_delivering or event.key() == Qt.Key.Key_Escape or not self._is_needed():
            return False
        if not isinstance(watched, QWidget) or (surround := _surround_of(watched)) is None:
            return False
        # The key is sent anew, so that the barrier stands for exactly as long as its delivery.
        surround.installEventFilter(self._barrier)
        self._is_delivering = True
        try:
            QApplication.sendEvent(watched, event)
        finally:
            self._is_delivering = False
            surround.removeEventFilter(self._barrier)
        event.accept()
        return True

    def _watch(self, _: QWidget | None, focused: Any) -> None:
        # A filter on the whole application would take the GIL for each of Qt's events.
        if focused is not None and _surround_of(focused) is not None:
            focused.installEventFilter(self)


class _KeyBarrier(QObject):
    """Takes the key presses that reach a widget."""

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:  # noqa: N802
        if event is None or event.type() != QEvent.Type.KeyPress:
            return False
        event.accept()
        return True


def _surround_of(widget: QWidget) -> QWidget | None:
    """Return the parent of the outermost field that a widget is, or is part of.

    A cell's editor thus still passes the arrow keys to its table. The fields of a dialog have no
    surround: their keys never leave the dialog, which needs Enter for its default button.
    """
    surround = None
    while not widget.isWindow() and (parent := widget.parentWidget()) is not None:
        if isinstance(widget, _FIELDS):
            surround = parent
        widget = parent
    return surround if isinstance(widget, QMainWindow | QDockWidget) else None
