"""Backgrounds that differ from frame to frame."""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_CELLS = 6
"""A spatial background is worked out on a grid with about this many cells to its radius."""
_LEAST_CELLS = 4
"""It has at least so many along the frame's shorter side."""
_BARE_PERCENTILE, _BARE_SPREAD = 15, 4
"""Cells are bare if they rise above the opening by at most four times as much as the lowest 15% do.
These were chosen by trial, on the movies of docs/figures.md."""
_LEAST_WEIGHT = 1e-3
"""Where no bare cell is near, this weight hands over to the frame's usual lift."""
_GAIN_SAMPLES, _MOSTLY_LIT = 100, 0.9
"""A frame's level is compared at so many points a side; as a factor, if this share is above 0."""


def spatial_background(frame: Image, radius: float, tone: str) -> Image:
    """Return a float32 frame less all that stands out from it and is narrower than 2 × `radius`."""
    height, width = frame.shape
    cell = max(min(round(radius / _CELLS), min(height, width) // _LEAST_CELLS), 1)
    size = -(-width // cell), -(-height // cell)
    # Padded to whole cells, which OpenCV averages many times faster than fractions.
    padded = cv2.copyMakeBorder(frame, 0, -height % cell, 0, -width % cell, cv2.BORDER_REFLECT)
    sign = -1 if tone == "light" else 1
    small = sign * cv2.resize(padded, size, interpolation=cv2.INTER_AREA)
    reach = max(min(round(radius / cell), max(size)), 1)

    # An opening follows slopes and steps.
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2)
    floor = cv2.morphologyEx(small, cv2.MORPH_OPEN, disc)
    # It lies under the troughs of the noise, and cuts off gentle hills. Lift it to the middle of
    # the cells that are not objects.
    above = small - floor
    usual = np.percentile(above, _BARE_PERCENTILE)
    bare = (above <= _BARE_SPREAD * usual + 1e-6 * np.ptp(small)).astype(np.float32)
    lift, weight = (cv2.GaussianBlur(one, (0, 0), reach / 2) for one in (above * bare, bare))
    floor += (lift + _LEAST_WEIGHT * usual) / (weight + _LEAST_WEIGHT)
    scene = cv2.resize(sign * floor, padded.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return scene[:height, :width]


def rolling_background(course: Sequence[tuple[float, Image]], index: int, frame: Image) -> Image:
    """Interpolate between the background's states, and match its level to a float32 frame's."""
    later = min(max(sum(time <= index for time, _ in course), 1), len(course) - 1)
    (start, before), (stop, after) = course[max(later - 1, 0)], course[later]
    share = (index - start) / ((stop - start) or np.inf)
    scene = before.astype(np.float32) * np.float32(1 - share) + after * np.float32(share)
    stride = max(round(frame.size**0.5 / _GAIN_SAMPLES), 1)
    seen, expected = frame[::stride, ::stride], scene[::stride, ::stride]
    if (lit := expected > 0).mean() > _MOSTLY_LIT:  # Light flickers and bleaches by a factor.
        return np.asarray(scene * np.median(seen[lit] / expected[lit]), np.float32)
    return np.asarray(scene + np.nanmedian(seen - expected), np.float32)
