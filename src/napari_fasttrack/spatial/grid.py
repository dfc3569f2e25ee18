"""Points sorted into square cells, for kernels that look for neighbours."""

import math
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import part

_FAR = 1e300
"""Points beyond this, and unknown ones, go into a cell at the edge."""


class Grid(NamedTuple):
    """Cell k, counted along the rows, holds ``members[starts[k] : starts[k + 1]]``."""

    left: float
    top: float
    side: float
    width: int
    height: int
    starts: Integers
    members: Integers


@part
def make_grid(points: Floats, reach: float) -> Grid:
    """Sort rows that begin with x and y into cells at least `reach` wide, about one to a cell."""
    left = top = _FAR
    right = bottom = -_FAR
    for i in range(len(points)):
        if abs(points[i, 0]) + abs(points[i, 1]) < _FAR:
            left, right = min(left, points[i, 0]), max(right, points[i, 0])
            top, bottom = min(top, points[i, 1]), max(bottom, points[i, 1])
    right, bottom = max(left, right), max(top, bottom)
    side = max(reach, max(right - left, bottom - top) / math.sqrt(len(points)))
    width, height = int((right - left) / side) + 1, int((bottom - top) / side) + 1
    cells, members = np.full(len(points), 0), np.full(len(points), 0)
    starts = np.full(width * height + 2, 0)
    for i in range(len(points)):
        row, column = cell(points[i, 1] - top, side, height), cell(points[i, 0] - left, side, width)
        cells[i] = row * width + column
        starts[cells[i] + 2] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    for i in range(len(points)):
        members[starts[cells[i] + 1]] = i
        starts[cells[i] + 1] += 1
    return Grid(left, top, side, width, height, starts, members)


@part
def cell(offset: float, side: float, count: int) -> int:
    """Find the nearest cell along one axis."""
    place = offset / side
    return (int(place) if place < count else count - 1) if place > 0 else 0
