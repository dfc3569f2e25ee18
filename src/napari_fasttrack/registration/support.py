"""Tell a true alignment from the chance match of one moving object with another.

If a scene has nothing but a few high-contrast objects, any two of them correlate well. So a
transform is accepted only if, after alignment, one of these holds:

1. At least half of the objects' pixels coincide, counted in the image that has fewer.
2. The objects coincide in at least eight separate places.
3. With the objects masked out, phase correlation finds a significant peak near a shift of 0.

This test is our own.
"""

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image
from napari_fasttrack.registration.correlation import correlate
from napari_fasttrack.registration.resampling import warp
from napari_fasttrack.robust import SIGMA_PER_MAD

_OBJECT_SIGMAS = 6
"""Pixels further from the median, in robust standard deviations, are objects and not texture."""
_MIN_OVERLAP_FRACTION = 0.5
"""The fraction of the objects' pixels that must coincide for the first criterion."""
_MIN_OVERLAP_COUNT = 8
"""The number of connected components of the overlap that the second criterion needs."""
_DILATION_WIDTH = 7
"""The side, in pixels, of the square by which objects are dilated before they are masked out."""
_MAX_RESIDUAL_SHIFT = 2
"""The shift, in pixels, below which the third criterion is met."""


def is_supported(fixed: Image, moving: Image, transform: Floats) -> bool:
    """Tell whether a (2, 3) transform between two (Y, X) float32 images meets any criterion."""
    is_seen = warp(np.ones_like(moving), transform) > 0.5
    moving = warp(moving, transform)
    before, after = _object_mask(fixed, is_seen), _object_mask(moving, is_seen)
    common = before & after
    if common.sum() >= _MIN_OVERLAP_FRACTION * min(before.sum(), after.sum()):
        return True
    # OpenCV's count includes the background.
    if cv2.connectedComponents(common.view(np.uint8))[0] > _MIN_OVERLAP_COUNT:
        return True
    square = np.ones((_DILATION_WIDTH, _DILATION_WIDTH), np.uint8)
    objects = cv2.dilate((before | after).view(np.uint8), square) > 0
    first, second = (
        np.where(objects | ~is_seen, np.median(one[is_seen]), one) for one in (fixed, moving)
    )
    peak = correlate(first, second)
    return bool(peak.is_sure and np.hypot(*peak.shift) < _MAX_RESIDUAL_SHIFT)


def _object_mask(image: Image, is_seen: Booleans) -> Booleans:
    departures = abs(image - np.median(image[::5, ::5]))
    return np.asarray(
        is_seen & (departures > _OBJECT_SIGMAS * SIGMA_PER_MAD * np.median(departures[::5, ::5]))
    )
