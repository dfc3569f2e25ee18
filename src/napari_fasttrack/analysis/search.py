"""Search the linking parameters for the best score, and lay out a grid round the best.

`evolve` is an elitist evolution strategy of our own. Each generation has 50 trials. A trial copies
one of the 8 best so far, and multiplies about half of its values by exp(z), where z is Gaussian
with a deviation that falls from 1 to 0.3 during the search. Some trials restart from the scales
that were measured on the tracks, switch a term of the cost off, or follow another part of the body.
The constants were chosen by trial on the zebrafish of docs/figures.md.

SciPy's `differential_evolution` does no better, and would change the parameters that a given seed
finds. On the zebrafish, with five seeds and 1,000 trials, it went from 15 swaps to between 3 and 6,
as this search does, in the same CPU time. It also needs bounds and one number as the score, and it
rounds the number of trials to whole generations.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from napari_fasttrack.linking.estimation import SOFT_PARAMETERS, fit_increments
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import ID, PARTS, Table

SEARCHED = ("max_distance", "memory", *SOFT_PARAMETERS)
"""The numeric parameters that are searched."""
Trial = dict[str, Any]
"""Values for `SEARCHED`, and for the part that is followed."""
Score = tuple[float, float]
"""Lower is better. The second number breaks ties."""

_GENERATION_SIZE = 50
"""Trials in a generation. It is fixed, so that the result does not depend on the worker count."""
_ELITE_SIZE = 8
"""The number of best trials from which the next generation is drawn."""
_COOLING = 0.7
"""The share by which the deviation of the mutations has shrunk at the end of the search."""
_RESTART_PROBABILITY = 0.4
"""That a trial restarts from the measured scales. It shrinks as the mutations do."""
_MUTATION_PROBABILITY = 0.5
"""That each value of any other trial is mutated."""
_SWITCH_OFF_PROBABILITY = 0.15
"""That a mutated scale of angle, area or perimeter is set to 0, which drops its term."""
_NEW_PART_PROBABILITY = 0.1
"""That a trial draws the followed part again."""
_NEW_PART_PROBABILITY_ON_RESTART = 0.7
"""The same for a trial that restarts."""
_INITIAL_REACH = 10
"""The `max_distance` round which restarts are drawn, as a multiple of `distance_scale`."""
_INITIAL_MEMORY = 10
"""The `memory` round which restarts are drawn, in frames."""
_MAX_MEMORY = 100
"""The longest memory that is tried, in frames."""
_GRID_POINTS = {1: 31, 2: 13}
"""The values on each axis of the grid, for one axis and for two."""
_GRID_FACTOR = 10
"""An axis runs from a tenth of the best value to ten times it, in equal ratios."""
_GRID_MEMORY_FACTOR = 3
"""The axis of the memory instead runs from 0 to three times the best value, in equal steps."""
_MIN_GRID_MEMORY = 12
"""That axis reaches at least this number of frames."""


def natural_scales(linked: Table, part: str) -> Trial:
    """Measure the values of `SEARCHED` to search round, from tracks that are mostly right."""
    scales = fit_increments(linked, linked[ID], part)
    reach = _INITIAL_REACH * (scales["distance_scale"] or 1)
    return scales | {"max_distance": reach, "memory": _INITIAL_MEMORY}


def evolve(
    start: Parameters,
    natural: Trial,
    score: Callable[[list[Trial], int], list[Score]],
    *,
    trials: int,
    seed: int,
) -> tuple[list[Trial], list[Score]]:
    """Search, and return every trial and its score in the order in which they were tried.

    Parameters
    ----------
    start
        The parameters of the first trial.
    natural
        The values round which restarts are drawn, from `natural_scales`.
    score
        Scores a list of trials. It is also given the number of earlier trials, to report progress.
    trials, seed
        The number of trials in all, and the seed of the random numbers.
    """
    rng = np.random.default_rng(seed)
    tried = [{name: getattr(start, name) for name in (*SEARCHED, "part")}]
    scores = score(tried, 0)
    while (done := len(tried)) < trials:
        ranking = sorted(range(done), key=scores.__getitem__)
        elite = [tried[i] for i in ranking[:_ELITE_SIZE]]
        deviation = 1 - _COOLING * done / trials
        count = min(_GENERATION_SIZE, trials - done)
        tried += [_mutated(elite, natural, deviation, rng) for _ in range(count)]
        scores += score(tried[done:], done)
    return tried, scores


def sweep(best: Trial, names: Sequence[str], natural: Trial) -> list[Trial]:
    """List a grid of trials round `best`, along the one or two parameters in `names`."""
    grid = product(*(_axis(name, best, natural, _GRID_POINTS[len(names)]) for name in names))
    return [best | dict(zip(names, values, strict=True)) for values in grid]


def _mutated(
    elite: list[Trial], natural: Trial, deviation: float, rng: np.random.Generator
) -> Trial:
    """Mutate one of the best trials, or restart from the measured scales."""
    trial = dict(elite[rng.integers(len(elite))])
    restarts = rng.random() < _RESTART_PROBABILITY * deviation
    for name in SEARCHED:
        if not (restarts or rng.random() < _MUTATION_PROBABILITY):
            continue
        is_inherited = 0 < trial[name] < math.inf and not restarts
        centre = trial[name] if is_inherited else natural[name]
        value = centre * math.exp(rng.normal(0, deviation))
        if name in SOFT_PARAMETERS[1:] and rng.random() < _SWITCH_OFF_PROBABILITY:
            value = 0
        trial[name] = min(round(value), _MAX_MEMORY) if name == "memory" else float(f"{value:.3g}")
    if rng.random() < (_NEW_PART_PROBABILITY_ON_RESTART if restarts else _NEW_PART_PROBABILITY):
        trial["part"] = PARTS[rng.integers(len(PARTS))]
    return trial


def _axis(name: str, best: Trial, natural: Trial, count: int) -> list[float]:
    """List the grid's values for one parameter. A best value of 0 or ∞ cannot be its centre."""
    centre = best[name] if 0 < best[name] < math.inf else natural[name] or 1
    if name == "memory":
        top = max(_GRID_MEMORY_FACTOR * centre, _MIN_GRID_MEMORY)
        return sorted(set(np.linspace(0, top, count).round().astype(int).tolist()))
    factors = np.geomspace(1 / _GRID_FACTOR, _GRID_FACTOR, count)
    return [float(f"{centre * factor:.4g}") for factor in factors]
