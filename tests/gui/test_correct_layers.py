"""Corrections by napari's own tools, by the mouse and by keys."""

import random
import shutil

import numpy as np
import pandas as pd
import pytest
from driving import PATIENCE, drag, hit, names
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QTableView
from scenes import DISCS, disc_positions, discs, result_of, tracks_of, write_images
from truth import switches

import napari_fasttrack as ft
from napari_fasttrack.gui.display import window
from napari_fasttrack.gui.results import showing
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.tracking import Tracking

SHIFT = Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def folder(tmp_path):
    """Three discs, numbered from the top."""
    result = ft.track(write_images(tmp_path / "a", discs()), DISCS)
    result.table["id"] = (result.table.yBody // 20).astype(int)
    result.save(tmp_path / "r")
    return tmp_path / "r"


def show(viewer, folder, frame=4):
    points = viewer.open(folder, plugin="napari-fasttrack")[-1]
    showing.result_of(points).navigator.go_to(frame)
    viewer.reset_view()
    return points


@pytest.fixture
def points(viewer, folder):
    return show(viewer, folder)


def disc(one, frame=4):
    return disc_positions()[frame, one, ::-1].astype(float)


def agreed(points, *, text=True):
    """Check that the layers, the table and the files say the same, and return the table."""
    opened = showing.result_of(points)
    table, folder = pd.DataFrame(opened.store.table()), opened.document.folder
    saved = ft.read_result(folder)
    pd.testing.assert_frame_equal(saved.table, table, check_exact=True, check_like=True)
    assert not table.duplicated(["imageNumber", "id"]).any()
    columns = ["id", "imageNumber", "yBody", "xBody", "areaBody"]
    if text:
        opened.document.flush()
        written = pd.read_csv(folder / "tracking.txt", sep="\t")
        np.testing.assert_allclose(written[columns].astype(float), table[columns], rtol=1e-5)
    tracks = opened.layers.tracks
    for layer, held in ((points, opened.held.points.window), (tracks, opened.held.tracks.window)):
        expected = table[table.imageNumber.between(held.start, held.stop - 1)]
        assert held.start <= opened.frame < held.stop
        if layer is None:
            assert expected.empty
            continue
        shown = np.column_stack([layer.features.id, layer.data[:, -3:], layer.features.areaBody])
        np.testing.assert_array_equal(shown[np.lexsort(shown.T[:2])], expected[columns])
    if len(points.data):
        colors, selected = opened.colors.map(points.features.id), opened.selection.ids
        np.testing.assert_allclose(points.face_color[:, :3], colors[:, :3], atol=1e-6)
        is_bright = points.features.id.isin(selected) | (not selected)
        np.testing.assert_array_equal(points.face_color[:, 3] == 1, is_bright)
    if tracks is not None:
        np.testing.assert_array_equal(tracks.features.id, tracks.data[:, 0])
        ids = set(tracks.features.id)
        assert tracks.graph == {c: [p] for c, p in saved.parents.items() if {c, p} <= ids}
    return table


def row(table, one, frame=4):
    return table.set_index(["id", "imageNumber"]).loc[one, frame]


def test_deleting_adding_and_dragging_with_naparis_tools(viewer, points):
    original = row(agreed(points), 1)
    points.mode = "select"
    drag(viewer, disc(1))
    hit(viewer, "Delete")
    assert 4 not in tracks_of(agreed(points))[1]

    hit(viewer, "2")
    drag(viewer, disc(1) + 1.5)
    assert row(agreed(points), 1).drop("edited").tolist() == original.tolist()
    drag(viewer, (40, 40))
    assert row(agreed(points), 3).edited == "added"

    points.mode = "select"
    drag(viewer, disc(0), disc(0) + np.array([8, 12]))
    moved = row(agreed(points), 0)
    assert (moved.yBody, moved.xBody) == pytest.approx((20, 42), abs=0.3)
    assert np.hypot(moved.xHead - moved.xBody, moved.yHead - moved.yBody) < 3
    marks = dict(zip(points.features.edited, map(str, points.symbol), strict=True))
    assert marks == {"no": "disc", "added": "square", "moved": "diamond"}
    assert len(showing.result_of(points).editor.edits) == 4


def test_dragged_points_take_the_objects_that_they_come_to_lie_on(viewer, points):
    before, opened = agreed(points), showing.result_of(points)
    points.mode = "select"
    opened.selection.select([0, 2])
    drag(viewer, disc(0), disc(1))
    table = agreed(points)
    assert [np.isnan(row(table, one).areaBody) for one in range(3)] == [True, False, True]
    assert row(table, 1).drop("edited").tolist() == row(before, 1).tolist()
    hit(viewer, "Ctrl+Z", "Escape")

    opened.selection.select([1])
    hit(viewer, "F")
    points.mode = "select"
    drag(viewer, disc(0), disc(1))
    assert row(agreed(points), 0).areaBody == row(before, 1).areaBody


def test_a_point_goes_on_the_selected_track_in_a_later_frame(viewer, points):
    drag(viewer, disc(2))
    hit(viewer, "D", "F", "A", "2", "D")
    drag(viewer, disc(2, 5))
    assert tracks_of(agreed(points))[2] == list(range(12))


def test_points_added_from_the_console(points):
    showing.result_of(points).selection.select([1])
    points.add([[2.9999, 40, 5], [3, 40, 15], [7, 40, 25]])
    assert {k: v for k, v in tracks_of(agreed(points)).items() if k > 2} == {3: [3], 4: [3], 5: [7]}
    assert points.data[-3:, 2].tolist() == [5, 15, 25]


def test_assigning_the_points_in_another_order_keeps_features_with_their_objects(points):
    before = agreed(points)
    data = np.random.default_rng(0).permutation(points.data)[:30]
    points.data = data
    np.testing.assert_array_equal(points.data, data)
    assert len(agreed(points).merge(before)) == 30
    data = data.copy()
    data[5, 2] += 1
    points.data = data
    np.testing.assert_array_equal(points.data, data)
    assert agreed(points).edited.tolist().count("moved") == 1


def test_a_point_that_is_out_of_sight_is_not_deleted(viewer, points):
    drag(viewer, disc(1))
    hit(viewer, "D", "Delete")
    assert set(range(12)) - set(tracks_of(agreed(points))[1]) == {5}


def test_ids_changed_in_features_and_in_naparis_table(viewer, points, qtbot):
    points.features = points.features.assign(id=points.features.id.replace(2, 7), mine=range(36))
    assert set(agreed(points).id) == {0, 1, 7}

    _, widget = viewer.window.add_plugin_dock_widget("napari", "Features table widget")
    widget.toggle.setChecked(True)
    model = widget.findChild(QTableView).model()
    model.setData(model.index(0, 1), 8)
    qtbot.waitUntil(lambda: 8 in showing.result_of(points).store["id"], timeout=PATIENCE)
    assert tracks_of(agreed(points))[8] == [0]
    assert points.features.mine.tolist() == list(range(36))


@pytest.mark.parametrize(
    ("in_place", "reason"),
    [
        (lambda p, _: setattr(p, "features", p.features.assign(id=0)), "twice in frame 0"),
        (lambda p, _: setattr(p, "features", p.features.assign(id=-1)), "whole number"),
        (lambda p, _: setattr(p, "features", p.features.assign(areaBody=1)), "cannot be typed"),
        (lambda p, _: p.add([12, 5, 5]), "no frame 12"),
        (lambda p, _: p.add([-1, 5, 5]), "count from 0"),
        (lambda _, t: setattr(t, "data", t.data * (0, 1, 1, 1)), "twice in frame 0"),
    ],
)
def test_the_layer_goes_back_after_a_refusal(viewer, points, messages, in_place, reason):
    before = agreed(points)
    in_place(points, viewer.layers["a tracks"])
    pd.testing.assert_frame_equal(agreed(points), before)
    (message,) = messages
    assert reason in message


def test_assigning_the_tracks_and_their_graph_is_an_edit(viewer, points, qtbot):
    tracks = viewer.layers["a tracks"]
    data = tracks.data.copy()
    data[(data[:, 0] == 0) & (data[:, 1] > 5), 0] = 5
    data[-1, 3] += 2
    tracks.data = np.vstack([data[1:], [6, 3, 40, 40]]).astype(np.float32)
    tracks.graph = {5: [0]}
    qtbot.waitUntil(lambda: showing.result_of(points).editor.parents == {5: 0}, timeout=PATIENCE)
    table = agreed(points)
    assert [tracks_of(table)[one] for one in (0, 5, 6)] == [[1, 2, 3, 4, 5], [*range(6, 12)], [3]]
    assert table.edited.value_counts().to_dict() == {"no": 34, "moved": 1, "added": 1}


def test_clicks_and_keys_on_the_tracks_layer(viewer, points):
    tracks = viewer.layers.selection.active = viewer.layers["a tracks"]
    drag(viewer, (disc(0, 1) + disc(0, 2)) / 2)
    assert set(tracks.data[tracks.track_colors[:, 3] == 1, 0]) == {0}
    drag(viewer, disc(2), modifier=SHIFT)
    hit(viewer, "W")
    assert row(agreed(points), 0).yBody == 52
    hit(viewer, "O")
    assert set(points.features.id[points.shown]) == {0, 2}
    assert set(tracks.data[tracks.track_colors[:, 3] > 0, 0]) == {0, 2}
    drag(viewer, (42, 80))
    assert points.shown.all()


def test_the_last_track_deleted_and_undone(viewer, points):
    viewer.layers.selection.active = viewer.layers["a tracks"]
    showing.result_of(points).selection.select([0, 1, 2])
    hit(viewer, "Shift+G")
    assert (len(agreed(points)), names(viewer)) == (0, ["a", "a points"])
    hit(viewer, "Ctrl+Z")
    assert (len(agreed(points)), names(viewer)) == (36, ["a", "a tracks", "a points"])
    viewer.layers.selection.active = viewer.layers["a tracks"]
    hit(viewer, "Ctrl+Y")
    assert agreed(points).empty


def test_joining_across_frames_filling_and_pasting(viewer, points):
    drag(viewer, disc(0))
    hit(viewer, "X", "Q", "F", "Q")
    drag(viewer, disc(0, 2))
    hit(viewer, "D", "D")
    drag(viewer, disc(0), modifier=SHIFT)
    hit(viewer, "M")
    assert viewer.layers["a tracks"].graph == {3: [0]}
    hit(viewer, "J", "I", "Ctrl+C", "D", "Ctrl+V")
    table = agreed(points)
    assert (tracks_of(table)[0], tracks_of(table)[4]) == (list(range(12)), [5])
    assert (row(table, 0, 3).xBody, row(table, 0, 3).edited) == (25, "interpolated")


def test_a_scaled_and_shifted_movie_lines_up(viewer, folder, tmp_path):
    (movie,) = viewer.open(tmp_path / "a", plugin="napari-fasttrack")
    movie.scale, movie.translate = (2, 0.5, 0.5), (10, -7, 30)
    points = show(viewer, folder)
    start = disc(1) / 2 + (-7, 30)
    drag(viewer, start)
    assert showing.result_of(points).selection.ids == [1]
    points.mode = "select"
    drag(viewer, start, start + np.array([3, -4]))
    points.save(tmp_path / "out.csv", plugin="napari-fasttrack")
    moved = row(pd.read_csv(tmp_path / "out.csv"), 1)
    assert (moved.yBody, moved.xBody) == pytest.approx((38, 56), abs=0.3)


def test_edits_on_a_registered_movie_are_stored_in_the_tables_coordinates(viewer, tmp_path):
    result = result_of({0: range(3)})
    shift = np.tile([[0.0, -1, 50], [1, 0, 7]], (3, 1, 1))
    drift = Drift(shift, np.ones(3, bool))
    ft.Result(Tracking(result._source.table, drift=drift)).save(tmp_path / "r")
    points = show(viewer, tmp_path / "r", 0)
    points.data = points.data + np.array([[0, 0, 0], [0, 2, -5], [0, 0, 0]])
    table = ft.read_result(tmp_path / "r").table
    assert table[["xBody", "yBody"]].to_numpy().tolist() == [[10, 0], [15, 5], [16, 0]]


@pytest.mark.parametrize("windowed", [pytest.param(False, marks=pytest.mark.slow), True])
def test_any_sequence_of_edits_undos_and_reopenings(viewer, folder, monkeypatch, windowed):
    if windowed:
        for name, value in {"MAX_ROWS": 0, "_SPARE_ROWS": 3, "_TAIL_ROWS": 1}.items():
            monkeypatch.setattr(window, name, value)
    rng, points = random.Random(windowed), show(viewer, folder)
    keys = ["W", "Shift+W", "X", "J", "F", "G", "I", "H", "M", "Ctrl+C", "Ctrl+V", "N", "Y"]
    states = {0: agreed(points)}
    for _ in range(36):
        opened, chance = showing.result_of(points), rng.random()
        opened.navigator.go_to(rng.randrange(12))
        ids = sorted(set(opened.store.table()["id"]))
        opened.selection.select(rng.sample(ids, min(rng.randint(1, 2), len(ids))))
        some = [rng.randrange(len(points.data))] if len(points.data) else []
        edits = list(opened.editor.edits)
        if chance < 0.04:
            opened.layers.remove()
            points = show(viewer, folder)
            edits = list(showing.result_of(points).editor.edits)
        elif chance < 0.25:
            hit(viewer, rng.choice(["Ctrl+Z", "Ctrl+Z", "Ctrl+Shift+Z"]))
        elif chance < 0.32:
            points.remove(some)
        elif chance < 0.39:
            points.add([opened.frame, rng.uniform(0, 60), rng.uniform(0, 90)])
        elif chance < 0.46 and some:
            points.data = points.data + np.isin(range(len(points.data)), some)[:, None] * (0, 1, 2)
        elif chance < 0.53:
            points.features.loc[some, "id"] = rng.randrange(8)
            opened.read_layers()
        else:
            hit(viewer, rng.choice(keys))
        table, editor = agreed(points, text=rng.random() < 0.2), showing.result_of(points).editor
        if list(map(id, editor.edits)) != list(map(id, edits)):
            states[editor.done] = table
        pd.testing.assert_frame_equal(table, states[editor.done], check_like=True)
    assert len(states) > 6


def test_a_window_has_whole_tails_and_saving_writes_everything(viewer, tmp_path):
    result_of(dict.fromkeys(range(260), range(400))).save(tmp_path / "r")
    points = show(viewer, tmp_path / "r", 300)
    tracks = showing.result_of(points).layers.tracks
    tracks.tail_length = 50
    assert len(points.data) < 10_000
    assert set(range(250, 301)) <= set(tracks.data[:, 1])
    assert viewer.dims.nsteps[0] == 400
    points.remove([0])
    viewer.layers.selection = {points, tracks}
    viewer.layers.save(tmp_path / "all.txt", selected=True)
    viewer.layers.save(tmp_path / "all")
    for plugin in ("napari", "napari-fasttrack"):
        points.save(tmp_path / f"{plugin}.csv", plugin=plugin)
        assert len(pd.read_csv(tmp_path / f"{plugin}.csv").id) == 260 * 400 - 1
    for name in ("all.txt", "all"):
        assert len(ft.read_result(tmp_path / name).table) == 260 * 400 - 1


@pytest.mark.slow
def test_the_zebrafish_are_corrected_to_no_switch(viewer, zebrafish, tmp_path, scorer):
    folder = tmp_path / "r"
    shutil.copytree(zebrafish / "fasttrack-6.7", folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    for name in ("images", "corrected"):
        (tmp_path / name).symlink_to(zebrafish / name)
    truth, points = pd.read_csv(zebrafish / "truth.csv"), show(viewer, folder, 0)
    (opened,) = results_in(viewer)

    def click_on(one, modifier):
        """Step on to where a track is seen, click on it, and step back."""
        frames = points.data[points.features.id == one, 0]
        steps = int(frames[frames >= opened.frame].min() - opened.frame)
        hit(viewer, *"D" * steps)
        here = (points.features.id == one) & (points.data[:, 0] == opened.frame)
        drag(viewer, points.data[here][0, 1:], modifier=modifier)
        hit(viewer, *"A" * steps)

    # The truth stands in for the user's eyes, on the frames that the filmstrip shows.
    for _ in range(8):
        hit(viewer, "N")
        errors = switches(truth, ft.read_result(folder).table, 8)
        proposal = opened.review.proposal
        named = proposal.fix.frames(opened.store["imageNumber"]) if proposal else []
        is_shown = (abs(errors.frame - opened.frame) <= 3) | errors.frame.isin(named)
        seen = errors[is_shown & errors.new.isin(opened.selection.ids)]
        for frame, _, _, old, new in seen[:1].itertuples(index=False):
            hit(viewer, *"D" * (frame - opened.frame), *"A" * (opened.frame - frame))
            click_on(old, Qt.KeyboardModifier.NoModifier)
            click_on(new, SHIFT)
            hit(viewer, "W")
    viewer.layers.clear()
    assert len(agreed(show(viewer, folder))) == 2481
    scores = scorer.score(truth, scorer.read_tracking(folder / "tracking.txt"), 8)
    assert scores["switches"] == 0
