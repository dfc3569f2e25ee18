"""One series that cannot be used does not cost the others of its file."""

import numpy as np
import pytest
import tifffile
import zarr
from makers import write_czi, write_lif, write_ome_tiff
from scenes import discs

import napari_fasttrack as ft
from napari_fasttrack.formats.jobs import Job
from napari_fasttrack.movies.opening import movies_in, open_stack
from napari_fasttrack.workflows.batch import each_series


def lif_with_an_overview(folder):
    movies = {"overview": discs()[:1], "film": discs()}
    return write_lif(folder / "a.lif", movies, {"overview": (1, 20_000, 20_000)})


def lif_with_an_empty_series(folder):
    movies = {"empty": discs()[:0], "film": discs()}
    return write_lif(folder / "a.lif", movies, {"empty": (5, 64, 96)})


def lif_with_an_unknown_depth(folder):
    return write_lif(folder / "a.lif", {"odd": discs().astype("c16"), "film": discs()})


def czi_with_an_overview(folder):
    blocks = [({"S": 0, "X": corner, "Y": corner}, discs()[0]) for corner in (0, 20_000)]
    blocks += [({"S": 1, "T": t}, frame) for t, frame in enumerate(discs())]
    return write_czi(folder / "a.czi", blocks)


def tiff_with_interleaved_channels(folder):
    with tifffile.TiffWriter(folder / "a.tif") as file:
        file.write(np.ones((8, 9, 5), np.uint8), photometric="minisblack", planarconfig="contig")
        file.write(discs())
    return folder / "a.tif"


def zarr_with(folder, **first):
    group = zarr.open_group(folder / "a.zarr", mode="w")
    group.create_array("0", **first)
    group.create_array("1", data=discs())
    return folder / "a.zarr"


def zarr_with_an_overview(folder):
    return zarr_with(folder, shape=(20_000, 20_000), dtype="u1")


def zarr_with_a_damaged_member(folder):
    path = zarr_with(folder, data=discs())
    (path / "0/zarr.json").write_text("{")
    return path


@pytest.mark.parametrize(
    ("write", "reason"),
    [
        (lif_with_an_overview, "20,000 by 20,000 pixels; the limit"),
        (lif_with_an_empty_series, "before this series' first plane"),
        (lif_with_an_unknown_depth, "resolution"),
        (czi_with_an_overview, "20,096 by 20,064 pixels; the limit"),
        (tiff_with_interleaved_channels, "5 interleaved channels"),
        (zarr_with_an_overview, "20,000 by 20,000 pixels; the limit"),
        (zarr_with_a_damaged_member, "not a readable Zarr"),
    ],
)
def test_the_others_keep_their_numbers_and_the_odd_one_says_why(tmp_path, write, reason):
    path = write(tmp_path)
    np.testing.assert_array_equal(open_stack(f"{path}#1"), discs())
    with pytest.raises(ft.FastTrackError, match=f"series #0.*{reason}"):
        open_stack(f"{path}#0")
    with pytest.warns(ft.FastTrackWarning, match=f"left out series #0.*{reason}"):
        assert [one.path.name for one in movies_in(path)] == [f"{path.name}#1"]
    with pytest.warns(ft.FastTrackWarning, match="only #1|left out series #0"):
        np.testing.assert_array_equal(open_stack(path), discs())


def test_a_batch_says_which_series_it_leaves_out(tmp_path):
    series = {"odd": discs().astype("c16"), "one": discs(), "two": discs()}
    with pytest.warns(ft.FastTrackWarning, match="left out series #0"):
        jobs = each_series(Job(write_lif(tmp_path / "a.lif", series)))
    assert [job.movie.name for job in jobs] == ["a.lif#1", "a.lif#2"]


def test_an_ome_image_without_planes_does_not_lend_its_calibration(tmp_path):
    planes = {(t, 0, 0): frame for t, frame in enumerate(discs())}
    path = write_ome_tiff(tmp_path / "a.ome.tif", [{}, planes, planes], (12, 1, 1))
    assert [stack.calibration.scale[-1] for stack in movies_in(path)] == [2, 3]
