"""The background of the whole field in each channel, away from the cells.

A reporter may fill cells that reach far beyond their outlines, and cover most of the frame. So the
background is not the usual level outside the outlines, but the darkest *common* one: the lowest
mode of the grey levels, which must hold at least a twentieth of the pixels outside the outlines.

The frame is sampled on a grid, by the means of blocks of 3 × 3 pixels that touch no outline. Their
density is the count within ±h of each level, where h is the distance from their 1st to their 5th
percentile, which is about the standard deviation of the lowest mode. Going up from the 3rd
percentile, that mode ends where the density has fallen to half of its peak. The background is the
median of the levels within that full width at half maximum. Margins of zeros, as registration
leaves them, take no part.
"""

import math
from functools import lru_cache

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.measurement.rois import RoiMeasurement, Rois, read_at
from napari_fasttrack.tracks.table import Table

_COLUMN = "field_c{}"
_BLOCK = 3
"""The side of a block, in pixels. Its mean has a third of a pixel's noise."""
_MAX_BLOCKS = 1600
"""Enough to find a mode that holds a tenth of them to within a twentieth of a pixel's noise."""
_LOW = 0.01
"""The quantile from which h is measured. Fewer blocks than this may be dead pixels or dust."""
_HIGH = 0.05
"""The quantile up to which h is measured."""


def _measure(rois: Rois) -> Table:
    if not rois.channel_count:
        return {}
    blocks, table = _blocks(*rois.shape), {}
    is_taken = rois.occupied.take(blocks, axis=1).any(axis=1)
    for channel in range(rois.channel_count):
        values = np.array([read_at(pictures[channel], blocks) for pictures in rois.pictures])
        means = values.mean(axis=1, dtype=float)
        for frame in np.flatnonzero(~means.all(axis=(1, 2))):
            _blank_margins(means[frame])
        means[is_taken] = np.nan
        levels = np.empty(len(means))
        _lowest_modes(np.sort(means.reshape(len(means), -1)), np.empty(means[0].size), levels)
        table[_COLUMN.format(channel)] = levels.repeat(np.diff(rois.frame_bounds))
    return table


FIELD = RoiMeasurement({_COLUMN: "grey levels"}, _measure)


@lru_cache(4)
def _blocks(height: int, width: int) -> Integers:
    """Return the flat indices of a grid of blocks, as (pixels of a block, rows, columns)."""
    step = max(_BLOCK, math.sqrt(height * width / _MAX_BLOCKS))
    ys, xs = (
        np.linspace(0, max(side - _BLOCK, 0), max(int(side / step), 1)).astype(np.int64)[:, None]
        + np.arange(min(_BLOCK, side))
        for side in (height, width)
    )
    places = ys.T[:, None, :, None] * width + xs.T[None, :, None, :]
    return np.ascontiguousarray(places.reshape(-1, len(ys), len(xs)))


def _blank_margins(means: Floats) -> None:
    """Set to NaN the blocks of a (rows, columns) grid that lie in or on a margin of zeros.

    If there are zeros within the picture too, they are its background, and all of them stay.
    """
    rows, columns = (np.flatnonzero((means != 0).any(axis=axis)) for axis in (1, 0))
    if min(len(rows), len(columns)) > 2:
        box = np.s_[rows[0] + 1 : rows[-1], columns[0] + 1 : columns[-1]]
        if (picture := means[box].copy()).all():
            means[:] = np.nan
            means[box] = picture


@kernel
def _lowest_modes(samples: Floats, density: Floats, levels: Floats) -> None:
    """Fill `levels` with the lowest mode of each row of `samples`, which is sorted, NaN last."""
    for frame in range(len(samples)):
        values, count = samples[frame], samples.shape[1]
        while count and values[count - 1] != values[count - 1]:
            count -= 1
        levels[frame] = _lowest_mode(values[:count], density) if count else np.nan


@part
def _lowest_mode(values: Floats, density: Floats) -> float:
    count = len(values)
    bandwidth = values[int(_HIGH * count)] - values[int(_LOW * count)]
    start = stop = peak = low = high = int((_LOW + _HIGH) / 2 * count)
    while low and values[low - 1] >= values[start] - bandwidth:
        low -= 1
    while stop < count and (stop == start or values[stop] - values[stop - 1] <= bandwidth):
        while values[low] < values[stop] - bandwidth:
            low += 1
        while high < count and values[high] <= values[stop] + bandwidth:
            high += 1
        density[stop] = high - low
        if density[stop] < density[peak] / 2:
            break
        peak = stop if density[stop] > density[peak] else peak
        stop += 1
    while density[start] < density[peak] / 2:
        start += 1
    return float(values[(start + stop - 1) // 2])
