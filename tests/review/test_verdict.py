import numpy as np
import pandas as pd
import pytest
import tifffile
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


def test_frames_that_have_nothing_to_do_with_each_other_are_poor_however_they_are_linked():
    places = np.random.default_rng(0).uniform(0, 300, (20 * 30, 2))
    with pytest.warns(ft.FastTrackWarning, match="do not look sound"):
        ft.link(np.column_stack([np.arange(20).repeat(30), places]))
