import numpy as np
import pytest
import tifffile
from scenes import discs

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": "lzw"},
        {"compression": "zlib", "tile": (32, 32)},
        {"bigtiff": True},
        {"byteorder": ">"},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"ome": True},
        {"metadata": None},
    ],
)
def test_stacks_are_read_at_their_depth(tmp_path, dtype, options):
    movie = discs(6).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", movie, **options)
    stack = open_stack(tmp_path / "a.tif")
    assert stack.dtype == dtype
    np.testing.assert_array_equal(stack[::-1], movie[::-1])


def test_a_file_appended_to_frame_by_frame(tmp_path):
    for frame in discs(5):
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    np.testing.assert_array_equal(open_stack(tmp_path / "a.tif"), discs(5))


@pytest.mark.parametrize("planar", [False, True])
def test_colour(tmp_path, planar):
    movie = np.random.default_rng(0).integers(0, 255, (5, 8, 9, 3), np.uint8)
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.moveaxis(movie, 3, 1) if planar else movie,
        photometric="rgb",
        planarconfig="separate" if planar else "contig",
    )
    np.testing.assert_array_equal(open_stack(tmp_path / "a.tif"), movie)


def test_a_hyperstack_needs_its_axes_chosen(tmp_path):
    data = np.random.default_rng(0).integers(0, 4000, (5, 3, 2, 8, 9), np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, metadata={"axes": "TZCYX"})
    stack = open_stack(tmp_path / "a.tif")
    with pytest.raises(ft.FastTrackError, match=r"T=5, Z=3, C=2.*--axes t,0,0"):
        Movie(stack)
    np.testing.assert_array_equal(Movie(stack, axes="t,max,1").frame(4), data[4, :, 1].max(axis=0))


def test_a_cut_off_stack_is_refused(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, discs(), imagej=True)
    path.write_bytes(path.read_bytes()[:30_000])
    with pytest.raises(ft.FastTrackError, match="cut off"):
        open_stack(path)


def test_imagejs_calibration(data):
    calibration = open_stack(data / "calibrated-stack/movie.tif").calibration
    assert calibration.scale == pytest.approx((59.86, 0.3514, 0.3514), abs=1e-4)
    assert calibration.units == ("s", "µm", "µm")
