import gc
from pathlib import Path
from unittest.mock import patch

import napari
import pytest
from napari.settings import get_settings
from napari.utils.notifications import notification_manager
from npe2 import PluginManager, PluginManifest
from patience import PATIENCE
from qtpy.QtCore import QEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep these tests in one process, since two windows would compete for the keyboard."""
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.xdist_group("viewer"))


@pytest.fixture(scope="session")
def shared_viewer(qapp, screen):
    """One window for all tests, since opening and closing one takes longer than most of them."""
    get_settings().reset()
    manager = PluginManager.instance()
    for name in ("napari", "napari-fasttrack"):
        if name not in manager:
            manager.register(PluginManifest.from_distribution(name))
    # This thread would read the layers at any moment. Tests ask for the status themselves.
    with patch("napari._qt.threads.status_checker.StatusChecker.start"):
        viewer = napari.Viewer(show_welcome_screen=False)
        assert QTest.qWaitForWindowExposed(viewer.window._qt_window, PATIENCE)
        yield viewer
        viewer.close()


@pytest.fixture
def viewer(shared_viewer, qtbot):
    """The window, as if it had just been opened."""
    viewer, window = shared_viewer, shared_viewer.window
    theme, size, keys = viewer.theme, window.geometry()[2:], dict(viewer.keymap)
    # napari collects all garbage whenever a layer is removed. This hides from that search the
    # million objects that were there before the test.
    gc.freeze()
    yield viewer
    for widget in list(window.dock_widgets.values()):
        if widget.parent() is not None:  # The panel takes its lower docks with it.
            window.remove_dock_widget(widget)
            widget.deleteLater()
    window._qt_viewer.canvas.native.makeCurrent()  # See layer_list.guard_removals.
    viewer.layers.clear()
    viewer.theme, viewer.mouse_over_canvas = theme, False
    window.resize(*size)
    QApplication.processEvents()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    assert (list(viewer.layers), dict(viewer.keymap)) == ([], keys)


@pytest.fixture
def messages():
    """The notifications shown so far."""
    shown = []

    def record(notification):
        shown.append(notification.message)

    notification_manager.notification_ready.connect(record)
    yield shown
    notification_manager.notification_ready.disconnect(record)
