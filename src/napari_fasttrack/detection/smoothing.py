"""Smoothing of images in which some pixels are missing or masked out."""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_CELLS_PER_REACH = 2
"""`smooth_fill` works on a coarse grid, for speed, with this number of cells per `reach`."""
_GLOBAL_MEAN_WEIGHT = 1e-4
"""The weight ε of the global mean, as a fraction of known pixels. It avoids 0 / 0 in large gaps."""


def smoothed(image: Image, sigma: float) -> Image:
    """Return a float32 copy of a (Y, X) image, blurred by a Gaussian of `sigma` pixels.

    Pixels that are not finite first take the median of the others. A `sigma` of 0 does only that.
    """
    values = image.astype(np.float32)
    if image.dtype.kind == "f" and not (known := np.isfinite(values)).all():
        values[~known] = np.median(values[known]) if known.any() else 0
    return cv2.GaussianBlur(values, (0, 0), sigma) if sigma else values


def smooth_fill(image: Image, known: Image, reach: float) -> Image:
    """Interpolate a smooth surface from the known pixels of an image, by normalised convolution.

    The result is (G ∗ (w · image) + ε · m) / (G ∗ w + ε), where w is the mask `known`, G a Gaussian
    with σ ≈ `reach` / 2, and m the mean of the known pixels. Far from all of them it tends to m.

    Parameters
    ----------
    image, known
        (Y, X) float32, and the (Y, X) mask of the pixels to use.
    reach
        The approximate width of the average, in pixels.
    """
    weights = known.astype(np.float32)
    size = [math.ceil(_CELLS_PER_REACH * side / reach) for side in image.shape[::-1]]
    sums, counts = (
        cv2.GaussianBlur(cv2.resize(one, size, interpolation=cv2.INTER_AREA), (0, 0), 1)
        for one in (image * weights, weights)
    )
    mean = sums.sum() / counts.sum() if counts.any() else image.mean()
    coarse = np.asarray(
        (sums + _GLOBAL_MEAN_WEIGHT * mean) / (counts + _GLOBAL_MEAN_WEIGHT), np.float32
    )
    return cv2.resize(coarse, image.shape[::-1], interpolation=cv2.INTER_LINEAR)
