"""Group pixels into objects by where their flows lead, as Cellpose does (Stringer et al. 2021).

Each pixel p takes 2⁷ Euler steps p ← p + 1.5 · flow(p). The map of one step is composed with itself
seven times, by bilinear interpolation, instead of being applied 128 times. Pixels on which enough
paths end are sinks. Each connected group of sinks, dilated by one pixel, is an object's centre.
"""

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
    for _ in range(_DOUBLINGS):
        ends = cv2.remap(ends, ends, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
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
