"""Microscopes' own files, their series and their times."""

from pathlib import Path

import czifile
import liffile
import nd2
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from makers import write_czi, write_lif
from npe2 import PluginManifest
from scenes import DISCS, assert_follows_discs, discs

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.movies.opening import movies_in, open_stack
from napari_fasttrack.movies.registry import KINDS
from napari_fasttrack.units import Units


@pytest.mark.parametrize(
    ("name", "read", "labels", "pixel", "interval"),
    [
        ("cluster.nd2", nd2.imread, "TZC", 0.1678, 10.65),
        ("CD_s_1_t_3_c_2_z_5.czi", lambda path: czifile.imread(path).squeeze(), "TCZ", 0.0906, 60),
        (
            "LeicaLASX_wavelength-sweep_example.lif#2",
            lambda path: liffile.imread(path, 2),
            "T?Z",
            0.1048,
            80.91,
        ),
        (
            "181003_multi_pos_time_course_1_MMStack.ome.tif#1",
            lambda path: tifffile.imread(path)[:, 1],
            "T",
            5.2304,
            5,
        ),
    ],
)
def test_real_files_give_what_their_libraries_give(data, name, read, labels, pixel, interval):
    stack = open_stack(data / "microscope-files" / name)
    np.testing.assert_array_equal(
        stack, read(str(data / "microscope-files" / name.partition("#")[0]))
    )
    assert stack.labels == labels
    assert stack.calibration.scale[-1] == pytest.approx(pixel, rel=1e-3)
    assert stack.calibration.scale[0] == pytest.approx(interval, rel=1e-3)


@pytest.mark.parametrize("compression", [0, 2, 4, 5, 6])
def test_a_czis_scenes_are_put_together_from_their_tiles(tmp_path, compression):
    movies = discs().astype(np.uint16) * 7, discs()[:, :40].astype(np.uint16)
    blocks = [
        ({"S": scene, "T": t, "X": left + 500 * scene, "Y": -9}, frame[:, left : left + 48])
        for scene, movie in enumerate(movies)
        for t, frame in enumerate(movie)
        for left in (48, 0)
    ]
    path = write_czi(tmp_path / "a.czi", blocks, compression=compression)
    for stack, movie in zip(movies_in(path), movies, strict=True):
        np.testing.assert_array_equal(stack, movie)


def test_speeds_use_the_real_times_of_uneven_frames(tmp_path):
    seconds = np.cumsum([100, 2, 2, 2, 8, 2, 2, 2, 2, 4, 2, 2])
    path = write_czi(
        tmp_path / "a.czi", [({"T": t}, frame) for t, frame in enumerate(discs())], seconds
    )
    ft.track(path, DISCS).save(tmp_path / "r")
    steps = ft.motion(tmp_path / "r").tables["steps"].query("id == 0")
    np.testing.assert_allclose(steps.time, seconds - 100)
    np.testing.assert_allclose(steps.speed[1:], steps.distance[1:] / np.diff(seconds))
    ft.export(tmp_path / "r", tmp_path / "a.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv").t_s.unique(), seconds - 100)
    np.testing.assert_allclose(
        ft.motion(tmp_path / "a.csv").tables["steps"].query("id == 0").speed, steps.speed
    )


def test_series_are_listed_chosen_and_all_tracked_in_a_batch(tmp_path):
    path = write_lif(
        tmp_path / "a.lif", {"left": discs(), "still": discs()[:1], "right": discs()[:8]}
    )
    with pytest.raises(ft.FastTrackError, match=r"#0 “left” \(T=12\), #1 “still”.* as in a.lif#0"):
        ft.track(path)
    result = ft.track(f"{path}#0", DISCS)
    assert_follows_discs(result.table)
    assert tracking_of(result).units == Units(pytest.approx((0.5, 0.5)), 30)
    rows = ft.batch(path, DISCS).summary["movies"]
    assert [(row["movie"][-2:], row["rows"]) for row in rows] == [("#0", 36), ("#2", 24)]
    assert tracking_of(ft.read_result(rows[1]["result"])).movie_path.name == "a.lif#2"
    assert ft.batch(path, DISCS).text == "2 tracked earlier."


def test_the_one_series_with_time_is_taken_and_named(tmp_path):
    path = write_lif(tmp_path / "a.lif", {"overview": discs()[:1], "film": discs()})
    with pytest.warns(ft.FastTrackWarning, match="only #1 “film”"):
        np.testing.assert_array_equal(open_stack(path), discs())


@pytest.mark.parametrize(
    ("claimed", "words"), [((2, 10**5, 10**5), "pixels"), ((10**9, 8, 8), "planes")]
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, claimed, words):
    with pytest.raises(ft.FastTrackError, match=f"{words}; the limit"):
        open_stack(write_lif(tmp_path / "a.lif", {"a": discs()}, {"a": claimed}))


@pytest.mark.parametrize("name", ["a.nd2", "a.czi", "a.lif"])
def test_a_damaged_file_names_the_way_out(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(ft.FastTrackError, match="save it from there as TIFF"):
        open_stack(tmp_path / name)


def ome_zarr(path, array, axes):
    scales = [{"axes": axes, "datasets": [{"path": "0"}]}]
    zarr.open_group(path, mode="w", attributes={"multiscales": scales}).create_array(
        "0", data=array
    )
    return path


def test_zarrs_axes_are_taken_by_their_names(tmp_path):
    np.testing.assert_array_equal(
        open_stack(ome_zarr(tmp_path / "a", discs().T.copy(), ["x", "y", "t"])), discs()
    )
    zarr.create_array(
        tmp_path / "b", data=np.moveaxis(discs(), 0, 1).copy(), dimension_names=("y", "time", "x")
    )
    np.testing.assert_array_equal(open_stack(tmp_path / "b"), discs())
    planes = ome_zarr(tmp_path / "c", discs(), [{"name": name, "type": "space"} for name in "zyx"])
    with pytest.raises(ft.FastTrackError, match=r"no axis of time, only Z=12.*--axes t "):
        ft.track(planes, DISCS)
    assert_follows_discs(ft.track(planes, DISCS.replace(axes="t")).table)


def write_ome_set(folder, homes, planned):
    """Write images, each a list of (file, value) by frame. Each file describes the whole set."""
    files, images = {}, ""
    for number, frames in enumerate(homes):
        data = ""
        for t, (name, value) in enumerate(frames):
            place = f'FirstT="{t}" IFD="{len(files.setdefault(name, []))}" PlaneCount="1"'
            data += f'<TiffData {place}><UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
            files[name].append(value)
        images += f"""<Image ID="Image:{number}">
            <Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="8" SizeY="8" SizeC="1" SizeZ="1"
                SizeT="{planned}" PhysicalSizeX="{number + 1}">{data}</Pixels></Image>"""
    for name, values in files.items():
        text = f"""<?xml version="1.0"?><OME UUID="urn:uuid:{name}"
            xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{images}</OME>"""
        with tifffile.TiffWriter(folder / name, ome=False) as file:
            for value in values:
                file.write(np.full((8, 8), value, np.uint8), description=text, metadata=None)


def test_each_file_of_an_ome_set_stands_for_its_own_position_and_all_its_times(tmp_path):
    names = ["a.ome.tif"] * 2 + ["a_1.ome.tif"], ["b.ome.tif"] * 3
    write_ome_set(
        tmp_path,
        [[(name, 10 * p + t) for t, name in enumerate(own)] for p, own in enumerate(names)],
        5,
    )
    for name, values, pixel in (("a_1", [0, 1, 2], 1), ("b", [10, 11, 12], 2)):
        stack = open_stack(tmp_path / f"{name}.ome.tif")
        assert (stack[:, 0, 0].tolist(), stack.calibration.scale[-1]) == (values, pixel)
        assert "3 of its 5 planned frames" in stack.problems[0]


def test_a_tiff_is_known_by_its_bytes_and_says_if_it_is_cut_off(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.dat") as file:
        for frame in discs():
            file.write(frame, metadata=None)
    assert open_stack(tmp_path / "a.dat").problems == ()
    with tifffile.TiffFile(tmp_path / "a.dat") as file:
        (tmp_path / "b.tif").write_bytes((tmp_path / "a.dat").read_bytes()[: file.pages[7].offset])
    assert open_stack(tmp_path / "b.tif").problems == (
        "b.tif is cut off after 7 images, which were tracked",
    )


def test_a_sequence_keeps_its_calibration_and_may_be_a_list(tmp_path):
    about = {"unit": "um", "yunit": "nm", "finterval": 3}
    paths = [tmp_path / f"{t}.tif" for t in range(12)]
    for path, frame in zip(paths, discs(), strict=True):
        tifffile.imwrite(path, frame, imagej=True, resolution=(4, 0.002), metadata=about)
    for source in (tmp_path, paths):
        assert tracking_of(ft.track(source, DISCS)).units == Units(pytest.approx((0.25, 0.5)), 3)


def test_the_manual_and_the_manifest_list_every_kind_of_movie():
    manual = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    manifest = PluginManifest.from_file(Path(ft.__file__).with_name("napari.yaml"))
    patterns = manifest.contributions.readers
    patterns = {pattern for reader in patterns for pattern in reader.filename_patterns}
    for kind in KINDS:
        assert f"| {kind.title} | {' '.join(f'`{one}`' for one in kind.suffixes)} |" in manual
        assert {f"*{suffix}" for suffix in kind.suffixes} <= patterns
