"""Group pixels into objects by where their flows lead, as Cellpose does (Stringer et al. 2021).

Each pixel p takes 2⁷ Euler steps p ← p + 1.5 · flow(p). The map of one step is composed with itself
seven times, by bilinear interpolation, instead of being applied 128 times. Pixels on which enough
paths end are sinks. Each connected group of sinks, dilated by one pixel, is an object's centre.
"""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.learned.network import Prediction

_STEP_LENGTH = 1.5
"""The length of a step, in pixels, where the flow has unit length."""
_DOUBLINGS = 7
"""The base-2 logarithm of the number of steps. Their 192 pixels cross the longest cell."""
_MIN_ARRIVALS = 4
"""The number of paths that must end on a pixel to make it a sink."""
_MARGIN = 10
"""Paths are followed within this many pixels of the candidates. The few that stray farther start in
the background, where the default sensitivity keeps nothing."""
_SPARSE = 0.7
"""If that is a larger share of the image, it is faster to follow them everywhere."""


def basins(prediction: Prediction, candidates: Image) -> tuple[Image, Floats]:
    """Label the pixels of the (Y, X) boolean mask `candidates` by the centre that they flow to.

    Returns
    -------
    labels
        (Y, X) int32, with 0 for pixels that are no candidates or reach no centre.
    centres
        (labels + 1, 2): the x and y of each label's centre, in pixels. Row 0 is unused.
    """
    height, width = candidates.shape
    ends: Image = np.empty((height, width, 2), np.float32)
    ends[..., 0] = _STEP_LENGTH * prediction.flow_x + np.arange(width, dtype=np.float32)
    ends[..., 1] = _STEP_LENGTH * prediction.flow_y + np.arange(height, dtype=np.float32)[:, None]
    _follow(ends, candidates)
    xs, ys = (np.rint(ends[..., axis][candidates]).astype(np.intp) for axis in (0, 1))
    arrivals = ys.clip(0, height - 1) * width + xs.clip(0, width - 1)
    is_sink = np.bincount(arrivals, minlength=height * width) >= _MIN_ARRIVALS
    cores = cv2.dilate(is_sink.view(np.uint8).reshape(height, width), np.ones((3, 3), np.uint8))
    count, numbers = cv2.connectedComponents(cores)
    labels = np.zeros((height, width), np.int32)
    labels[candidates] = numbers.ravel()[arrivals]
    places = np.flatnonzero(cores.view(bool))
    owners = numbers.ravel()[places]
    sums = [np.bincount(owners, along, count) for along in np.divmod(places, width)[::-1]]
    return labels, np.column_stack(sums) / np.bincount(owners, minlength=count).clip(1)[:, None]


def _follow(ends: Image, candidates: Image) -> None:
    """Compose the (Y, X, 2) map of one step with itself in place, near the candidates."""
    square = np.ones((2 * _MARGIN + 1,) * 2, np.uint8)
    near = np.flatnonzero(cv2.dilate(candidates.view(np.uint8), square).view(bool))
    if len(near) > _SPARSE * candidates.size:
        composed = ends
        for _ in range(_DOUBLINGS):
            composed = _looked_up(composed, composed)
        ends[:] = composed
    elif len(near):
        # OpenCV takes the places as an image, and NumPy moves x and y fastest as one number.
        near = np.resize(near, (math.ceil(len(near) / ends.shape[1]), ends.shape[1]))
        pairs = ends.view(np.complex64).ravel()
        places = pairs[near][..., None].view(np.float32)
        for _ in range(_DOUBLINGS):
            places = _looked_up(ends, places)
            pairs[near] = places.view(np.complex64)[..., 0]


def _looked_up(field: Image, places: Image) -> Image:
    return cv2.remap(field, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
