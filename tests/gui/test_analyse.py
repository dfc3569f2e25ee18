import numpy as np
import pandas as pd
import pytest
import tifffile
from driving import PATIENCE, click_row, click_step, close_panel, names, press
from qtpy.QtWidgets import QFileDialog
from scenes import DISCS, discs, write_images

import napari_fasttrack as ft
from napari_fasttrack.gui.commands.table import run_command
from napari_fasttrack.gui.hosts import open_panel


@pytest.fixture
def widget(viewer, qtbot, tmp_path):
    ft.track(write_images(tmp_path / "a", discs()), DISCS).save(tmp_path / "r")
    (movie,) = viewer.open(tmp_path / "a", plugin="napari-fasttrack")
    viewer.layers.clear()
    viewer.add_image(
        movie.data,
        name="a",
        scale=(2, 0.5, 0.5),
        units=("min", "um", "um"),
        contrast_limits=(0, 255),
    )
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    widget = open_panel(viewer, "Analyse")
    yield widget
    lanes = widget.lane, *(page.lane for page in widget.folds)
    qtbot.waitUntil(lambda: not any(lane.busy for lane in lanes), timeout=PATIENCE)


def run(qtbot, widget, page, text):
    widget.folds[page].expand()
    press(page.widget, text)
    qtbot.waitUntil(lambda: not page.lane.busy, timeout=PATIENCE)


def show(qtbot, widget, name):
    widget.folds[page := widget.analyses[name]].expand()
    qtbot.waitUntil(lambda: not widget.busy, timeout=PATIENCE)
    return page


def test_motion_is_in_the_layers_units_and_follows_the_edits(viewer, widget, qtbot):
    assert show(qtbot, widget, "motion").report.summary["speed"] == pytest.approx(4 * 0.5 / 120)
    assert "1 µm/min" in widget.analyses["motion"].text.text()
    widget.result.selection.select([0])
    run_command(widget.result, "leave_out")
    assert show(qtbot, widget, "motion").report.summary["cells"] == 2


def test_tracks_are_coloured_and_hidden_by_a_measure_only_in_this_step(viewer, widget, qtbot):
    page, (_, tracks, points) = widget.plots, viewer.layers
    qtbot.waitUntil(lambda: not widget.busy, timeout=PATIENCE)
    page.y.value, page.coloured.value = "path_length", True
    fastest = points.data[:, 1] == 12
    assert (points.face_color[fastest, :2] > 0.9).all()
    press(page.widget, "Filter by this")
    low, high = widget.selection.filters[0].boxes
    assert (low.value(), high.value()) == (16.5, 27.5)
    low.setValue(20)
    qtbot.waitUntil(lambda: not widget.busy, timeout=PATIENCE)
    shown = set(tracks.data[tracks.track_colors[:, 3] > 0, 2])
    assert set(points.data[points.shown, 1]) == shown == {12, 32}
    points.remove(np.flatnonzero(fastest)[4:])
    qtbot.waitUntil(lambda: set(points.data[points.shown, 1]) == {32}, timeout=PATIENCE)
    click_step(viewer, "Correct")
    assert points.shown.all()
    np.testing.assert_allclose(tracks.track_colors, widget.result.colors.map(tracks.features.id))
    click_step(viewer, "Analyse")
    qtbot.waitUntil(lambda: not points.shown.all(), timeout=PATIENCE)
    close_panel(viewer)
    assert points.shown.all()


def test_plots_follow_the_theme_and_are_saved(viewer, widget, qtbot, tmp_path, monkeypatch):
    page = show(qtbot, widget, "motion")
    for theme, is_light in (("light", True), ("dark", False)):
        viewer.theme = theme
        assert (np.median(np.asarray(page.canvas.buffer_rgba())[..., :3]) > 128) == is_light
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "m"), ""))
    for text in ("Save plot…", "Save numbers…"):
        press(page.widget, text)
    assert (tmp_path / "m.pdf").exists()
    assert len(pd.read_csv(tmp_path / "m_steps.csv")) == 36


def test_too_little_for_trackability_is_said_in_words(widget, qtbot):
    run(qtbot, widget, widget.trackability, "Assess")
    assert "too little data" in widget.trackability.text.text()


def test_errors_before_my_corrections_are_listed_and_visited(viewer, widget, qtbot):
    widget.result.navigator.go_to(7)
    widget.result.selection.select([0, 1])
    run_command(widget.result, "swap_onward")
    widget.result.navigator.go_to(0)
    run(qtbot, widget, page := widget.accuracy, "Compare with the uncorrected result")
    assert page.report.summary["switches"] == 2
    click_row(page.table, 0)
    assert (widget.result.frame, widget.result.selection.ids) == (7, [0, 1])


def test_optimising_and_cancelling_it(widget, qtbot):
    page = widget.optimise
    page.trials.value, page.second.value = 20, "memory"
    run(qtbot, widget, page, "Optimise")
    assert page.report.summary["n_swap"] == 0
    page.trials.value = 10**6
    press(page.widget, "Optimise")
    qtbot.waitUntil(lambda: "Searching" in page.text.text(), timeout=PATIENCE)
    run(qtbot, widget, page, "Cancel")
    assert (page.report, page.text.text()) == (None, "Cancelled.")


def test_a_batch_shows_each_status_and_opens_a_result(viewer, qtbot, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", discs())
    (tmp_path / "b.tif").write_text("no picture")
    DISCS.save(tmp_path / "cfg.toml")
    widget = open_panel(viewer, "Batch")
    widget.add(tmp_path / "*.tif", tmp_path / "a.tif")
    widget.cfg.value = tmp_path / "cfg.toml"
    press(widget, "Track all")
    qtbot.waitUntil(lambda: not widget.lane.busy, timeout=PATIENCE)
    assert widget.table.columns["Status"] == ["3 tracks", "failed"]
    click_row(widget.table, 1)
    assert "not a readable TIFF" in widget.message.text()
    click_row(widget.table, 0)
    press(widget, "Open its result")
    assert names(viewer) == ["a", "a tracks", "a points"]
    assert widget.width() <= 400


def test_a_batch_takes_a_folder_lists_each_series_and_writes_its_summary(
    viewer, qtbot, tmp_path, monkeypatch
):
    (folder := tmp_path / "movies").mkdir()
    with tifffile.TiffWriter(folder / "a.ome.tif") as file:
        for frames in (12, 10):
            file.write(discs(frames), metadata={"axes": "TYX"})
    tifffile.imwrite(folder / "b.tif", discs(8))
    DISCS.save(tmp_path / "cfg.toml")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
    widget = open_panel(viewer, "Batch")
    press(widget, "Add folder…")
    assert widget.table.columns["Movie"] == ["movies/a.ome.tif", "movies/b.tif"]
    widget.cfg.value, widget.output.value = tmp_path / "cfg.toml", tmp_path / "out"
    press(widget, "Track all")
    qtbot.waitUntil(lambda: not widget.lane.busy, timeout=PATIENCE)
    assert widget.table.columns["Status"] == ["3 tracks"] * 3
    assert pd.read_csv(tmp_path / "out/summary.csv").rows.tolist() == [36, 30, 24]
    click_row(widget.table, 2)
    press(widget, "Open its result")
    assert len(viewer.layers["b points"].data) == 24
