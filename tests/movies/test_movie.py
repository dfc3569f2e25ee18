import dask.array as da
import numpy as np
import pytest
import zarr
from scenes import DISCS, assert_follows_discs, discs

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import ArrayStack


@pytest.mark.parametrize("wrap", [np.asarray, list, da.from_array, zarr.array, np.asfortranarray])
def test_kinds_of_array(wrap):
    assert_follows_discs(ft.track(wrap(discs()), DISCS).table)


@pytest.mark.parametrize("dtype", ["u2", ">u2", "i2", "i4", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("channels", [0, 3, 4])
def test_thresholds_are_in_the_movies_own_levels(dtype, channels):
    movie = discs().astype(dtype) * 10
    movie = np.repeat(movie[..., None], channels, axis=3) if channels else movie
    assert_follows_discs(ft.track(movie, DISCS.replace(threshold=1399)).table)
    with pytest.warns(ft.FastTrackWarning, match="no objects"):
        assert ft.track(movie, DISCS.replace(threshold=1401)).table.empty


def test_an_array_is_read_a_frame_at_a_time():
    class Watched:
        shape, dtype, largest = (12, 64, 96), np.uint8, 0

        def __getitem__(self, key):
            self.largest = max(self.largest, discs()[key].size)
            return discs()[key]

    ft.track(watched := Watched(), DISCS)
    assert watched.largest == 64 * 96


def test_axes_and_colours_are_chosen():
    data = np.random.default_rng(0).random((2, 5, 6, 8, 9, 3))
    movie = Movie(ArrayStack(data), axes="1,t,mean", color="green")
    assert len(movie) == 5
    np.testing.assert_allclose(movie.frame(2), data[1, 2, ..., 1].mean(axis=0))


@pytest.mark.parametrize(
    ("movie", "cause"),
    [
        (np.zeros((8, 9)), "single image"),
        (np.zeros((8, 9, 3)), "single image"),
        (np.zeros((1, 8, 9)), "single image"),
        (np.zeros((0, 8, 9)), "shape"),
        (np.zeros((5, 2, 8, 9)), "--axes"),
        (np.zeros((5, 8, 9), complex), "real numbers"),
        (None, "path or an array"),
        ("nowhere.mp4", "does not exist"),
    ],
)
def test_what_is_no_movie_is_refused(movie, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.track(movie)
