"""Smoothing that passes over pixels without a value."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Image


def smoothed(image: Image, sigma: float) -> Image:
    """Blur an image as float32. Pixels without a value take the median of the others."""
    values = image.astype(np.float32)
    if image.dtype.kind == "f" and not (known := np.isfinite(values)).all():
        values[~known] = np.median(values[known]) if known.any() else 0
    return cv2.GaussianBlur(values, (0, 0), sigma) if sigma else values
