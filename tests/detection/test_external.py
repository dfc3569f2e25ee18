"""Other detectors: a function of the user's own, and the manual's package, really installed."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import all_labels, touching_discs
from scipy import ndimage

import napari_fasttrack as ft
from napari_fasttrack.cli.main import run

pytestmark = pytest.mark.filterwarnings("ignore:the tracks do not look sound")


def awkward_labels(frames=6):
    """Neighbours that touch, a ring with a core, an object in two pieces, and a single pixel."""
    labels = np.zeros((frames, 48, 64), np.uint16)
    for t, image in enumerate(labels):
        image[0:9, t : t + 8], image[0:9, t + 8 : t + 20] = 7, 300
        image[20:35, t + 5 : t + 20], image[24:31, t + 9 : t + 16] = 2, 0
        image[25:30, t + 10 : t + 15] = 9
        image[20:24, t + 40 : t + 44], image[27:35, t + 40 : t + 46] = 5, 5
        image[44, t + 30] = 11
    return labels


def assert_same_objects(found, expected):
    """Check that labels differ only in their numbers, and that those hold through the movie."""
    pairs = np.unique([found.ravel(), expected.ravel()], axis=1)
    assert pairs.shape[1] == len(np.unique(found)) == len(np.unique(expected))
    np.testing.assert_array_equal(found > 0, expected > 0)


def test_a_functions_labels_are_kept_pixel_for_pixel_and_measured_as_linked_labels_are(tmp_path):
    labels = awkward_labels()
    ft.track(labels, detector=lambda frame: frame).save(tmp_path / "r")
    result = ft.read_result(tmp_path / "r")
    assert_same_objects(all_labels(result, 6), labels)
    columns = ["imageNumber", "xBody", "yBody", "areaBody", "perimeterBody", "area", "mean_c0"]
    ours, linked = (
        one.table[columns].sort_values(columns, ignore_index=True)
        for one in (result, ft.link(labels, ft.Parameters(min_area=-1), movie=labels))
    )
    pd.testing.assert_frame_equal(ours, linked)
    with pytest.raises(ft.FastTrackError, match="give it again"):
        ft.track(labels, result.parameters)


def test_it_inherits_nothing_from_the_thresholds_parameters():
    labels = awkward_labels()
    earlier = ft.track(
        labels, ft.Parameters(threshold=100, methBack="none", morph="erode", lightBack="dark")
    ).parameters
    result = ft.track(labels, earlier.replace(max_distance=5), detector=lambda frame: frame)
    assert_same_objects(all_labels(result, 6), labels)


def test_the_region_the_area_limits_and_the_border_apply_to_labels():
    def kept(**values):
        result = ft.track(awkward_labels(), ft.Parameters(**values), detector=lambda frame: frame)
        return {*result.table.mean_c0}

    assert kept(drop_border="yes") == {2, 5, 9, 11}
    assert kept(min_area=0, max_area=50) == {5, 9}
    assert kept(region_left=0, region_top=15, region_right=28, region_bottom=48) == {2, 9}


def test_in_a_registered_movie_outlines_still_lie_on_the_raw_frames():
    floor = ndimage.gaussian_filter(np.random.default_rng(0).random((96, 96)), 1)
    floor[30:40, 30:50], floor[40:50, 30:50] = 2, 3
    movie = np.array([np.roll(floor, 3 * t, axis=1) for t in range(5)])
    result = ft.track(movie, ft.Parameters(registration="phase"), detector=np.floor)
    assert_same_objects(all_labels(result, 5), np.floor(movie))
    assert result.table.xBody.std() < 0.1


def test_added_points_and_live_tracking_use_the_function_too():
    labels = awkward_labels()
    result = ft.track(labels, detector=lambda frame: frame)
    before = result.table.query("imageNumber == 2 and mean_c0 == 2").iloc[0]
    result.delete(before.id, 2, 3)
    result.add(2, 8, 21, before.id)  # On the ring, whose core has a point already.
    assert_same_objects(all_labels(result, 6), labels)
    live = ft.LiveTracker(ft.Parameters(detector=lambda frame: frame))
    assert [live.push(frame).id.tolist() for frame in labels] == [[*range(6)]] * 6


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda frame: frame[1:], r"frame's shape \(48, 64\), but for frame 0"),
        (lambda frame: None, "returned object"),
        (lambda frame: frame / 7, "whole numbers"),
        (lambda frame: frame.astype(int) - 1, "from -1 to 299"),
        (lambda frame: frame[99], "failed on frame 0: IndexError"),
    ],
)
def test_what_is_not_labels_is_refused(function, message):
    with pytest.raises(ft.FastTrackError, match=message):
        ft.track(awkward_labels(), detector=function, threads=1)


def test_a_function_that_finds_nothing_says_so():
    with pytest.warns(ft.FastTrackWarning, match="no objects were found"):
        assert not len(ft.track(awkward_labels(), detector=np.zeros_like).table)


@pytest.fixture
def movie(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("movie.tif", frames := touching_discs())
    return frames


def assert_has_both_discs_whole(result, movie):
    np.testing.assert_array_equal(all_labels(result, len(movie)) > 0, movie > 20)
    assert result.table.groupby("id").size().tolist() == [len(movie)] * 2


def test_a_registered_detector_runs_from_the_command_line_and_in_a_batch(movie, basins_site):
    def command(*words):
        program = [sys.executable, "-m", "napari_fasttrack", *words]
        path = os.pathsep.join([str(basins_site), *sys.path])
        return subprocess.check_output(program, env=os.environ | {"PYTHONPATH": path}, text=True)

    assert "basins" in command("track", "--help")
    flags = "--detector", "basins", "--detectorSettings", "core=7"
    command("track", "movie.tif", *flags, "--output", "first")
    command("batch", "movie.tif", "--cfg", "first/cfg.toml", "--output", "all")
    for folder in ("first", "all/movie"):
        assert_has_both_discs_whole(result := ft.read_result(folder), movie)
        assert result.parameters.detector_settings == {"core": 7, "level": 20}


@pytest.mark.usefixtures("basins")
def test_flags_change_a_files_settings_one_by_one_and_are_checked(movie, capsys):
    ft.Parameters(detector="basins", detector_settings={"level": 30, "core": 99}).save("cfg.toml")

    def track(settings):
        words = ["movie.tif", "--cfg", "cfg.toml", "--output", "r", "--detectorSettings", settings]
        return run(["track", *words]), capsys.readouterr().err

    assert track("core=7")[0] == 0
    assert ft.read_result("r").parameters.detector_settings == {"core": 7, "level": 30}
    assert "no setting size; it has level, core" in track("size=3")[1]
    assert "core cannot be '-1': it should be greater than 0" in track("core=-1")[1]
    assert "expected names with values" in track("7")[1]


def test_without_its_package_a_result_is_still_edited_and_says_what_to_install(movie, basins):
    ft.track("movie.tif", detector="basins").save("r")
    basins.uninstall()
    with ft.edit_result("r") as result:
        outline = result.labels(3) == 1
        result.delete(0, 3, 4)
        with pytest.warns(ft.FastTrackWarning, match="install the package basins"):
            result.add(3, *np.argwhere(outline).mean(axis=0)[::-1], track=0)
        result.paint(3, outline, track=0, replace=True)
    assert_has_both_discs_whole(result := ft.read_result("r"), movie)
    assert result.table.mean_c0.tolist() == [40] * len(result.table)
    with pytest.raises(ft.FastTrackError, match="“basins” is not installed; install the package"):
        ft.track("movie.tif", result.parameters)


@pytest.mark.parametrize("name", ["os:system", "os.system", "../evil"])
def test_a_file_cannot_name_code(tmp_path, name):
    (tmp_path / "cfg.toml").write_text(f'formatVersion = 3\ndetector = "{name}"')
    with pytest.raises(ft.FastTrackError, match="detector cannot be"):
        ft.Parameters.load(tmp_path / "cfg.toml")


def test_any_settings_survive_a_file(tmp_path):
    settings = {"model": 'C:\\my "best", #1\\é', "size": 0.1, "count": 3, "fast": True, "w": "007"}
    ft.Parameters(detector="x", detector_settings=settings).save(tmp_path / "cfg.toml")
    assert ft.Parameters.load(tmp_path / "cfg.toml").detector_settings == settings


def test_cellpose_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("napari_fasttrack.detection.external.cellpose.version", lambda _: "3.1.1")
    with pytest.raises(ft.FastTrackError, match=r'too old .* pip install "cellpose>=4\.1"'):
        ft.track(awkward_labels(), detector="cellpose")
