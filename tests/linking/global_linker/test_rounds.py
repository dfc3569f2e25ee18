import cv2
import numpy as np
import pandas as pd
import pytest
from scenes import result_of, tracks_of

import napari_fasttrack as ft
from napari_fasttrack.linking import estimation
from napari_fasttrack.linking.linker import link_rows
from napari_fasttrack.tracks.table import checked_table


def table_of(*paths, seed=0):
    """Make detections from (x, y) arrays by frame, where NaN is unseen. `true` is the path."""
    rng = np.random.default_rng(seed)
    parts = [
        pd.DataFrame({"frame": range(len(x)), "x": x, "y": y, "true": one})
        for one, (x, y) in enumerate(np.broadcast_arrays(*path) for path in paths)
    ]
    table = pd.concat(parts).dropna().sample(frac=1, random_state=seed)
    return table.assign(**{c: table[c] + rng.normal(0, 0.1, len(table)) for c in "xy"})


def assert_true(table):
    assert table.id.nunique() == table.true.nunique() == len(table.groupby(["id", "true"]))


TIME = np.arange(40.0)


def test_a_fast_object_hidden_beside_a_decoy_keeps_its_id():
    fast = np.where((TIME >= 20) & (TIME < 25), np.nan, 12 * TIME)
    decoy = np.where(TIME >= 22, 232.0, np.nan)
    assert_true(ft.link(table_of((fast, 50), (decoy, 56), (9 * TIME, 200))).table)


def test_objects_that_cross_go_straight_on():
    table = table_of((5 * TIME, 5 * TIME), (5 * TIME, 195 - 5 * TIME), (3 * TIME, 300))
    assert_true(ft.link(table).table)


@pytest.mark.filterwarnings("ignore:.*leaps as far as a neighbour")
def test_size_settles_what_motion_cannot():
    """Two objects vanish, and come back each at the other's side."""
    hidden, side = np.where(abs(TIME - 20) < 3, np.nan, 1), np.where(TIME < 20, -1, 1)
    table = table_of(
        (50 + 0.3 * side * hidden, 50 + 2 * TIME), (50 - 0.3 * side, 50 + 2 * TIME * hidden)
    )
    area = (40 + 60 * table.true) * np.random.default_rng(0).normal(1, 0.02, len(table))
    assert_true(ft.link(table.assign(areaBody=area, perimeterBody=30)).table)


@pytest.mark.filterwarnings("ignore:.*tracks of under 4 frames")
def test_memory_and_distance_are_limits():
    table = table_of((np.where(abs(TIME - 20) < 3, np.nan, 2 * TIME), 0))
    for changes, count in (({"memory": 5}, 1), ({"memory": 4}, 2)):
        assert ft.link(table, ft.Parameters(**changes)).table.id.nunique() == count
    with pytest.warns(ft.FastTrackWarning, match="do not look sound"):
        assert ft.link(table, ft.Parameters(max_distance=1)).table.id.nunique() == 35


def test_the_number_of_objects_joins_tracks_across_any_gap():
    gone = np.where((TIME > 8) & (TIME < 30), np.nan, 1)
    table = table_of((gone * (TIME > 20) * 300 + 10, 10), (TIME, 100), (TIME * gone, 400))
    assert ft.link(table).table.id.nunique() == 5
    assert_true(ft.link(table, ft.Parameters(object_count=3)).table)


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
@pytest.mark.parametrize("seed", range(25))
def test_any_input_comes_out_once_and_no_id_is_twice_in_a_frame(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(0, 4) ** 4)
    points = np.column_stack([rng.integers(0, 12, count), rng.integers(0, 1 + seed, (count, 2))])
    table = pd.DataFrame(points, columns=["frame", "y", "x"]).assign(row=range(count))
    parameters = ft.Parameters(object_count=seed % 3, divisions=seed % 3, memory=seed % 4)
    found = ft.link(table, parameters).table
    assert sorted(found.row) == list(range(count))
    assert not found.duplicated(["imageNumber", "id"]).any()


def ellipses(*paths):
    movie = np.full((len(TIME), 100, 200), 200, np.uint8)
    for x, y, angle, size in (np.broadcast_arrays(*map(np.float64, path)) for path in paths):
        for frame, *pose in zip(movie, x, y, angle, size, strict=True):
            cv2.ellipse(frame, (pose[:2], (pose[3], pose[3] / 2.5), pose[2]), 60, -1)
    return movie


def test_two_blobs_that_fuse_and_part_are_followed_through():
    movie = ellipses((20 + 4 * TIME, 46, 0, 26), (180 - 4 * TIME, 53, 0, 20))
    table = ft.track(movie).table
    assert table.groupby("id").size().tolist() == [40, 40]
    assert 8 <= table.shared.sum() <= 16
    for _, track in table.groupby("id"):
        assert np.abs(np.diff(track.xBody) - np.diff(track.xBody)[0]).max() < 2.5


def test_a_symmetric_object_points_the_way_it_goes_all_the_time():
    table = ft.track(ellipses((180 - 3.7 * TIME, 30 + 0.9 * TIME, -14, 24))).table
    assert (np.cos(table.tBody) < -0.9).all()


@pytest.mark.parametrize("linker", ["frame", "global"])
def test_soft_parameters_converge_from_random_starts(linker):
    """Each start leads to the scales of the simulation, in spite of its first wrong links."""
    rng, shape = np.random.default_rng(0), (40, 30)
    true = {"distance_scale": 2.5, "angle_scale": 12, "area_scale": 4, "perimeter_scale": 1.5}

    def walk(low, high, scale):
        return (rng.uniform(low, high, shape[1]) + rng.normal(0, scale, shape).cumsum(0)).ravel()

    frames, ids = np.indices(shape).reshape(2, -1)
    columns = {"xBody": walk(0, 200, 2.5), "yBody": walk(0, 200, 2.5), "imageNumber": frames}
    columns |= {"tBody": walk(0, 6.3, np.radians(12)), "areaBody": walk(200, 260, 4)}
    table = checked_table(columns | {"perimeterBody": walk(60, 80, 1.5), "id": ids})
    parameters = ft.Parameters(linker=linker, max_distance=25, memory=1)
    for _ in range(100):
        start = {name: value * 10 ** rng.uniform(-2, 2) for name, value in true.items()}
        found = estimation.converge(table, parameters, start, lambda p: link_rows(table, p))
        assert found == pytest.approx(true, rel=0.1)


def test_relinking_mends_the_rest_and_keeps_what_the_user_fixed():
    result = result_of(dict.fromkeys(range(7), range(40)))
    result.table.loc[(result.table.id == 6) & (result.table.imageNumber >= 30), "id"] = 9
    result = ft.Result(result._source.with_table(checked_table(dict(result.table.items()))))
    result.swap(0, 1, 10)
    result.split(3, 15)
    result.delete(4, 5, 7)
    result.set_parent(result.split(5, 20), 5)
    before = result.table.copy()
    result.relink()
    assert tracks_of(result.table) == tracks_of(before.replace({"id": {9: 6}}))
    assert result.table.yBody[result.table.id == 0].tolist() == [0] * 10 + [20] * 30
    assert result.parents == {11: 5}
    result.undo()
    pd.testing.assert_frame_equal(result.table, before)
