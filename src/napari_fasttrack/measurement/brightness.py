"""The raw grey levels within each outline, and its local background, in every channel.

The mean, sum, minimum, maximum and standard deviation (with the divisor n) are of the object's
pixels, with nothing subtracted. They are NaN if any of these pixels is. The background is the
median of the pixels that lie on a rectangle around the object, and in no object.
"""

import math
import re
from collections.abc import Iterable

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.jit import kernel, part, summing
from napari_fasttrack.measurement.rois import RoiMeasurement, Rois
from napari_fasttrack.tracks.table import Table

_COLUMNS = tuple(f"{name}_c{{}}" for name in ("mean", "sum", "min", "max", "std", "background"))
"""The names of the columns, with {} for the channel's index."""
_MARGIN = 4
"""The distance, in pixels, from an object's bounding box to the rectangle on which its background
is measured. It leaves out most of the blur at the object's edge."""
_MIN_BACKGROUND_PIXELS = 8
"""The margin is doubled until at least this number of the rectangle's pixels are in no object."""


def channel_count(names: Iterable[str]) -> int:
    """Count the channels that a table with these columns was measured in."""
    return sum(bool(re.fullmatch(_COLUMNS[-1].format(r"\d+"), name)) for name in names)


def _measure(rois: Rois) -> Table:
    if not rois.channel_count:
        return {}
    pixels, inside = rois.pixels, rois.inside
    around, around_bounds = _surroundings(rois)
    table: Table = {}
    for channel in range(rois.channel_count):
        columns = np.full((len(_COLUMNS), len(pixels)), np.nan)
        values = rois.values(channel, inside, pixels.bounds)
        background = rois.values(channel, around, around_bounds)
        _summarise(values, pixels.bounds, background, around_bounds, columns)
        table |= {name.format(channel): one for name, one in zip(_COLUMNS, columns, strict=True)}
    return table


BRIGHTNESS = RoiMeasurement(dict.fromkeys(_COLUMNS, "grey levels"), _measure)


def _surroundings(rois: Rois) -> tuple[Integers, Integers]:
    """List the flat indices of each object's background pixels, and their (N + 1,) bounds."""
    pixels, bounds = rois.pixels, np.zeros(len(rois.pixels) + 1, np.int64)
    inside, taken, width = rois.inside, rois.occupied, rois.shape[1]
    # No rectangle's perimeter is longer than the frame's. Crowded objects can need several times
    # the space that compact ones do, and then the work is repeated with a larger buffer.
    capacity = 2 * (width + taken.shape[1] // width) + len(inside) + 16 * _MARGIN * len(pixels)
    while True:
        around = np.empty(capacity, np.int64)
        if _surround(
            pixels.xs, inside, pixels.bounds, rois.frame_bounds, taken, width, around, bounds
        ):
            return around[: bounds[-1]], bounds
        capacity *= 4


@kernel
def _surround(
    xs: Integers,
    inside: Integers,
    bounds: Integers,
    frame_bounds: Integers,
    taken: Bytes,
    width: int,
    around: Integers,
    around_bounds: Integers,
) -> bool:
    """Fill `around` and `around_bounds`. Returns False if `around` is too short."""
    height, used = taken.shape[1] // width, 0
    for frame in range(len(taken)):
        occupied = taken[frame]
        for one in range(frame_bounds[frame], frame_bounds[frame + 1]):
            if used + 2 * (width + height) > len(around):
                return False
            first, last, start = bounds[one], bounds[one + 1] - 1, used
            left = right = xs[first]
            for i in range(first, last + 1):
                left, right = min(left, xs[np.uint64(i)]), max(right, xs[np.uint64(i)])
            top, bottom, margin = inside[first] // width, inside[last] // width, _MARGIN
            while used - start < _MIN_BACKGROUND_PIXELS and margin < 2 * max(width, height):
                columns = max(left - margin, 0), min(right + margin, width - 1)
                rows = max(top - margin, 0), min(bottom + margin, height - 1)
                used = _append_free_rim(occupied, width, columns, rows, around, start)
                margin *= 2
            around_bounds[one + 1] = used
    return True


@part
def _append_free_rim(
    occupied: Bytes,
    width: int,
    columns: tuple[int, int],
    rows: tuple[int, int],
    around: Integers,
    used: int,
) -> int:
    """Append the pixels of a rectangle's rim that are in no object. Returns the new length."""
    for y in range(rows[0], rows[1] + 1):
        step = 1 if y == rows[0] or y == rows[1] else max(columns[1] - columns[0], 1)
        for place in range(y * width + columns[0], y * width + columns[1] + 1, step):
            around[np.uint64(used)] = place
            used += occupied[np.uint64(place)] == 0
    return used


@kernel
def _summarise(
    values: Floats, bounds: Integers, around: Floats, around_bounds: Integers, columns: Floats
) -> None:
    """Fill `columns`, which has a row for each of `_COLUMNS` and a column for each object."""
    for one in range(len(bounds) - 1):
        own = values[bounds[one] : bounds[one + 1]]
        total, deviation = _total_and_deviation(own)
        if total == total:  # False for NaN: one missing pixel leaves the object unmeasured.
            low = high = own[0]
            for i in range(len(own)):
                low, high = min(low, own[i]), max(high, own[i])
            for row, value in enumerate((total / len(own), total, low, high, deviation)):
                columns[row, one] = value
        columns[-1, one] = _median(around[around_bounds[one] : around_bounds[one + 1]])


@summing
def _total_and_deviation(values: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(values)):
        total += values[i]
    mean = total / len(values)
    for i in range(len(values)):
        squares += (values[i] - mean) ** 2
    return total, math.sqrt(squares / len(values))


@part
def _median(values: Floats) -> float:
    """Find the median of the values that are not NaN, by quickselect. It reorders them."""
    count = 0
    for i in range(len(values)):
        values[count] = values[i]
        count += values[i] == values[i]
    if count == 0:
        return np.nan
    middle, start, stop = count // 2, 0, count
    while stop - start > 1:
        pivot = values[(start + stop) // 2]
        less = _partition(values, start, stop, pivot, equal_too=False)
        if middle < less:
            stop = less
            continue
        start = _partition(values, less, stop, pivot, equal_too=True)
        if middle < start:
            break
    lower = values[middle]
    if count % 2 == 0:
        lower = values[0]
        for i in range(middle):
            lower = max(lower, values[i])
    return float(lower + values[middle]) / 2


@part
def _partition(values: Floats, start: int, stop: int, pivot: float, equal_too: bool) -> int:
    """Move the values below the pivot to the front, and return the index of the first other.

    The loop has no branch, since noisy values would make the processor mispredict it.
    """
    for i in range(start, stop):
        value = values[np.uint64(i)]
        values[np.uint64(i)], values[np.uint64(start)] = values[np.uint64(start)], value
        start += (value < pivot) | (equal_too & (value == pivot))
    return start
