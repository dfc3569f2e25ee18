"""Tell a true alignment from the chance match of one object with another.

Where stark objects that move are all there is to see, any two of them correlate well.
"""

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image
from napari_fasttrack.registration.correlation import correlate
from napari_fasttrack.registration.resampling import warp
from napari_fasttrack.robust import SIGMA_PER_MAD

_STARK = 6
"""Robust deviations from the median, which noise and texture do not reach."""
_MOST, _MANY = 0.5, 8
"""The objects agree if this share of their pixels does, or so many of them."""
_RIM, _SAME_SHIFT = 7, 2
"""Pixels: the width by which objects are grown to be left out, and how closely the rest must
agree."""


def is_supported(fixed: Image, moving: Image, transform: Floats) -> bool:
    """Say whether most of the stark objects are aligned, or else what lies between them."""
    is_seen = warp(np.ones_like(moving), transform) > 0.5
    moving = warp(moving, transform)
    before, after = _stark(fixed, is_seen), _stark(moving, is_seen)
    common = before & after
    if common.sum() >= _MOST * min(before.sum(), after.sum()):
        return True
    if cv2.connectedComponents(common.view(np.uint8))[0] > _MANY:
        return True
    objects = cv2.dilate((before | after).view(np.uint8), np.ones((_RIM, _RIM), np.uint8)) > 0
    first, second = (
        np.where(objects | ~is_seen, np.median(one[is_seen]), one) for one in (fixed, moving)
    )
    peak = correlate(first, second)
    return bool(peak.is_sure and np.hypot(*peak.shift) < _SAME_SHIFT)


def _stark(image: Image, is_seen: Booleans) -> Booleans:
    departures = abs(image - np.median(image[::5, ::5]))
    return np.asarray(
        is_seen & (departures > _STARK * SIGMA_PER_MAD * np.median(departures[::5, ::5]))
    )
