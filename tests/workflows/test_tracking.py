import numpy as np
import pandas as pd
import pytest
from scenes import DISCS, FISH, assert_follows_discs, assert_is_fasttracks_answer, discs
from scipy.spatial.distance import cdist

import napari_fasttrack as ft
from napari_fasttrack.samples.fish import simulate_fish


@pytest.fixture(scope="module")
def sample():
    return simulate_fish(frames=100)


def test_the_zebrafish_get_fasttracks_answer(zebrafish):
    parameters = ft.Parameters.load(zebrafish / "fasttrack-6.7/cfg.toml")
    background = zebrafish / "corrected/background.pgm"
    result = ft.track(zebrafish / "images", parameters, background=background)
    assert_is_fasttracks_answer(result.table, zebrafish)


def test_simulated_fish_are_found_where_they_are_and_face_forward(sample):
    table, truth = ft.track(sample.movie, FISH).table, pd.DataFrame(sample.truth)
    apart = cdist(truth[["x", "y"]], table[["xBody", "yBody"]])
    apart[truth.frame.to_numpy()[:, None] != table.imageNumber.to_numpy()] = np.inf
    found = apart.min(axis=1) < 2
    assert found.mean() > 0.85
    nearest = table.iloc[apart.argmin(axis=1)[found]]
    assert (np.cos(nearest.tHead.to_numpy() - truth.heading[found]) > 0.9).mean() > 0.98
    assert truth.groupby("frame").size().nunique() > 2


def test_the_number_of_threads_changes_nothing(sample):
    parameters = FISH.replace(registration="orb")
    one, five = (ft.track(sample.movie[:24], parameters, threads=n).table for n in (1, 5))
    pd.testing.assert_frame_equal(one, five, check_exact=True)


def test_a_stream_gives_the_same_rows_as_a_whole_run(sample):
    whole = ft.track(sample.movie, FISH)
    tracker = ft.LiveTracker(whole.parameters, background=whole.background)
    live = pd.concat([tracker.push(frame) for frame in sample.movie], ignore_index=True)
    pd.testing.assert_frame_equal(live, whole.table, check_exact=True)


def test_a_stream_needs_a_background():
    with pytest.raises(ft.FastTrackError, match="background"):
        ft.LiveTracker(DISCS).push(discs()[0])


@pytest.mark.parametrize("movie", [discs(), 255 - discs(), discs() / 255, discs() * np.uint16(9)])
def test_tone_and_threshold_are_estimated(movie):
    assert_follows_discs(ft.track(movie).table)


def test_an_empty_result_says_why_and_can_be_saved(tmp_path):
    with pytest.warns(ft.FastTrackWarning, match="never move"):
        ft.track(np.repeat(discs(1), 5, axis=0), DISCS).save(tmp_path)
    for path in (tmp_path, tmp_path / "tracking.txt"):
        assert ft.read_result(path).table.shape == (0, 23)
