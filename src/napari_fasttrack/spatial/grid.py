"""A uniform grid of square cells, with which compiled kernels look for neighbours.

A kernel cannot call SciPy's k-d tree. Building trees from Python for every frame instead made the
frame linker's search for pairs 8 times as slow, both with 14 and with 2,000 objects in a frame.
That adds about 7% to a run of 370,000 rows in FastTrack's mode.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import part

_FAR = 1e300
"""Points beyond this coordinate, and NaN, do not stretch the grid. They go into an edge cell."""


class Grid(NamedTuple):
    """A grid of `width` × `height` cells of size `side`, with its corner at (`left`, `top`).

    Cells are numbered line by line. Cell k holds the points ``members[starts[k] : starts[k + 1]]``.
    """

    left: float
    top: float
    side: float
    width: int
    height: int
    starts: Integers
    members: Integers


@part
def make_grid(points: Floats, min_side: float) -> Grid:
    """Sort (N, ≥ 2) rows that begin with x and y into a grid, by a counting sort. N is at least 1.

    There is about one point to a cell, unless that would make the cells narrower than `min_side`.
    """
    left = top = _FAR
    right = bottom = -_FAR
    for i in range(len(points)):
        if abs(points[i, 0]) + abs(points[i, 1]) < _FAR:
            left, right = min(left, points[i, 0]), max(right, points[i, 0])
            top, bottom = min(top, points[i, 1]), max(bottom, points[i, 1])
    right, bottom = max(left, right), max(top, bottom)
    side = max(min_side, max(right - left, bottom - top) / math.sqrt(len(points)))
    width, height = int((right - left) / side) + 1, int((bottom - top) / side) + 1
    cells, members = np.full(len(points), 0), np.full(len(points), 0)
    # Counts are stored two entries on, so that after both passes each entry is its cell's start.
    starts = np.full(width * height + 2, 0)
    for i in range(len(points)):
        line = cell_index(points[i, 1] - top, side, height)
        cells[i] = line * width + cell_index(points[i, 0] - left, side, width)
        starts[cells[i] + 2] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    for i in range(len(points)):
        members[starts[cells[i] + 1]] = i
        starts[cells[i] + 1] += 1
    return Grid(left, top, side, width, height, starts, members)


@part
def cell_index(offset: float, side: float, count: int) -> int:
    """Return the cell, of `count` along one axis, nearest an offset from the corner; 0 for NaN."""
    position = offset / side
    if position > 0:
        return int(position) if position < count else count - 1
    return 0
