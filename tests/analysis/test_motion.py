import numpy as np
import pandas as pd
import pytest
import tifffile
import trackpy
from populations import noise, rows_of
from scenes import DISCS, discs

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.units import Units


def test_a_circle_in_closed_form():
    angles = np.arange(0, 181, 10)
    circle = 50 * np.exp(-1j * np.radians(angles))
    table = {
        "frame": range(19),
        "id": [4] * 19,
        "x": circle.real,
        "y": circle.imag,
        "intensity": angles,
    }
    tables = ft.motion(table, pixel_size=2, frame_interval=0.5).tables
    chord = 2 * 100 * np.sin(np.radians(5))
    expected = {"duration": 9, "path_length": 18 * chord, "speed": 2 * chord, "turning": 10}
    expected |= {"displacement": 200, "straightness": 200 / (18 * chord), "intensity": 90}
    assert tables["tracks"].iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    np.testing.assert_allclose(tables["steps"].turning[2:], 10)


@pytest.fixture(scope="module")
def walks():
    rng = np.random.default_rng(0)
    parts = []
    for one, length in enumerate(rng.integers(5, 120, 300)):
        x, y = rng.normal(0, 1.5, (2, length)).cumsum(1) + rng.normal(0, 1, (2, length))
        parts.append(
            pd.DataFrame({"frame": one % 7 + np.arange(length), "particle": one, "x": x, "y": y})
        )
    return pd.concat(parts, ignore_index=True)


@pytest.mark.filterwarnings("ignore::pandas.errors.Pandas4Warning")
@pytest.mark.parametrize(("kept", "tolerance"), [(1, 1e-9), (0.9, 0.005)])
def test_msd_agrees_with_trackpy(walks, kept, tolerance):
    walks = walks.sample(frac=kept, random_state=0).sort_index()
    ours = ft.motion(walks, pixel_size=0.3, frame_interval=0.25, max_lag=30).tables["msd"]
    theirs = trackpy.emsd(walks, 0.3, 4, 30, detail=True)
    np.testing.assert_allclose(ours.msd, theirs.msd, rtol=tolerance)


def test_diffusion_is_not_misled_by_the_error_of_locating(walks):
    report = ft.motion(walks)
    assert report.summary["diffusion"] == pytest.approx(1.5**2 / 2, rel=0.04)
    assert report.tables["tracks"].diffusion.mean() == pytest.approx(1.5**2 / 2, rel=0.08)


def test_a_files_calibration_is_kept_with_the_result(tmp_path):
    about = {"axes": "TYX", "unit": "nm", "finterval": 2, "tunit": "min"}
    tifffile.imwrite(
        tmp_path / "a.tif", discs(), imagej=True, resolution=(0.002, 0.002), metadata=about
    )
    ft.track(tmp_path / "a.tif", DISCS).save(tmp_path / "r")
    found = ft.motion(tmp_path / "r").summary
    assert (found["length_unit"], found["time_unit"]) == ("µm", "s")
    assert found["speed"] == pytest.approx(4 * 0.5 / 120)


def test_single_points_have_no_speed(tmp_path):
    report = ft.motion({"frame": [0], "id": [0], "x": [1], "y": [1]})
    report.save(tmp_path / "a.png")
    assert (report.summary["speed"], report.summary["diffusion"]) == (None, None)


def test_diffusion_comes_from_the_lags_that_exist(walks):
    report = ft.motion(walks.query("frame % 5 == 0"))
    assert report.tables["msd"].lag.tolist() == [5, 10, 15, 20]
    assert report.summary["diffusion"] == pytest.approx(1.5**2 / 2, rel=0.08)


def test_diffusion_is_in_real_time_though_each_track_has_its_own_interval():
    times = np.r_[0:40, 40:440:10] * 1.0
    steps = noise(np.random.default_rng(0), (80, 400)) * np.sqrt(np.diff(times, prepend=0))[:, None]
    table = rows_of(steps.cumsum(axis=0)).query("frame < 40 or id < 40")
    tracking = tracking_of(ft.import_tracks(table)).with_units(Units(None, 1).timed(times))
    report = ft.motion(ft.Result(tracking))
    assert report.summary["diffusion"] == pytest.approx(0.5, rel=0.1)
    assert report.tables["tracks"].diffusion[40:].mean() == pytest.approx(0.5, rel=0.1)
