"""Smoothing that passes over pixels without a value."""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_CELLS_PER_REACH = 2
_LEAST_WEIGHT = 1e-4
"""The share of known pixels nearby below which the mean of all counts more than theirs."""


def smoothed(image: Image, sigma: float) -> Image:
    """Blur an image as float32. Pixels without a value take the median of the others."""
    values = image.astype(np.float32)
    if image.dtype.kind == "f" and not (known := np.isfinite(values)).all():
        values[~known] = np.median(values[known]) if known.any() else 0
    return cv2.GaussianBlur(values, (0, 0), sigma) if sigma else values


def smooth_fill(image: Image, known: Image, reach: float) -> Image:
    """Average the known pixels of a float32 image over about `reach` pixels, everywhere.

    Far from any known pixel, the result tends to their mean.
    """
    weights = known.astype(np.float32)
    size = [math.ceil(_CELLS_PER_REACH * side / reach) for side in image.shape[::-1]]
    sums, counts = (
        cv2.GaussianBlur(cv2.resize(one, size, interpolation=cv2.INTER_AREA), (0, 0), 1)
        for one in (image * weights, weights)
    )
    mean = sums.sum() / counts.sum() if counts.any() else image.mean()
    coarse = np.asarray((sums + _LEAST_WEIGHT * mean) / (counts + _LEAST_WEIGHT), np.float32)
    return cv2.resize(coarse, image.shape[::-1], interpolation=cv2.INTER_LINEAR)
