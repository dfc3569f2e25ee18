"""One value, or one curve, from all the fields of a replicate.

The fields are pooled as if they were one larger field: a mean is over all their cells, counts are
added, and a survival curve has all their cycles. Only the measures of migration are means of the
fields' own, weighted by their cells. The value of a curve is its mean over the times that all
replicates cover, which is the area under it divided by that span.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_fasttrack.analysis.experiment.digest import (
    CURVES,
    OF_MIGRATION,
    Digest,
    Quantity,
    Question,
)
from napari_fasttrack.analysis.growth import Counts, fit_exponential
from napari_fasttrack.analysis.paths import known_mean, ratio
from napari_fasttrack.analysis.survival import Survival, kaplan_meier
from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.shown_units import RATE, SURFACE, TIME_SPAN

OF_MOVIES = {
    "count": Quantity("Mean number in a field"),
    "growth_rate": Quantity("Growth rate", dimension=RATE),
    "doubling_time": Quantity("Doubling time", dimension=TIME_SPAN),
    "median_cycle": Quantity("Median cycle", dimension=TIME_SPAN),
    "median_time_to_death": Quantity("Median time to death", dimension=TIME_SPAN),
    "fmi": Quantity("Forward migration index"),
    "persistence_time": Quantity("Persistence time", dimension=TIME_SPAN),
    "msd_exponent": Quantity("Exponent of the MSD"),
    "growth": Quantity("Count / count at the start"),
    "undivided": Quantity("Fraction not yet divided"),
    "survival": Quantity("Fraction alive"),
    "msd": Quantity("MSD", dimension=SURFACE),
}
"""The measures and the curves that describe a whole field or replicate."""
_SPELLS = {
    **dict.fromkeys(("median_cycle", "undivided"), ("cycles", "divided")),
    **dict.fromkeys(("median_time_to_death", "survival"), ("lives", "died")),
}
_SURVIVAL_STEPS = 200
"""The number of times at which survival curves are compared."""

Pool = Sequence[Digest]


@dataclass(frozen=True)
class Estimator:
    """Answers a question for any pool of an experiment's fields."""

    question: Question
    grid: Floats | None
    """The times of the curves, if the question is about one."""

    @classmethod
    def of(cls, question: Question, replicates: Sequence[Pool]) -> "Estimator":
        """Find the times that all replicates cover, if the question needs them."""
        if not (question.over_time or question.measure in CURVES):
            return cls(question, None)
        if question.needs[0] == "growth" and question.measure in _SPELLS:
            ends = [_survival(pool, question.measure).times[-1:] for pool in replicates]
            end = np.concatenate(ends).min(initial=math.inf)
            grid = np.linspace(0, end, _SURVIVAL_STEPS) if 0 < end < math.inf else np.empty(0)
        elif question.needs[0] == "growth":
            grid = _common_times([[one] for pool in replicates for one in pool])
        else:
            grid = _common_times(replicates)
        if not len(grid):
            raise FastTrackError(
                f"the replicates have no times in common at which {question.measure} is known"
            )
        return cls(question, grid)

    def value(self, pool: Pool) -> float:
        """Return a pool's value, or NaN if it has none."""
        name = self.question.measure
        if self.grid is not None:
            return known_mean(self.curve(pool))
        if self.question.needs[0] == "cells":
            return known_mean(np.concatenate([one.values[name] for one in pool]))
        if name in OF_MIGRATION:
            values = np.concatenate([one.extra[name] for one in pool])
            weights = np.array([len(one.cells["track"]) for one in pool]) * ~np.isnan(values)
            return float(ratio(np.nansum(values * weights), weights.sum()))
        if name in _SPELLS:
            return _survival(pool, name).median
        times = _common_times([[one] for one in pool])
        counts = _summed_counts(pool, times)
        if name == "count":
            return known_mean(counts) / len(pool)
        fit = fit_exponential(Counts(np.arange(len(times)), times, counts), 0, math.inf)  # type: ignore[arg-type]
        return fit.rate if name == "growth_rate" else fit.doubling_time

    def curve(self, pool: Pool) -> Floats:
        """Return a pool's curve at the times of `grid`."""
        assert self.grid is not None
        name, grid = self.question.measure, self.grid
        if self.question.needs[0] != "growth":
            totals, weights = np.zeros((2, len(grid)))
            for extra in (one.extra for one in pool if len(one.extra["times"])):
                own = np.interp(grid, extra["times"], extra["weights"], left=0, right=0)
                totals += own * np.interp(grid, extra["times"], extra["values"])
                weights += own
            return ratio(totals, weights)
        if name == "growth":
            counts = _summed_counts(pool, grid)
            return ratio(counts, counts[0])
        curve = _survival(pool, name)
        steps = np.r_[1 if len(curve.times) else np.nan, curve.surviving]
        return np.asarray(steps[np.searchsorted(curve.times, grid, "right")])

    def count(self, pool: Pool) -> int:
        """Count the cells that a pool's value rests on."""
        name, need = self.question.measure, self.question.needs[0]
        if need == "cells":
            return sum(int(np.count_nonzero(~np.isnan(one.values[name]))) for one in pool)
        if need == "traces":
            return sum(len(one.extra["cells"]) for one in pool)
        if name in _SPELLS:
            return sum(len(one.extra[_SPELLS[name][0]]) for one in pool)
        return sum(len(one.cells["track"]) for one in pool)


def _common_times(pools: Sequence[Pool]) -> Floats:
    """Return the times of the most finely sampled pool, as far as all that have any cover them."""
    each = [np.unique(np.concatenate([one.extra["times"] for one in pool])) for pool in pools]
    if not (each := [times for times in each if len(times)]):
        return np.empty(0)
    first, last = max(times[0] for times in each), min(times[-1] for times in each)
    spans: list[Floats] = [times[(times >= first) & (times <= last)] for times in each]
    return max(spans, key=len)


def _summed_counts(pool: Pool, times: Floats) -> Floats:
    return np.asarray(
        np.sum([np.interp(times, one.extra["times"], one.extra["values"]) for one in pool], axis=0)
    )


def _survival(pool: Pool, name: str) -> Survival:
    durations, has_ended = (
        np.concatenate([one.extra[key] for one in pool]) for key in _SPELLS[name]
    )
    return kaplan_meier(durations, has_ended)
