"""Estimate the linking parameters that the user left unset.

The hard limits come from the detections alone (`estimate_limits`), by rules of our own whose
constants were chosen by trial on the movies of docs/figures.md. The scales of the cost come from
the iteration of Gallois and Candelier (2021): link, fit the scales to the increments of the tracks,
and repeat until they settle (`converge`). The measurements are made by `models.increments`, whose
functions other packages import from here.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.linker import linker_for
from napari_fasttrack.linking.models.increments import (
    MIN_REACH,
    SOFT_PARAMETERS,
    central_excerpt,
    estimate_reach,
    fit_increments,
    mutual_nearest_steps,
)
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.tracks.table import AREA, PERIMETER, Table, X, pose_columns

__all__ = [
    "SOFT_PARAMETERS",
    "central_excerpt",
    "converge",
    "estimate_limits",
    "fit_increments",
    "initial_scales",
]

_TOLERANCE = 1e-3
"""The iteration ends when no scale changes by more than this share."""
_MAX_ITERATIONS = 12
"""It usually converges in a few iterations."""
_HEAD_STEP_RATIO = 0.85
"""The head is followed if the upper quartile of its steps is below this share of the body's."""
_RARE_PERCENTILE = 99
"""The percentile of the steps that defines a rare step."""
_RARE_STEPS_PER_REACH = 2
"""A linker that learns the distribution of steps may link across at least two rare steps."""
_MEMORIES_PER_MOVIE = 5
"""The memory is at most a fifth of the movie's length."""
_MIN_MEMORY = 2
"""In frames, however short the movie is."""
_NEGLIGIBLE_SCALE = 1e6
"""A scale so large that its term of the cost decides nothing. A scale of 0 would switch it off."""


def estimate_limits(table: Table, parameters: Parameters, length: int) -> dict[str, Any]:
    """Choose those of `part`, `max_distance` (px) and `memory` (frames) that are not given.

    `table` is an excerpt of the detections from `central_excerpt`, and `length` is the number of
    frames in the whole movie.
    """
    chosen, part, linker = given(parameters), "body", linker_for(parameters)
    if "part" not in chosen and not linker.orients:
        # The head of an animal that beats its tail moves more steadily than its centroid.
        head, body = _upper_quartile_step(table, "head"), _upper_quartile_step(table, "body")
        part = "head" if head < _HEAD_STEP_RATIO * body else "body"
    reach, mixing_time = estimate_reach(table)
    if linker.weighs_steps:
        rare_step = np.percentile(np.r_[0, mutual_nearest_steps(table, "body")], _RARE_PERCENTILE)
        reach = float(f"{max(reach, _RARE_STEPS_PER_REACH * rare_step):.2g}")
    shortest, longest = linker.memory_range
    memory = min(max(mixing_time, shortest), longest, length / _MEMORIES_PER_MOVIE)
    values = {"part": part, "max_distance": reach, "memory": int(max(memory, _MIN_MEMORY))}
    return {name: value for name, value in values.items() if name not in chosen}


def initial_scales(table: Table, parameters: Parameters) -> dict[str, float]:
    """Return starting values for the scales that are not given, with which only distance counts.

    A scale is 0, which switches its term off, only if the table lacks that measurement.
    """
    _, _, heading = pose_columns(parameters.part)
    scales = {
        name: _NEGLIGIBLE_SCALE if np.isfinite(table[column]).any() else 0.0
        for name, column in zip(SOFT_PARAMETERS, (X, heading, AREA, PERIMETER), strict=True)
    }
    scales["distance_scale"] = min(parameters.max_distance, _NEGLIGIBLE_SCALE) / MIN_REACH
    return {name: value for name, value in scales.items() if name not in given(parameters)}


def converge(
    table: Table,
    parameters: Parameters,
    start: dict[str, float],
    link: Callable[[Parameters], Integers],
) -> dict[str, float]:
    """Link and fit the scales in turn, until they repeat any earlier values within `_TOLERANCE`.

    `start` holds the scales to estimate, and `link` returns the (N,) ids of the table's N rows.
    """
    history = [start]
    while start and len(history) <= _MAX_ITERATIONS:
        ids = link(parameters.replace(**history[-1]))
        fitted = fit_increments(table, ids, parameters.part)
        scales = {name: float(f"{fitted.get(name, 0):.4g}") for name in start}
        if "distance_scale" in start and not scales["distance_scale"]:
            scales["distance_scale"] = start["distance_scale"]
        if any(_are_close(scales, earlier) for earlier in history):
            return scales
        history.append(scales)
    return history[-1]


def _are_close(scales: dict[str, float], others: dict[str, float]) -> bool:
    return all(math.isclose(scales[name], others[name], rel_tol=_TOLERANCE) for name in scales)


def _upper_quartile_step(table: Table, part: str) -> float:
    steps = mutual_nearest_steps(table, part)
    return float(np.percentile(steps, 75)) if steps.size else math.inf
