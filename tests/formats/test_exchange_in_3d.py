"""Each format carries z out and in again, or says that it cannot."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from volumes import Z_STEP, crossing_nuclei

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of

PLACE = ["imageNumber", "id", "xBody", "yBody", "zBody", "zScaled"]
SUFFIXES = {"csv": ".csv", "geff": ".geff", "trackmate": ".xml", "ctc": "", "labels": ".tif"}


@pytest.fixture(scope="module")
def tissue():
    return crossing_nuclei(frames=10, dividing=2)


@pytest.fixture
def result(tissue):
    return ft.link(tissue.labels, z_step=Z_STEP)


@pytest.mark.parametrize("pixel_size", [0, 0.4])
@pytest.mark.parametrize("name", SUFFIXES)
def test_z_and_its_step_come_back(result, name, pixel_size, tmp_path):
    result.configure(pixel_size=pixel_size)
    ft.export(result, path := tmp_path / f"out{SUFFIXES[name]}", format=name)
    again = ft.import_tracks(path)
    pd.testing.assert_frame_equal(again.table[PLACE], result.table[PLACE])
    assert tracking_of(again).units.voxel == pytest.approx(tracking_of(result).units.voxel)
    assert again.parents == ({} if name == "labels" else result.parents)


def test_a_table_that_went_out_and_in_goes_out_the_same(result, tmp_path):
    result.configure(pixel_size=0.4)
    ft.export(result, tmp_path / "a.csv")
    ft.export(tmp_path / "a.csv", tmp_path / "b.csv")
    first, second = (pd.read_csv(tmp_path / name) for name in ("a.csv", "b.csv"))
    assert [*first][:9] == ["frame", "id", "x", "y", "z", "parent", "x_um", "y_um", "z_um"]
    np.testing.assert_allclose(first.z_um, 2 * first.z)
    pd.testing.assert_frame_equal(second, first, check_like=True, check_dtype=False)


def test_a_results_own_table_is_taken_as_it_is(result):
    pd.testing.assert_frame_equal(ft.import_tracks(result.table).table[PLACE], result.table[PLACE])


def test_exported_labels_are_the_given_ones_with_their_tracks_ids(result, tissue, tmp_path):
    ft.export(result, tmp_path / "out.tif")
    written = tifffile.imread(tmp_path / "out.tif")
    for frame, rows in result.table.groupby("imageNumber"):
        ids = np.zeros(rows.label.max() + 1, int)
        ids[rows.label] = rows.id + 1
        np.testing.assert_array_equal(written[frame], ids[tissue.labels[frame]])


@pytest.mark.filterwarnings("ignore")
def test_traccuracy_reads_the_challenges_folder_and_geff(result, tmp_path):
    loaders = pytest.importorskip("traccuracy.loaders")
    ft.export(result, tmp_path / "ctc", format="ctc")
    ft.export(result, tmp_path / "out.geff")
    links = len(result.table) - result.table.id.nunique() + len(result.parents)
    for load, name in ((loaders.load_ctc_data, "ctc"), (loaders.load_geff_data, "out.geff")):
        graph = load(str(tmp_path / name))
        assert (len(graph.nodes), len(graph.edges)) == (len(result.table), links)
        assert len(graph.get_divisions()) == 2
        depths = sorted(node["z"] for node in graph.nodes.values())
        np.testing.assert_allclose(depths, np.sort(result.table.zBody))


def test_bare_points_become_balls_that_each_keep_a_voxel(tmp_path):
    tracks = {
        "frame": [0, 0, 0, 1],
        "id": [0, 1, 2, 0],
        "x": [9] * 4,
        "y": [9] * 4,
        "z": [4, 4, 9, 5],
    }
    with pytest.warns(ft.FastTrackWarning, match="ellipses"):
        ft.export(tracks, tmp_path / "out.tif")
    first = tifffile.imread(tmp_path / "out.tif")[0]
    assert np.unique(first).tolist() == [0, 1, 2, 3]
    assert (first[4, 9, 9], first[9, 9, 9]) == (1, 3)


@pytest.mark.filterwarnings("ignore:.*no place for parents")
@pytest.mark.parametrize("name", ["out.txt", "out.zip", "out.png"])
def test_a_format_without_z_warns(result, name, tmp_path):
    with pytest.warns(ft.FastTrackWarning, match="no place for z"):
        ft.export(result, tmp_path / name)
    assert (tmp_path / name).stat().st_size


def test_physical_positions_are_put_on_a_movies_pixels_without_distortion():
    columns = {"frame": [0, 1], "id": [0, 0], "x [um]": [0, 3], "y [um]": [0, 0], "z [um]": [0, 4]}
    result = ft.import_tracks(columns, pixel_size=0.5)
    assert ft.motion(result).summary["speed"] == 5
    assert tracking_of(result).in_planes_of(4).table["zBody"].tolist() == [0, 2]
