"""Painting, erasing, cutting and merging, from Python."""

import numpy as np
import pandas as pd
import pytest
from scenes import DISCS, all_labels, disc_at, discs, reporter_discs, tracks_of

import napari_fasttrack as ft


@pytest.fixture
def result():
    return ft.track(reporter_discs(), ft.Parameters(axes="t,0"))


@pytest.fixture
def fused():
    """Two squares side by side, which are one label in frame 2."""
    labels = np.zeros((5, 20, 30), int)
    labels[:, 5:15, 4:14], labels[:, 5:15, 14:24] = 1, 2
    labels[2] = labels[2] > 0
    return ft.link(labels, ft.Parameters(divisions="no", max_distance=9, memory=2))


def test_an_outline_that_is_painted_again_is_measured_as_the_run_measured_it(result):
    before, mask = result.table.copy(), result.labels(5) == 2
    result.erase(5, mask)
    assert len(result.table) == 35
    result.paint(5, mask, track=1)
    columns = before.columns.drop("outline_key").drop(
        before.filter(regex="Head|Tail|head|tail|tBody|shared").columns
    )
    pd.testing.assert_frame_equal(result.table[columns], before[columns], rtol=1e-9)
    assert result.table.query("edited == 'painted'")[["imageNumber", "id"]].to_numpy().tolist() == [
        [5, 1]
    ]


def test_paint_takes_pixels_from_neighbours_whose_points_follow(fused):
    mask = np.zeros((20, 30), bool)
    mask[5:15, 12:18] = True
    left = int(fused.labels(0)[10, 5]) - 1
    fused.paint(0, mask, track=left)
    assert sorted(fused.table.query("imageNumber == 0")[["xBody", "area"]].to_numpy().tolist()) == [
        [10.5, 140],
        [20.5, 60],
    ]
    fused.paint(0, mask, track=left, replace=True)
    np.testing.assert_array_equal(fused.labels(0) == left + 1, mask)


def test_a_cut_gives_each_piece_back_to_its_track_and_loses_no_pixel(fused):
    assert sorted(fused.cut(2, [(14, 0), (14, 19)])) == [0, 1]
    assert tracks_of(fused.table) == {0: [0, 1, 2, 3, 4], 1: [0, 1, 2, 3, 4]}
    labels = all_labels(fused, 5)
    np.testing.assert_array_equal(labels[2] > 0, labels[1] > 0)
    assert (labels[2] != labels[1]).sum() <= 10
    fused.undo()
    assert len(np.unique(fused.labels(2))) == 2


def test_merging_closes_the_line_between_two_objects():
    labels = np.zeros((2, 12, 20), int)
    labels[:, 2:10, 2:9], labels[1, 2:10, 10:18] = 1, 2
    result = ft.link(labels, ft.Parameters(divisions="no"))
    assert result.merge(1, 1, 0) == 0
    assert result.table.area.tolist() == [56, 128]


def test_points_and_ids_change_without_touching_outlines(result):
    before = all_labels(result, 12)
    row = result.table.query("imageNumber == 3 and id == 0").iloc[0]
    result.move(0, 3, row.xBody + 2, row.yBody - 1)
    result.flip(1)
    result.join(2, result.split(2, 6))
    np.testing.assert_array_equal(all_labels(result, 12), before)


def test_a_point_added_on_a_blob_gets_its_outline(result):
    before, row = result.labels(3), result.table.iloc[9]
    result.delete(row.id, 3, 4)
    result.add(3, row.xBody + 1, row.yBody, row.id)
    np.testing.assert_array_equal(result.labels(3), before)
    assert result.table.iloc[9].mean_c1 == row.mean_c1


def test_without_the_movie_brightness_is_unknown_rather_than_stale(result, tmp_path):
    result.save(tmp_path)
    again = ft.read_result(tmp_path)
    with pytest.warns(ft.FastTrackWarning, match="not measured"):
        again.paint(0, disc_at(10, 12, 6), track=int(again.labels(0)[12, 10]) - 1)
    row = again.table.query("edited == 'painted'").iloc[0]
    assert row.area == disc_at(10, 12, 6).sum()
    assert row[["mean_c0", "background_c1", "intensity"]].isna().all()


def test_a_result_without_outlines_can_be_painted_and_the_rest_are_found_again():
    result = ft.track(discs(), DISCS)
    expected = result.labels(0)
    result.erase(0, np.indices((64, 96))[0] < 12)
    expected[:12] = 0
    np.testing.assert_array_equal(result.labels(0), expected)
    assert result.table.yBody.min() == 12  # In the later frames.
    assert result.table.query("edited == 'painted'").yBody.item() > 13


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("paint", (0, np.ones((3, 3))), "frame's shape"),
        ("paint", (0, np.zeros((20, 30))), "empty"),
        ("paint", (5, np.ones((20, 30))), "no frame 5"),
        ("cut", (2, [(14, 0), (14, 8)]), "one side to the other"),
        ("cut", (2, [(14, 0)]), "two or more points"),
        ("merge", (0, 0, 0), "two different"),
        ("merge", (0, 0, 7), "nothing of 7"),
    ],
)
def test_what_is_impossible_is_refused_and_changes_nothing(fused, name, arguments, cause):
    before = fused.table.copy()
    with pytest.raises(ft.FastTrackError, match=cause):
        getattr(fused, name)(*arguments)
    pd.testing.assert_frame_equal(fused.table, before)


def test_the_table_of_tracks_has_the_lineage():
    spans = {0: (0, 3), 1: (3, 7), 2: (3, 5), 3: (7, 10), 4: (7, 9)}
    rows = [(t, one, 50, 10 * one + 20) for one, span in spans.items() for t in range(*span)]
    table = pd.DataFrame(rows, columns=["frame", "id", "x", "y"])
    table["x"] += table.id.map({0: -40, 3: 40}).fillna(0)
    table["parent"] = table.id.map({1: 0, 2: 0, 3: 1, 4: 1}).fillna(-1)
    tracks = ft.motion(table, frame_interval=60).tables["tracks"]
    assert tracks.parent.tolist() == [-1, 0, 0, 1, 1]
    assert tracks.generation.tolist() == [0, 1, 1, 2, 2]
    assert tracks.cycle.fillna(0).tolist() == [0, 240, 0, 0, 0]
    assert tracks.fate.tolist() == ["divides", "divides", "lost", "lasts", "leaves"]
