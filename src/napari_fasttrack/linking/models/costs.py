"""The allowed pairs between two sets of detections, and their costs (the paper's eq. 1)."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.linking.solvers.assignment import Pairs
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.spatial.grid import cell, make_grid
from napari_fasttrack.tracks.table import AREA, PERIMETER, X, Y, pose_columns

MAX_PAIRS = 20_000_000
"""The most allowed pairs in one frame: 320 MB."""
MAX_COINCIDENT = 250
"""The most candidates for one object that may lie within a pixel of the candidate before them.
Position cannot tell so many apart, and the assignment among them takes cubic time."""
_FILLED, _TOO_MANY_PAIRS, _TOO_MANY_COINCIDENT = 0, -1, -2
"""How a search for pairs ends."""
_USUAL_PAIRS = 6
"""Room is first made for so many pairs to an object, and quadrupled whenever it runs out."""

Compared = tuple[Floats, Floats, Floats, Floats, Floats]
"""Columns of x, y, direction, area and perimeter."""


class CostModel:
    """Compares detections, given as rows of x, y, direction, area and perimeter."""

    def __init__(self, parameters: Parameters) -> None:
        p = parameters
        scales = (p.distance_scale, math.radians(p.angle_scale), p.area_scale, p.perimeter_scale)
        turn = math.radians(p.max_angle_change)
        self.weights = np.array([1 / scale if scale else 0.0 for scale in scales])
        self.limits = np.array([p.max_distance, turn, p.max_area_change, p.max_perimeter_change])
        self.columns = (*pose_columns(p.part), AREA, PERIMETER)
        used = (self.weights > 0) | np.isfinite(self.limits)
        self.needed = self.columns[:2] + tuple(self.columns[i + 1] for i in (1, 2, 3) if used[i])
        """The columns that these parameters look at."""

    def rows(self, table: Mapping[str, Any]) -> Floats:
        """Pick from a table the values that are compared, which must all be known."""
        self._require(table)
        values = np.zeros((len(table[self.needed[0]]), len(self.columns)))
        for name in self.needed:
            column = values[:, self.columns.index(name)]
            column[:] = table[name]
            if not np.isfinite(column).all():
                raise FastTrackError(f"column {name} has missing or infinite values")
        return values

    def compared(self, table: Mapping[str, Any]) -> Compared:
        """Pick the same as columns, which are the table's own where they can be.

        Unknown values stay NaN, and a part without a position takes the body's.
        """
        self._require(table)
        columns = {name: np.require(table[name], float, ["C", "W"]) for name in self.needed}
        for name, body in zip(self.columns, (X, Y), strict=False):
            if (unknown := np.isnan(columns[name])).any():
                columns[name] = np.where(unknown, table[body], columns[name])
        unused = np.zeros(len(table[self.needed[0]]))  # Never written to, it takes no memory.
        return cast("Compared", tuple(columns.get(name, unused) for name in self.columns))

    def costs(self, compared: Compared, earlier: Integers, later: Integers) -> Floats:
        """Return the soft terms of given pairs. What is unknown costs nothing."""
        unlimited = np.full(len(self.limits), np.inf)
        return _costs(*compared, earlier, later, np.ones(len(later)), self.weights, unlimited)

    def allows(
        self, compared: Compared, earlier: Integers, later: Integers, lags: Integers
    ) -> Booleans:
        """Tell which pairs are within the hard limits, with the distance counted per frame."""
        costs = _costs(*compared, earlier, later, lags.astype(float), self.weights, self.limits)
        return costs < np.inf

    def pairs(self, new: Floats, old: Floats) -> Pairs:
        """List the pairs within every hard limit, with a row for each of `new`."""
        pairs = Pairs(*find_pairs(new, old, self.weights, self.limits))
        if pairs.starts[-1] < 0:
            raise unlinkable(int(pairs.starts[-1]), len(new))
        return pairs

    def _require(self, table: Mapping[str, Any]) -> None:
        if missing := [name for name in self.needed if name not in table]:
            raise FastTrackError(f"these parameters need the column {missing[0]}")


def unlinkable(failure: int, objects: int) -> FastTrackError:
    """Explain why a frame cannot be linked, given the failure that `find_pairs` reported."""
    if failure == _TOO_MANY_COINCIDENT:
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
    directions: Floats,
    areas: Floats,
    perimeters: Floats,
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
        cost = _term(math.sqrt(dx * dx + dy * dy), weights[0], limits[0] * lags[pair])
        cost += _term(_turn(directions[i], directions[j]), weights[1], limits[1])
        cost += _term(abs(areas[i] - areas[j]), weights[2], limits[2])
        costs[pair] = cost + _term(abs(perimeters[i] - perimeters[j]), weights[3], limits[3])
    return costs


@kernel
def find_pairs(
    new: Floats, old: Floats, weights: Floats, limits: Floats
) -> tuple[Integers, Integers, Floats]:
    """Search a grid over `old`. If that fails, the last start is a negative code for why."""
    starts, room = np.full(len(new) + 1, 0), _USUAL_PAIRS * len(new) + 64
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
    """Fill `starts`, `columns` and `costs`, and return how the search ended."""
    count, reach = 0, limits[0]
    left, top, side, width, height, cells, members = make_grid(old, reach)
    for row in range(len(new)):
        x, y, coincident, previous = new[row, 0], new[row, 1], 0, -1
        first, last = cell(x - reach - left, side, width), cell(x + reach - left, side, width)
        high, low = cell(y - reach - top, side, height), cell(y + reach - top, side, height)
        for band in range(high, low + 1):
            for i in range(cells[band * width + first], cells[band * width + last + 1]):
                one = members[i]
                dx, dy = x - old[one, 0], y - old[one, 1]
                distance = math.sqrt(dx * dx + dy * dy)
                if previous >= 0:
                    across, down = old[one, 0] - old[previous, 0], old[one, 1] - old[previous, 1]
                    coincident += across * across + down * down < 1
                previous = one
                if coincident > MAX_COINCIDENT:
                    return _TOO_MANY_COINCIDENT
                if distance < reach:
                    cost = distance * weights[0]
                    cost += _term(_turn(new[row, 2], old[one, 2]), weights[1], limits[1])
                    cost += _term(abs(new[row, 3] - old[one, 3]), weights[2], limits[2])
                    cost += _term(abs(new[row, 4] - old[one, 4]), weights[3], limits[3])
                    if count == len(columns):
                        return _TOO_MANY_PAIRS
                    columns[count], costs[count] = one, cost
                    count += cost < math.inf
        starts[row + 1] = count
    return _FILLED


@part
def _turn(new: float, old: float) -> float:
    turn = abs(new - old)
    if turn > math.tau:
        turn %= math.tau
    return min(turn, math.tau - turn)


@part
def _term(change: float, weight: float, limit: float) -> float:
    return math.inf if change >= limit else change * weight if change > 0 else 0.0
