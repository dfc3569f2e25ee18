"""A moved point keeps its own object, takes a free one, or has none."""

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import DISCS, disc_at, texture

import napari_fasttrack as ft
from napari_fasttrack.editing.moving import settle_moved
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.rows import moved

PLAIN = ft.Parameters(
    threshold=50, background_tone="dark", background_method="none", max_distance=12, smoothing=0
)
CELLS = ((20, 20, 4, 150), (60, 20, 6, 200), (40, 48, 8, 250))
"""Each one's x, y, radius and brightness."""
MEASURED = ["area", "areaBody", "mean_c0", "bodyMajorAxisLength", "circularity"]

pytestmark = pytest.mark.filterwarnings("ignore:the tracks do not look sound")


def cells():
    frame = sum(disc_at(x, y, radius) * value for x, y, radius, value in CELLS)
    return np.uint8([frame] * 5)


def numbered_by_size(result):
    result.table["id"] = result.table.areaBody.rank(method="dense").astype(int) - 1
    return result


@pytest.fixture
def result():
    return numbered_by_size(ft.track(cells(), PLAIN))


def row(result, track, frame=1):
    return result.table.set_index(["id", "imageNumber"]).loc[track, frame]


def test_a_nudge_keeps_the_outline_and_the_measurements(result):
    result.paint(1, disc_at(22, 20), track=0)
    before, labels = row(result, 0), result.labels(1)
    result.move(0, 1, 25, 21)
    assert row(result, 0)[["xBody", "yBody"]].tolist() == [25, 21]
    assert row(result, 0)[MEASURED].tolist() == before[MEASURED].tolist()
    np.testing.assert_array_equal(result.labels(1), labels)


def test_the_centre_of_a_bent_body_may_be_nudged_beside_it(result):
    result.paint(1, disc_at(80, 45, 10) & ~disc_at(83, 45, 9), track=7)
    before = row(result, 7)
    result.move(7, 1, 77, 45)
    assert row(result, 7).area == before.area


def test_a_point_takes_a_free_cell_and_this_is_saved_undone_and_redone(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", cells())
    result = numbered_by_size(ft.track(tmp_path / "a.tif", PLAIN))
    result.table["note"] = result.table.id + 0.5
    result.save(tmp_path / "r")
    with ft.edit_result(tmp_path / "r") as result:
        wanted = row(result, 1)
        result.delete(1, 1, 2)
        result.move(0, 1, 62, 21)
    with ft.edit_result(tmp_path / "r") as result:
        result.undo()
        np.testing.assert_array_equal(result.labels(1) == 1, disc_at(20, 20, 4))
        result.redo()
        np.testing.assert_array_equal(result.labels(1) == 1, disc_at(60, 20, 6))
        now = row(result, 0)
    assert now[MEASURED].tolist() == pytest.approx(wanted[MEASURED].tolist())
    assert now[["xBody", "yBody", "mean_c0", "note", "edited"]].tolist() == [
        62,
        21,
        200,
        0.5,
        "moved",
    ]


@pytest.mark.parametrize("place", [(85, 50), (62, 21)], ids=["background", "another track"])
def test_elsewhere_a_point_has_no_measurements_and_other_tracks_stay(result, place):
    others = result.table.query("id > 0").set_index(["id", "imageNumber"]).sort_index()
    result.move(0, 1, *place)
    assert row(result, 0)[MEASURED].isna().all()
    assert not result.labels(1)[disc_at(20, 20, 4)].any()
    after = result.table.query("id > 0").set_index(["id", "imageNumber"]).sort_index()
    pd.testing.assert_frame_equal(after[others.columns], others)
    result.move(0, 1, 20, 20)
    assert row(result, 0).mean_c0 == 150


def test_a_point_on_another_tracks_object_costs_that_nothing_in_a_new_run(result):
    result.move(0, 1, 61, 20)
    for one in (result, ft.track(cells(), PLAIN, corrections=result)):
        np.testing.assert_array_equal(one.labels(1) == 2, disc_at(60, 20, 6))
        assert row(one, 0)[["xBody", "yBody"]].tolist() == [61, 20]


@pytest.mark.parametrize(
    ("places", "means"),
    [
        ([(60, 20), (20, 20)], [200, 150]),
        ([(60, 20), (61, 21)], [np.nan, 200]),
        ([(60, 20), (40, 48)], [200, np.nan]),
    ],
    ids=["exchanged", "onto a nudged one", "in a chain"],
)
def test_points_that_move_together(result, places, means):
    store = result._store
    rows = store.take(store.find(np.array([1, 1]), np.array([0, 1])))
    edit = Edit("Move", removed=rows, added=moved(rows, *np.array(places, float).T))
    result._perform(settle_moved(result._retoucher(), edit, 2))
    np.testing.assert_array_equal([row(result, one).mean_c0 for one in range(3)], [*means, 250])


def test_a_result_without_outlines_is_measured_from_the_blob():
    parameters = DISCS.replace(background_tone="dark", max_area=1000)
    result = numbered_by_size(ft.track(cells(), parameters, background=0 * cells()[0]))
    areas = [row(result, one).areaBody for one in range(3)]
    result.delete(1, 1, 2)
    for place, area in {(22, 21): areas[0], (61, 20): areas[1], (40, 48): np.nan}.items():
        result.move(0, 1, *place)
        np.testing.assert_equal(row(result, 0).areaBody, area)


def test_in_a_registered_movie_the_outline_lies_on_the_raw_frame():
    scene = np.uint8(texture((160, 200)).clip(0, 255) / 2)
    for x, y, radius, _ in CELLS:
        cv2.circle(scene, (x + 50, y + 40), radius, 250, -1)
    movie = np.array([np.roll(scene, 5 * frame, axis=1) for frame in range(4)])
    result = ft.track(movie, PLAIN.replace(threshold=180, registration="phase"))
    small, large = result.table.query("imageNumber == 3").sort_values("area").iloc[:2].itertuples()
    assert small.xBody == pytest.approx(70, abs=1)
    labels = result.labels(3)
    result.move(small.id, 3, small.xBody + 1, small.yBody)
    np.testing.assert_array_equal(result.labels(3), labels)
    result.delete(large.id, 3, 4)
    result.move(small.id, 3, large.xBody, large.yBody)
    np.testing.assert_array_equal(result.labels(3) == small.id + 1, labels == large.id + 1)


def test_another_tools_columns_stay_however_far_apart_its_points_are():
    tracks = {"frame": [0, 1], "id": [0, 0], "x": [0, 9e6], "y": [0, 9e6], "quality": [3.0, 4.0]}
    result = ft.import_tracks(tracks)
    result.move(0, 1, 50, 50)
    assert row(result, 0)[["xBody", "quality"]].tolist() == [50, 4]
