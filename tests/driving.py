"""Work a real viewer as a user does."""

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QPushButton

PATIENCE = 60_000
"""Milliseconds, enough to compile the kernels."""


def open_widget(viewer, name):
    if (widget := viewer.window.dock_widgets.get(f"{name} (FastTrack)")) is not None:
        return widget
    return viewer.window.add_plugin_dock_widget("napari-fasttrack", name)[1]


def press(widget, text):
    (button,) = (b for b in widget.findChildren(QPushButton) if b.text().split("  ")[0] == text)
    assert button.isEnabled()
    button.click()


def settle(qtbot, widget):
    """Wait for the Track widget's previews and its run."""
    qtbot.waitUntil(
        lambda: not (widget.run.busy or (widget.tuning and widget.tuning.busy)), timeout=PATIENCE
    )


def track(qtbot, widget):
    press(widget, "Track")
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
    QTest.mouseMove(target, pixel(viewer, start))
    QTest.mousePress(target, left, modifier, pixel(viewer, start))
    for place in () if end is None else np.linspace(start, end, 4)[1:]:
        QTest.qWait(25)  # napari throttles moves.
        QTest.mouseMove(target, pixel(viewer, place))
    QTest.qWait(25)
    QTest.mouseRelease(target, left, modifier, pixel(viewer, start if end is None else end))
    QApplication.processEvents()


def hit(viewer, *keys):
    """Press keys, such as "Shift+W", with the focus on the canvas."""
    for key in keys:
        combination = QKeySequence(key)[0]
        QTest.keyClick(canvas(viewer), combination.key(), combination.keyboardModifiers())
        QApplication.processEvents()


def click_row(table, row):
    place = table.visualRect(table.model().index(row, 0)).center()
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
