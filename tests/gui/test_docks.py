import pytest
from driving import PATIENCE, press, settle, track
from napari._app_model import get_app_model
from napari._qt._qplugins._qnpe2 import _build_widgets_submenu_actions
from npe2 import PluginManifest
from scenes import DISCS, discs

from napari_fasttrack.gui.correct.widget import CorrectWidget


@pytest.fixture
def choose(viewer):
    """Do what a click in the Plugins menu does."""
    _, actions = _build_widgets_submenu_actions(
        PluginManifest.from_distribution("napari-fasttrack")
    )

    def choose(name):
        (action,) = (one for one in actions if one.title.startswith(name))
        get_app_model().injection_store.inject(action.callback, processors=True)()
        return viewer.window.dock_widgets[action.title]

    return choose


def test_widgets_from_the_menu_share_the_dock_as_tabs(viewer, choose, qtbot):
    viewer.add_image(discs())
    viewer.window.resize(1200, 720)
    widgets = []
    for name in ("Track", "Analyse", "Batch", "Export", "Correct"):
        widgets.append(choose(name))
        if name == "Track":
            widgets[0].load(DISCS)
            track(qtbot, widgets[0])
        qtbot.waitUntil(
            lambda: [w for w in widgets if w.visibleRegion().boundingRect()] == widgets[-1:],
            timeout=PATIENCE,
        )
    assert len(widgets[0].window().tabifiedDockWidgets(widgets[0].parent())) == 4
    assert viewer.window.geometry()[3] == 720
    qtbot.waitUntil(lambda: not widgets[-1].result.doubts.busy, timeout=PATIENCE)
    settle(qtbot, widgets[0])


@pytest.mark.parametrize("menu_first", [True, False])
def test_the_menu_and_the_button_lead_to_one_correct_widget(viewer, choose, qtbot, menu_first):
    widget = choose("Track")
    viewer.add_image(discs())
    widget.load(DISCS)
    track(qtbot, widget)
    if not menu_first:
        press(widget, "Correct…")
    correct = choose("Correct")
    press(widget, "Correct…")
    assert widget.window().findChildren(CorrectWidget) == [correct]
    assert correct.isVisible()
    qtbot.waitUntil(lambda: not correct.result.doubts.busy, timeout=PATIENCE)
    settle(qtbot, widget)


def test_the_menu_leads_to_the_widget_that_the_command_line_opened(viewer, choose, qtbot):
    _, first = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Track")
    choose("Track")
    qtbot.waitUntil(lambda: [*viewer.window.dock_widgets.values()] == [first], timeout=PATIENCE)
    assert first.isVisible()
