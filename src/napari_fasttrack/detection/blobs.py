"""Rough statistics of images and of their blobs, for estimating parameters."""

from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image

_MEDIAN_ERROR, _NINETIETH_ERROR = 0.674, 1.645
"""The median and the 90th percentile of absolute Gaussian errors, in deviations. The second serves
where few grey levels make the first 0."""
_MOST_FRAMES = 70
"""A percentile of the frames: high, since some may be empty, but below any odd flash."""


class Blobs(NamedTuple):
    """A value for each connected part of a mask."""

    area: Floats
    """In pixels."""
    radius: Floats
    """Of the largest disc inside."""
    level: Floats
    """The mean contrast."""
    peak: Floats
    cut: Booleans
    """Whether it touches the frame's edge."""

    @property
    def mass(self) -> Floats:
        """The summed contrast."""
        return self.area * self.level

    def where(self, which: Booleans) -> "Blobs":
        """Keep some."""
        return Blobs._make(values[which] for values in self)

    def typical(self, values: Floats) -> float:
        """Return a median that specks cannot sway by their number, nor one blob by its size."""
        if not len(values):
            return 0.0
        order = np.argsort(values)
        total = np.cumsum((self.level * self.radius**2)[order])
        return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def find_blobs(mask: Image, contrast: Image) -> tuple[Blobs, Image]:
    """Describe the blobs of a uint8 mask. Also returns their labels, from 1."""
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(mask)
    inside = mask > 0
    members, (radius, peak) = labels[inside].astype(np.intp), np.zeros((2, count))
    depths = cv2.distanceTransform(np.pad(mask, 1), cv2.DIST_L2, 5)[1:-1, 1:-1]
    np.maximum.at(radius, members, depths[inside].astype(float))
    np.maximum.at(peak, members, contrast[inside].astype(float))
    left, top, width, height, area = boxes[1:].T
    cut = (left == 0) | (top == 0) | (left + width == mask.shape[1]) | (top + height == len(mask))
    level = np.bincount(members, contrast[inside], count)[1:] / area
    return Blobs(area.astype(float), radius[1:], level, peak[1:], cut), labels


def joined(parts: list[Blobs]) -> Blobs:
    """Put the blobs of several frames together."""
    return Blobs(*map(np.concatenate, zip(*parts, strict=True)))


def floor_and_noise(signed: list[Image]) -> tuple[float, float]:
    """Find the level and the deviation of the background, in images whose objects are positive."""
    values = np.sort(np.concatenate([thinned(one).ravel() for one in signed]))
    # The densest quarter of the values is background, even if objects cover most of the frame.
    quarter = max(len(values) // 4, 1)
    start = int(np.argmin(values[quarter:] - values[:-quarter])) if len(values) > 1 else 0
    floor = float(values[start + quarter // 2])
    below = floor - values[values <= floor]
    return floor, float(
        max(np.median(below) / _MEDIAN_ERROR, np.percentile(below, 90) / _NINETIETH_ERROR)
    )


def peak_of(signed: list[Image]) -> float:
    """Find the contrast that the strongest objects have in most frames that have any."""
    return float(np.percentile([one.max() for one in signed], _MOST_FRAMES))


def thinned(image: Image, pixels: int = 60_000) -> Image:
    """Take about so many of an image's pixels."""
    stride = max(round((image.size / pixels) ** 0.5), 1)
    return image[::stride, ::stride]
