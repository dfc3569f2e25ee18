"""Visits and rests on drawn paths, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from populations import noise, rows_of
from scipy import stats

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.units import Units

RIGHT = "z = rectangle(30, -50, 70, 50)"
WELLS = "2x3: circle(20, 20, 16); circle(100, 60, 16)"


def with_zones(places, *zones, frames=None, **columns):
    rows = rows_of(np.reshape(places, (len(places), -1))).assign(**columns)
    result = ft.import_tracks(rows if frames is None else rows.assign(frame=frames))
    result.configure(zones=zones)
    return result


def figures(result, **options):
    summary = ft.zones(result, **options).summary
    return [summary[f"{name}_z"] for name in ("time_in", "entries_to", "latency_to", "path_in")]


@pytest.mark.parametrize("frames", [np.arange(51), np.array([0, 3, 4, 13, 22, 23, 31, 44, 50])])
@pytest.mark.parametrize(
    ("zone", "enters", "leaves"),
    [
        (RIGHT, 30, 70),
        ("z = circle(51, 12, 20)", 35, 67),
        ("z = ellipse(51, 0, 9, 21, 90)", 30, 72),
        ("z = polygon(20, -10, 80, -10, 50, 20)", 30, 70),
    ],
)
def test_a_straight_path_is_timed_exactly_also_across_gaps(frames, zone, enters, leaves):
    result = with_zones(2.0 * frames + 0j, zone, frames=frames)
    length = leaves - enters
    assert figures(result) == pytest.approx([length / 2, 1, enters / 2, length])
    calibrated = figures(result, pixel_size=0.5, frame_interval=10)
    assert calibrated == pytest.approx([5 * length, 1, 5 * enters, length / 2])


def test_uneven_times_count_as_they_were():
    times = np.random.default_rng(0).uniform(0.2, 2, 60).cumsum()
    times -= times[0]
    tracking = tracking_of(with_zones(2 * times + 0j, RIGHT))
    units = replace(Units(None, 1.0), clock=tuple(times))
    assert figures(ft.Result(tracking.with_units(units))) == pytest.approx([20, 1, 15, 40])


def test_a_path_to_and_fro_is_shared_among_its_bins():
    result = with_zones(
        abs((np.arange(201) * 2.0 + 50) % 100 - 50) + 0j, RIGHT, "out = outside " + RIGHT[4:]
    )
    report = ft.zones(result, bin_width=20)
    assert figures(result) == pytest.approx([80, 4, 15, 160])
    assert (report.summary["entries_to_out"], report.summary["latency_to_out"]) == (5, 0)
    bins = report.tables["bins"]
    np.testing.assert_allclose(bins.time_in_z_frames, [5, 15, 0, 15, 5] * 2, atol=1e-6)
    np.testing.assert_allclose(bins.time_in_z_frames + bins.time_in_out_frames, 20)
    assert bins.entries_to_z.tolist() == [1, 0, 0, 1, 0] * 2
    np.testing.assert_allclose(bins.distance_to_z_px[0], 30 * 15 / 2 / 20)
    visits = report.tables["bouts"].query("state == 'in z'")
    np.testing.assert_allclose(visits.start_frames, 15 + 50 * np.arange(4))
    assert report.tables["occupancy"].share.sum() == pytest.approx(1)


@pytest.mark.parametrize("columns", [{}, {"bodyMajorAxisLength": 6.0}])
def test_jitter_on_an_edge_makes_no_entries(columns):
    xs = np.r_[np.linspace(0, 30, 20), np.full(150, 30), np.linspace(30, 50, 10), np.full(20, 50)]
    places = xs + 0.5 * noise(np.random.default_rng(0), len(xs))
    assert np.count_nonzero(np.diff(places.real >= 30)) > 50
    assert figures(with_zones(places, RIGHT, **columns))[1] == 1


@pytest.mark.parametrize(("shortest", "rests", "time"), [(10, 2, 90), (40, 1, 60), (3, 3, 94)])
def test_stops_are_rests_if_they_last_long_enough(shortest, rests, time):
    steps = np.repeat([8, 0, 8, 0, 8, 0, 8], [5, 30, 5, 4, 5, 60, 5])
    places = np.r_[0, steps.cumsum()] + 0.3 * noise(np.random.default_rng(0), len(steps) + 1)
    result = with_zones(places, bodyMajorAxisLength=5.0)
    result.configure(min_rest=shortest)
    summary = ft.zones(result).summary
    assert [summary[key] for key in ("rests", "time_resting", "time_moving")] == [
        rests,
        time,
        114 - time,
    ]


@pytest.fixture
def wells():
    """In each well, an animal walks from the centre to the right at its own speed."""
    speeds = np.array([1.0, 1.1, 1.3, 0.85, 0.9, 0.95])
    centres = np.array([20, 60, 100] * 2) + 1j * np.repeat([20, 60], 3)
    rows = rows_of(centres + speeds * np.arange(11)[:, None]).drop(columns="id")
    return ft.link(rows, ft.Parameters(arenas=WELLS, per_arena=1)), speeds


def test_zones_repeat_in_each_arena_and_reach_the_plate_and_the_exports(wells, tmp_path):
    result, speeds = wells
    result.configure(
        zones=["centre", "far = rectangle(0.25, -1, 1, 1) in each arena"],
        plate_map=["ko = B", "wt = A"],
    )
    report = ft.plate(result, "time_in_centre")
    np.testing.assert_allclose(report.tables["arenas"].time_in_centre_frames, 8 / speeds)
    (found,), peer = (
        report.summary["comparisons"],
        stats.ttest_ind(8 / speeds[3:], 8 / speeds[:3], equal_var=False),
    )
    assert (found["condition"], found["p"]) == ("ko", pytest.approx(peer.pvalue))
    ft.export(result, tmp_path / "cells.csv", "cells")
    cells = pd.read_csv(tmp_path / "cells.csv")
    np.testing.assert_allclose(cells.latency_to_far_frames, 4 / speeds)
    assert (cells.arena + cells.condition).tolist() == [
        "A1wt",
        "A2wt",
        "A3wt",
        "B1ko",
        "B2ko",
        "B3ko",
    ]
    ft.export(result, tmp_path / "rows.csv")
    rows = pd.read_csv(tmp_path / "rows.csv").query("arena == 'A2'")
    assert rows.in_centre.astype(bool).tolist() == [True] * 8 + [False] * 3


def test_zones_and_the_plate_map_are_saved_and_can_be_undone_after_reopening(wells, tmp_path):
    wells[0].save(folder := tmp_path / "result")
    with ft.edit_result(folder) as result:
        result.configure(zones=["centre"], plate_map="wt = A")
        result.configure(zones=["border"], plate_map=[])
        with pytest.raises(ft.FastTrackError, match="no arena C1; the arenas are A1 to B3"):
            result.configure(plate_map="wt = C1")
        with pytest.raises(ft.FastTrackError, match="A2 is both wt and ko"):
            result.configure(plate_map=["wt = A", "ko = 2"])
    assert "condition" not in ft.read_result(folder).table
    with ft.edit_result(folder) as result:
        result.undo()
    stored = ft.read_result(folder)
    assert stored.settings["zones"] == ("centre = inner(0.5)",)
    assert stored.table.groupby("arena").condition.first().tolist() == ["wt"] * 3 + [""] * 3
