"""Backgrounds that differ from frame to frame.

The *spatial* background is estimated from a single frame I, on a coarse grid. For bright objects,

    O = the morphological opening of I by a disc,
    B = O + (G ∗ (w · (I − O)) + ε · q) / (G ∗ w + ε).

The opening removes whatever is narrower than the disc, as in a top-hat filter, but it follows the
troughs of the noise and cuts off gentle hills. The second term, which is our own, corrects that
bias by the local mean of I − O over the background. Here q is the 15th percentile of I − O, w is 1
where I − O ≤ 4q and 0 elsewhere, and G is a Gaussian whose σ is half the disc's radius. For dark
objects the frame is negated.

The *rolling* background is linear in time between the medians of consecutive windows of the movie,
and is then scaled to the frame's illumination.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_CELLS_PER_RADIUS = 6
"""The resolution of the coarse grid, in cells per radius of the disc. It bounds the time."""
_MIN_CELLS_PER_SIDE = 4
"""The fewest cells along the frame's shorter side, however large the disc is."""
_RESIDUAL_PERCENTILE = 15
"""The percentile q of I − O. It was chosen by trial, on the movies of docs/figures.md."""
_MAX_RESIDUAL_FACTOR = 4
"""A cell is background if I − O is at most this multiple of q. It was chosen in the same way."""
_FALLBACK_WEIGHT = 1e-3
"""The weight ε, by which the correction tends to q where no background cell is near."""
_GAIN_SAMPLES_PER_SIDE = 100
"""A frame's illumination is compared with the background's on about 100 × 100 pixels."""
_MIN_POSITIVE_FRACTION = 0.9
"""The fraction of the background that must be positive for a gain to be fitted, not an offset."""


def spatial_background(frame: Image, radius: float, tone: str) -> Image:
    """Estimate the background of a (Y, X) float32 frame from that frame alone.

    Parameters
    ----------
    radius
        The radius of the disc, in pixels. Structures narrower than twice this are removed.
    tone
        The background's tone: "light" for dark objects, or "dark" for bright ones.
    """
    height, width = frame.shape
    cell = max(min(round(radius / _CELLS_PER_RADIUS), min(height, width) // _MIN_CELLS_PER_SIDE), 1)
    size = -(-width // cell), -(-height // cell)
    # Padded to whole cells, which OpenCV averages many times faster than fractions.
    padded = cv2.copyMakeBorder(frame, 0, -height % cell, 0, -width % cell, cv2.BORDER_REFLECT)
    sign = -1 if tone == "light" else 1
    small = sign * cv2.resize(padded, size, interpolation=cv2.INTER_AREA)
    disc_radius = max(min(round(radius / cell), max(size)), 1)

    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * disc_radius + 1,) * 2)
    opened = cv2.morphologyEx(small, cv2.MORPH_OPEN, disc)
    residual = small - opened
    low_residual = np.percentile(residual, _RESIDUAL_PERCENTILE)
    is_background = (residual <= _MAX_RESIDUAL_FACTOR * low_residual + 1e-6 * np.ptp(small)).astype(
        np.float32
    )
    bias, weight = (
        cv2.GaussianBlur(one, (0, 0), disc_radius / 2)
        for one in (residual * is_background, is_background)
    )
    opened += (bias + _FALLBACK_WEIGHT * low_residual) / (weight + _FALLBACK_WEIGHT)
    scene = cv2.resize(sign * opened, padded.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return scene[:height, :width]


def rolling_background(course: Sequence[tuple[float, Image]], index: int, frame: Image) -> Image:
    """Return the (Y, X) float32 background of one frame, matched to that frame's illumination.

    Parameters
    ----------
    course
        The mean frame index and the (Y, X) median of each window, in order of time. Before the
        first and after the last, the background is extrapolated.
    index, frame
        The frame's index, and its (Y, X) float32 pixels.
    """
    later = min(max(sum(time <= index for time, _ in course), 1), len(course) - 1)
    (start, before), (stop, after) = course[max(later - 1, 0)], course[later]
    fraction = (index - start) / ((stop - start) or np.inf)
    scene = before.astype(np.float32) * np.float32(1 - fraction) + after * np.float32(fraction)
    stride = max(round(frame.size**0.5 / _GAIN_SAMPLES_PER_SIDE), 1)
    seen, expected = frame[::stride, ::stride], scene[::stride, ::stride]
    if (positive := expected > 0).mean() > _MIN_POSITIVE_FRACTION:
        # Flicker and bleaching are multiplicative.
        return np.asarray(scene * np.median(seen[positive] / expected[positive]), np.float32)
    return np.asarray(scene + np.nanmedian(seen - expected), np.float32)
