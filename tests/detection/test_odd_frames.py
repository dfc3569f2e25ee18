import cv2
import numpy as np
import pytest
from scenes import DISCS, disc_positions, discs

import napari_fasttrack as ft
from napari_fasttrack.detection.odd_frames import Light, margin_of, odd_and_steps


def noisy_discs():
    return (0.6 * discs(14) + np.random.default_rng(0).normal(0, 2, (14, 64, 96))).astype("f4")


def assert_three_whole_tracks(table, but=()):
    table, frames = table[~table.imageNumber.isin(but)], np.delete(np.arange(14), but)
    assert table.id.nunique() == 3
    places = table.sort_values(["imageNumber", "yBody"])[["xBody", "yBody"]]
    np.testing.assert_allclose(places, disc_positions(14)[frames].reshape(-1, 2), atol=0.5)


@pytest.mark.parametrize("at", [[0], [6], [13], [6, 7]], ids=str)
@pytest.mark.parametrize("factor", [0, 0.6, 2, 9, np.nan])
def test_an_odd_frame_is_named_and_bridged(at, factor):
    movie = noisy_discs()
    movie[at] = np.minimum(movie[at] * factor, 255)
    with pytest.warns(ft.FastTrackWarning) as told:
        table = ft.track(movie).table
    assert [str(one.message).split(" blank")[0] for one in told] == [
        f"frame {at[0]} is" if len(at) == 1 else "frames 6, 7 are"
    ]
    assert_three_whole_tracks(table, but=at)


@pytest.mark.parametrize("at", [3, 7, 11])
def test_a_step_in_the_light_is_named_and_loses_nothing(at):
    movie = noisy_discs()
    movie[at:] *= 0.6
    with pytest.warns(ft.FastTrackWarning, match=f"light changes suddenly at frame {at}$"):
        assert_three_whole_tracks(ft.track(movie).table)


def test_a_steady_fading_is_neither_odd_nor_a_step():
    levels = 200 * 0.93 ** np.arange(12)
    assert not np.any(odd_and_steps(Light(levels, levels / 10)))


def test_a_file_that_does_not_name_the_option_keeps_every_frame():
    movie = discs()
    movie[5] = 0
    assert ft.track(movie, DISCS).table.query("imageNumber == 5").areaBody.tolist() == [63 * 95]


@pytest.mark.parametrize("detector", ["threshold", "learned"])
@pytest.mark.parametrize("empty", [0, np.nan])
def test_margins_that_registration_left_hold_no_objects(detector, empty):
    glow = np.pad(200 - discs(14), ((0, 0), (0, 30), (0, 30))) + np.linspace(480, 520, 126)
    movie = np.random.default_rng(0).normal(glow, 8)
    ys, xs = np.indices(movie.shape[1:])
    for number, frame in enumerate(movie):
        frame[(ys > 90 - number) | (xs + ys / 12 > 128 - number)] = empty
    result = ft.track(movie, ft.Parameters(detector=detector))
    assert result.parameters.fill_margins == "yes"
    assert_three_whole_tracks(result.table)


def test_a_background_of_zeros_is_no_margin():
    assert margin_of(200 - discs()[0]) is None
    clipped = np.random.default_rng(0).normal(1, 2, (60, 60)).clip(0)
    assert margin_of(cv2.copyMakeBorder(clipped, 4, 0, 0, 0, cv2.BORDER_CONSTANT)) is None
