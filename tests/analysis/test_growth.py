"""Growth, cycles and deaths, against simulations with known answers and against statsmodels."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from populations import branching
from scipy.optimize import brentq
from statsmodels.duration.survfunc import SurvfuncRight

import napari_fasttrack as ft
from napari_fasttrack.analysis.survival import kaplan_meier
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.cli.main import run
from napari_fasttrack.units import Units


def tracks(*spans):
    """Make a table from each track's first frame, last frame and parent."""
    rows = [
        (frame, one, parent, 50.0 * one, 0.0)
        for one, (first, last, parent) in enumerate(spans)
        for frame in range(first, last + 1)
    ]
    return pd.DataFrame(rows, columns=["frame", "id", "parent", "x", "y"])


def cycles(source):
    return ft.growth(source).tables["cycles"].to_numpy().tolist()


def test_the_doubling_time_is_that_of_the_euler_lotka_equation():
    rng, shape, scale = np.random.default_rng(0), 16, 2.5
    table = branching(rng, 60, 160, lambda: rng.gamma(shape, scale))
    rate = brentq(lambda r: 2 * (1 + r * scale) ** -shape - 1, 0, 1)
    report = ft.growth(table, frame_interval=1800)
    assert report.summary["doubling_time"] == pytest.approx(1800 * np.log(2) / rate, rel=0.05)
    assert report.tables["counts"]["count"].tolist() == table.groupby("frame").size().tolist()
    assert report.tables["counts"].time_h.iloc[-1] == 79.5


@pytest.mark.parametrize("leaving", [0, 0.004])
def test_the_median_cycle_is_right_where_the_plain_mean_is_short(leaving):
    rng = np.random.default_rng(1)
    table = branching(rng, 400, 85, lambda: 40 * rng.lognormal(0, 0.35), leaving=leaving)
    found = ft.growth(table).summary
    assert found["mean_whole_cycle"] < 0.85 * 40 * np.exp(0.35**2 / 2)
    assert found["median_cycle"] == pytest.approx(40, rel=0.05)
    assert found["median_cycle_low"] <= found["median_cycle"] <= found["median_cycle_high"]


@pytest.mark.parametrize("seed", range(5))
def test_a_survival_curve_equals_that_of_statsmodels(seed):
    rng = np.random.default_rng(seed)
    durations, has_ended = rng.integers(0, 30, 80) * 0.1, rng.random(80) < 0.7
    durations[0], has_ended[0] = 4, False
    ours, theirs = kaplan_meier(durations, has_ended), SurvfuncRight(durations, has_ended)
    at_events = ours.events > 0
    np.testing.assert_allclose(ours.times[at_events], theirs.surv_times)
    np.testing.assert_allclose(ours.surviving[at_events], theirs.surv_prob)
    np.testing.assert_array_equal(ours.at_risk[at_events], theirs.n_risk)
    spread = 1.959964 * theirs.surv_prob_se / (theirs.surv_prob * np.log(theirs.surv_prob))
    np.testing.assert_allclose(ours.low[at_events], theirs.surv_prob ** np.exp(-spread), 1e-6)
    assert ours.median == pytest.approx(theirs.quantile(0.5))
    assert ours.median_interval == pytest.approx(theirs.quantile_ci(0.5, method="cloglog"))


def test_each_cell_has_one_cycle_which_is_whole_or_censored():
    family = tracks((0, 4, -1), (5, 14, 0), (5, 11, 0), (15, 19, 1), (16, 19, 1))
    assert cycles(family) == [[1, 5, 10, 1], [2, 5, 6, 0], [3, 15, 4, 0], [4, 16, 3, 0]]


def test_an_only_child_carries_on_its_mothers_cycle():
    family = tracks((0, 4, -1), (5, 8, 0), (5, 19, 0), (10, 14, 1), (15, 19, 3), (15, 19, 3))
    assert cycles(family)[0] == [1, 5, 10, 1]
    assert [row[0] for row in cycles(family)] == [1, 2, 4, 5]


def test_a_mother_has_a_cycle_from_each_bud_to_the_next():
    found = cycles(tracks((0, 19, -1), (3, 19, 0), (10, 19, 0), (15, 19, 1)))
    assert [row for row in found if row[3]] == [[0, 3, 7, 1], [1, 3, 12, 1]]
    assert [0, 10, 9, 0] in found


def test_cycles_are_in_real_time_when_frames_are_uneven():
    times = np.r_[0:10, 10:70:6] * 60.0
    family = ft.import_tracks(tracks((0, 4, -1), (5, 14, 0), (5, 19, 0), (15, 19, 1), (15, 19, 1)))
    timed = ft.Result(replace(tracking_of(family), recorded_units=Units(None, 60).timed(times)))
    assert ft.growth(timed).summary["mean_whole_cycle"] == times[15] - times[5]
    assert ft.motion(timed).tables["tracks"].cycle[1] == times[15] - times[5]


def test_a_cell_counts_through_its_gaps_and_frames_without_any_are_no_zeros():
    table = tracks((0, 9, -1), (0, 3, -1), (6, 9, 1), (6, 9, 1))
    table = table.query("frame != 8 and not (id == 0 and frame == 2)")
    counts = ft.growth(table).tables["counts"]
    assert counts.frame.tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 9]
    assert counts["count"].tolist() == [2] * 6 + [3] * 3


def test_the_time_to_death_is_censored_by_every_other_end():
    rng = np.random.default_rng(2)
    deaths, gone = rng.exponential(30, 600), np.minimum(rng.exponential(60, 600), 59)
    result = ft.import_tracks(
        tracks(*((0, int(min(*ends)), -1) for ends in zip(deaths, gone, strict=True)))
    )
    table = result.table
    is_last = ~table.id.duplicated(keep="last")
    table["marked_fate"] = np.where(is_last & (deaths < gone)[table.id], "dies", "")
    found = ft.growth(result).summary
    assert found["deaths"] == (deaths < gone).sum()
    assert found["median_time_to_death"] == pytest.approx(30 * np.log(2), rel=0.1)


def test_the_fit_takes_a_range_and_a_steady_count_has_no_doubling_time(tmp_path, capsys):
    counts = [1, 2, 4, 8, 8, 8, 8]
    rows = [(t, cell, 9 * cell, 0) for t, count in enumerate(counts) for cell in range(count)]
    pd.DataFrame(rows, columns=["frame", "id", "x", "y"]).to_csv(path := tmp_path / "a.csv")
    assert run(["growth", str(path), "--stop", "4", "--frame-interval", "2h", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["doubling_time"] == pytest.approx(7200)
    assert ft.growth(path, start=3).summary["doubling_time"] is None
    with pytest.raises(ft.FastTrackError, match="at least two frames"):
        ft.growth(path, start=6)
