"""The count of cells over time, and the times that they take to divide and to die.

The count N(t) is fitted with ln N = ln N₀ + r t by least squares, and the doubling time is ln 2 /
r. A cell counts from its first kept row to its last, and through any gaps.

A cycle starts with a cell's birth, or with one of its buds, and ends with its next division. Long
cycles are likelier to outlast the movie, so the mean of the whole ones is too short. `survival`
therefore also takes the unfinished ones, censored when the cell is last seen. The time to death
runs from a cell's first frame, and is censored by a division or by any other end.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.sorting import distinct
from napari_fasttrack.tracks.fates import DIES
from napari_fasttrack.tracks.lineage import NO_PARENT, PARENT
from napari_fasttrack.tracks.summary import CONTINUES, DIVIDES, DIVISION, FATE, IN_DOUBT
from napari_fasttrack.tracks.table import ID


class Counts(NamedTuple):
    """The number of cells in each frame that has any detection. Times are in base units."""

    frames: Integers
    times: Floats
    counts: Integers


class ExponentialFit(NamedTuple):
    """N(t) = exp(`intercept` + `rate` t), fitted to the counts that are `fitted`."""

    fitted: Booleans
    rate: float
    intercept: float
    r_squared: float

    @property
    def doubling_time(self) -> float:
        """Ln 2 / r, or NaN if the count does not grow."""
        return float(np.log(2) / self.rate) if self.rate > 0 else np.nan


class Spells(NamedTuple):
    """Stretches of time that may end in an event, with one row for each."""

    ids: Integers
    first_frames: Integers
    durations: Floats
    """In base units."""
    has_ended: Booleans
    """Whether the event was seen. Otherwise the spell is censored."""


def count_cells(cohort: Cohort) -> Counts:
    """Count the kept cells in each frame."""
    paths, tracks = cohort.paths, cohort.tracks
    frames, last = distinct(cohort.measures.frames), paths.frames[paths.ends]
    # A mother is there until her daughters are, though she may be missed while she divides.
    divides = (tracks[FATE] == DIVIDES) & (last == tracks["last"])
    last = np.where(divides, np.fmax(last, tracks[DIVISION] - 1), last)
    come = np.searchsorted(np.sort(paths.frames[paths.starts]), frames, "right")
    gone = np.searchsorted(np.sort(last), frames, "left")
    return Counts(frames, cohort.measures.tracking.units.times(frames) * 1.0, come - gone)


def fit_exponential(counts: Counts, start: int, stop: float) -> ExponentialFit:
    """Fit the counts in the frames from `start` to before `stop`."""
    from scipy.stats import linregress

    fitted = (counts.frames >= start) & (counts.frames < stop) & (counts.counts > 0)
    logs = np.log(counts.counts[fitted])
    if len(logs) < 2:
        return ExponentialFit(fitted, np.nan, np.nan, np.nan)
    if not np.ptp(logs):
        return ExponentialFit(fitted, 0, float(logs[0]), np.nan)
    line = linregress(counts.times[fitted], logs)
    return ExponentialFit(fitted, float(line.slope), float(line.intercept), float(line.rvalue**2))


def cycles_and_lives(cohort: Cohort) -> tuple[Spells, Spells]:
    """Return the kept cells' cycles, and their lives, which end in a death or are censored."""
    measures, paths = cohort.measures, cohort.paths
    tracks, times = measures.tracks, measures.tracking.units.times
    first, last, span = tracks["first"], tracks["last"], int(tracks["last"].max()) + 2
    children = np.flatnonzero(tracks[PARENT] != NO_PARENT)
    mothers = np.searchsorted(tracks[ID], tracks[PARENT][children])
    is_bud = first[children] <= last[mothers]
    goes_on = ~is_bud & (tracks[FATE][mothers] == CONTINUES)

    # A cell is a chain of tracks, each the only child of the last. It is known by the first.
    cells = np.arange(len(first))
    cells[children[goes_on]] = mothers[goes_on]
    while (cells != cells[cells]).any():
        cells = cells[cells]
    kept = np.searchsorted(tracks[ID], paths.ids)
    last_seen, has_died = np.full(len(cells), -1), np.zeros(len(cells), bool)
    np.maximum.at(last_seen, cells[kept], paths.frames[paths.ends])
    has_died[cells[kept[tracks[FATE][kept] == DIES]]] = True

    # An event is a cell and a frame in one number. Of two sisters, the first marks the division.
    daughters = (cells[mothers] * span + first[children])[~goes_on]
    births = children[~goes_on] * span + first[children[~goes_on]]
    starts = distinct(np.r_[births, daughters[is_bud[~goes_on]]])
    starts = starts[last_seen[starts // span] >= starts % span]
    in_doubt = np.flatnonzero((tracks[FATE] == IN_DOUBT) & (tracks[DIVISION] > last))
    without_daughters = cells[in_doubt] * span + tracks[DIVISION][in_doubt].astype(np.int64)
    divisions = np.sort(np.r_[daughters, without_daughters, len(cells) * span])
    following = divisions[np.searchsorted(divisions, starts, "right")]
    cell, begin = np.divmod(starts, span)
    is_whole = following // span == cell
    end = np.where(is_whole, following % span, last_seen[cell])
    cycles = Spells(tracks[ID][cell], begin, times(end) - times(begin * 1.0), is_whole)

    cell = np.flatnonzero(last_seen >= 0)
    ages = times(last_seen[cell]) - times(first[cell] * 1.0)
    return cycles, Spells(tracks[ID][cell], first[cell], ages, has_died[cell])
