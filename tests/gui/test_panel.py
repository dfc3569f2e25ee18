"""The one panel, the ways of opening it, and its layout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
from driving import click_step, close_panel, press, settle, track, wait_for_layout, wait_until
from layout import layout_faults
from napari._app_model import get_app_model
from napari._qt._qplugins._qnpe2 import _build_widgets_submenu_actions
from npe2 import PluginManifest
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QLabel, QPushButton, QScrollArea
from scenes import DISCS, discs
from tour import tour

from napari_fasttrack.gui.hosts import Host, open_panel
from napari_fasttrack.gui.panel import Panel
from napari_fasttrack.gui.results.showing import results_in

WIDGETS = ("Track", "Analyse", "Batch", "Compare", "Export", "Lineage", "Correct", "Track")


def choose_from_menu(viewer, name):
    manifest = PluginManifest.from_distribution("napari-fasttrack")
    _, actions = _build_widgets_submenu_actions(manifest)
    (action,) = (one for one in actions if one.title.startswith(name))
    get_app_model().injection_store.inject(action.callback, processors=True)()
    wait_until(lambda: action.title not in viewer.window.dock_widgets)


def open_by_program(viewer, name):
    dock, _ = viewer.window.add_plugin_dock_widget("napari-fasttrack", name)
    dock.show()


@pytest.mark.parametrize("open_widget", [choose_from_menu, open_by_program])
def test_each_widget_of_the_manifest_opens_the_one_panel_at_its_step(viewer, qtbot, open_widget):
    viewer.add_image(discs())
    viewer.window.resize(1200, 720)
    window = viewer.window._qt_window
    for name in WIDGETS:
        open_widget(viewer, name)
        wait_for_layout(window)
        (panel,) = window.findChildren(Panel)
        (shown,) = (step for step, widget in panel.steps.items() if widget.isVisible())
        assert shown == ("Correct" if name == "Lineage" else name)
        assert shown in panel.bar.tabText(panel.bar.currentIndex())
        assert [host for host in window.findChildren(Host) if host.isVisible()] == [panel.parent()]
        if len(viewer.layers) <= 2:
            panel.steps["Track"].load(DISCS)
            track(qtbot, panel.steps["Track"])
        if name == "Lineage":
            assert panel.steps["Correct"].lineage.isVisible()
    assert not panel.steps["Correct"].lineage.isVisible()
    assert window.height() == 720
    settle(qtbot, panel.steps["Track"])
    wait_until(lambda: not panel.steps["Correct"].result.doubts.busy)


def test_the_menu_leads_to_the_panel_that_the_command_line_opened(viewer):
    _, host = viewer.window.add_plugin_dock_widget("napari-fasttrack", "Track")
    choose_from_menu(viewer, "Export")
    assert [*viewer.window.dock_widgets.values()] == [host]
    wait_until(host.panel.steps["Export"].isVisible)


def test_the_tree_lies_below_the_canvas_and_comes_back_after_it_was_closed(viewer, qtbot):
    viewer.add_image(discs())
    (first := open_panel(viewer, "Track")).load(DISCS)
    track(qtbot, first)
    press(first, "Go to Correct")
    correct = click_step(viewer, "Correct")
    assert not correct.lineage.isVisible()  # Discs do not divide.
    for _ in range(2):
        press(correct, "Lineage")
        wait_for_layout(correct.window())
        canvas = viewer.window._qt_viewer.geometry()
        dock = viewer.window.dock_widgets["Lineage"].parent()
        assert dock.y() > canvas.center().y()
        assert abs(dock.width() - canvas.width()) < 20
        assert correct.lineage.isVisible()
        wait_until(lambda: not (correct.lineage.lane.busy or correct.result.doubts.busy))
        viewer.window.remove_dock_widget(dock)
        assert not correct.lineage_button.native.isChecked()
    press(correct, "Lineage")
    close_panel(viewer)
    assert not viewer.window.dock_widgets


def test_the_search_for_cut_off_text_finds_it(qtbot, screen):
    area, box, combo = QScrollArea(), QDoubleSpinBox(suffix=" square pixels"), QComboBox()
    area.setWidget(QLabel("far " * 50))
    combo.addItems(["ok", "far too long"])
    for widget in (QLabel("far too long"), QPushButton("far too long"), box, combo, area):
        qtbot.addWidget(widget)
        for width, is_cut in ((50, True), (1500, False)):
            widget.setFixedSize(width, 60)
            widget.show()
            wait_for_layout(widget)
            assert bool(layout_faults(widget)) == is_cut, widget


def test_nothing_is_cut_off_on_a_laptop(viewer, tmp_path):
    assert tour(viewer, (1366, 730), tmp_path) == []  # A title bar takes the rest of 768 pixels.


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="it needs a virtual screen of its own")
def test_nothing_is_cut_off_on_a_full_hd_screen_at_a_scale_of_one_and_a_half(tmp_path):
    script = Path(__file__).parents[1] / "tour.py"
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1920x1080x24"]
    printed = subprocess.check_output(
        [*screen, sys.executable, script, "1280", "690", tmp_path],
        env=os.environ | {"QT_SCALE_FACTOR": "1.5", "NAPARI_CONFIG": ""},
        text=True,
    )
    assert printed.splitlines() == ["Scale 1.5"]


@pytest.mark.parametrize("is_alike", [True, False])
def test_a_second_movie_is_not_mixed_up_with_the_first(viewer, qtbot, tmp_path, is_alike):
    tifffile.imwrite(tmp_path / "first.tif", discs())
    tifffile.imwrite(tmp_path / "second.tif", discs()[:, ::-1, : None if is_alike else -8])

    def visible():
        return {layer.name.split()[0] for layer in viewer.layers if layer.visible} - {"Preview:"}

    step = open_panel(viewer, "Track")
    for name in ("first", "second"):
        step.open(tmp_path / f"{name}.tif")
        assert step.movie.value.name == name
        assert not step.run.verdict.isVisible()
        assert not step.run.status.isVisible()
        step.load(DISCS)
        track(qtbot, step)
        settle(qtbot, step)
        assert visible() == {name}
    correct = open_panel(viewer, "Correct")
    results = next(
        box
        for box in correct.parent().parent().findChildren(QComboBox)
        if box.toolTip() == "The result"
    )
    results.setCurrentIndex(0)
    assert correct.result.name == "first"
    assert visible() == {"first"}
    assert correct.result.layers.points.visible
    wait_until(lambda: not any(one.doubts.busy for one in results_in(viewer)))
