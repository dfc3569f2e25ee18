"""A channel that is taken less often than the others."""

import numpy as np
import pytest
import tifffile
import zarr
from makers import write_czi, write_micromanager, write_nd2, write_ome_tiff
from scenes import DISCS, assert_follows_discs, discs

import napari_fasttrack as ft
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.names import series_among
from napari_fasttrack.movies.opening import open_stack

MEASURES = ["mean", "sum", "min", "max", "std", "background"]


def two_channels(every=3, first=1):
    """(T, C, Y, X): dark discs, and in some frames the same discs at 100 + t on a ground of 10."""
    reporter = np.where(discs() < 100, 100 + np.arange(12)[:, None, None], 10)
    reporter[np.arange(12) % every != first] = 0
    return np.stack([discs(), reporter], axis=1).astype(np.uint8)


def taken_planes(movie):
    return {(t, c): movie[t, c] for t, c in np.ndindex(movie.shape[:2]) if movie[t, c].any()}


def as_array(_, movie):
    return movie


def as_hyperstack(folder, movie):
    tifffile.imwrite(folder / "a.tif", movie, imagej=True, metadata={"axes": "TCYX"})
    return folder / "a.tif"


def as_ome_tiff(folder, movie):
    planes = {(t, 0, c): plane for (t, c), plane in taken_planes(movie).items()}
    return write_ome_tiff(folder / "a.ome.tif", [planes], (len(movie), 1, 2))


def as_micromanager(folder, movie):
    return write_micromanager(folder / "a_MMStack.ome.tif", taken_planes(movie), len(movie), 2)


def as_czi(folder, movie):
    blocks = [({"T": t, "C": c}, plane) for (t, c), plane in taken_planes(movie).items()]
    return write_czi(folder / "a.czi", blocks)


def as_nd2(folder, movie):
    frames = np.moveaxis(movie, 1, -1)
    return write_nd2(folder / "a.nd2", frames, {"T": len(movie)}, components=(1, 1))


def as_zarr(folder, movie):
    chunks = (1, 1, *movie.shape[2:])
    zarr.create_array(folder / "a.zarr", data=movie, chunks=chunks, dimension_names=[*"tcyx"])
    return folder / "a.zarr"


FILES = [as_hyperstack, as_ome_tiff, as_micromanager, as_czi, as_nd2, as_zarr]


def assert_measured_where_taken(table, channel=1, every=3, first=1):
    is_taken = table.imageNumber % every == first
    assert table[~is_taken][[f"{name}_c{channel}" for name in MEASURES]].isna().all(axis=None)
    taken = table[is_taken]
    np.testing.assert_allclose(taken[f"mean_c{channel}"], 100 + taken.imageNumber)
    assert (taken[f"background_c{channel}"] == 10).all()
    assert (table[f"mean_c{1 - channel}"] == 60).all()


@pytest.mark.parametrize("write", [as_array, *FILES])
def test_it_costs_no_frames_and_measures_as_missing(tmp_path, caplog, write):
    source = write(tmp_path, two_channels())
    table = ft.track(source, DISCS.replace(axes="t,0", keep_outlines="yes")).table
    assert_follows_discs(table)
    assert_measured_where_taken(table)
    assert not caplog.records


@pytest.mark.parametrize("write", [as_hyperstack, as_czi])
def test_one_click_takes_the_channel_that_is_in_every_frame(tmp_path, write):
    result = ft.track(write(tmp_path, two_channels(first=0)[:, ::-1]))
    assert result.parameters.axes == "t,1"
    assert_follows_discs(result.table, atol=0.1)


@pytest.mark.parametrize("write", [as_array, as_czi])
def test_labels_are_measured_though_the_first_channel_is_missing(tmp_path, write):
    labels = (discs() < 100) * (1 + np.arange(64)[:, None] // 22)
    table = ft.link(labels, movie=write(tmp_path, two_channels(first=0)[:, ::-1]))
    assert_measured_where_taken(table.table, channel=0, first=0)


def test_a_frame_read_again_for_an_edit_has_nan_for_a_channel_or_a_layer_that_is_missing(tmp_path):
    movie = two_channels()
    layers = [open_stack(movie[:, channel]) for channel in (0, 1)]
    in_file = Channels(Movie(open_stack(as_czi(tmp_path, movie)), axes="t,1"))
    for channels in (in_file, Channels(Movie(layers[0]), layers)):
        np.testing.assert_array_equal(channels.read(4).channels, movie[4])
        first, second = channels.read(5).channels
        np.testing.assert_array_equal(first, movie[5, 0])
        assert np.isnan(second).all()


@pytest.mark.parametrize("parameters", [ft.Parameters(), DISCS.replace(background_tone="dark")])
@pytest.mark.parametrize("write", [as_hyperstack, as_czi])
def test_it_can_itself_be_tracked_in_the_frames_that_it_has(tmp_path, write, parameters):
    movie = np.repeat(two_channels(every=1, first=0), 3, axis=0)
    movie[np.arange(len(movie)) % 3 != 0, 1] = 0
    with pytest.warns(ft.FastTrackWarning, match="frames 1, 2, 4.* no picture in the tracked"):
        table = ft.track(write(tmp_path, movie), parameters.replace(axes="t,1")).table
    assert sorted({*table.imageNumber}) == [*range(0, len(movie), 3)]
    assert_follows_discs(table, atol=0.1)


@pytest.mark.parametrize("every", [2, 4, 10])
@pytest.mark.parametrize("form", ["a_{t:03}_{c}.tif", "a_{c}_{t:03}.tif", "a_t{t}_ch0{c}.tif"])
def test_its_images_stay_out_of_the_other_channels_sequence(form, every):
    series = [[form.format(t=t, c=c) for t in range(0, 40, n)] for c, n in enumerate((1, every))]
    assert series_among(sorted(series[0] + series[1])) == series


@pytest.mark.parametrize("projection", ["max", "min", "mean"])
@pytest.mark.parametrize("are_absent", [True, False])
def test_a_channel_in_one_plane_of_a_z_stack_projects_to_that(tmp_path, projection, are_absent):
    planes = {
        (t, z, c): np.full((8, 8), 10 * (z + 1) + t if c == 0 or z == 1 else 0, np.uint8)
        for t, z, c in np.ndindex(2, 3, 2)
        if c == 0 or z == 1 or not are_absent
    }
    stack = open_stack(write_ome_tiff(tmp_path / "a.ome.tif", [planes], (2, 3, 2)))
    channels = Channels(Movie(stack, axes=f"t,{projection},0")).read(1).channels
    assert [one[0, 0] for one in channels] == [{"max": 31, "min": 11, "mean": 21}[projection], 21]
