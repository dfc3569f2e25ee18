"""Painting outlines with the mouse, and teaching the detector with them."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from driving import PATIENCE, close_panel, drag, hit, names, press, settle, track, wait_until
from qtpy.QtCore import Qt
from scenes import all_labels, disc_at, disc_positions, discs, reporter_discs, tracks_of

import napari_fasttrack as ft
from napari_fasttrack.gui.commands.table import run_command
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.samples.cells import simulate_cells

PLAIN = ft.Parameters(threshold=50, background_tone="light", max_distance=12, smoothing=0)

pytestmark = pytest.mark.filterwarnings("ignore:the tracks do not look sound")


@pytest.fixture
def opened(viewer, tmp_path):
    """Three discs, numbered from the top, in frame 4 and with the brush in hand."""
    tifffile.imwrite(tmp_path / "a.tif", discs())
    result = ft.track(tmp_path / "a.tif", PLAIN)
    result.table["id"] = (result.table.yBody // 20).astype(int)
    result.save(tmp_path / "r")
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    (opened,) = results_in(viewer)
    opened.navigator.go_to(4)
    viewer.reset_view()
    hit(viewer, "Shift+P")
    return opened


def stroke(viewer, start, end=None):
    drag(viewer, start, end)
    wait_for_edit(viewer)


def wait_for_edit(viewer):
    (opened,) = results_in(viewer)
    wait_until(lambda: not opened.layers.outlines.data.drafts)


def disc(one, down=0, right=0):
    return np.add(disc_positions()[4, one, ::-1], (down, right), dtype=float)


def saved(opened):
    """Check that the Labels and Points layers show what is on disk, and return that."""
    result, frame = ft.read_result(opened.document.folder), opened.frame
    labels = result.labels(frame)
    np.testing.assert_array_equal(opened.layers.outlines.data[frame], labels)
    np.testing.assert_array_equal(opened.layers.outlines._slice.image.raw, labels)
    points = opened.layers.points
    for (t, y, x), (one, area) in zip(
        points.data, points.features[["id", "area"]].to_numpy(), strict=True
    ):
        if t == frame:
            pixels = np.argwhere(labels == one + 1)
            assert (*pixels.mean(axis=0), len(pixels)) == pytest.approx((y, x, area))
    return result


def test_a_stroke_that_starts_on_an_object_adds_to_it(viewer, opened):
    before = saved(opened).table
    stroke(viewer, disc(0), disc(0, 0, 12))
    assert saved(opened).labels(4)[12, 42] == 1
    assert opened.selection.ids == [0]
    hit(viewer, "Ctrl+Z")
    pd.testing.assert_frame_equal(saved(opened).table[before.columns], before)
    hit(viewer, "Ctrl+Y")
    assert saved(opened).labels(4)[12, 42] == 1


def test_each_stroke_by_itself_on_the_background_is_a_new_object(viewer, opened):
    stroke(viewer, (10, 70), (10, 76))
    stroke(viewer, (12, 76), (16, 76))
    stroke(viewer, (50, 70), (50, 76))
    labels = saved(opened).labels(4)
    assert [labels[10, 70], labels[16, 76], labels[50, 70]] == [4, 4, 5]


def test_the_eraser_removes_an_object_and_the_polygon_gives_it_back_to_its_track(viewer, opened):
    hit(viewer, "E")
    opened.layers.outlines.brush_size = 12
    stroke(viewer, disc(1))
    assert 4 not in tracks_of(saved(opened).table)[1]
    opened.layers.outlines.mode = "polygon"
    for corner in ((-4, -4), (-4, 4), (4, 4), (4, -4)):
        stroke(viewer, disc(1, *corner))
    hit(viewer, "Return")
    wait_for_edit(viewer)
    row = saved(opened).table.query("imageNumber == 4 and id == 1")
    assert row[["area", "min_c0", "max_c0"]].to_numpy().tolist() == [[81, 60, 200]]


def test_filling_gives_an_object_to_the_selected_track_in_this_frame_alone(viewer, opened):
    opened.selection.select([0])
    hit(viewer, "F")
    stroke(viewer, disc(2))
    table = saved(opened).table
    assert (len(table), table.area.max()) == (35, 2 * table.area.min())


def test_cutting_and_merging_by_key(viewer, opened, messages):
    before = saved(opened).labels(4)
    hit(viewer, "T")
    stroke(viewer, disc(1, -8), disc(1, -3))
    np.testing.assert_array_equal(saved(opened).labels(4), before)
    assert "one side to the other" in messages[-1]
    hit(viewer, "T")
    stroke(viewer, disc(1, -8), disc(1, 8, 0))
    assert np.unique(saved(opened).labels(4)[before == 2]).tolist() == [2, 4]
    assert opened.layers.outlines.mode == "paint"
    opened.layers.outlines.mode = "pan_zoom"
    drag(viewer, disc(1, 0, -3))
    drag(viewer, disc(1, 0, 3), modifier=Qt.KeyboardModifier.ShiftModifier)
    hit(viewer, "U")
    np.testing.assert_array_equal(saved(opened).labels(4), before)


@pytest.mark.parametrize("tracked", ["marker", "marker's labels"])
def test_channels_in_separate_layers_are_measured_and_follow_a_stroke(viewer, qtbot, tracked):
    movie = reporter_discs()
    viewer.add_image(movie, channel_axis=1, name=["marker", "reporter"])
    viewer.add_labels(
        (movie[:, 0] > 500) * (np.arange(64) // 21 + 1)[:, None], name="marker's labels"
    )
    widget = open_panel(viewer, "Track")
    widget.movie.value = viewer.layers[tracked]
    track(qtbot, widget)
    (opened,) = results_in(viewer)
    opened.navigator.go_to(4)
    run_command(opened, "paint")
    stroke(viewer, disc(0), disc(0, 0, 12))
    result = saved(opened)
    row = result.table.query("edited == 'painted'").iloc[0]
    assert row.area > 80
    np.testing.assert_allclose(
        row[["mean_c0", "mean_c1"]].to_numpy(float),
        movie[4][:, result.labels(4) == row.id + 1].mean(axis=1),
    )


@pytest.mark.slow
def test_cut_paint_teach_run_again_reopen_and_undo_it_all(viewer, qtbot, tmp_path):
    shape, places = (128, 128), [(20, 20), (70, 22), (105, 60), (25, 100), (52, 62), (69, 62)]
    bright = sum(disc_at(x, y, 9, shape) for x, y in places).clip(0, 1)
    noise = np.random.default_rng(0).normal(100, 8, (6, *shape))
    movie = np.uint16(noise + 400 * bright + 90 * disc_at(90, 103, 9, shape))
    tifffile.imwrite(tmp_path / "a.tif", movie)
    viewer.open(tmp_path / "a.tif", plugin="napari-fasttrack")
    widget = open_panel(viewer, "Track")
    blunt = {"background_method": "none", "background_tone": "dark", "threshold": 300}
    widget.load(ft.Parameters(**blunt, split_dip=0, split_neck=0))
    track(qtbot, widget)
    (opened,) = results_in(viewer)
    first = saved(opened)
    first_labels = all_labels(first, 6)
    assert len(first.table) == 5 * 6

    opened.navigator.go_to(2)
    hit(viewer, "T")
    stroke(viewer, (50, 60.5), (74, 60.5))
    hit(viewer, "Shift+P", "M")
    opened.layers.outlines.brush_size = 19
    stroke(viewer, (103, 90))
    corrected = saved(opened).labels(2)
    assert len(np.unique(corrected)) == 8

    press(widget, "Mark this frame")
    press(widget, "Teach")
    qtbot.waitUntil(lambda: not widget.teach.lane.busy, timeout=PATIENCE)
    assert "Learnt from 7 objects in 1 frame." in widget.teach.status.text()
    settle(qtbot, widget)
    assert "7 kept" in widget.detection.count.text()
    track(qtbot, widget)
    (opened,) = results_in(viewer)
    second = saved(opened)
    assert list(tracks_of(second.table).values()) == [list(range(6))] * 7
    np.testing.assert_array_equal(second.labels(2)[90:, 70:] > 0, corrected[90:, 70:] > 0)

    folder = opened.document.folder
    close_panel(viewer)
    viewer.layers.clear()
    viewer.open(folder, plugin="napari-fasttrack")
    (opened,) = results_in(viewer)
    assert opened.content.about.parameters.taught == second.parameters.taught is not None
    hit(viewer, "Ctrl+Z", "Ctrl+Z", "Ctrl+Z")
    last = saved(opened)
    pd.testing.assert_frame_equal(last.table[first.table.columns], first.table)
    np.testing.assert_array_equal(all_labels(last, 6), first_labels)


def test_teaching_without_examples_says_so_and_can_be_cancelled(viewer, qtbot, messages):
    viewer.add_image(simulate_cells(frames=4, side=128, count=6).movie, name="a")
    widget = open_panel(viewer, "Track")
    press(widget, "Teach")
    assert "no examples yet" in messages[-1]
    viewer.add_labels(np.zeros((4, 128, 128), int), name="mine").data[1, 20:40, 20:40] = 1
    press(widget, "Teach")
    press(widget, "Cancel teaching")
    qtbot.waitUntil(lambda: not widget.teach.lane.busy, timeout=PATIENCE)
    settle(qtbot, widget)
    assert widget.controls.parameters().taught is None
    assert "mine" in names(viewer)
