"""Combine what the network finds at two object sizes, for objects that differ too much for one.

The network knows widths from about half to twice its object size. Run at the smaller size, it
breaks a large object into uncertain parts. Run at the larger size, it misses small objects, and
takes a clump of them for one. So a large object is taken unless more certain small ones fill much
of it, and then replaces the small objects that lie mostly inside it.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.learned.tiles import Maps

_LEAST_CERTAINTY = 0.5
"""A large object that the network is less certain of does not replace anything."""
_CLUMP_SHARE = 0.35
"""A large object is a clump if more certain small objects take up this share of it."""


def combined(small: Maps, large: Maps, least_area: float) -> Maps:
    """Add to the maps of the smaller size the objects of the larger that exceed `least_area`."""
    small_certainty = _means(small.labels, small.certainty)
    large_certainty = _means(large.labels, large.certainty)
    is_surer = small_certainty[small.labels] > large_certainty[large.labels]
    is_taken = np.bincount(large.labels.ravel()) > least_area
    is_taken &= large_certainty > 255 * _LEAST_CERTAINTY
    is_taken &= _means(large.labels, is_surer) < _CLUMP_SHARE
    is_large = is_taken[large.labels]
    is_part = _means(small.labels, is_large) > 0.5
    others = np.where(is_part[small.labels], 0, small.labels)
    return Maps(
        np.where(is_large, large.labels + small.labels.max(), others),
        np.where(is_large, large.probability, small.probability),
        np.where(is_large, large.certainty, small.certainty),
    )


def _means(labels: Image, values: Image) -> Floats:
    """Average (Y, X) values over each label. The background gets 0."""
    is_object = labels > 0
    owners, count = labels[is_object], int(labels.max()) + 1
    sums = np.bincount(owners, values[is_object], count)
    return np.asarray(sums / np.bincount(owners, minlength=count).clip(1))
