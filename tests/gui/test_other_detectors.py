"""Another package's detector in the step Track."""

import numpy as np
import tifffile
from driving import settle
from qtpy.QtCore import Qt
from scenes import touching_discs

import napari_fasttrack as ft
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.gui.track.drawing import KEPT_EDGE, KEPT_FILL


def test_it_is_chosen_tuned_previewed_and_run(basins, viewer, qtbot):
    viewer.add_image(movie := touching_discs(), name="a")
    viewer.dims.set_point(0, 0)
    widget = open_panel(viewer, "Track")
    controls = widget.controls
    widget.load(ft.Parameters(split_by_tracks="yes"))
    controls.widgets["threshold"].value = 3
    controls.widgets["detector"].value = "basins"
    settle(qtbot, widget)
    assert {name: one.value for name, one in controls.settings.controls.items()} == {
        "level": 20,
        "core": 6,
    }
    assert not controls.widgets["threshold"].native.isVisible()
    assert "2 kept" in widget.detection.count.text()
    kept = np.isin(viewer.layers["preview"].data, (KEPT_FILL, KEPT_EDGE))
    np.testing.assert_array_equal(kept, movie[0] > 20)

    controls.settings.controls["core"].value = 1  # The two cores now join through the neck.
    settle(qtbot, widget)
    assert "1 kept" in widget.detection.count.text()
    widget.run.button.native.click()
    settle(qtbot, widget)
    (opened,) = results_in(viewer)
    assert opened.content.about.parameters.detector_settings == {"core": 1, "level": 20}
    assert (
        opened.content.about.parameters.threshold,
        opened.content.about.parameters.split_by_tracks,
    ) == (50, "no")

    controls.widgets["detector"].value = "threshold"
    settle(qtbot, widget)
    assert (controls.settings.controls, widget.detection.status.text()) == ({}, "")


def test_a_text_setting_counts_once_it_is_finished(viewer, qtbot, monkeypatch):
    monkeypatch.setattr("napari_fasttrack.detection.external.cellpose.version", lambda _: "1.0")
    viewer.add_image(touching_discs(), name="a")
    widget = open_panel(viewer, "Track")
    widget.controls.widgets["detector"].value = "cellpose"
    settle(qtbot, widget)
    assert "pip install" in widget.detection.status.text()
    field = widget.controls.settings.controls["model"].native
    qtbot.keyClicks(field, "_v2")
    assert not widget.controls.parameters().detector_settings
    qtbot.keyClick(field, Qt.Key.Key_Return)
    assert widget.controls.parameters().detector_settings == {"model": "cpsam_v2"}
    settle(qtbot, widget)


def test_a_result_opens_without_its_detector(basins, viewer, qtbot, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", touching_discs())
    ft.track(tmp_path / "a.tif", detector="basins").save(tmp_path / "r")
    basins.uninstall()
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    widget = open_panel(viewer, "Track")
    settle(qtbot, widget)
    assert widget.controls.widgets["detector"].value == "basins"
    assert "install the package basins" in widget.detection.status.text()
    assert len(viewer.layers[-1].data) == 16
