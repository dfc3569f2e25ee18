"""Estimate the linking parameters that the user left unset, from the detections."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.linker import linker_for
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    PERIMETER,
    SHARED,
    Table,
    X,
    body_length,
    pose_columns,
    positions,
    row_count,
    rows_between,
    take,
)

SOFT = ("distance_scale", "angle_scale", "area_scale", "perimeter_scale")

_ROWS = 12_000
"""Estimates are made from a stretch of the movie with about this many rows."""
_LEAST_FRAMES = 5
_TOLERANCE, _MOST_ROUNDS = 1e-3, 12
"""The paper's iteration ends when nothing changes by this share. It usually takes a few rounds."""
# The constants below were chosen by trial, on the movies and simulations of docs/figures.md.
_STEADIER = 0.85
"""The head is followed if its steps are below this share of the body's, by their upper
quartiles."""
_FAST_PERCENTILE, _LEAST_REACH, _MOST_REACH = 90, 5, 20
"""A link may be from 5 to 20 times as long as a fast step: the more, the sparser the objects."""
_REACHES_PER_SPACING = 3
"""Within those bounds, it reaches a third of the way to the next object."""
_RARE_PERCENTILE, _GENEROUS = 99, 2
"""A linker that weighs steps reaches at least twice as far as a rare one."""
_SWAY_PER_ASPECT, _MOST_SWAY = 0.7, 2
"""Body lengths by which the centre of a long body may shift when it bends or touches another."""
_STRAYING, _STEPS_PER_BODY = 3, 10
"""A lost object may wander by three usual steps a frame, or a tenth of its length."""
_MEMORIES_PER_MOVIE, _LEAST_MEMORY = 5, 2
"""The memory is at most a fifth of the movie, but always bridges two frames."""
_UNKNOWN_STEP = 10.0
"""Pixels, where neither steps nor sizes are known: the default of the typical move."""
_NEGLIGIBLE_WEIGHT = 1e6
"""A scale so large that its term decides nothing, though it is not switched off."""
_REVERSAL, _MOST_REVERSALS = 135, 0.15
"""Objects that turn by more degrees than this in such a share of their steps have no front."""
_MEDIAN_SIZES = {1: 0.6745, 2: 1.1774}
"""Of Gaussian errors in one dimension and in two, in deviations."""
_TRIMMINGS = 3
_CUT = 3.5
"""Scales beyond which an increment is taken for a wrong link."""


def stretch_of(table: Table) -> Table:
    """Take whole frames from the middle of a table: `_ROWS` rows, or at least `_LEAST_FRAMES`."""
    frames, count = table[FRAME], row_count(table)
    if count <= _ROWS:
        return table
    first, last = frames[(count - _ROWS) // 2], frames[(count + _ROWS) // 2]
    first = max(min(first, frames[-1] + 1 - _LEAST_FRAMES), 0)
    return take(table, rows_between(frames, first, max(last, first + _LEAST_FRAMES - 1)))


def estimate_limits(table: Table, parameters: Parameters, length: int) -> dict[str, Any]:
    """Choose the part to follow, the maximum distance and the memory."""
    chosen, part, linker = given(parameters), "body", linker_for(parameters)
    if "part" not in chosen and not linker.orients:
        # A head that moves more steadily than the whole is that of an animal that beats its tail.
        steps = _steps(table, "body"), _steps(table, "head")
        body, head = (np.percentile(one, 75) if one.size else np.inf for one in steps)
        part = "head" if head < _STEADIER * body else "body"
    reach, wander = estimate_reach(table)
    if linker.weighs_steps:
        rare = np.percentile(np.r_[0, _steps(table, "body")], _RARE_PERCENTILE)
        reach = float(f"{max(reach, _GENEROUS * rare):.2g}")
    least, most = linker.memory_range
    memory = int(max(min(max(wander, least), most, length / _MEMORIES_PER_MOVIE), _LEAST_MEMORY))
    values = {"part": part, "max_distance": reach, "memory": memory}
    return {name: value for name, value in values.items() if name not in chosen}


def estimate_reach(table: Table) -> tuple[float, float]:
    """Return how far a detection may be from the last, and the frames to stray among neighbours."""
    places = positions(table)
    one, other = nearest(places, table[FRAME], places, table[FRAME], 2)
    apart = abs(places[one] - places[other])[one != other]
    spacing = float(np.median(apart)) if apart.size else math.inf
    size, width = (body_length(table, axis) for axis in ("Major", "Minor"))
    moves = _steps(table, "body")
    usual, fast = np.percentile(
        moves if moves.size else [size or _UNKNOWN_STEP], [50, _FAST_PERCENTILE]
    )
    sway = size * min(_SWAY_PER_ASPECT * size / width, _MOST_SWAY) if width else size
    reach = (
        max(_LEAST_REACH * fast, sway, min(spacing / _REACHES_PER_SPACING, _MOST_REACH * fast))
        or 1.0
    )
    stray = max(_STRAYING * usual, size / _STEPS_PER_BODY, 1e-9)
    return float(f"{reach:.2g}"), (spacing / stray) ** 2


def _steps(table: Table, part: str) -> Floats:
    """Return the distances between detections that are each other's nearest in the next frame."""
    x, y, _ = pose_columns(part)
    known = np.isfinite(table[x] + table[y])
    places, frames = (table[x] + 1j * table[y])[known], table[FRAME][known]
    earlier, later = nearest(places, frames, places, frames + 1, 1)
    asked, found = nearest(places, frames, places, frames - 1, 1)
    back = np.full(len(places), -1)
    back[asked] = found
    return np.asarray(abs(places[later] - places[earlier])[back[later] == earlier])


def first_guess(table: Table, parameters: Parameters) -> dict[str, float]:
    """Give the unset soft parameters a start: distance alone counts, but none is switched off."""
    _, _, heading = pose_columns(parameters.part)
    columns = dict(zip(SOFT, (X, heading, AREA, PERIMETER), strict=True))
    guess = {
        name: _NEGLIGIBLE_WEIGHT * bool(np.isfinite(table[column]).any())
        for name, column in columns.items()
    }
    guess["distance_scale"] = min(parameters.max_distance, _NEGLIGIBLE_WEIGHT) / _LEAST_REACH
    return {name: float(value) for name, value in guess.items() if name not in given(parameters)}


def converge(
    table: Table,
    parameters: Parameters,
    start: dict[str, float],
    link: Callable[[Parameters], Integers],
) -> dict[str, float]:
    """The paper's automatic soft parameters: track, fit the increments, and repeat.

    It stops when none changes by a thousandth, or when they come round to earlier values.
    """
    tried = [start]
    while start and len(tried) <= _MOST_ROUNDS:
        ids = link(parameters.replace(**tried[-1]))
        fitted = fit_increments(table, ids, parameters.part)
        values = {name: float(f"{fitted.get(name, 0):.4g}") for name in start}
        if "distance_scale" in start and not values["distance_scale"]:
            values["distance_scale"] = start["distance_scale"]
        if any(
            all(math.isclose(values[n], old[n], rel_tol=_TOLERANCE) for n in start) for old in tried
        ):
            return values
        tried.append(values)
    return tried[-1]


def fit_increments(table: Table, ids: Integers, part: str) -> dict[str, float]:
    """Fit Rayleigh's law to the moves between consecutive frames, and Gauss's to other changes."""
    order = ordered_by(ids, table[FRAME])
    steps = (np.diff(ids[order]) == 0) & (np.diff(table[FRAME][order]) == 1)
    if SHARED in table:
        steps &= (table[SHARED][order[1:]] == 0) & (table[SHARED][order[:-1]] == 0)
    dx, dy, turn, area, perimeter = (
        np.diff(table[name][order])[steps] for name in (*pose_columns(part), AREA, PERIMETER)
    )
    turn = np.degrees((turn + np.pi) % (2 * np.pi) - np.pi)
    if (abs(turn) > _REVERSAL).sum() > _MOST_REVERSALS * len(turn):
        turn = turn[:0]
    scales = _scale(np.hypot(dx, dy), 2), *(_scale(abs(one), 1) for one in (turn, area, perimeter))
    return dict(zip(SOFT, scales, strict=True))


def _scale(sizes: Floats, dimensions: int) -> float:
    """Fit the deviation of Gaussian errors to their sizes, leaving out the far tail.

    The median gives a start that wrong links cannot sway; the cut is so far out that it leaves a
    true Gaussian all but whole.
    """
    sizes = sizes[np.isfinite(sizes)]
    if not sizes.size:
        return 0.0
    scale = np.median(sizes) / _MEDIAN_SIZES[dimensions] or sizes.mean()
    for _ in range(_TRIMMINGS):
        scale = (
            np.sqrt(np.mean(sizes[sizes <= _CUT * scale * dimensions**0.25] ** 2) / dimensions)
            or scale
        )
    return float(scale) if scale > 1e-6 else 0.0
