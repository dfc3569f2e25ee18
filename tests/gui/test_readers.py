import numpy as np
import pytest
import tifffile
from driving import names
from scenes import DISCS, disc_positions, discs, write_images, write_video

import napari_fasttrack as ft
from napari_fasttrack.gui.readers import get_movie_reader


@pytest.mark.parametrize("name", ["images", "images/frame_003.png", "a.avi", "a.tif"])
def test_movies_open_lazily(viewer, tmp_path, name):
    write_images(tmp_path / "images", discs())
    write_video(tmp_path / "a.avi", discs())
    tifffile.imwrite(tmp_path / "a.tif", discs())
    (layer,) = viewer.open(tmp_path / name, plugin="napari-fasttrack")
    assert not isinstance(layer.data, np.ndarray)
    viewer.dims.set_point(0, 7)
    x, y = disc_positions()[7, 0]
    assert [layer.get_value((7, y, x)), layer.get_value((7, 0, 0))] == [60, 200]


@pytest.mark.parametrize("name", ["", "tracking.txt", "tracking.db"])
def test_a_result_opens_with_its_movie(viewer, tmp_path, name):
    ft.track(write_images(tmp_path / "dish", discs()), DISCS).save(tmp_path / "r")
    viewer.open(tmp_path / "r" / name, plugin="napari-fasttrack")
    assert names(viewer) == ["dish", "dish tracks", "dish points"]
    movie, tracks, points = viewer.layers
    assert len(tracks.data) == len(points.data) == 36
    assert {movie.data[tuple(place)].item() for place in points.data.astype(int)} == {60}


def test_a_movie_that_is_open_is_not_opened_twice(viewer, tmp_path):
    ft.track(write_images(tmp_path / "dish", discs()), DISCS).save(tmp_path / "r")
    for name in ("dish", "r"):
        viewer.open(tmp_path / name, plugin="napari-fasttrack")
    assert names(viewer) == ["dish", "dish tracks", "dish points"]


def test_fasttracks_result_finds_its_movie(viewer, zebrafish):
    movie, _, points = viewer.open(zebrafish / "fasttrack-6.7", plugin="napari-fasttrack")
    assert (movie.data.shape, len(points.data)) == ((200, 338, 524), 2481)


def test_calibration_becomes_scale_and_units(viewer, data):
    (layer,) = viewer.open(data / "calibrated-stack/movie.tif", plugin="napari-fasttrack")
    assert layer.scale == pytest.approx((59.86, 0.3514, 0.3514), abs=1e-4)
    assert [str(unit) for unit in layer.units] == ["second", "micrometer", "micrometer"]


def test_other_folders_are_left_to_other_readers(tmp_path):
    assert get_movie_reader(str(tmp_path)) is None


def test_tracks_that_miss_the_open_movie_are_reported(viewer, tmp_path):
    viewer.add_image(discs(), name="dish")
    (tmp_path / "a.csv").write_text("frame,track,x,y\n0,1,5000,20\n1,1,5001,20\n")
    with pytest.warns(ft.FastTrackWarning, match="lie outside “dish”"):
        viewer.open(tmp_path / "a.csv", plugin="napari-fasttrack")
