import numpy as np
import pytest
from scenes import DISCS, assert_follows_discs, discs

import napari_fasttrack as ft
from napari_fasttrack.detection.background import projection as background
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import ArrayStack

REDUCERS = {"minimum": np.nanmin, "maximum": np.nanmax, "mean": np.nanmean, "median": np.nanmedian}


def computed(data, **values):
    return background.compute_background(Movie(ArrayStack(data)), ft.Parameters(**values)).image


@pytest.mark.parametrize("method", REDUCERS)
@pytest.mark.parametrize(("count", "frames"), [(4, [0, 3, 6, 10]), (1, [0]), (99, range(11))])
def test_fasttracks_frames_are_projected(method, count, frames):
    data = np.random.default_rng(0).integers(0, 65535, (11, 7, 9), np.uint16)
    found = computed(data, methBack=method, nBack=count)
    np.testing.assert_array_equal(found, np.rint(REDUCERS[method](data[frames], axis=0)))


@pytest.mark.parametrize("method", REDUCERS)
def test_missing_values_are_passed_over(method):
    data = np.random.default_rng(0).random((11, 7, 9))
    data[data < 0.2] = np.nan
    np.testing.assert_allclose(computed(data, methBack=method), REDUCERS[method](data, axis=0))


def test_a_median_too_large_to_hold_is_the_same_in_bands(monkeypatch):
    monkeypatch.setattr(background, "_MEDIAN_BYTES", 1000)
    data = np.random.default_rng(0).integers(0, 255, (11, 7, 9), np.uint8)
    np.testing.assert_array_equal(computed(data), np.median(data, axis=0))


@pytest.mark.parametrize("tone", ["light", "dark"])
def test_without_a_background_still_objects_are_found(tone):
    still = np.repeat(discs(1), 4, axis=0)
    parameters = ft.Parameters(methBack="none", lightBack=tone, thresh=100)
    table = ft.track(still if tone == "light" else 255 - still, parameters).table
    assert table.groupby("id").size().tolist() == [4, 4, 4]


def test_a_float_background_suits_an_8_bit_movie():
    assert_follows_discs(ft.track(discs(), DISCS, background=np.full((64, 96), 200.2)).table)


@pytest.mark.parametrize(
    ("movie", "picture", "cause"),
    [
        (discs(), np.zeros((10, 20), np.uint8), "20×10 pixels, but the frames are 96×64"),
        (discs(), discs(), "one image"),
        (discs(), discs()[0] * np.uint16(257), "cannot be compared"),
        (discs(), discs()[0] / 255, "from 0 to 1"),
        (discs() * np.uint16(257), discs()[0], "cannot be compared"),
        (discs() / 255, discs()[0], "cannot be compared"),
        (discs(), "nowhere.png", "nowhere.png is not a file"),
    ],
)
def test_a_background_that_does_not_fit_is_refused(movie, picture, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.track(movie, DISCS, background=picture)
