import numpy as np
import pytest
from scenes import discs, write_images

import napari_fasttrack as ft
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack


def frames_of(path):
    movie = Movie(open_stack(path))
    return np.array([load() for load in movie.loaders(range(len(movie)))])


@pytest.mark.parametrize(
    "suffix",
    ["bmp", "dib", "jpeg", "jpg", "jpe", "jp2", "png", "pgm", "ppm", "sr", "ras", "tiff", "tif"],
)
def test_every_format_of_the_paper(tmp_path, suffix):
    movie = discs(3)
    saved = np.repeat(movie[..., None], 3, axis=3) if suffix == "ppm" else movie
    write_images(tmp_path, saved, "f{}." + suffix)
    assert np.abs(frames_of(tmp_path) - movie.astype(int)).max() <= (25 if suffix[0] == "j" else 0)


def test_one_bit_images(tmp_path):
    movie = (discs(3) > 100) * np.uint8(255)
    np.testing.assert_array_equal(frames_of(write_images(tmp_path, movie, "{}.pbm")), movie)


@pytest.mark.parametrize(
    ("suffix", "dtype"), [("png", "u2"), ("pgm", "u2"), ("tif", "u2"), ("tif", "f4")]
)
def test_depth_is_kept(tmp_path, suffix, dtype):
    movie = discs(3).astype(dtype) * 257
    found = frames_of(write_images(tmp_path, movie, "{}." + suffix))
    assert found.dtype == dtype
    np.testing.assert_array_equal(found, movie)


def test_colour_is_weighted_as_opencv_does(tmp_path):
    blue_green_red = np.broadcast_to(np.uint8([10, 100, 250]), (2, 8, 8, 3))
    assert (frames_of(write_images(tmp_path, blue_green_red)) == 135).all()


@pytest.mark.parametrize("entry", ["", "é 魚_10_v2.PNG"])
def test_natural_order_among_strays(tmp_path, entry):
    folder = write_images(tmp_path / "ü 魚", discs(), "é 魚_{}_v2.PNG", start=3)
    write_images(folder, discs(1), "background.pgm")
    (folder / "._é 魚_3_v2.PNG").write_bytes(b"x")
    (folder / "Thumbs.db").write_bytes(b"x")
    np.testing.assert_array_equal(frames_of(folder / entry), discs())


@pytest.mark.parametrize(("one", "other"), [("left", "right"), ("pos1_", "pos2_")])
def test_two_series_are_told_apart(tmp_path, one, other):
    write_images(tmp_path, discs(5), one + "{}.png")
    write_images(tmp_path, discs(4)[::-1], other + "{}.png")
    with pytest.raises(ft.FastTrackError, match="2 series"):
        open_stack(tmp_path)
    np.testing.assert_array_equal(frames_of(tmp_path / f"{one}2.png"), discs(5))
    np.testing.assert_array_equal(frames_of(tmp_path / f"{other}*"), discs(4)[::-1])


def test_names_with_a_clock_are_one_series(tmp_path):
    for second, frame in enumerate(discs(5), 57):
        write_images(tmp_path, [frame], f"12-{second // 60:02}-{second % 60:02}.png")
    np.testing.assert_array_equal(frames_of(tmp_path), discs(5))


def test_a_missing_number_is_reported(tmp_path):
    (write_images(tmp_path, discs()) / "frame_004.png").unlink()
    with pytest.warns(ft.FastTrackWarning, match="frame_005.png follows frame_003.png"):
        open_stack(tmp_path)


def test_a_frame_of_another_size_is_named(tmp_path):
    write_images(write_images(tmp_path, discs(3)), discs(1)[:, :10], start=3)
    with pytest.raises(ft.FastTrackError, match=r"frame_003.png is 96×10"):
        frames_of(tmp_path)


@pytest.mark.parametrize(
    "header",
    [b"P5 3 2 255 ", b"P5\n3 2\n255\n", b"P5\n# made by 9 9\n3 2\n255\n", b"P5\t3\r\n2 255\r"],
)
def test_a_pgm_whose_first_pixels_look_like_its_header(tmp_path, header):
    for name in ("1.pgm", "2.pgm"):
        (tmp_path / name).write_bytes(header + b"\n 5#\0\xff")
    assert frames_of(tmp_path).tolist() == [[[10, 32, 53], [35, 0, 255]]] * 2


def test_images_are_read_without_the_calls_that_windows_lacks(tmp_path, monkeypatch):
    monkeypatch.delattr("os.readv", raising=False)
    write_images(tmp_path, discs(3), "f{}.png")
    assert np.array_equal(frames_of(tmp_path), discs(3))
