"""A measurement over time in each cell, aligned to an event and normalised, and its mean.

If frames are unevenly timed and each cell has its own event, the traces are interpolated linearly
onto a common grid of times. Otherwise no value is made up, and a missing one is left out of the
mean. The interval of the mean is Student's, at 95%, with each cell as one observation.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.paths import ratio
from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import distinct, repeat_indices, runs_of
from napari_fasttrack.tracks.summary import BIRTH, DIVISION
from napari_fasttrack.tracks.table import Table

_MAX_ENTRIES = 30_000_000
"""The largest table of time by cell. It takes 8 bytes for each entry, even an empty one."""


class Traces(NamedTuple):
    """K values of M cells at T times, in order of cell and time."""

    ids: Integers
    """(M,) the cells."""
    times: Floats
    """(T,) since the event, in base units."""
    cells: Integers
    """(K,) each value's index in `ids`."""
    steps: Integers
    """(K,) each value's index in `times`."""
    values: Floats

    @property
    def fits_a_matrix(self) -> bool:
        """Whether `matrix` of all cells is small enough to be made."""
        return len(self.ids) * len(self.times) <= _MAX_ENTRIES

    def matrix(self, stride: int = 1) -> Floats:
        """Lay out every so many cells as (cells, T), with NaN for no value."""
        matrix = np.full((len(self.ids[::stride]), len(self.times)), np.nan)
        taken = self.cells % stride == 0
        matrix[self.cells[taken] // stride, self.steps[taken]] = self.values[taken]
        return matrix

    def statistics(self) -> Table:
        """Return n, the mean, the standard deviation and the mean's interval at each time."""
        from scipy.stats import t

        counts = np.bincount(self.steps)
        means = np.bincount(self.steps, self.values) / counts
        squares = np.bincount(self.steps, (self.values - means[self.steps]) ** 2)
        spread = np.sqrt(ratio(squares, counts - 1))
        half = t.ppf(0.975, (counts - 1).clip(1)) * spread / np.sqrt(counts)
        return {"n": counts, "mean": means, "sd": spread, "low": means - half, "high": means + half}


def measure_traces(cohort: Cohort, name: str, align: str, at: float, normalise: str) -> Traces:
    """Collect a measure's traces, leaving out the cells that lack the event or a baseline.

    Parameters
    ----------
    align, at
        The event at time 0: the "frame" `at`, "birth", "division", or the first "rise" to the
        level `at` or "fall" to it.
    normalise
        "no"; "ratio" to or "difference" from the baseline, which is the cell's mean before time 0,
        or else its value at that time; or "range", from its minimum at 0 to its maximum at 1.
    """
    paths, units, values = cohort.paths, cohort.measures.tracking.units, cohort.values(name)
    is_known = ~np.isnan(values)
    cells, frames, values = paths.tracks[is_known], paths.frames[is_known], values[is_known]
    events = np.full(len(paths.ids), np.nan)
    if align == "frame":
        if at < 0 or at % 1:
            raise FastTrackError(f"frames are whole numbers from 0, not {at:g}")
        events[:] = at
    elif align in ("birth", "division"):
        events = cohort.tracks[BIRTH if align == "birth" else DIVISION]
    else:
        is_beyond = values >= at if align == "rise" else values <= at
        crossings = 1 + np.flatnonzero(is_beyond[1:] & ~is_beyond[:-1] & (np.diff(cells) == 0))
        np.fmin.at(events, cells[crossings], frames[crossings])
    lags = frames - events[cells]
    values = _normalised(cells, lags, values, normalise, len(events))
    is_known = ~np.isnan(lags + values)
    cells, frames, lags, values = (one[is_known] for one in (cells, frames, lags, values))
    if units.clock and align != "frame":
        elapsed = units.times(frames) - units.times(events[cells])
        step = max(units.clock[-1] / (len(units.clock) - 1), 1) * (units.interval or 1)
        cells, lags, values = _resampled(cells, elapsed / step, values)
        times = np.asarray(step * (grid := distinct(lags)), float)
    else:
        lags = lags.astype(np.int64)
        grid, origin = distinct(lags), at if align == "frame" else 0
        times = units.times(origin + grid * 1.0) - units.times(origin)
    starts, counts = runs_of(cells)
    indices = np.arange(len(starts)).repeat(counts)
    return Traces(paths.ids[cells[starts]], times, indices, np.searchsorted(grid, lags), values)


def _normalised(cells: Integers, lags: Floats, values: Floats, how: str, count: int) -> Floats:
    if how == "no":
        return values
    if how == "range":
        low, high = np.full((2, count), np.nan)
        np.fmin.at(low, cells, values)
        np.fmax.at(high, cells, values)
        return ratio(values - low[cells], (high - low)[cells])
    before, at_zero = (
        ratio(np.bincount(cells, values * is_used, count), np.bincount(cells, is_used, count))
        for is_used in (lags < 0, lags == 0)
    )
    baselines = np.where(np.isnan(before), at_zero, before)[cells]
    return ratio(values, baselines) if how == "ratio" else values - baselines


def _resampled(cells: Integers, times: Floats, values: Floats) -> tuple[Integers, Integers, Floats]:
    """Interpolate each cell's values at the whole numbers within its times."""
    is_last = np.diff(cells, append=-1) != 0
    following = np.arange(len(cells)) + ~is_last
    firsts = np.ceil(times)
    stops = np.where(is_last, np.floor(times) + 1, firsts[following])
    rows, offsets = repeat_indices((stops - firsts).astype(np.int64))
    grid, later = firsts[rows] + offsets, following[rows]
    shares = np.nan_to_num(ratio(grid - times[rows], times[later] - times[rows]))
    between = values[rows] + shares * (values[later] - values[rows])
    return cells[rows], grid.astype(np.int64), between
