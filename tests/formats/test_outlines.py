"""Outlines in a result's files, and in what is exported from those."""

import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
import roifile
import tifffile
from matplotlib.path import Path
from scenes import all_labels, disc_at

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run
from napari_fasttrack.formats.fasttrack import outline_table

CENTRES = np.indices((64, 96))[::-1].reshape(2, -1).T


@pytest.fixture
def labels():
    """A moving disc, a ring and an object in two pieces."""
    ring, pieces = disc_at(60, 30, 9) & ~disc_at(60, 30, 3), disc_at(20, 50, 5) | disc_at(30, 50, 2)
    return np.array([disc_at(10 + t, 12) + 2 * ring + 3 * pieces for t in range(4)], np.uint16)


@pytest.fixture
def folder(labels, tmp_path):
    ft.link(labels).save(tmp_path / "r")
    return tmp_path / "r"


def assert_same_objects(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        pairs = np.unique([ours.ravel(), theirs.ravel()], axis=1)
        assert pairs.shape[1] == len(np.unique(ours)) == len(np.unique(theirs))
        assert pairs[:, 0].tolist() == [0, 0]


@pytest.mark.filterwarnings("ignore::napari_fasttrack.FastTrackWarning")
@pytest.mark.slow
def test_bacteria_are_exported_exactly_when_their_source_is_gone(data, tmp_path):
    source = shutil.copyfile(data / "bacteria-masks/labels.tif", tmp_path / "labels.tif")
    assert run(["link", str(source), "--output", str(tmp_path / "r")]) == 0
    source.unlink()
    assert run(["export", str(tmp_path / "r"), "--format", "ctc", "-o", str(tmp_path / "c")]) == 0
    masks = [tifffile.imread(file) for file in sorted((tmp_path / "c").glob("mask*.tif"))]
    assert_same_objects(masks, tifffile.imread(data / "bacteria-masks/labels.tif"))


def test_they_pass_through_a_challenge_folder_and_a_label_stack(labels, folder, tmp_path):
    ft.export(folder, tmp_path / "c", "ctc")
    ft.export(tmp_path / "c", tmp_path / "stack.tif", pixel_size=0.5, frame_interval=30)
    with tifffile.TiffFile(tmp_path / "stack.tif") as file:
        assert_same_objects(file.asarray(), labels)
        assert (file.imagej_metadata["finterval"], file.pages[0].resolution) == (30, (2, 2))


def test_fastanalysis_reads_a_result_with_outlines(folder):
    fastanalysis = pytest.importorskip("fastanalysis")
    assert fastanalysis.Load(str(folder / "tracking.db")).getObjectNumber() == 3


def test_a_label_stack_holds_large_ids(folder, tmp_path):
    result = ft.read_result(folder)
    result.reassign(0, 70_000)
    ft.export(result, tmp_path / "stack.tiff")
    assert tifffile.imread(tmp_path / "stack.tiff").max() == 70_001


def test_imagejs_rois_enclose_exactly_the_pixels(folder, tmp_path):
    ft.export(folder, tmp_path / "rois.zip")
    painted = np.zeros((4, 64 * 96), int)
    for roi in roifile.roiread(tmp_path / "rois.zip"):
        rings = roi.coordinates(multi=True)
        inside = sum(Path(ring).contains_points(CENTRES + 0.5).astype(int) for ring in rings) % 2
        painted[roi.position - 1] += inside * (int(roi.name.partition("id")[2]) + 1)
    np.testing.assert_array_equal(painted.reshape(4, 64, 96), all_labels(ft.read_result(folder), 4))


def test_trackmates_contours_lie_round_their_spots_in_physical_units(labels, folder, tmp_path):
    ft.export(folder, tmp_path / "t.xml", pixel_size=0.25)
    spots = ElementTree.parse(tmp_path / "t.xml").findall(".//Spot[@FASTTRACK_label='1']")
    for frame, spot in zip(labels, spots, strict=True):
        ring = np.array(spot.text.split(), float).reshape(int(spot.get("ROI_N_POINTS")), 2)
        ring += [float(spot.get(f"POSITION_{axis}")) for axis in "XY"]
        np.testing.assert_array_equal(
            Path(ring / 0.25).contains_points(CENTRES), frame.ravel() == 1
        )
    assert len(ft.import_tracks(tmp_path / "t.xml").table) == 12


def test_those_read_late_are_found_after_a_new_run_has_archived_them(labels, folder, monkeypatch):
    monkeypatch.setattr(outline_table, "_READ_AT_ONCE", 0)
    result, unlucky = ft.read_result(folder), ft.read_result(folder)
    ft.link(labels[:, ::-1]).save(folder)
    assert_same_objects(all_labels(result, 4), labels)
    shutil.rmtree(next(folder.parent.glob("r_Archive-*")))
    with pytest.warns(ft.FastTrackWarning, match="damaged or gone"):
        assert len(np.unique(unlucky.labels(0))) == 4


@pytest.mark.parametrize("change", ["runs = substr(runs, 2)", "sizes = NULL", "count = 3"])
def test_damaged_ones_are_not_misread_and_the_tracks_still_open(folder, change):
    with closing(sqlite3.connect(folder / "tracking.db")) as db, db:
        db.execute(f"UPDATE outline SET {change}")
    result = ft.read_result(folder)
    with pytest.warns(ft.FastTrackWarning, match="damaged or gone"):
        assert result.labels(0)[30, 60] > 0  # The ring has become an ellipse.


def test_they_stay_with_their_rows_when_fasttrack_or_pandas_changes_the_table(labels, folder):
    with closing(sqlite3.connect(folder / "tracking.db")) as db, db:
        db.execute("UPDATE tracking SET id = id + 10 WHERE imageNumber > 1")
    result = ft.read_result(folder)
    result.table["id"] += 5
    result.save(folder)
    assert_same_objects(all_labels(ft.read_result(folder), 4), labels)
