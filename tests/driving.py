"""Work a real viewer as a user does."""

import time
from contextlib import contextmanager

import numpy as np
from patience import PATIENCE, PATIENCE_SECONDS
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from qtpy.QtGui import QKeySequence, QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QPushButton, QWidget

_POLL = 10
"""Milliseconds between looks at a condition."""


def wait_until(condition):
    """Handle events until a condition holds."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    QApplication.processEvents()
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        time.sleep(_POLL / 1000)  # Unlike QTest.qWait, this lets the workers have the GIL.


def wait_for_layout(window):
    """Wait until a round trip to the window system moves none of a window's widgets."""
    seen = []

    def is_steady():
        QApplication.sync()
        seen.append([one.geometry() for one in (window, *window.findChildren(QWidget))])
        return seen[-2:-1] == seen[-1:]

    wait_until(is_steady)


@contextmanager
def answering(answer):
    """Call `answer` with the modal dialog that the block opens, whenever that appears."""
    errors, timer = [], QTimer()

    def look():
        if (dialog := QApplication.activeModalWidget()) is not None:
            timer.stop()
            try:
                answer(dialog)
            except Exception as error:  # An error that escapes a slot aborts the process.
                errors.append(error)
                dialog.reject()

    timer.timeout.connect(look)
    timer.start(_POLL)
    try:
        yield
        assert not timer.isActive(), "no dialog appeared"
    finally:
        timer.stop()
    if errors:
        raise errors[0]


def focus(widget):
    """Give a widget the keyboard."""
    widget.window().activateWindow()
    wait_until(widget.window().isActiveWindow)
    widget.setFocus()
    assert widget.hasFocus()


def close_panel(viewer):
    viewer.window.remove_dock_widget(viewer.window.dock_widgets["FastTrack"])


def click_step(viewer, name):
    """Click in the panel's row of steps, and return the step."""
    panel = viewer.window.dock_widgets["FastTrack"].panel
    (number,) = (n for n in range(panel.bar.count()) if name in panel.bar.tabText(n))
    QTest.mouseClick(panel.bar, Qt.MouseButton.LeftButton, pos=panel.bar.tabRect(number).center())
    return panel.steps[name]


def press(widget, text):
    (button,) = (b for b in widget.findChildren(QPushButton) if b.text().split("  ")[0] == text)
    assert button.isEnabled()
    button.click()


def settle(qtbot, widget):
    """Wait for the previews of the step Track, and its run."""
    qtbot.waitUntil(
        lambda: not any(one and one.busy for one in (widget.run, widget.tuning, widget.readings)),
        timeout=PATIENCE,
    )


def track(qtbot, widget):
    press(widget, widget.run.button.text)
    settle(qtbot, widget)


def names(viewer):
    return [layer.name for layer in viewer.layers]


def canvas(viewer):
    return viewer.window._qt_viewer.canvas.native


def pixel(viewer, world_yx):
    """Find a place of the world on the canvas."""
    camera, size = viewer.scene.camera, canvas(viewer).size()
    dy, dx = (np.asarray(world_yx) - camera.center[-2:]) * camera.zoom
    return QPoint(round(size.width() / 2 + dx), round(size.height() / 2 + dy))


def drag(viewer, start, end=None, modifier=Qt.KeyboardModifier.NoModifier):
    """Press the mouse at a world (y, x), and let go there or at another."""
    target, left = canvas(viewer), Qt.MouseButton.LeftButton
    _move_mouse(viewer, start, Qt.MouseButton.NoButton, modifier)
    QTest.mousePress(target, left, modifier, pixel(viewer, start))
    for place in () if end is None else np.linspace(start, end, 4)[1:]:
        _move_mouse(viewer, place, left, modifier)
    QTest.mouseRelease(target, left, modifier, pixel(viewer, start if end is None else end))
    QApplication.processEvents()


def _move_mouse(viewer, world_yx, buttons, modifier):
    """Move the mouse, and wait until napari has seen it, since it drops or delays quick moves."""
    target, place = canvas(viewer), QPointF(pixel(viewer, world_yx))
    on_screen, no_button = target.mapToGlobal(place), Qt.MouseButton.NoButton
    viewer.cursor.position = nowhere = (-1e6,) * viewer.dims.ndim

    def has_arrived():
        if tuple(viewer.cursor.position) == nowhere:
            move = QMouseEvent(
                QEvent.Type.MouseMove, place, on_screen, no_button, buttons, modifier
            )
            QApplication.sendEvent(target, move)
        return tuple(viewer.cursor.position) != nowhere

    wait_until(has_arrived)


def hit(viewer, *keys):
    """Press keys, such as "Shift+W", with the focus on the canvas."""
    type_into(canvas(viewer), *keys)


def type_into(widget, *keys):
    for key in keys:
        combination = QKeySequence(key)[0]
        QTest.keyClick(widget, combination.key(), combination.keyboardModifiers())
        QApplication.processEvents()


def click_row(table, row):
    place = table.visualRect(table.model().index(row, 0)).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)


def enter(box, text):
    """Type in place of a box's text, and press Enter."""
    focus(box)
    box.selectAll()
    QTest.keyClick(box, Qt.Key.Key_Delete)
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key.Key_Return)


def choose_from(menu, text):
    menu.aboutToShow.emit()
    (action,) = (one for one in menu.actions() if one.text() == text)
    action.trigger()
