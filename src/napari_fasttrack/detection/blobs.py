"""Robust statistics of images and of their connected components, for estimating parameters.

A blob is a connected component of a mask. Contrast is the difference between a frame and its
background, in grey levels, with the sign that makes objects positive.
"""

from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image

_HALF_NORMAL_MEDIAN = 0.674
"""The median of the absolute value of a Gaussian error, in standard deviations."""
_HALF_NORMAL_P90 = 1.645
"""Its 90th percentile, in standard deviations."""
_PEAK_PERCENTILE = 70
"""The percentile of the frames' maxima that is taken as the peak contrast. It is above the median
since some frames may be empty, and low enough to ignore an occasional flash."""


class Blobs(NamedTuple):
    """The properties of N blobs, each as an (N,) array."""

    area: Floats
    """In pixels."""
    radius: Floats
    """The radius of the largest inscribed disc, in pixels."""
    level: Floats
    """The mean contrast, in grey levels."""
    peak: Floats
    """The maximum contrast, in grey levels."""
    cut: Booleans
    """Whether it touches the frame's edge."""

    @property
    def mass(self) -> Floats:
        """The summed contrast."""
        return self.area * self.level

    def where(self, which: Booleans) -> "Blobs":
        """Select the blobs for which an (N,) mask is true."""
        return Blobs._make(values[which] for values in self)

    def typical(self, values: Floats) -> float:
        """Return the weighted median of (N,) values, or 0 if there are no blobs.

        The weight is mean contrast × radius². Many specks therefore count for little, and a wide
        but thin clump counts for no more than its thickness.
        """
        if not len(values):
            return 0.0
        order = np.argsort(values)
        total = np.cumsum((self.level * self.radius**2)[order])
        return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def find_blobs(mask: Image, contrast: Image) -> tuple[Blobs, Image]:
    """Measure the 8-connected components of a (Y, X) uint8 mask, in a (Y, X) contrast image.

    Returns their properties, and a (Y, X) label image in which blob i has the label i + 1.
    """
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(mask)
    inside = mask > 0
    members = labels[inside].astype(np.intp)
    radius, peak = np.zeros(count), np.zeros(count)
    depths = cv2.distanceTransform(np.pad(mask, 1), cv2.DIST_L2, 5)[1:-1, 1:-1]
    np.maximum.at(radius, members, depths[inside].astype(float))
    np.maximum.at(peak, members, contrast[inside].astype(float))
    left, top, width, height, area = boxes[1:].T
    cut = (left == 0) | (top == 0) | (left + width == mask.shape[1]) | (top + height == len(mask))
    level = np.bincount(members, contrast[inside], count)[1:] / area
    return Blobs(area.astype(float), radius[1:], level, peak[1:], cut), labels


def joined(parts: list[Blobs]) -> Blobs:
    """Concatenate the blobs of several frames."""
    return Blobs(*map(np.concatenate, zip(*parts, strict=True)))


def floor_and_noise(contrasts: list[Image]) -> tuple[float, float]:
    """Estimate the background's level and noise from (Y, X) contrast images.

    The level is the mode: the median of the shortest interval that holds a quarter of the pixels.
    That is background even if objects cover most of the frame. The noise is estimated from the
    pixels below the mode, which no object contaminates, by their median absolute deviation. Their
    90th percentile is used where it gives more, as when coarse quantisation makes the median 0.

    Returns
    -------
    floor, noise
        The level and the standard deviation, in grey levels.
    """
    values = np.sort(np.concatenate([thinned(one).ravel() for one in contrasts]))
    quarter = max(len(values) // 4, 1)
    start = int(np.argmin(values[quarter:] - values[:-quarter])) if len(values) > 1 else 0
    floor = float(values[start + quarter // 2])
    below = floor - values[values <= floor]
    return floor, float(
        max(np.median(below) / _HALF_NORMAL_MEDIAN, np.percentile(below, 90) / _HALF_NORMAL_P90)
    )


def peak_of(contrasts: list[Image]) -> float:
    """Estimate the contrast of the strongest objects, in grey levels, from (Y, X) images."""
    return float(np.percentile([one.max() for one in contrasts], _PEAK_PERCENTILE))


def thinned(image: Image, pixels: int = 60_000) -> Image:
    """Return a view of an image at the regular stride that leaves about `pixels` pixels."""
    stride = max(round((image.size / pixels) ** 0.5), 1)
    return image[::stride, ::stride]
