"""Tracks in 3D are made, selected and corrected in napari's slices and in its 3D view."""

import numpy as np
import pytest
import tifffile
from driving import canvas, drag, enter, focus, hit, settle, track, wait_for_layout, wait_until
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from volumes import Z_STEP, crossing_nuclei

import napari_fasttrack as ft
from napari_fasttrack.gui.correct.filmstrip_view import FilmstripView
from napari_fasttrack.gui.hosts import open_panel
from napari_fasttrack.gui.results.foreign import adopt
from napari_fasttrack.gui.results.opening import open_result
from napari_fasttrack.gui.results.showing import results_in

CROSSING = 7
"""The frame in which the two layers of nuclei lie over each other."""


@pytest.fixture(scope="module")
def tissue():
    return crossing_nuclei()


@pytest.fixture
def viewer(viewer):
    yield viewer
    viewer.dims.ndisplay = 2
    viewer.dims.thickness = (0,) * viewer.dims.ndim


@pytest.fixture
def folder(tissue, tmp_path):
    about = {"axes": "TZYX", "unit": "pixel", "spacing": Z_STEP}
    movie = (tissue.labels > 0).astype(np.uint8) * 200
    tifffile.imwrite(tmp_path / "m.tif", movie, imagej=True, metadata=about)
    ft.link(tissue.labels, movie=tmp_path / "m.tif").save(tmp_path / "r")
    return tmp_path / "r"


@pytest.fixture
def opened(viewer, folder):
    open_result(viewer, folder)
    (result,) = results_in(viewer)
    result.navigator.go_to(CROSSING)
    viewer.reset_view()
    wait_for_layout(viewer.window._qt_window)
    focus(canvas(viewer))
    return result


def stacked_pair(result):
    """Return the rows of two nuclei that lie over each other, the one with the lower z first."""
    rows = ft.Result(result.editor.tracking()).table.query(f"imageNumber == {CROSSING}")
    rows = rows[rows.groupby("id").voxels.transform("max") > 500].sort_values("zBody")
    places = rows[["xBody", "yBody"]].to_numpy()
    apart = np.linalg.norm(places[:, None] - places, axis=2) + 1e3 * np.eye(len(rows))
    assert apart.min() < 4
    return [rows.iloc[i] for i in sorted(np.unravel_index(apart.argmin(), apart.shape))]


def show_plane(viewer, z):
    viewer.dims.set_point(1, round(z) * Z_STEP)


@pytest.mark.parametrize("kind", ["labels", "points"])
def test_a_layer_in_3d_is_linked_with_the_step_that_is_typed(viewer, qtbot, tissue, kind):
    widget, truth = open_panel(viewer, "Track"), tissue.truth
    data = tissue.labels if kind == "labels" else truth[["frame", "z", "y", "x"]].to_numpy()
    getattr(viewer, f"add_{kind}")(data, name="a")
    settle(qtbot, widget)
    enter(widget.z_step, "5 px")
    widget.controls.choose("divisions", "yes")
    track(qtbot, widget)
    tracks = viewer.layers["a tracks"]
    assert (tracks.data.shape, len(tracks.graph)) == ((len(truth), 5), 6)
    np.testing.assert_allclose(np.sort(tracks.data[:, 2]), np.sort(truth.z), atol=0.2)
    assert {tuple(layer.scale) for layer in viewer.layers if layer.ndim == 4} == {(1, 5, 1, 1)}


def test_the_labels_have_their_tracks_ids_and_colours(opened, tissue):
    outlines = opened.layers.outlines
    assert ((np.asarray(outlines.data[CROSSING]) > 0) == (tissue.labels[CROSSING] > 0)).all()
    for row in stacked_pair(opened):
        label = outlines.data[CROSSING, round(row.zBody), round(row.yBody), round(row.xBody)]
        assert label == row.id + 1
        np.testing.assert_allclose(
            outlines.get_color(label), opened.colors.map([row.id])[0], atol=0.01
        )


def test_a_click_in_a_slice_selects_the_nucleus_of_that_plane(viewer, opened):
    for row in stacked_pair(opened):
        for plane in (row.zBody, row.zBody + 1):
            show_plane(viewer, plane)
            hit(viewer, "Escape")
            drag(viewer, (row.yBody + 5, row.xBody))
            assert opened.selection.ids == [row.id]


def test_clicks_in_the_3d_view_select_a_pair_which_a_key_swaps(viewer, opened):
    pair, before = stacked_pair(opened), opened.editor.tracking().table["id"]
    viewer.dims.ndisplay = 3
    camera, target = viewer.scene.camera, canvas(viewer)
    camera.set_view_direction((0.5, 1, 0), up_direction=(-1, 0, 0))
    for row, keys in zip(
        pair, (Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier), strict=True
    ):
        camera.center = row.zScaled, row.yBody, row.xBody
        middle = QPoint(target.width() // 2, target.height() // 2)
        QTest.mouseClick(target, Qt.MouseButton.LeftButton, keys, middle)
    assert opened.selection.ids == [row.id for row in pair]
    hit(viewer, "W")
    assert [row.id for row in stacked_pair(opened)] == [row.id for row in pair[::-1]]
    hit(viewer, "Ctrl+Z")
    np.testing.assert_array_equal(opened.editor.tracking().table["id"], before)


def test_a_point_is_dragged_and_added_in_its_plane(viewer, opened, folder):
    row, _ = stacked_pair(opened)
    show_plane(viewer, row.zBody)
    opened.layers.points.mode = "select"
    drag(viewer, (row.yBody, row.xBody), (row.yBody + 3, row.xBody))
    hit(viewer, "Escape")
    show_plane(viewer, 2)
    opened.layers.points.mode = "add"
    drag(viewer, (10, 140))
    opened.document.flush()
    table = ft.read_result(folder).table.set_index("edited")
    moved, added = table.loc["moved"], table.loc["added"]
    assert (moved.id, moved.zBody, moved.voxels) == (row.id, row.zBody, row.voxels)
    assert moved.yBody > row.yBody + 1
    assert (added.imageNumber, added.zBody, added.zScaled) == (CROSSING, 2, 10)


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_a_doubt_is_shown_at_its_depth_and_from_the_side_and_is_fixed(viewer, opened, ndisplay):
    step, pair = open_panel(viewer, "Correct"), stacked_pair(opened)
    before, viewer.dims.ndisplay = opened.editor.tracking().table["id"], ndisplay
    focus(canvas(viewer))
    opened.selection.select([row.id for row in pair])
    hit(viewer, "W")
    wait_until(lambda: opened.review.queue and not opened.doubts.is_behind)
    hit(viewer, "N")
    view = step.findChild(FilmstripView)
    wait_until(lambda: view.strip is not None)
    assert viewer.dims.point[1] == round(opened.review.current.z) * Z_STEP
    assert opened.layers.vectors.ndim == ndisplay
    side = view.strip.from_side
    shot = next(one for one in side.shots if one.frame == CROSSING)
    for row in pair:
        centre = complex(row.xBody, row.zScaled)
        (figure,) = (one for one in shot.present if abs(one.centre - centre) < 1e-6)
        np.testing.assert_allclose(np.ptp(figure.outline[0], axis=0), 17, atol=4)
        assert shot.picture[round((centre - side.corner).imag), round((centre - side.corner).real)]
    hit(viewer, "Return")
    np.testing.assert_array_equal(opened.editor.tracking().table["id"], before)


def test_painting_is_refused_with_the_reason(viewer, opened, messages):
    hit(viewer, "Shift+P")
    opened.layers.outlines.mode = "paint"
    wait_until(lambda: opened.layers.outlines.mode == "pan_zoom")
    assert ["cannot be redrawn" in message for message in messages] == [True, True]


def test_another_tools_tracks_in_3d_are_taken_over_and_saved_with_their_scale(
    viewer, tissue, tmp_path
):
    data = tissue.truth[["id", "frame", "z", "y", "x"]].to_numpy()
    layer = viewer.add_tracks(data, scale=(1, 5, 1, 1), name="theirs")
    layer.save(str(tmp_path / "theirs.geff"), plugin="napari-fasttrack")
    adopt(viewer, layer)
    (result,) = results_in(viewer)
    for table in (result.editor.tracking().table, ft.import_tracks(tmp_path / "theirs.geff").table):
        np.testing.assert_allclose(table["zScaled"], 5 * tissue.truth.z)
