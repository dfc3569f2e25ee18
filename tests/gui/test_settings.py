"""Calibrating, defining columns and selecting cells in the panel, by typing as a user does."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from driving import choose_from, click_step, drag, enter, press, settle, track, wait_until
from PIL import Image
from scenes import DISCS, disc_positions, discs
from scipy.ndimage import label

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in


@pytest.fixture
def step(viewer, qtbot, tmp_path):
    bright = np.where(discs() < 100, 3000, 100).astype(np.uint16)
    movie = np.stack([bright, bright // 4], 1)
    tifffile.imwrite(tmp_path / "a.tif", movie, imagej=True, metadata={"axes": "TCYX"})
    (tracking := open_panel(viewer, "Track")).open(tmp_path / "a.tif")
    tracking.load(
        DISCS.replace(background_tone="dark", threshold=1000, keep_outlines="yes", axes="t,0")
    )
    track(qtbot, tracking)
    step = click_step(viewer, "Analyse")
    wait(step)
    yield step
    wait(step)
    settle(qtbot, tracking)


def wait(step):
    wait_until(lambda: not step.busy)


def test_a_typed_calibration_reaches_the_layers_and_outlasts_a_new_run_and_reopening(
    viewer, step, qtbot, messages
):
    step.result.navigator.go_to(7)
    enter(step.calibration.pixel, "0.5")
    enter(step.calibration.interval, "30 min")
    enter(step.calibration.channels[1], "ERK")
    wait(step)
    assert messages == []
    assert step.plots.chart.titles[0] == "Time (h)"
    assert "Mean ERK" in [step.plots.y.native.itemText(i) for i in range(3)]

    def geometry():
        return {
            (*layer.scale[-3:], str(layer.units[-1])) for layer in viewer.layers if layer.ndim > 2
        }

    assert geometry() == {(1800, 0.5, 0.5, "micrometer")}
    assert step.result.frame == viewer.dims.current_step[0] == 7
    x, y = disc_positions()[7, 0]
    drag(viewer, (y / 2, x / 2))
    assert len(step.result.selection.ids) == 1

    track(qtbot, click_step(viewer, "Track"))
    folder = results_in(viewer)[0].document.folder
    expected = {"pixel_size": 0.5, "frame_interval": 1800, "channel_names": ("", "ERK")}
    assert ft.read_result(folder).settings == expected
    viewer.layers.clear()
    viewer.open(folder, plugin="napari-fasttrack")
    wait(click_step(viewer, "Analyse"))
    assert geometry() == {(1800, 0.5, 0.5, "micrometer")}
    assert step.calibration.fold.text() == "Calibration: 0.5 µm, 30 min"
    assert not any("nconsistent" in one for one in messages)


def test_a_wrong_value_is_refused_in_words_and_an_empty_one_takes_it_back(viewer, step, messages):
    enter(step.calibration.pixel, "2")
    enter(step.calibration.pixel, "3 h")
    assert "pixel size must be above 0, with any of the units" in messages[-1]
    assert step.calibration.pixel.text() == "2 µm"
    enter(step.calibration.pixel, "")
    assert {layer.scale[-1] for layer in viewer.layers} == {1}


def test_a_formula_becomes_a_feature_and_a_plot(viewer, step, messages):
    step.columns.fold.expand()
    enter(step.columns.formula, "half = mean_c7 / 2")
    assert "no column of numbers mean_c7" in messages[-1]
    assert step.columns.formula.text() == "half = mean_c7 / 2"
    choose_from(step.columns.menu, "Ratio of channel 1 to channel 0")
    wait(step)
    np.testing.assert_allclose(step.result.layers.points.features.ratio_c1_c0, 0.25)
    assert step.plots.y.value == step.plots.y.choices[0] == "ratio_c1_c0"
    press(step.columns.fold, "✕")
    assert "ratio_c1_c0" not in step.result.layers.points.features


def test_export_writes_what_the_selection_shows_and_the_selection_comes_back(
    viewer, step, tmp_path
):
    step.plots.y.value, step.plots.of.value = "speed", True
    press(step, "Filter by this")
    step.selection.filters[0].boxes[0].setValue(3.5)
    export = click_step(viewer, "Export")  # At once, while the change still waits to be applied.
    wait_until(lambda: "Kept 2 of 3" in export.kept.text())
    export.export(tmp_path / "a.csv")
    wait_until(lambda: not export.lane.busy)
    assert len(pd.read_csv(tmp_path / "a.csv")) == 24
    folder = step.result.document.folder
    viewer.layers.clear()
    viewer.open(folder, plugin="napari-fasttrack")
    wait(click_step(viewer, "Analyse"))
    assert [box.value() for box in step.selection.filters[0].boxes] == [3.5, 5]
    assert step.result.layers.points.shown.sum() == 24


def test_a_saved_filter_that_no_longer_applies_is_shown_and_can_be_removed(viewer, step):
    folder = step.result.document.folder
    viewer.layers.clear()
    (folder / "analysis.toml").write_text("keep = ['gone > 1']")
    viewer.open(folder, plugin="napari-fasttrack")
    wait(step)
    assert "no column of numbers gone" in step.selection.kept.text()
    press(step.selection.fold, "✕")
    wait(step)
    assert step.selection.kept.text() == "Kept all 3 tracks."


def test_an_overlay_has_the_viewers_channels_and_its_field_of_view(viewer, step, tmp_path):
    first, second = viewer.layers[:2]
    first.visible, second.colormap, second.contrast_limits = False, "red", (25, 1475)
    export = click_step(viewer, "Export")
    export.format.value, export.overlay.field.value, export.overlay.frames.value = (
        "strip",
        "view",
        "4",
    )
    x, y = disc_positions()[4, 1]
    viewer.scene.camera.center, viewer.scene.camera.zoom = (y, x), max(viewer.canvas.size) / 30
    export.export(tmp_path / "a.png")
    wait_until(lambda: not export.lane.busy)
    picture = np.asarray(Image.open(tmp_path / "a.png"))
    height, width, _ = picture.shape
    assert picture[height // 2, width // 2].tolist() == [128, 0, 0]
    assert height / width == pytest.approx(np.divide(*viewer.canvas.size), rel=0.1)


@pytest.mark.filterwarnings("ignore:Inconsistent units")
def test_labels_without_a_scale_take_that_of_the_movie_that_they_are_measured_in(viewer, qtbot):
    viewer.add_image(discs(), scale=(60, 0.5, 0.5), units=("s", "um", "um"))
    labels = viewer.add_labels(np.array([label(frame < 100)[0] for frame in discs()]))
    (step := open_panel(viewer, "Track")).movie.value = labels
    track(qtbot, step)
    units = tracking_of(ft.read_result(results_in(viewer)[0].document.folder)).units
    assert (units.pixel, units.interval) == ((0.5, 0.5), 60)
