import numpy as np
import pandas as pd
import pytest
import tifffile
from bodies import truth_of, wandering
from scenes import discs, result_of
from truth import link_f1

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.cli.main import run
from napari_fasttrack.review.verdict import complaints, find_faults
from napari_fasttrack.samples.phase import simulate_phase_contrast


def test_breaks_and_gaps_are_counted_but_not_divisions_or_the_movies_ends():
    tracks = {1: range(10), 2: [0, 1, 5, 6], 3: range(4), 4: range(4, 10), 5: range(4, 10)}
    table = tracking_of(result_of(tracks)).table
    breaks, gaps, *_ = find_faults(table, {4: 3, 5: 3}, (200, 200))
    rows = pd.DataFrame(table)[["id", "imageNumber"]].to_numpy()
    assert (rows[breaks].tolist(), rows[gaps].tolist()) == ([[2, 6]], [[2, 5]])


def test_the_complaint_says_where():
    tracks = dict.fromkeys(range(1, 4), range(20)) | {one: [11 + one % 3] for one in range(4, 20)}
    table = tracking_of(result_of(tracks)).table
    (complaint,) = complaints(table, {}, (500, 500), "threshold")
    assert "in frames 10 to 14 and at the lower right" in complaint


def test_poor_tracks_are_called_poor_by_every_way_in(tmp_path, capsys):
    sample = simulate_phase_contrast(frames=10)
    with pytest.warns(ft.FastTrackWarning, match="do not look sound.*learned Detector"):
        result = ft.track(sample.movie, ft.Parameters(detector="threshold"))
    assert link_f1(sample.truth, result.table, 6) < 0.8
    assert "do not look sound" in result.problems[-1]
    tifffile.imwrite(tmp_path / "a.tif", sample.movie)
    tifffile.imwrite(tmp_path / "b.tif", discs())
    flags = ["--detector", "threshold", "--output", str(tmp_path / "r")]
    assert run(["track", str(tmp_path / "a.tif"), *flags]) == 0
    assert "Warning: the tracks do not look sound" in capsys.readouterr().err
    for _ in ("tracked", "tracked earlier"):
        report = ft.batch(tmp_path / "*.tif", ft.Parameters(detector="threshold"))
        assert report.tables["movies"].verdict.tolist() == ["poor", "sound"]


def test_points_that_cannot_be_followed_are_called_poor():
    rng = np.random.default_rng(0)
    points = np.column_stack([np.arange(600) // 60, rng.uniform(0, 300, (600, 2))])
    with pytest.warns(ft.FastTrackWarning, match="do not look sound.*maxDist"):
        ft.link(points, ft.Parameters(max_distance=5))


def test_a_run_without_links_is_poor_even_on_a_line_where_all_is_at_the_border():
    along = 60 * np.arange(10) + np.random.default_rng(0).normal(0, 3, (30, 10)).cumsum(axis=0)
    points = {"frame": np.arange(30).repeat(10), "x": along.ravel(), "y": np.zeros(300)}
    assert ft.link(points).verdict == "sound"
    with pytest.warns(ft.FastTrackWarning, match="only 0% of the detections are linked"):
        assert ft.link(points, ft.Parameters(max_distance=0.01)).verdict == "poor"


def test_tracks_that_a_small_max_distance_cuts_now_and_then_are_poor(tmp_path):
    truth = truth_of(wandering(5, 80, frames=40, step=2))
    points = {name: truth[name] for name in ("frame", "x", "y")}
    assert ft.link(points, ft.Parameters(max_distance=12)).verdict == "sound"
    with pytest.warns(ft.FastTrackWarning, match=r"just beyond the Max. distance \(maxDist\) of 5"):
        result = ft.link(points, ft.Parameters(max_distance=5, memory=0))
    assert result.table.id.nunique() > 2 * 25
    result.save(tmp_path / "r")
    assert ft.read_result(tmp_path / "r").verdict == "poor"


def test_frames_that_have_nothing_to_do_with_each_other_are_poor_however_they_are_linked():
    places = np.random.default_rng(0).uniform(0, 300, (20 * 30, 2))
    with pytest.warns(ft.FastTrackWarning, match="do not look sound"):
        ft.link(np.column_stack([np.arange(20).repeat(30), places]))
