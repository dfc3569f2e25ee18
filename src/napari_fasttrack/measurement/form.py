"""The area, circularity and solidity of an outline, as scikit-image's regionprops defines them.

That function takes a millisecond for each object, so it serves only as the reference in tests.
"""

import math

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.measurement.rois import RoiMeasurement, Rois
from napari_fasttrack.tracks.table import CIRCULARITY, PIXEL_AREA, SOLIDITY, Table

_SIDE, _CORNER = 2, 10
_LENGTHS = np.zeros(1 + 4 * _SIDE + 4 * _CORNER + 1)
"""What a pixel of the rim adds to the perimeter (Benkrid and Crookes 2000). The index is 1, plus
`_SIDE` or `_CORNER` for each neighbour that is on the rim too."""
_LENGTHS[[5, 7, 15, 17, 25, 27]] = 1
_LENGTHS[[21, 33]] = math.sqrt(2)
_LENGTHS[[13, 23]] = (1 + math.sqrt(2)) / 2
_FAR = 2**40


def _measure(rois: Rois) -> Table:
    pixels = rois.pixels
    areas, (perimeters, hulls) = pixels.counts.astype(float), np.empty((2, len(pixels)))
    _measure_all(pixels.xs, pixels.ys, pixels.bounds, perimeters, hulls)
    circularity = 4 * math.pi * areas / np.where(perimeters > 0, perimeters, np.nan) ** 2
    return {PIXEL_AREA: areas, CIRCULARITY: circularity, SOLIDITY: areas / hulls}


FORM = RoiMeasurement({PIXEL_AREA: "px²", CIRCULARITY: "", SOLIDITY: ""}, _measure)


@kernel
def _measure_all(
    xs: Integers, ys: Integers, bounds: Integers, perimeters: Floats, hulls: Floats
) -> None:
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
    """Measure a flattened mask that has a margin of one pixel. `rim` is zeros to work in."""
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

    Coordinates are doubled, so that they are whole. The hull's left side and its mirrored right
    side are each the lower hull of the least x at each height.
    """
    for height in range(2 * rows + 1):
        work[0, height] = work[1, height] = _FAR
    for i in range(len(xs)):
        height = 2 * (ys[i] - ys[0]) + 1
        if i == 0 or ys[i] != ys[i - 1]:
            _reach(work[0], height, 2 * xs[i])
        if i == len(xs) - 1 or ys[i] != ys[i + 1]:
            _reach(work[1], height, -2 * xs[i])
    return rows - _sum_of_firsts(work[0], rows, work[2]) - _sum_of_firsts(work[1], rows, work[3])


@part
def _reach(least: Integers, height: int, x: int) -> None:
    least[height - 1], least[height], least[height + 1] = min(least[height - 1], x), x - 1, x


@part
def _sum_of_firsts(least: Integers, rows: int, corners: Integers) -> int:
    """Add up the x of the first pixel inside one side of the hull, over all rows."""
    count = 0
    for c in range(2 * rows + 1):  # Andrew's monotone chain.
        if least[c] == _FAR:
            continue
        while count > 1:
            a, b = corners[count - 2], corners[count - 1]
            if (least[b] - least[a]) * (c - a) < (least[c] - least[a]) * (b - a):
                break
            count -= 1
        corners[count], count = c, count + 1
    total = 0
    for corner in range(count - 1):
        a, b = corners[corner], corners[corner + 1]
        for height in range(a | 1, b, 2):
            x = (least[a] * (b - a) + (least[b] - least[a]) * (height - a)) / (2 * (b - a))
            total += math.ceil(x)
    return total
