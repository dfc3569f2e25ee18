"""What is seen of the movie under a result, and the words for its measurements."""

import numpy as np
import pytest
import tifffile
from driving import canvas, click_step, hit, names, pixel, press, settle, track, wait_until
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog
from scenes import DISCS, disc_positions, discs, result_of

import napari_fasttrack as ft
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.showing import results_in


@pytest.fixture
def squares(viewer, tmp_path):
    """Three resting squares, 30 px wide, on a grey movie."""
    labels = np.zeros((4, 50, 130), int)
    for number in range(3):
        labels[:, 10:40, 10 + 40 * number : 40 + 40 * number] = number + 1
    movie = np.where(labels, 180, 60).astype(np.uint8)
    ft.link(labels, ft.Parameters(max_distance=5), movie=movie).save(tmp_path / "r")
    viewer.add_image(movie, name="a", contrast_limits=(0, 255))
    viewer.reset_view()
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    return results_in(viewer)[0]


def colorfulness(viewer, left):
    """Return how far from grey each pixel of a square is on the screen."""
    start, stop = pixel(viewer, (9, left - 1)), pixel(viewer, (40, left + 30))
    screen = viewer.screenshot(flash=False)[start.y() : stop.y(), start.x() : stop.x(), :3]
    return np.ptp(screen, axis=2)


def test_most_of_a_cell_is_left_bare_and_a_selection_dims_the_others(viewer, squares):
    opened = squares
    before = [colorfulness(viewer, left) for left in (10, 50)]
    assert all(0.02 < np.mean(one > 0) < 0.2 for one in before)
    opened.selection.select([0])
    assert colorfulness(viewer, 10).max() >= before[0].max()
    assert 0 < colorfulness(viewer, 50).max() < before[1].max() / 2


def test_a_held_key_hides_all_overlays_and_leaves_the_tool_in_hand(viewer, squares):
    opened = squares
    hit(viewer, "Shift+P")
    viewer.mouse_over_canvas = False
    QTest.keyPress(canvas(viewer), Qt.Key.Key_0)
    assert not np.ptp(viewer.screenshot(flash=False)[..., :3], axis=2).any()
    QTest.keyRelease(canvas(viewer), Qt.Key.Key_0)
    assert colorfulness(viewer, 10).any()
    assert opened.layers.outlines.mode == "paint"


def test_the_label_of_the_painted_track_is_explained(viewer, squares):
    opened = squares
    correct = open_panel(viewer, "Correct")
    opened.selection.select([1])
    press(correct, "Paint")
    assert "paints track 1. On the left, napari calls that label 2" in (
        correct.by_hand.painting.text()
    )
    status = opened.layers.outlines.get_status((0, 20, 60), world=True)
    assert "track: 1" in status["coordinates"]
    wait_until(lambda: not opened.doubts.busy)


def test_the_tracks_of_a_doubt_differ_in_colour_though_they_never_meet(viewer, tmp_path):
    result_of({0: range(10), 16: range(12, 20)}).save(tmp_path / "r")
    viewer.open(tmp_path / "r", plugin="napari-fasttrack")
    (opened,) = results_in(viewer)
    opened.selection.select([0, 16])
    first, second = opened.colors.map(np.array([0, 16]))
    assert np.linalg.norm(first - second) > 0.3
    points = opened.layers.points
    np.testing.assert_allclose(points.face_color[[0, -1]], [first, second], atol=1e-6)


def test_a_file_of_channels_opens_as_layers_and_its_measures_bear_their_names(
    viewer, qtbot, tmp_path, monkeypatch
):
    bright = np.where(discs() < 100, 3000, 100).astype(np.uint16)
    metadata = {"axes": "TCYX", "Channel": {"Name": ["GFP", "DAPI"]}}
    metadata |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(tmp_path / "a.ome.tif", np.stack([bright // 20, bright], 1), metadata=metadata)
    monkeypatch.setattr(
        QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "a.ome.tif"), "")
    )
    press(step := open_panel(viewer, "Track"), "Open a movie…")
    layers = [layer for layer in viewer.layers if layer.name != "preview"]
    assert [(one.name.split()[-1], one.colormap.name, *one.contrast_limits) for one in layers] == [
        ("GFP", "green", 5, 150),
        ("DAPI", "cyan", 100, 3000),
    ]
    bright_discs = DISCS.replace(background_tone="dark", threshold=1000, keep_outlines="yes")
    step.load(bright_discs.replace(axes="t,1"))
    assert step.movie.value is layers[1]
    track(qtbot, step)
    (opened,) = results_in(viewer)
    np.testing.assert_allclose(np.sort(opened.store["yBody"][:3]), disc_positions()[0, :, 1])
    plots = click_step(viewer, "Analyse").plots
    wait_until(lambda: plots.cohort is not None)
    labels = [plots.y.native.itemText(number) for number in range(plots.y.native.count())]
    assert labels[:3] == ["Mean GFP", "Mean DAPI", "Area (µm²)"]
    assert sum("Area" in label for label in labels) == 1
    assert not any(word in label for label in labels for word in ("Head", "Tail", "Body", "_"))
    settle(qtbot, step)
    folder = opened.document.folder
    viewer.layers.clear()
    viewer.open(folder, plugin="napari-fasttrack")
    assert results_in(viewer)[0].movie.layer.name.endswith("DAPI")
    assert [name.split()[-1] for name in names(viewer)[:2]] == ["GFP", "DAPI"]
