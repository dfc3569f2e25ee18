import pytest
from napari.utils.notifications import notification_manager


@pytest.fixture
def viewer(request, screen):
    return request.getfixturevalue("make_napari_viewer")(show=True, strict_qt=False)


@pytest.fixture
def messages():
    """The notifications shown so far."""
    shown = []

    def record(notification):
        shown.append(notification.message)

    notification_manager.notification_ready.connect(record)
    yield shown
    notification_manager.notification_ready.disconnect(record)


@pytest.fixture(autouse=True)
def plugins():
    """napari's fixtures block the discovery of plugins, so ours is registered by hand."""
    from npe2 import PluginManager, PluginManifest

    manager = PluginManager.instance()
    for name in ("napari", "napari-fasttrack"):
        if name not in manager:
            manager.register(PluginManifest.from_distribution(name))
