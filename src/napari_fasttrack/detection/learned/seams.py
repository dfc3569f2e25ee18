"""Level the seams of a frame that is stitched from tiles, which the network would take for edges.

A seam is a step in brightness that is one or two pixels sharp, and runs straight along most of a
row or a column. No object's edge does that. The step is subtracted from all that lies beyond it.
"""

import cv2
import numpy as np
import scipy  # It loads its modules on first use, which spares most runs their time.

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.detection.learned.inputs import normalised
from napari_fasttrack.robust import median

_BANDS = 32
"""A seam is looked for in this many bands across the frame, and must show in half of them."""
_PROMINENCE = 5
"""Its step is this many times the usual one between columns, and those three columns away."""
_LEAST_STEP = 0.02
"""It is also this share of the frame's range, which the blocks of compressed video are not."""
_BORDER = 8
"""A step within this many pixels of the frame's edge comes of the camera, and is no seam."""
_SMOOTHING = 41
"""The length of the running median along a seam, in pixels, which passes over objects on it."""


def without_seams(image: Image) -> Image:
    """Level a `normalised` (Y, X) image. One without seams is returned as it is."""
    columns, rows = _seams(image), _seams(cv2.transpose(image))
    if not len(columns) + len(rows):
        return image
    return normalised(np.ascontiguousarray(_levelled(_levelled(image, columns).T, rows).T))


def _levelled(image: Image, columns: Integers) -> Image:
    steps = np.zeros_like(image)
    for column in columns.tolist():
        steps[:, column + 1] = scipy.ndimage.median_filter(
            image[:, column + 1] - image[:, column], _SMOOTHING
        )
    return np.asarray(image - steps.cumsum(axis=1))


def _seams(image: Image) -> Integers:
    """List the columns after which there is a seam."""
    height, width = image.shape
    if min(height, width) < 2 * _BANDS:
        return np.empty(0, np.int64)
    bands = cv2.resize(image, (width, _BANDS), interpolation=cv2.INTER_AREA)
    steps = median(abs(np.diff(bands, axis=1)), axis=0)
    usual = np.maximum(np.maximum(np.roll(steps, 3), np.roll(steps, -3)), median(steps))
    is_seam = steps > np.maximum(_PROMINENCE * usual, _LEAST_STEP)
    return np.flatnonzero(is_seam[_BORDER:-_BORDER]) + _BORDER
