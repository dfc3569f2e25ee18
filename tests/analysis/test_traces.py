"""Traces of a signal whose shape is known."""

import numpy as np
import pytest
from populations import branching, rows_of
from scipy import stats

import napari_fasttrack as ft
from napari_fasttrack.api.result import tracking_of
from napari_fasttrack.units import Units


@pytest.fixture(scope="module")
def cells():
    rng = np.random.default_rng(0)
    table = branching(rng, 20, 60, lambda: rng.uniform(15, 25))
    frames = table.groupby("id").frame
    return table.assign(
        age=table.frame - frames.transform("min"), left=frames.transform("max") + 1 - table.frame
    )


def test_traces_aligned_to_birth_or_division_coincide(cells):
    born = ft.traces(cells, "age", align="birth")
    assert born.summary["traces"] == cells.query("parent >= 0").id.nunique()
    np.testing.assert_array_equal(born.tables["mean"].mean_of_age, born.tables["mean"].time_frames)
    dividing = ft.traces(cells, "left", align="division", frame_interval=1800)
    assert dividing.summary["traces"] == cells.parent.nunique() - 1
    np.testing.assert_allclose(
        dividing.tables["points"].left, -2 * dividing.tables["points"].time_h
    )


@pytest.mark.parametrize(("align", "sign"), [("rise", 1), ("fall", -1)])
def test_a_crossing_is_the_first_and_must_be_seen(align, sign):
    signals = np.array([[0, 0, 9, 0, 9], [0, 0, 0, 9, 9], [9, 9, 9, 9, 9], [0, 0, 0, 0, 0]]).T
    table = rows_of(np.zeros((5, 4))).assign(signal=sign * signals.ravel())
    report = ft.traces(table, "signal", align=align, at=5 * sign)
    starts = report.tables["points"].groupby("id").time_frames.min()
    assert starts.to_dict() == {0: -2, 1: -3}
    assert "2 others" in report.text


@pytest.mark.parametrize(
    ("normalise", "expected"),
    [("ratio", [0.5, 1.5, 2, 5]), ("difference", [-1, 1, 2, 8]), ("range", [0, 2 / 9, 1 / 3, 1])],
)
def test_the_baseline_is_the_mean_before_the_event(normalise, expected):
    table = rows_of(np.zeros((4, 1))).assign(signal=[1, 3, 4, 10])
    found = ft.traces(table, "signal", at=2, normalise=normalise).tables["wide"]
    np.testing.assert_allclose(found.to_numpy().T, [[-2, -1, 0, 1], expected])


def test_the_interval_is_students_over_the_cells_that_have_a_value():
    signal = np.random.default_rng(1).normal(size=(3, 9))
    signal[1, :4] = np.nan
    table = rows_of(np.zeros((3, 9))).assign(signal=signal.ravel())
    found = ft.traces(table, "signal").tables["mean"].iloc[1]
    assert found.n == 5
    assert (found.low_of_signal, found.high_of_signal) == pytest.approx(
        stats.ttest_1samp(signal[1, 4:], 0).confidence_interval()
    )


def test_uneven_frames_are_aligned_in_real_time(cells):
    times = np.random.default_rng(2).uniform(1, 5, 60).cumsum()
    units = Units(None, np.median(np.diff(times))).timed(times)
    table = cells.assign(hours=times[cells.frame] - times[cells.frame - cells.age])
    result = ft.Result(tracking_of(ft.import_tracks(table)).with_units(units))
    found = ft.traces(result, "hours", align="birth").tables["points"]
    np.testing.assert_allclose(found.hours, found.time_s, atol=1e-9)
    since = ft.traces(result, "hours", at=7).tables["mean"].time_s
    np.testing.assert_allclose(since, times - times[7], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measure": "agee"}, "did you mean age"),
        ({"align": "death"}, "choose among frame, birth"),
        ({"align": "rise", "at": 1e9}, "none of the .* was seen with the rise"),
        ({"at": 1.5}, "whole numbers"),
    ],
)
def test_impossible_traces(cells, options, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ft.traces(cells, **options)
