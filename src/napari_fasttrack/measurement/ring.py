"""The mean grey levels in a ring around each outline, and in its core: cytoplasm and nucleus.

A ring has the pixels within its width of the outline that lie in no object, and are nearer to this
object than to any other. So the rings of touching cells meet halfway between their nuclei.

The microscope blurs the two sides of an outline into each other, which would draw their ratio
towards 1. So the ring leaves out the third of its width that is next to the outline, and the core
leaves out as much on the inside, but at most half of the object's depth.
"""

import math
from itertools import pairwise

import numpy as np

from napari_fasttrack.arrays import Booleans, Image
from napari_fasttrack.measurement.rois import RoiMeasurement, Rois
from napari_fasttrack.tracks.table import Table

_COLUMNS = "ring_c{}", "core_c{}"
_BLURRED_SHARE = 1 / 3
"""The depth on each side of the outline that is not measured, as a share of the ring's width."""
_NOBODY = -1


def _measure(rois: Rois) -> Table:
    if not (rois.ring_width and rois.channel_count):
        return {}
    means = np.full((len(_COLUMNS), rois.channel_count, len(rois.pixels)), np.nan)
    for frame, (first, stop) in enumerate(pairwise(rois.frame_bounds.tolist())):
        if first == stop:
            continue
        window, labels = _labels_around(rois, first, stop)
        is_free = rois.occupied[frame].reshape(rois.shape)[window] == 0
        regions = _rings(labels, is_free, rois.ring_width), _cores(labels, rois.ring_width)
        for of_region, region in zip(means, regions, strict=True):
            owners = region[is_measured := region != _NOBODY]
            counts = np.bincount(owners, minlength=stop - first)
            for of_channel, picture in zip(of_region, rois.pictures[frame], strict=True):
                sums = np.bincount(owners, picture[window][is_measured], stop - first)
                of_channel[first:stop] = sums / np.where(counts, counts, np.nan)
    return {
        name.format(channel): values
        for name, of_region in zip(_COLUMNS, means, strict=True)
        for channel, values in enumerate(of_region)
    }


RING = RoiMeasurement(dict.fromkeys(_COLUMNS, "grey levels"), _measure)


def _labels_around(rois: Rois, first: int, stop: int) -> tuple[tuple[slice, slice], Image]:
    """Return a window around some objects of one frame, and their indices from 0 within it."""
    own = slice(*rois.pixels.bounds[[first, stop]])
    ys, xs = rois.pixels.ys[own], rois.pixels.xs[own]
    reach = 2 * math.ceil(rois.ring_width)  # An object further off claims no pixel of these rings.
    rows, columns = (
        slice(max(int(one.min()) - reach, 0), min(int(one.max()) + reach + 1, side))
        for one, side in zip((ys, xs), rois.shape, strict=True)
    )
    labels = np.full((rows.stop - rows.start, columns.stop - columns.start), _NOBODY, np.int32)
    labels[ys - rows.start, xs - columns.start] = rois.pixels.owners[own] - first
    return (rows, columns), labels


def _rings(labels: Image, is_free: Booleans, width: float) -> Image:
    from scipy.ndimage import distance_transform_edt

    distances, nearest = distance_transform_edt(is_free, return_indices=True)
    in_ring = (distances > _BLURRED_SHARE * width) & (distances <= width)
    return np.where(in_ring, labels[tuple(nearest)], _NOBODY)


def _cores(labels: Image, width: float) -> Image:
    from scipy.ndimage import distance_transform_edt
    from skimage.segmentation import find_boundaries

    depths = distance_transform_edt((labels != _NOBODY) & ~find_boundaries(labels))
    deepest = np.zeros(labels.max() + 2)  # The last is that of no object.
    np.maximum.at(deepest, labels, depths)
    return np.where(
        depths >= np.minimum(_BLURRED_SHARE * width, deepest / 2)[labels], labels, _NOBODY
    )
