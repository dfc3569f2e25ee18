"""An evolutionary search among the parameters of linking, and a sweep round its best."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from napari_fasttrack.linking.estimation import SOFT, fit_increments
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import ID, PARTS, Table

SEARCHED = ("max_distance", "memory", *SOFT)
Trial = dict[str, Any]
"""Values for `SEARCHED`, and for the part that is followed."""
Score = tuple[float, float]
"""The lower the better; the second settles ties."""

_GENERATION, _ELITE = 50, 8
"""Fixed, so that the search does not depend on how many workers there are."""
# These were chosen by trial on the zebrafish.
_COOLING = 0.7
"""The share by which mutations have shrunk at the end."""
_RESTARTS, _MUTATIONS, _DROPS = 0.4, 0.5, 0.15
"""The chances of starting afresh, of changing a value, and of switching a changed term off."""
_NEW_PART = {True: 0.7, False: 0.1}
"""The chance of drawing the part anew, by whether the trial starts afresh."""
_NATURAL_REACH, _NATURAL_MEMORY, _MOST_MEMORY = 10, 10, 100
"""In typical moves, and in frames."""
_SWEPT_VALUES, _SWEPT_FACTOR = {1: 31, 2: 13}, 10
"""Values to an axis, by the number of axes. They run from a tenth of the best to ten times it."""
_SWEPT_MEMORIES, _LEAST_SWEPT_MEMORY = 3, 12
"""The memory is swept from 0 to three times the best, and at least to so many frames."""


def natural_scales(linked: Table, part: str) -> Trial:
    """Take the values round which to search from tracks that are mostly right."""
    scales = fit_increments(linked, linked[ID], part)
    reach = _NATURAL_REACH * (scales["distance_scale"] or 1)
    return scales | {"max_distance": reach, "memory": _NATURAL_MEMORY}


def evolve(
    start: Parameters,
    natural: Trial,
    score: Callable[[list[Trial], int], list[Score]],
    *,
    trials: int,
    seed: int,
) -> tuple[list[Trial], list[Score]]:
    """Return all trials and their scores. `score` gets some, and the number of earlier ones."""
    rng = np.random.default_rng(seed)
    tried = [{name: getattr(start, name) for name in (*SEARCHED, "part")}]
    scores = score(tried, 0)
    while (before := len(tried)) < trials:
        elite = [tried[i] for i in sorted(range(before), key=scores.__getitem__)[:_ELITE]]
        boldness = 1 - _COOLING * before / trials
        count = min(_GENERATION, trials - before)
        tried += [_mutated(elite, natural, boldness, rng) for _ in range(count)]
        scores += score(tried[before:], before)
    return tried, scores


def sweep(best: Trial, names: Sequence[str], natural: Trial) -> list[Trial]:
    """List a grid of trials in one or two parameters."""
    grid = product(*(_axis(name, best, natural, _SWEPT_VALUES[len(names)]) for name in names))
    return [best | dict(zip(names, values, strict=True)) for values in grid]


def _mutated(
    elite: list[Trial], natural: Trial, boldness: float, rng: np.random.Generator
) -> Trial:
    """Change some values of a good trial, or now and then start afresh near the natural scales."""
    trial, afresh = dict(elite[rng.integers(len(elite))]), rng.random() < _RESTARTS * boldness
    for name in SEARCHED:
        if not (afresh or rng.random() < _MUTATIONS):
            continue
        usable = 0 < trial[name] < math.inf and not afresh
        value = (trial[name] if usable else natural[name]) * math.exp(rng.normal(0, boldness))
        if name in SOFT[1:] and rng.random() < _DROPS:
            value = 0
        trial[name] = min(round(value), _MOST_MEMORY) if name == "memory" else float(f"{value:.3g}")
    if rng.random() < _NEW_PART[afresh]:
        trial["part"] = PARTS[rng.integers(len(PARTS))]
    return trial


def _axis(name: str, best: Trial, natural: Trial, count: int) -> list[float]:
    middle = best[name] if 0 < best[name] < math.inf else natural[name] or 1
    if name == "memory":
        top = max(_SWEPT_MEMORIES * middle, _LEAST_SWEPT_MEMORY)
        return sorted(set(np.linspace(0, top, count).round().astype(int).tolist()))
    factors = np.geomspace(1 / _SWEPT_FACTOR, _SWEPT_FACTOR, count)
    return [float(f"{middle * factor:.4g}") for factor in factors]
