"""The area, circularity and solidity of an outline, as scikit-image's regionprops defines them.

    area = the number of pixels
    circularity = 4π · area / perimeter²
    solidity = area / the number of pixels in the convex hull

The perimeter is a weighted count of the boundary pixels, by the configuration of their boundary
neighbours (Benkrid and Crookes 2000). Circularity is NaN where that is 0, and can exceed 1 for very
small objects. regionprops takes a millisecond for each object, so it serves only as the reference
in tests.
"""

import math

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.measurement.rois import RoiMeasurement, Rois
from napari_fasttrack.tracks.table import CIRCULARITY, PIXEL_AREA, SOLIDITY, Table

_SIDE = 2
"""What each of the 4 side neighbours that is on the boundary adds to a boundary pixel's code."""
_CORNER = 10
"""What each of the 4 diagonal neighbours that is on the boundary adds."""
_LENGTHS = np.zeros(1 + 4 * _SIDE + 4 * _CORNER + 1)
"""A boundary pixel's contribution to the perimeter, in pixels, by its code: 1 plus the above."""
_LENGTHS[[5, 7, 15, 17, 25, 27]] = 1
_LENGTHS[[21, 33]] = math.sqrt(2)
_LENGTHS[[13, 23]] = (1 + math.sqrt(2)) / 2
_NO_PIXEL = 2**40
"""Stands for the x of a height at which the object has no pixel. It exceeds any real x."""


def _measure(rois: Rois) -> Table:
    pixels = rois.pixels
    areas = pixels.counts.astype(float)
    perimeters, hulls = np.empty((2, len(pixels)))
    _measure_all(pixels.xs, pixels.ys, pixels.bounds, perimeters, hulls)
    circularity = 4 * math.pi * areas / np.where(perimeters > 0, perimeters, np.nan) ** 2
    return {PIXEL_AREA: areas, CIRCULARITY: circularity, SOLIDITY: areas / hulls}


FORM = RoiMeasurement({PIXEL_AREA: "px²", CIRCULARITY: "", SOLIDITY: ""}, _measure)


@kernel
def _measure_all(
    xs: Integers, ys: Integers, bounds: Integers, perimeters: Floats, hulls: Floats
) -> None:
    """Fill the (N,) `perimeters` and `hulls`. The work buffers grow as objects need them to."""
    masks, work = np.empty(0, np.uint8), np.empty((4, 0), np.int64)
    for one in range(len(hulls)):
        own_xs, own_ys = xs[bounds[one] : bounds[one + 1]], ys[bounds[one] : bounds[one + 1]]
        left = right = own_xs[0]
        for i in range(len(own_xs)):
            left, right = min(left, own_xs[i]), max(right, own_xs[i])
        top, rows, width = own_ys[0], own_ys[-1] - own_ys[0] + 1, right - left + 3
        size = (rows + 2) * width
        if len(masks) < 2 * size:
            masks = np.empty(4 * size, np.uint8)
        if work.shape[1] < 2 * rows + 1:
            work = np.empty((4, 4 * rows), np.int64)
        for i in range(2 * size):
            masks[i] = 0
        for i in range(len(own_xs)):
            masks[np.uint64((own_ys[i] - top + 1) * width + own_xs[i] - left + 1)] = 1
        perimeters[one] = _perimeter(masks[:size], masks[size : 2 * size], width)
        hulls[one] = _hull_area(own_xs, own_ys, rows, work)


@part
def _perimeter(mask: Bytes, rim: Bytes, width: int) -> float:
    """Measure the perimeter of a flattened mask that has a margin of one pixel.

    `rim` is a buffer of zeros of the same size. Both arrays are overwritten.
    """
    first, count = width + 1, len(mask) - 2 * width - 2
    above, west, here, east, below = (
        mask[1:],
        mask[width:],
        mask[first:],
        mask[first + 1 :],
        mask[first + width :],
    )
    on_rim = rim[first:]
    for i in range(count):
        on_rim[i] = here[i] & ~(above[i] & west[i] & east[i] & below[i])
    upper, middle, lower = rim, rim[width:], rim[2 * width :]
    for i in range(count):
        sides = upper[i + 1] + middle[i] + middle[i + 2] + lower[i + 1]
        corners = upper[i] + upper[i + 2] + lower[i] + lower[i + 2]
        mask[i] = middle[i + 1] * (1 + _SIDE * sides + _CORNER * corners)
    total = 0.0
    for i in range(count):
        if mask[i]:
            total += _LENGTHS[mask[i]]
    return total


@part
def _hull_area(xs: Integers, ys: Integers, rows: int, work: Integers) -> int:
    """Count the pixels in the convex hull of the midpoints of an object's pixels' edges.

    Coordinates are doubled, so that they are integers. The hull's left side is the lower convex
    hull of the minimum x at each height, and its right side is the same for −x. `work` is a buffer
    of (4, at least 2 · `rows` + 1).
    """
    for height in range(2 * rows + 1):
        work[0, height] = work[1, height] = _NO_PIXEL
    for i in range(len(xs)):
        height = 2 * (ys[i] - ys[0]) + 1
        if i == 0 or ys[i] != ys[i - 1]:
            _add_row_end(work[0], height, 2 * xs[i])
        if i == len(xs) - 1 or ys[i] != ys[i + 1]:
            _add_row_end(work[1], height, -2 * xs[i])
    return (
        rows
        - _sum_of_hull_starts(work[0], rows, work[2])
        - _sum_of_hull_starts(work[1], rows, work[3])
    )


@part
def _add_row_end(min_x: Integers, height: int, x: int) -> None:
    """Record the top, outer and bottom midpoints of the pixel at one end of a row."""
    min_x[height - 1], min_x[height], min_x[height + 1] = min(min_x[height - 1], x), x - 1, x


@part
def _sum_of_hull_starts(min_x: Integers, rows: int, corners: Integers) -> int:
    """Add up the x of the first pixel inside one side of the hull, over all rows."""
    count = 0
    for c in range(2 * rows + 1):  # Andrew's monotone chain.
        if min_x[c] == _NO_PIXEL:
            continue
        while count > 1:
            a, b = corners[count - 2], corners[count - 1]
            if (min_x[b] - min_x[a]) * (c - a) < (min_x[c] - min_x[a]) * (b - a):
                break
            count -= 1
        corners[count], count = c, count + 1
    total = 0
    for corner in range(count - 1):
        a, b = corners[corner], corners[corner + 1]
        for height in range(a | 1, b, 2):
            x = (min_x[a] * (b - a) + (min_x[b] - min_x[a]) * (height - a)) / (2 * (b - a))
            total += math.ceil(x)
    return total
