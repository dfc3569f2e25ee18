"""FastTrack's cost of linking two detections (Gallois and Candelier 2021, equation 1).

    cost = Δr / s_r + Δα / s_α + ΔA / s_A + Δp / s_p

Δr is the distance between the detections in px, Δα the angle between their headings, from 0 to π,
and ΔA and Δp the absolute differences of area and of perimeter. The scales s are the parameters
`distance_scale`, `angle_scale`, `area_scale` and `perimeter_scale`. A scale of 0 drops its term.

Each difference also has a *hard limit*, such as `max_distance`, and a pair that reaches any limit
cannot be linked. The frame linker minimises this cost. The global linker uses it only for its first
pass. It obeys the same limits, except that a link over Δ frames may span Δ times `max_distance`,
and a daughter may lie twice as far as that.
"""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any, cast

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.linking.solvers.assignment import Pairs
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.spatial.grid import cell_span, make_grid, z_of
from napari_fasttrack.tracks.table import AREA, PERIMETER, Z_SCALED, X, Y, pose_columns

MAX_PAIRS = 20_000_000
"""The most pairs within the limits in one frame. They take 320 MB."""
MAX_COINCIDENT = 250
"""The most candidates for one object that may lie within a pixel of the previous candidate.

Position cannot tell such a heap apart, and the assignment within it takes cubic time.
"""
_FILLED = 0
"""The search for pairs succeeded."""
_TOO_MANY_PAIRS = -1
"""The search ran out of room."""
_TOO_MANY_COINCIDENT = -2
"""The search met more than `MAX_COINCIDENT` coincident candidates."""
_INITIAL_PAIRS_PER_OBJECT = 6
"""The room that is first made for pairs. It is quadrupled whenever it runs out."""
_Z_COLUMN = 5
"""Where rows in space have their z, after the other `CostColumns`."""

CostColumns = tuple[Floats, Floats, Floats, Floats, Floats, Floats]
"""(N,) columns of x and y in px, heading in radians, area in px², perimeter and z in px. In a
plane, the last is empty."""


class CostModel:
    """The cost and the hard limits that some parameters define."""

    def __init__(self, parameters: Parameters) -> None:
        scales = (
            parameters.distance_scale,
            math.radians(parameters.angle_scale),
            parameters.area_scale,
            parameters.perimeter_scale,
        )
        limits = (
            parameters.max_distance,
            math.radians(parameters.max_angle_change),
            parameters.max_area_change,
            parameters.max_perimeter_change,
        )
        self.weights = np.array([1 / scale if scale else 0.0 for scale in scales])
        """(4,) 1 / s for distance, angle, area and perimeter."""
        self.limits = np.array(limits)
        """(4,) the hard limits, in the same order."""
        self.columns = (*pose_columns(parameters.part), AREA, PERIMETER)
        """The table's names for the `CostColumns`."""
        is_used = (self.weights > 0) | np.isfinite(self.limits)
        self._needed = (*self.columns[:2], *compress(self.columns[2:], is_used[1:]))

    def as_rows(self, table: Mapping[str, Any]) -> Floats:
        """Return the `CostColumns` as one (N, 5 or 6) array. Raise if a needed one is unknown."""
        self._require_columns(table)
        values = np.zeros((len(table[self._needed[0]]), len(self.columns)))
        for name in self._needed:
            column = values[:, self.columns.index(name)]
            column[:] = table[name]
            if not np.isfinite(column).all():
                raise FastTrackError(f"column {name} has missing or infinite values")
        return np.column_stack([values, table[Z_SCALED]]) if Z_SCALED in table else values

    def as_columns(self, table: Mapping[str, Any]) -> CostColumns:
        """Return the `CostColumns`, without copying them where that is possible.

        Unknown values stay NaN, except that a head or tail without a position takes the body's.
        """
        self._require_columns(table)
        columns = {name: np.require(table[name], float, ["C", "W"]) for name in self._needed}
        for name, body in zip(self.columns[:2], (X, Y), strict=True):
            if (unknown := np.isnan(columns[name])).any():
                columns[name] = np.where(unknown, table[body], columns[name])
        unused = np.zeros(len(table[self._needed[0]]))  # It is never written, so takes no memory.
        zs = np.require(table.get(Z_SCALED, unused[:0]), float, ["C", "W"])
        return cast("CostColumns", (*(columns.get(name, unused) for name in self.columns), zs))

    def costs(self, columns: CostColumns, earlier: Integers, later: Integers) -> Floats:
        """Return the costs of (M,) pairs of rows, with no limits. Unknown values cost nothing."""
        unlimited = np.full(len(self.limits), np.inf)
        return _costs(*columns, earlier, later, np.ones(len(later)), self.weights, unlimited)

    def within_limits(
        self, columns: CostColumns, earlier: Integers, later: Integers, lags: Integers
    ) -> Booleans:
        """Tell which of (M,) pairs of rows keep the limits, with that on distance times `lags`."""
        costs = _costs(*columns, earlier, later, lags.astype(float), self.weights, self.limits)
        return costs < np.inf

    def pairs(self, new: Floats, old: Floats) -> Pairs:
        """Return the (N, M) sparse costs within the limits. Rows begin with the `columns`."""
        new, old = (np.ascontiguousarray(rows[:, : len(self.columns)]) for rows in (new, old))
        pairs = Pairs(*find_pairs(new, old, self.weights, self.limits))
        if pairs.starts[-1] < 0:
            raise pairing_error(int(pairs.starts[-1]), len(new))
        return pairs

    def _require_columns(self, table: Mapping[str, Any]) -> None:
        if missing := [name for name in self._needed if name not in table]:
            raise FastTrackError(f"these parameters need the column {missing[0]}")


def pairing_error(code: int, objects: int) -> FastTrackError:
    """Explain an error code of `find_pairs`, for a frame with that number of `objects`."""
    if code == _TOO_MANY_COINCIDENT:
        return FastTrackError(
            f"over {MAX_COINCIDENT:,} objects in one frame lie within a pixel of each other, and "
            "cannot be told apart; remove repeated rows, or lower maxDist if the unit is not pixels"
        )
    return FastTrackError(
        f"{objects:,} objects in one frame have over {MAX_PAIRS:,} possible links; "
        "lower maxDist or maxTime, or raise thresh or minArea if they are noise"
    )


@kernel
def _costs(
    xs: Floats,
    ys: Floats,
    headings: Floats,
    areas: Floats,
    perimeters: Floats,
    zs: Floats,
    earlier: Integers,
    later: Integers,
    lags: Floats,
    weights: Floats,
    limits: Floats,
) -> Floats:
    costs = np.zeros(len(later))
    for pair in range(len(later)):
        i, j = later[pair], earlier[pair]
        dx, dy = xs[i] - xs[j], ys[i] - ys[j]
        dz = zs[i] - zs[j] if len(zs) else 0.0
        cost = _term(math.sqrt(dx * dx + dy * dy + dz * dz), weights[0], limits[0] * lags[pair])
        cost += _term(_turn(headings[i], headings[j]), weights[1], limits[1])
        cost += _term(abs(areas[i] - areas[j]), weights[2], limits[2])
        costs[pair] = cost + _term(abs(perimeters[i] - perimeters[j]), weights[3], limits[3])
    return costs


@kernel
def find_pairs(
    new: Floats, old: Floats, weights: Floats, limits: Floats
) -> tuple[Integers, Integers, Floats]:
    """Return the fields of `CostModel.pairs`, by searching a grid over `old`.

    If the search fails, the last of the starts is a negative code for `pairing_error`.
    """
    starts, room = np.full(len(new) + 1, 0), _INITIAL_PAIRS_PER_OBJECT * len(new) + 64
    while True:
        columns, costs = np.full(room, 0), np.zeros(room)
        if len(old):
            outcome = _fill_pairs(new, old, weights, limits, starts, columns, costs)
            if outcome == _TOO_MANY_PAIRS and room < MAX_PAIRS:
                room = min(4 * room, MAX_PAIRS)
                continue
            if outcome != _FILLED:
                starts[-1] = outcome
        return starts, columns[: starts[-1]], costs[: starts[-1]]


@part
def _fill_pairs(
    new: Floats,
    old: Floats,
    weights: Floats,
    limits: Floats,
    starts: Integers,
    columns: Integers,
    costs: Floats,
) -> int:
    """Fill `starts`, `columns` and `costs`, and return `_FILLED` or an error code."""
    count, reach = 0, limits[0]
    left, top, front, side, width, height, depth, cell_starts, members = make_grid(
        old, _Z_COLUMN, reach
    )
    for row in range(len(new)):
        x, y, z = new[row, 0], new[row, 1], z_of(new, row, _Z_COLUMN)
        first, last = cell_span(x - left, reach, side, width)
        first_line, last_line = cell_span(y - top, reach, side, height)
        first_layer, last_layer = cell_span(z - front, reach, side, depth)
        coincident, last_dx, last_dy, last_dz = 0, math.inf, 0.0, 0.0
        for layer in range(first_layer, last_layer + 1):
            for line in range(layer * height + first_line, layer * height + last_line + 1):
                begin, end = cell_starts[line * width + first], cell_starts[line * width + last + 1]
                for other in members[begin:end]:
                    dx, dy = x - old[other, 0], y - old[other, 1]
                    dz = z - z_of(old, other, _Z_COLUMN)
                    distance = math.sqrt(dx * dx + dy * dy + dz * dz)
                    gap = (dx - last_dx) ** 2 + (dy - last_dy) ** 2 + (dz - last_dz) ** 2
                    coincident, last_dx, last_dy, last_dz = coincident + (gap < 1), dx, dy, dz
                    if coincident > MAX_COINCIDENT:
                        return _TOO_MANY_COINCIDENT
                    if distance < reach:
                        cost = distance * weights[0]
                        cost += _term(_turn(new[row, 2], old[other, 2]), weights[1], limits[1])
                        cost += _term(abs(new[row, 3] - old[other, 3]), weights[2], limits[2])
                        cost += _term(abs(new[row, 4] - old[other, 4]), weights[3], limits[3])
                        if count == len(columns):
                            return _TOO_MANY_PAIRS
                        columns[count], costs[count] = other, cost
                        count += cost < math.inf
        starts[row + 1] = count
    return _FILLED


@part
def _turn(new: float, old: float) -> float:
    """Return the angle between two headings, from 0 to π."""
    turn = abs(new - old)
    if turn > math.tau:
        turn %= math.tau
    return min(turn, math.tau - turn)


@part
def _term(change: float, weight: float, limit: float) -> float:
    """Return one term of the cost: ∞ from the limit on, and 0 if the change is NaN."""
    if change >= limit:
        return math.inf
    return change * weight if change > 0 else 0.0
