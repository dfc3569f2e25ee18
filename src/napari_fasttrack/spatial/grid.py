"""A uniform grid of square or cubic cells, with which compiled kernels look for neighbours.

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
    """`width` × `height` × `depth` cells of size `side`, from the corner (`left`, `top`, `front`).

    Cells are numbered line by line, and layer by layer. Cell k holds the points
    ``members[starts[k] : starts[k + 1]]``. A grid in a plane has one layer.
    """

    left: float
    top: float
    front: float
    side: float
    width: int
    height: int
    depth: int
    starts: Integers
    members: Integers


@part
def make_grid(points: Floats, z_column: int, min_side: float) -> Grid:
    """Sort (N, ≥ 2) rows that begin with x and y into a grid, by a counting sort. N is at least 1.

    There is about one point to a cell, unless that would make the cells narrower than `min_side`.
    The rows have a z if they reach as far as `z_column`.
    """
    left = top = front = _FAR
    right = bottom = back = -_FAR
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], z_of(points, i, z_column)
        if abs(x) + abs(y) + abs(z) < _FAR:
            left, right = min(left, x), max(right, x)
            top, bottom = min(top, y), max(bottom, y)
            front, back = min(front, z), max(back, z)
    right, bottom, back = max(left, right), max(top, bottom), max(front, back)
    span = max(right - left, bottom - top)
    side = max(min_side, span / math.sqrt(len(points)), (back - front) / len(points))
    if back - front > side:
        side = max(side, span ** (2 / 3) * ((back - front) / len(points)) ** (1 / 3))
    width, height = int((right - left) / side) + 1, int((bottom - top) / side) + 1
    depth = int((back - front) / side) + 1
    cells, members = np.full(len(points), 0), np.full(len(points), 0)
    # Counts are stored two entries on, so that after both passes each entry is its cell's start.
    starts = np.full(width * height * depth + 2, 0)
    for i in range(len(points)):
        layer = cell_index(z_of(points, i, z_column) - front, side, depth)
        line = layer * height + cell_index(points[i, 1] - top, side, height)
        cells[i] = line * width + cell_index(points[i, 0] - left, side, width)
        starts[cells[i] + 2] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    for i in range(len(points)):
        members[starts[cells[i] + 1]] = i
        starts[cells[i] + 1] += 1
    return Grid(left, top, front, side, width, height, depth, starts, members)


@part
def z_of(points: Floats, row: int, z_column: int) -> float:
    """Return a row's z, which is 0 in a plane."""
    return float(points[row, z_column]) if z_column < points.shape[1] else 0.0


@part
def cell_span(offset: float, reach: float, side: float, count: int) -> tuple[int, int]:
    """Return the first and the last cell within `reach` of an offset from the corner."""
    if count == 1:
        return 0, 0
    return cell_index(offset - reach, side, count), cell_index(offset + reach, side, count)


@part
def cell_index(offset: float, side: float, count: int) -> int:
    """Return the cell, of `count` along one axis, nearest an offset from the corner; 0 for NaN."""
    position = offset / side
    if position > 0:
        return int(position) if position < count else count - 1
    return 0
