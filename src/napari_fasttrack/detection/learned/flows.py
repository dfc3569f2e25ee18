"""Group pixels into objects by where their flows lead, as Cellpose does (Stringer et al. 2021)."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.learned.network import Prediction

_STEP, _DOUBLINGS = 1.5, 7
"""A pixel takes 2⁷ steps of up to 1.5 px, which is enough to cross the longest cell."""
_LEAST_ARRIVALS = 4
"""A centre is where so many pixels end up."""


def basins(prediction: Prediction, candidates: Image) -> tuple[Image, Floats]:
    """Label the candidate pixels by the centre that they flow to.

    Returns (Y, X) labels, with 0 for pixels that reach none, and each label's centre as x and y.
    """
    height, width = candidates.shape
    ends: Image = np.empty((height, width, 2), np.float32)
    ends[..., 0] = _STEP * prediction.flow_x + np.arange(width, dtype=np.float32)
    ends[..., 1] = _STEP * prediction.flow_y + np.arange(height, dtype=np.float32)[:, None]
    for _ in range(_DOUBLINGS):  # To go twice as far, go on as the pixel that was reached does.
        ends = cv2.remap(ends, ends, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    xs, ys = (np.rint(ends[..., axis][candidates]).astype(np.intp) for axis in (0, 1))
    arrivals = ys.clip(0, height - 1) * width + xs.clip(0, width - 1)
    is_centre = np.bincount(arrivals, minlength=height * width) >= _LEAST_ARRIVALS
    cores = cv2.dilate(is_centre.view(np.uint8).reshape(height, width), np.ones((3, 3), np.uint8))
    count, numbers = cv2.connectedComponents(cores)
    labels = np.zeros((height, width), np.int32)
    labels[candidates] = numbers.ravel()[arrivals]
    places = np.flatnonzero(cores.view(bool))
    owners = numbers.ravel()[places]
    sums = [np.bincount(owners, along, count) for along in np.divmod(places, width)[::-1]]
    return labels, np.column_stack(sums) / np.bincount(owners, minlength=count).clip(1)[:, None]
