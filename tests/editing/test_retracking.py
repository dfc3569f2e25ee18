"""A new run that keeps the user's corrections."""

import numpy as np
import pandas as pd
import pytest
from scenes import all_labels, disc_at, discs, tracks_of

import napari_fasttrack as ft
from napari_fasttrack.editing import retracking
from napari_fasttrack.formats.fasttrack import history

FIRST = ft.Parameters(threshold=50, background_tone="light", max_distance=12, smoothing=0)
SECOND = FIRST.replace(morphology="dilate", flicker=2)
"""Every outline comes out larger."""

pytestmark = pytest.mark.filterwarnings("ignore:the tracks do not look sound")


@pytest.fixture
def corrected():
    result = ft.track(discs(), FIRST)
    top, middle, bottom = result.table.groupby("id").yBody.mean().sort_values().index
    result.paint(2, disc_at(20, 12, 6), track=top)
    result.paint(3, disc_at(85, 8))
    result.delete(middle, 5, 6)
    result.set_parent(result.split(bottom, 8), bottom)
    result.move(top, 9, 56.5, 13)
    result.add(10, 5, 30)
    result.flip(middle, 2, 3)
    result.set_note(1, "drug")
    return result


def test_all_that_the_user_did_stands_after_each_of_two_runs(corrected):
    result = corrected
    for _ in range(2):
        result = ft.track(discs(), SECOND, corrections=result)
        assert tracks_of(result.table) == tracks_of(corrected.table)
        assert (result.parents, result.notes) == (corrected.parents, corrected.notes)
        assert result.table.edited.tolist() == corrected.table.edited.tolist()
        by_hand = result.table.edited != "no"
        columns = ["xBody", "yBody", "area", "mean_c0"]
        pd.testing.assert_frame_equal(
            result.table[by_hand][columns], corrected.table[by_hand][columns]
        )
        assert (result.table.area[~by_hand] > corrected.table.area[~by_hand]).all()
        np.testing.assert_array_equal(result.labels(2)[:22] > 0, disc_at(20, 12, 6)[:22])
        flipped = result.table.query("imageNumber == 2 and 30 < yBody < 34").index
        assert np.cos(result.table.tBody - corrected.table.tBody)[flipped].item() >= 0


def test_a_link_that_the_user_made_against_all_odds_is_kept():
    result = ft.track(discs(), FIRST)
    result.swap(0, 1, start=6)
    again = ft.track(discs(), SECOND, corrections=result)
    np.testing.assert_allclose(again.table[["id", "yBody"]], result.table[["id", "yBody"]])


def test_a_detection_that_a_painted_object_reaches_into_keeps_the_rest():
    result = ft.track(discs(), FIRST)
    new = result.paint(0, disc_at(19, 12, 4))
    labels = ft.track(discs(), SECOND, corrections=result).labels(0)
    np.testing.assert_array_equal(labels == new + 1, disc_at(19, 12, 4))
    assert labels[12, 10] == labels[12, 14] != 0


def test_the_run_and_all_before_it_are_undone_after_reopening(corrected, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "_MOST_SPELLED", 10)
    ft.track(discs(), SECOND, corrections=corrected).save(tmp_path)
    with ft.edit_result(tmp_path) as result:
        for expected, steps in ((corrected, 1), (ft.track(discs(), FIRST), 8)):
            for _ in range(steps):
                result.undo()
            again = ft.read_result(tmp_path)
            pd.testing.assert_frame_equal(
                again.table[expected.table.columns], expected.table, check_dtype=False
            )
            np.testing.assert_array_equal(all_labels(again, 12), all_labels(expected, 12))
            assert again.parents == expected.parents


def test_a_run_too_large_to_undo_says_so_and_keeps_the_corrections(corrected, monkeypatch):
    monkeypatch.setattr(retracking, "_MAX_UNDOABLE_ROWS", 10)
    with pytest.warns(ft.FastTrackWarning, match="cannot be undone"):
        result = ft.track(discs(), SECOND, corrections=corrected)
    assert tracks_of(result.table) == tracks_of(corrected.table)


def test_corrections_of_another_movie_are_refused(corrected):
    with pytest.raises(ft.FastTrackError, match="12 frames of 96×64 px, and this one has 12 of 90"):
        ft.track(discs()[..., :90], FIRST, corrections=corrected)
