from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
from hatchling.builders.wheel import WheelBuilder
from truth import link_f1

import napari_fasttrack as ft
from napari_fasttrack.detection.learned import tiles
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.samples.phase import simulate_phase_contrast

LEARNED = ft.Parameters(detector="learned", background_method="none", min_area=15)


@pytest.fixture(scope="module")
def nuclei():
    return simulate_cells(frames=1, side=400, count=110, unevenness=10, seed=2)


def found(frame, **changes):
    return ft.LiveTracker(LEARNED.replace(**changes)).push(frame)


def distances(sample, rows, zoom=1):
    """From each true centre to the nearest that was found, in the sample's own pixels."""
    places = ((rows.xBody + 0.5 + 1j * (rows.yBody + 0.5)) / zoom - 0.5 - 0.5j).to_numpy()
    return abs((sample.truth["x"] + 1j * sample.truth["y"])[:, None] - places).min(axis=1)


@pytest.mark.parametrize("zoom", [0.6, 1, 2.3])
def test_touching_nuclei_are_found_where_they_are_at_any_magnification(nuclei, zoom):
    frame = cv2.resize(nuclei.movie[0], None, fx=zoom, fy=zoom, interpolation=cv2.INTER_LINEAR)
    rows = found(frame, object_size=20 * zoom)
    assert len(rows) == 110
    assert np.median(errors := distances(nuclei, rows, zoom)) < 0.5
    assert errors.max() < 4


@pytest.mark.parametrize("size", [14, 28])
def test_tiles_leave_no_seams(nuclei, monkeypatch, size):
    whole = found(nuclei.movie[0], object_size=size)
    monkeypatch.setattr(tiles, "_TILE", 280 * 28 // size // 16 * 16)
    tiled = found(nuclei.movie[0], object_size=size)
    columns = ["xBody", "yBody", "bodyMajorAxisLength"]
    assert len(tiled) == len(whole)
    apart = abs(whole[columns].to_numpy()[:, None] - tiled[columns].to_numpy()).max(axis=2)
    assert 0 < apart.min(axis=1).max() < 0.3


def test_depth_offset_and_missing_pixels_do_not_matter(nuclei):
    frame = nuclei.movie[0].astype(np.float32) * 1e-4 - 7
    frame[::97, ::89] = np.nan
    assert distances(nuclei, found(frame)).max() < 4


def test_the_region_and_the_area_limits_apply(nuclei):
    rows = found(nuclei.movie[0], xBottom=200, yBottom=400, min_area=280)
    assert 10 < len(rows) < 50
    assert (rows.xBody.max() < 200, rows.areaBody.min() > 280) == (True, True)


def test_sensitivity_admits_ever_fainter_objects():
    frame = simulate_cells(frames=1, side=256, count=30, noise=250, unevenness=6).movie[0]
    low, middle, high = (len(found(frame, sensitivity=value)) for value in (0, 0.5, 1))
    assert low < middle < high


def test_noise_on_an_uneven_ground_holds_no_object():
    frame = np.random.default_rng(0).normal(100, 4, (200, 300)) + np.linspace(0, 20, 300)
    assert len(found(frame)) == 0


def test_one_click_tracks_phase_contrast_and_its_file_repeats_that_on_any_threads(tmp_path):
    sample = simulate_phase_contrast(frames=12)
    result = ft.track(sample.movie, threads=1)
    assert (result.parameters.detector, result.parents) == ("learned", {})
    assert link_f1(sample.truth, result.table, radius=6) > 0.97
    result.save(tmp_path)
    again = ft.track(sample.movie, ft.Parameters.load(tmp_path / "cfg.toml"), threads=3)
    pd.testing.assert_frame_equal(again.table, result.table, check_exact=True)


def test_an_added_point_and_an_exported_mask_come_from_the_same_detector(tmp_path):
    result = ft.track(simulate_phase_contrast(frames=3).movie, ft.Parameters(object_size=36))
    row = result.table.iloc[0]
    result.delete(row.id, 0, 1)
    result.add(0, row.xBody + 3, row.yBody, row.id)
    columns = ["xBody", "areaBody", "intensity", "confidence"]
    assert result.table.iloc[0][columns].tolist() == row[columns].tolist()
    ft.export(result, tmp_path / "masks", "ctc")
    back = ft.import_tracks(tmp_path / "masks").table.iloc[0]
    assert (back.xBody, back.yBody) == pytest.approx((row.xBody, row.yBody))


def test_the_wheel_has_the_weights_and_they_are_small():
    files = WheelBuilder(str(Path(__file__).parents[3])).recurse_included_files()
    (weights,) = (Path(file.path) for file in files if file.path.endswith(".onnx"))
    assert weights.stat().st_size < 3_000_000
