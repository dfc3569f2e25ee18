import cv2
import numpy as np
import pytest
from scenes import DISCS

import napari_fasttrack as ft
from napari_fasttrack.linking.repair.flicker import in_confident_tracks

SETTLING = DISCS.replace(
    background_method="none", threshold=100, linker="global", divisions="yes", flicker=3, memory=5
)


def cells():
    """Three ellipses that drift to the right."""
    movie = np.full((16, 150, 90), 255, np.uint8)
    for time, frame in enumerate(movie):
        for y in (25, 75, 125):
            cv2.ellipse(frame, (30 + time, y), (14, 9), 0, 0, 360, 0, cv2.FILLED)
    return movie


def cut(movie, frames):
    for time in frames:
        movie[time, 60:90, 30 + time] = 255
    return movie


def assert_three_whole_tracks(result):
    table = result.table
    assert (table.id.value_counts().tolist(), result.parents) == ([16] * 3, {})
    np.testing.assert_allclose(table.xBody, 30 + table.imageNumber, atol=0.1)
    np.testing.assert_allclose(table.bodyMajorAxisLength, table.bodyMajorAxisLength[0], rtol=0.04)


@pytest.mark.parametrize("frames", [[0], [7], [6, 7, 8], [3, 9, 10]], ids=str)
def test_an_object_that_is_cut_for_a_moment_is_whole_and_does_not_divide(frames):
    assert_three_whole_tracks(ft.track(cut(cells(), frames), SETTLING))


def test_without_settling_such_a_cut_makes_new_tracks():
    assert ft.track(cut(cells(), [6, 7, 8]), SETTLING.replace(flicker=0)).table.id.nunique() > 3


def test_a_cut_that_lasts_is_a_division():
    assert len(ft.track(cut(cells(), range(7, 16)), SETTLING).parents) == 2


def test_a_brief_neighbour_is_not_swallowed_by_an_object_that_lacks_nothing():
    movie = cells()
    movie[7, 86:94, 32:42] = 0
    assert len(ft.track(movie, SETTLING).table) == 16 * 3 + 1


def test_an_object_that_is_lost_for_a_moment_is_interpolated_and_marked(tmp_path):
    movie = cells()
    movie[7:9, 60:90] = 255
    ft.track(movie, SETTLING).save(tmp_path)
    assert_three_whole_tracks(result := ft.read_result(tmp_path))
    assert result.table.query("edited == 'interpolated'").imageNumber.tolist() == [7, 8]


def test_a_track_is_believed_or_dropped_as_a_whole():
    steady, dips, unsure, brief = [0.8] * 9, [0.8] * 8 + [0.2], [0.3] * 9, [0.6] * 2
    frames = np.r_[np.tile(np.arange(9), 3), 4, 5]
    order = np.argsort(frames, kind="stable")
    table = {"imageNumber": frames[order], "confidence": np.r_[steady, dips, unsure, brief][order]}
    table |= {"xBody": 1.0 * frames[order], "yBody": 0.0 * frames}
    ids = np.repeat(np.arange(4), [9, 9, 9, 2])[order]
    assert in_confident_tracks(table, ids, longest=3).tolist() == (ids < 2).tolist()


@pytest.mark.parametrize(("speed", "kept"), [(1, [0, 1, 2, 3, 4]), (0, [0, 1, 2, 3, 4, 5])])
def test_what_is_less_sure_and_alone_in_keeping_still_is_dirt(speed, kept):
    frames, ids = np.indices((12, 6)).reshape(2, -1)
    table = {"imageNumber": frames, "xBody": speed * frames * (ids < 4), "yBody": 20.0 * ids}
    table["confidence"] = np.array([0.8, 0.8, 0.8, 0.65, 0.8, 0.65])[ids]
    assert np.unique(ids[in_confident_tracks(table, ids, longest=3)]).tolist() == kept
