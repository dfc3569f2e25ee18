"""Cut the blobs of a mask apart, at dips of contrast and at necks.

Both are watersheds: they flood a relief from its peaks down, and join two basins unless the pass
between them is deep for the lower one. scikit-image's would need markers first and visits the whole
frame, where this visits only the mask's pixels, so that an empty frame costs next to nothing.
"""

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Image, Integers
from napari_fasttrack.jit import kernel, part

_PAD = 2
_NEIGHBOURS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if x or y])
_EARLIER = np.array([(0, -1), (-1, -1), (-1, 0), (-1, 1), (-1, -2), (-1, 2), (-2, -1), (-2, 1)])
_LENGTHS = np.hypot(*_EARLIER.T)
_ROUGHNESS = 0.8
"""Pixels by which a neck must be narrower than a width, not to be an accident of the grid."""
# The constants were chosen by trial, on the movies and simulations of docs/figures.md.
_LEAST_DIP = 0.75
"""The share of the threshold by which a pass must lie below a peak, not to be noise."""
_DIM_RADIUS, _LEAST_DIM_RADIUS = 0.55, 3
"""A dim neighbour has this share of the bright object's radius, and at least so many pixels."""
_DIM_NECK, _DIM_EXTENT = 0.8, 1.7
"""It is cut from the skirt at such a neck, and reaches at most so many of its radii from its
middle."""


class _Pixels:
    """The pixels of a mask, with a padded grid in which to look up their neighbours."""

    def __init__(self, flat: Integers, shape: tuple[int, ...]) -> None:
        self.flat, self.shape = flat, shape
        width = shape[1] + 2 * _PAD
        self.places = self.flat + self.flat // shape[1] * 2 * _PAD + _PAD * (width + 1)
        self.numbers = np.zeros((shape[0] + 2 * _PAD) * width, np.int32)
        """Each pixel's position in `places`, counted from 1."""
        self.numbers[self.places] = np.arange(len(self.flat)) + 1
        self.around, self.earlier = _NEIGHBOURS @ (width, 1), _EARLIER @ (width, 1)

    def basins(self, relief: Floats, ratio: float, depth: float) -> Integers:
        """Return each pixel's peak."""
        order = np.argsort(-relief, kind="stable")
        return _flood(self.numbers, self.places, self.around, relief, order, ratio, float(depth))

    def mask(self, labels: Integers) -> Image:
        """Draw the pixels whose labels are not negative, with a line between different labels."""
        mask = np.zeros(self.shape, np.uint8)
        mask.ravel()[self.flat[_apart(self.numbers, self.places, self.around, labels) > 0]] = 255
        return mask

    def depths(self) -> Floats:
        """Return each pixel's distance to the outside."""
        return _chamfer(self.numbers, self.places, self.earlier, _LENGTHS)


def split_by_contrast(
    mask: Image, contrast: Image, dip: float, share: float, depth: float
) -> Image:
    """Cut where contrast dips, and trim each object to a share of its own.

    Parameters
    ----------
    dip
        A pass must be below this share of the lower peak, and at least `depth` below it.
    """
    pixels = _Pixels(np.flatnonzero(mask > 0), mask.shape)
    values = contrast.ravel()[pixels.flat].astype(float)
    labels = pixels.basins(values, max(dip, share), _LEAST_DIP * depth)
    if share:
        # The mean weighted by itself: near the plateau, whatever the skirt or a bright speck.
        squares, sums = (np.bincount(labels, one)[labels] for one in (values**2, values))
        trimmed = values * sums < share * squares
        dim = _dim_neighbours(pixels, values, np.where(trimmed, labels, -1), labels, share)
        labels = np.where(trimmed, dim, labels)
    return pixels.mask(labels)


def _dim_neighbours(
    pixels: _Pixels, values: Floats, rest: Integers, labels: Integers, share: float
) -> Integers:
    """Label what was trimmed from a bright object if it is a thick plateau, not a mere skirt."""
    trimmed, found = np.flatnonzero(rest >= 0), np.full(len(rest), -1)
    owners, logs = rest[trimmed], np.log(values[trimmed] + 1e-30)
    counts = np.bincount(owners, minlength=len(rest))
    usual = np.bincount(owners, logs)[owners] / counts[owners]
    even = trimmed[abs(logs - usual) < -np.log(min(share, 0.5))]
    least = np.maximum(
        _DIM_RADIUS * np.sqrt((np.bincount(labels, minlength=len(rest)) - counts) / np.pi),
        _LEAST_DIM_RADIUS,
    )
    even = even[counts[rest[even]] > np.pi * least[rest[even]] ** 2]
    if not len(even):
        return found
    plateau = _Pixels(pixels.flat[even], pixels.shape)
    depths = plateau.depths()
    if not (depths >= least[rest[even]]).any():
        return found
    peaks = plateau.basins(depths, _DIM_NECK, _ROUGHNESS)
    ys, xs = np.divmod(plateau.flat, pixels.shape[1])
    near = np.hypot(ys - ys[peaks], xs - xs[peaks]) < _DIM_EXTENT * depths[peaks]
    thick = near & (depths[peaks] >= least[rest[even[peaks]]])
    found[even[thick]] = len(rest) + peaks[thick]
    return found


def split_by_shape(mask: Image, neck: float) -> Image:
    """Cut where a blob narrows to less than a share of its thinner side."""
    pixels = _Pixels(np.flatnonzero(mask > 0), mask.shape)
    return pixels.mask(pixels.basins(pixels.depths(), neck, _ROUGHNESS))


@kernel
def _flood(
    numbers: NDArray[np.int32],
    places: Integers,
    around: Integers,
    relief: Floats,
    order: Integers,
    ratio: float,
    depth: float,
) -> Integers:
    peaks = np.full(len(places), -1)
    for pixel in order:
        uphill = pixel
        for step in around:
            other = numbers[places[pixel] + step] - 1
            if (
                other >= 0
                and peaks[other] >= 0
                and (uphill == pixel or relief[other] > relief[uphill])
            ):
                uphill = other
        peaks[pixel] = uphill
        for step in around:
            other = numbers[places[pixel] + step] - 1
            if other >= 0 and peaks[other] >= 0:
                high, low = _peak(peaks, pixel), _peak(peaks, other)
                if relief[low] > relief[high]:
                    high, low = low, high
                if relief[pixel] > min(ratio * relief[low], relief[low] - depth):
                    peaks[low] = high
    for pixel in order:
        peaks[pixel] = _peak(peaks, pixel)
    return peaks


@part
def _peak(peaks: Integers, pixel: int) -> int:
    while peaks[pixel] != pixel:
        peaks[pixel] = peaks[peaks[pixel]]
        pixel = peaks[pixel]
    return pixel


@kernel
def _apart(
    numbers: NDArray[np.int32], places: Integers, around: Integers, labels: Integers
) -> Integers:
    kept = np.full(len(places), 0)
    for pixel in range(len(places)):
        kept[pixel] = labels[pixel] >= 0
        for step in around:
            other = numbers[places[pixel] + step] - 1
            if other >= 0 and 0 <= labels[other] < labels[pixel]:
                kept[pixel] = 0
    return kept


@kernel
def _chamfer(
    numbers: NDArray[np.int32], places: Integers, earlier: Integers, lengths: Floats
) -> Floats:
    depths = np.empty(len(places))
    for sweep in range(2):
        for i in range(len(places)):
            pixel = len(places) - 1 - i if sweep else i
            nearest = depths[pixel] if sweep else np.inf
            for k in range(len(earlier)):
                other = numbers[places[pixel] + (-earlier[k] if sweep else earlier[k])] - 1
                nearest = min(nearest, lengths[k] + (depths[other] if other >= 0 else 0.0))
            depths[pixel] = nearest
    return depths
