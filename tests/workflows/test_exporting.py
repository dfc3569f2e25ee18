"""Masks and overlay movies."""

import os
import signal
import time

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import DISCS, disc_positions, discs, result_of, texture, write_images, write_video

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.cli.main import run
from napari_fasttrack.figures.colors import PALETTE
from napari_fasttrack.formats.exchange.registry import FORMATS
from napari_fasttrack.workflows.exporting import export_tracks
from napari_fasttrack.workflows.source import open_movie


def masks(folder):
    return np.array([tifffile.imread(file) for file in sorted(folder.glob("mask*.tif"))])


def pictures(path):
    video, found = cv2.VideoCapture(str(path)), []
    while (read := video.read())[0]:
        found.append(read[1][..., ::-1].astype(int))
    return np.array(found)


def test_masks_are_the_objects_pixels_and_follow_corrections(tmp_path):
    result = ft.track(movie := discs(), DISCS)
    result.swap(0, 1, start=6)
    ft.export(result, tmp_path / "a", "ctc")
    labels = masks(tmp_path / "a")
    np.testing.assert_array_equal(labels > 0, movie == 60)
    frames, ids, xs, ys = (
        result.table[["imageNumber", "id", "xBody", "yBody"]].round().astype(int).T.values
    )
    np.testing.assert_array_equal(labels[frames, ys, xs], ids + 1)


def test_points_on_one_blob_or_one_pixel_each_get_a_label(tmp_path):
    result = ft.track(discs(), DISCS)
    for _ in range(2):
        result.add(0, 12, 12)
    result.add(0, -50, 30)
    ft.export(result, tmp_path / "a", "ctc")
    first = masks(tmp_path / "a")[0]
    assert np.unique(first).tolist() == [0, 1, 2, 3, 4, 5, 6]
    assert first[12, 7] != first[12, 13]


def test_masks_of_a_registered_movie_lie_on_the_raw_frames(tmp_path):
    scene, movie = texture((220, 250)).clip(60, 200) + 50, []
    for t in range(10):
        frame = scene.copy()
        cv2.circle(frame, (40 + 9 * t, 60), 4, 0, -1)
        movie.append(frame[t : t + 200, t : t + 230].astype(np.uint8))
    result = ft.track(np.array(movie), DISCS.replace(registration="phase", threshold=90))
    ft.export(result, tmp_path / "a", "ctc")
    found, truth = masks(tmp_path / "a") > 0, np.array(movie) == 0
    assert (found & truth).sum() / (found | truth).sum() > 0.9


@pytest.mark.parametrize("kind", ["mp4", "avi"])
def test_an_overlay_shows_what_was_chosen(tmp_path, kind):
    result = ft.track(write_images(tmp_path / "m", discs()[:, :63, :95]), DISCS)
    result.save(tmp_path / "r")
    inked = {}
    for marks in ("", "ids", "tails", "arrows", "ellipses"):
        path = tmp_path / f"{marks}x.{kind}"
        options = ["--marks", marks, "--start", "4", "--stop", "9"]
        assert (
            run(["export", str(tmp_path / "r"), "--format", kind, "--output", str(path), *options])
            == 0
        )
        video = pictures(path)
        assert video.shape == (5, 63 * 11 + 1, 95 * 11 + 1, 3)  # A codec needs even sides.
        inked[marks] = (np.ptp(video, axis=-1) > 25).sum()
    assert all(count > 1.3 * inked[""] for marks, count in inked.items() if marks)
    x, y = disc_positions()[4, 0] * 11 + 5
    track = result.table.id[result.table.yBody.idxmin()]
    np.testing.assert_allclose(video[0, y, x], PALETTE[track, :3] * 255, atol=50)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 12}, "0 to 11"),
        ({"marks": ["trails"]}, "not 'trails'"),
        ({"fps": 0}, "frame rate"),
    ],
)
def test_impossible_overlays(tmp_path, options, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.export(ft.track(discs(), DISCS), tmp_path / "a.mp4", **options)
    with pytest.raises(ft.FastTrackError, match="needs the movie"):
        ft.export(result_of({1: [0]}), tmp_path / "a.mp4")


def test_the_movie_is_never_overwritten(tmp_path):
    result = ft.track(path := write_video(tmp_path / "a.avi", discs()), DISCS)
    with pytest.raises(ft.FastTrackError, match="the movie itself"):
        ft.export(result, path)


@pytest.mark.parametrize("name", ["ctc", "mp4"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_fault_midway_leaves_the_earlier_export(tmp_path, name, fault):
    def progress(stage, done, total):
        if done == 5:
            raise fault

    def files():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    ft.export(result := ft.track(discs(), DISCS), tmp_path / "a", name)
    before, tracking = files(), tracking_of(result)
    with pytest.raises((KeyboardInterrupt, ft.FastTrackError)):
        export_tracks(
            tracking, tmp_path / "a", name, open_movie(tracking, discs()), progress=progress
        )
    assert files() == before


def test_times_come_from_a_videos_timestamps(tmp_path):
    ticks = np.r_[0:8, 10:18:2]
    with pytest.warns(ft.FastTrackWarning, match="unevenly timed from frame 8"):
        result = ft.track(write_video(tmp_path / "a.mkv", discs(), times=ticks), DISCS)
    ft.export(result, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(table.timestamp_s, ticks[table.frame] / 25)


@pytest.mark.filterwarnings("ignore:the labels seem to be tracks")
def test_linked_labels_keep_their_pixels(tmp_path):
    labels = np.zeros((4, 20, 30), np.uint16)
    for t in range(4):
        labels[t, 2:9, t + 2], labels[t, 2, t + 2 : t + 9], labels[t, 14:18, 20:23] = (
            7 + t,
            7 + t,
            1,
        )
    ft.export(ft.link(labels), tmp_path / "a", "ctc")
    found = masks(tmp_path / "a")
    np.testing.assert_array_equal(found > 0, labels > 0)
    assert len(np.unique(found[labels > 1])) == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("name", ["fasttrack", "csv", "trackmate"])
def test_a_kill_at_any_moment_leaves_only_whole_files(tmp_path, name):
    result = result_of(dict.fromkeys(range(5), range(40)))
    ft.export(result, tmp_path / "a", name)
    for delay in np.random.default_rng(0).uniform(0, 0.06, 8):
        if (child := os.fork()) == 0:
            try:
                while True:
                    ft.export(result, tmp_path / "a", name)
            finally:
                os._exit(1)
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
    assert {len(ft.import_tracks(path).table) for path in tmp_path.glob("a*")} == {200}


@pytest.mark.parametrize("name", FORMATS)
def test_a_disk_that_takes_no_more(tmp_path, name):
    resource = pytest.importorskip("resource")
    result, limits = ft.track(discs(), DISCS), resource.getrlimit(resource.RLIMIT_FSIZE)
    ft.export(result, tmp_path / "whole", name)  # Imports and kernels write their caches now.
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, limits[1]))
    try:
        with pytest.raises(ft.FastTrackError, match="cannot write"):
            ft.export(result, tmp_path / "a", name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in tmp_path.iterdir()] == ["whole"]
