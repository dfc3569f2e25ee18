"""The allowed pairs between two sets of sightings, and their costs (the paper's eq. 1)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.assignment import Pairs
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import pose_columns

MAX_PAIRS = 20_000_000
"""The most allowed pairs in one frame: 320 MB."""


class CostModel:
    """Compares sightings, given as rows of x, y, direction, area and perimeter."""

    def __init__(self, parameters: Parameters) -> None:
        p = parameters
        scales = (p.distance_scale, math.radians(p.angle_scale), p.area_scale, p.perimeter_scale)
        turn = math.radians(p.max_angle_change)
        self.weights = np.array([1 / scale if scale else 0.0 for scale in scales])
        self.limits = np.array([p.max_distance, turn, p.max_area_change, p.max_perimeter_change])
        self.columns = (*pose_columns(p.part), "areaBody", "perimeterBody")
        used = (self.weights > 0) | np.isfinite(self.limits)
        self.needed = self.columns[:2] + tuple(self.columns[i + 1] for i in (1, 2, 3) if used[i])
        """The columns that these parameters look at."""

    def sightings(self, table: Mapping[str, Any], *, lenient: bool = False) -> Floats:
        """Pick from a table the values that are compared.

        If `lenient`, unknown ones stay NaN, and a part without a position takes the body's.
        """
        if missing := [name for name in self.needed if name not in table]:
            raise FastTrackError(f"these parameters need the column {missing[0]}")
        values = np.zeros((len(table[self.needed[0]]), len(self.columns)))
        for name in self.needed:
            column = values[:, self.columns.index(name)]
            column[:] = table[name]
            if lenient and name[0] in "xy":
                column[:] = np.where(np.isnan(column), table[f"{name[0]}Body"], column)
            elif not lenient and not np.isfinite(column).all():
                raise FastTrackError(f"column {name} has missing or infinite values")
        return values

    def costs(self, old: Floats, new: Floats) -> Floats:
        """Return the soft terms of given pairs. What is unknown costs nothing."""
        return np.asarray(np.nan_to_num(_changes(old, new)) @ self.weights)

    def allows(self, old: Floats, new: Floats, lags: Integers | int) -> Booleans:
        """Tell which pairs are within the hard limits, with the distance counted per frame."""
        changes = _changes(old, new)
        changes[:, 0] /= lags
        return np.asarray(~(changes >= self.limits).any(axis=1))

    def pairs(self, new: Floats, old: Floats) -> Pairs:
        """List the pairs within every hard limit, with a row for each of `new`."""
        pairs = Pairs(*find_pairs(new, old, self.weights, self.limits))
        if pairs.starts[-1] < 0:
            raise too_many_pairs(len(new))
        return pairs


def too_many_pairs(objects: int) -> FastTrackError:
    """Explain that a frame cannot be linked."""
    return FastTrackError(
        f"{objects:,} objects in one frame have over {MAX_PAIRS:,} possible links; "
        "lower maxDist or maxTime, or raise thresh or minArea if they are noise"
    )


def _changes(old: Floats, new: Floats) -> Floats:
    """Return (N, 4): the distance, and the changes of direction, area and perimeter."""
    changes = abs(new - old)
    changes[:, 1] = np.hypot(changes[:, 0], changes[:, 1])
    changes[:, 2] = abs((changes[:, 2] + math.pi) % math.tau - math.pi)
    return changes[:, 1:]


@kernel
def find_pairs(
    new: Floats, old: Floats, weights: Floats, limits: Floats
) -> tuple[Integers, Integers, Floats]:
    """Search a grid over `old`. The last start is -1 if there are more than `MAX_PAIRS`."""
    starts = np.full(len(new) + 1, 0)
    columns, costs = np.full(4 * len(new), 0), np.zeros(4 * len(new))
    if not len(old):
        return starts, columns[:0], costs[:0]
    left, top, side, width, height, cell_starts, members = _grid(old, limits[0])
    count = 0
    for row in range(len(new)):
        x, y = (new[row, 0] - left) / side, (new[row, 1] - top) / side
        first, last = int(min(max(x - 1, 0), width - 1)), int(min(max(x + 1, 0), width - 1))
        for band in range(int(min(max(y - 1, 0), height)), int(min(max(y + 2, 0), height))):
            for i in range(cell_starts[band * width + first], cell_starts[band * width + last + 1]):
                cost = _cost(new, row, old, members[i], weights, limits)
                if cost == math.inf:
                    continue
                if count == MAX_PAIRS:
                    starts[-1] = -1
                    return starts, columns[:0], costs[:0]
                if count == len(columns):
                    columns, costs = _doubled(columns, costs)
                columns[count], costs[count] = members[i], cost
                count += 1
        starts[row + 1] = count
    return starts, columns[:count], costs[:count]


@kernel
def _doubled(columns: Integers, costs: Floats) -> tuple[Integers, Floats]:
    more_columns, more_costs = np.full(2 * len(columns), 0), np.zeros(2 * len(costs))
    for i in range(len(columns)):  # Slice assignment takes numba seconds to compile.
        more_columns[i], more_costs[i] = columns[i], costs[i]
    return more_columns, more_costs


@kernel
def _grid(points: Floats, reach: float) -> tuple[float, float, float, int, int, Integers, Integers]:
    """Sort points into square cells at least `reach` wide, and no more numerous than the points."""
    left = right = points[0, 0]
    top = bottom = points[0, 1]
    for i in range(len(points)):
        left, right = min(left, points[i, 0]), max(right, points[i, 0])
        top, bottom = min(top, points[i, 1]), max(bottom, points[i, 1])
    side = max(reach, max(right - left, bottom - top) / math.sqrt(len(points)))
    width, height = int((right - left) / side) + 1, int((bottom - top) / side) + 1
    cells, members = np.full(len(points), 0), np.full(len(points), 0)
    starts = np.full(width * height + 2, 0)
    for i in range(len(points)):
        cells[i] = int((points[i, 1] - top) / side) * width + int((points[i, 0] - left) / side)
        starts[cells[i] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    for i in range(len(points)):
        members[starts[cells[i] + 1]] = i
        starts[cells[i] + 1] += 1
    return left, top, side, width, height, starts, members


@kernel
def _cost(new: Floats, i: int, old: Floats, j: int, weights: Floats, limits: Floats) -> float:
    distance = math.sqrt((new[i, 0] - old[j, 0]) ** 2 + (new[i, 1] - old[j, 1]) ** 2)
    if distance >= limits[0]:
        return math.inf
    turn = abs(new[i, 2] - old[j, 2]) % (2 * math.pi)
    turn = min(turn, 2 * math.pi - turn)
    area, perimeter = abs(new[i, 3] - old[j, 3]), abs(new[i, 4] - old[j, 4])
    if turn >= limits[1] or area >= limits[2] or perimeter >= limits[3]:
        return math.inf
    cost: float = (
        distance * weights[0] + turn * weights[1] + area * weights[2] + perimeter * weights[3]
    )
    return cost
