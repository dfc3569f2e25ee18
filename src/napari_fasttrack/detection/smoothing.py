"""Smoothing of images in which some pixels are missing or masked out."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_CELLS_PER_REACH = 2
"""`smooth_fill` works on a coarse grid, for speed, with this number of cells per `reach`."""
_GLOBAL_MEAN_WEIGHT = 1e-4
"""The weight ε of the global mean, as a fraction of known pixels. It avoids 0 / 0 in large gaps."""
_LIFT = 0.02
"""This share of the brightest grey level is added before a ratio is taken, for the sake of
black."""
_MIN_GAIN = 0.2
"""Deeper shadows are not made up for in full, which would amplify the noise."""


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


def wide_part(image: Image, side: int) -> Image:
    """Remove from a float32 image all that is narrower than `side`, be it bright or dark."""
    square = np.ones((side, side), np.uint8)
    without_bright = cv2.morphologyEx(image, cv2.MORPH_OPEN, square)
    without_dark = cv2.morphologyEx(image, cv2.MORPH_CLOSE, square)
    # Either order is biased by the extremes of the noise, and their mean is not.
    one = cv2.morphologyEx(without_bright, cv2.MORPH_CLOSE, square)
    return (one + cv2.morphologyEx(without_dark, cv2.MORPH_OPEN, square)) / 2


def relit_difference(frame: Image, background: Image, side: int) -> Image:
    """Subtract a background from a frame, as if the frame's light were the background's.

    A change of the light is the part of their ratio that is wider than `side` pixels.
    """
    frame, background = smoothed(frame, 0), smoothed(background, 0)
    lift = np.float32((_LIFT * abs(background).max() or 1) - min(background.min(), 0))
    frame, background = frame + lift, background + lift
    gain = wide_part(smoothed(frame, 1) / smoothed(background, 1), side)
    return np.asarray(frame / gain.clip(_MIN_GAIN) - background)


def median_of(images: Sequence[Image]) -> Image:
    """Return the pixel-wise median of a few images as float32; of an even number, the upper one."""
    ordered = [one if one.dtype.kind == "u" else smoothed(one, 0) for one in images]
    # A partial bubble sort of whole images, which is many times faster than sorting each pixel.
    for done in range((len(ordered) + 1) // 2):
        for i in range(len(ordered) - 1 - done):
            pair = ordered[i : i + 2]
            ordered[i : i + 2] = np.minimum(*pair), np.maximum(*pair)
    return ordered[len(ordered) // 2].astype(np.float32)
