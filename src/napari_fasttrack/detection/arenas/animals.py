"""Measure the animals in a few frames, knowing that each arena holds only a few.

The strongest change in an arena, in any frame, is then nearly always an animal, or the *ghost* that
it leaves in the median where it has rested. So no threshold is needed to find one, and its contrast
and size give the threshold.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.arenas.light import relative_light
from napari_fasttrack.detection.smoothing import median_of, relit_difference, smoothed
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.robust import SIGMA_PER_MAD
from napari_fasttrack.tracks.arenas import pixels_in

SIGMA = 1.0
"""The smoothing, in pixels, before changes are measured."""
_LARGEST_ANIMAL = 0.4
"""No animal is wider than this share of the root of its arena's area."""
_MAX_PIXELS = 300_000
"""Arenas of about this area in all are measured, which bounds the time."""
_MIN_ARENAS = 6
"""But at least so many are, in case that some are empty."""
_CLEAR = 0.6
"""A change of this share of the usual peak is an animal in plain view."""
_THRESHOLD = 0.42
"""The threshold, as a share of the usual peak. It lies below the half maximum for the sake of paler
animals, and above most reflections and cast shadows."""
_THRESHOLD_SIGMAS = 5
"""The threshold is at least this many standard deviations of the noise, after any smoothing."""
_AREA_RANGE = (1 / 10, 8)
"""The limits of area, as multiples of the usual. An animal on a rim may be mostly hidden."""


class Crop:
    """One arena in F frames.

    Attributes
    ----------
    window, mask
        Its place in a frame, and its (Y, X) pixels in that. The window has a margin, or an animal
        in a corner would look like the edge of a shadow.
    median
        (Y, X) the median of the frames.
    """

    def __init__(self, shape: Shape, frames: Sequence[Image]) -> None:
        self.shape = shape
        self.side = 2 * math.ceil(_LARGEST_ANIMAL * math.sqrt(shape.area) / 2) + 1
        self.window, self.mask = pixels_in(shape, frames[0].shape, self.side // 3)
        self._frames = [one[self.window] for one in frames]

    @cached_property
    def median(self) -> Image:
        return median_of(self._frames)

    @cached_property
    def level(self) -> float:
        """The usual grey level of its floor."""
        return float(np.median(self.median[self.mask]))

    @cached_property
    def differences(self) -> Image:
        """(F, Y, X) those of the frames from the median, without changes of the light."""
        return np.array([relit_difference(one, self.median, self.side) for one in self._frames])

    @cached_property
    def changes(self) -> Image:
        """The same, smoothed, and 0 outside the arena."""
        return np.array([smoothed(one, SIGMA) * self.mask for one in self.differences])


class Animals(NamedTuple):
    """What the moving animals are like."""

    tone: str
    """Of the background."""
    peak: float
    """Their greatest contrast, in grey levels, in an arena with the usual light."""
    area: float
    """Above half of that, in px²."""
    length: float
    noise: float
    """The standard deviation of a pixel, in grey levels."""

    def values(self) -> dict[str, Any]:
        """Return the parameters of the threshold detector that suit them."""
        threshold, (low, high) = _THRESHOLD * self.peak, _AREA_RANGE
        # A Gaussian of width σ divides white noise by 2√π σ.
        excess = _THRESHOLD_SIGMAS * self.noise / threshold
        smoothing = 0 if excess < 1 else round(max(excess / (2 * math.sqrt(math.pi)), 0.8), 1)
        return {
            "threshold": float(f"{threshold:.3g}"),
            "smoothing": smoothing,
            "min_area": int(low * self.area) - 1,
            "max_area": math.ceil(high * self.area),
            "background_radius": math.ceil(self.length),
        }


def crops_of(shapes: Sequence[Shape], frames: Sequence[Image]) -> list[Crop]:
    """Cut out those arenas that are in the frame."""
    return [crop for one in shapes if (crop := Crop(one, frames)).mask.any()]


def measure_animals(crops: Sequence[Crop], tone: str | None) -> Animals | None:
    """Describe the animals, with the background's `tone` if known; None if nothing moves."""
    count = max(
        len(crops) * _MAX_PIXELS // max(sum(one.mask.size for one in crops), 1), _MIN_ARENAS
    )
    some = np.random.default_rng(0).permutation(len(crops))[:count]
    # Most arenas may be empty or still, so all are looked at if the first few show nothing.
    found = _measured([crops[i] for i in some], crops, tone) if crops else None
    return found or (_measured(crops, crops, tone) if count < len(crops) else None)


def light_factors(crops: Sequence[Crop]) -> Floats:
    """Return the contrast of an animal in each arena, relative to one with the usual light."""
    levels = np.array([one.level for one in crops])
    return relative_light(levels, float(np.median(levels)), max(one.median.max() for one in crops))


def _measured(crops: Sequence[Crop], every: Sequence[Crop], tone: str | None) -> Animals | None:
    tone = tone or ("dark" if sum(map(_votes_for_bright, crops)) > 0 else "light")
    sign, factors = 1 if tone == "dark" else -1, dict(zip(every, light_factors(every), strict=True))
    peaks = np.array([(sign * one.changes).max(axis=(1, 2)) / factors[one] for one in crops])
    # The median of the arenas' peaks, weighted so that empty arenas hardly count.
    tops = np.sort(np.percentile(peaks, 85, axis=1))
    peak = float(tops[np.searchsorted(weights := (tops**2).cumsum(), weights[-1] / 2)])
    noises = [
        np.median(abs(np.diff(one.differences[:2], axis=2))[:, one.mask[:, 1:]]) for one in crops
    ]
    noise = SIGMA_PER_MAD * float(np.median(noises)) / math.sqrt(2)
    if peak <= _THRESHOLD_SIGMAS * noise / (2 * math.sqrt(math.pi) * SIGMA) or peak <= 0:
        return None
    sizes = [
        _size(sign * crops[i].changes[frame]) for i, frame in np.argwhere(peaks >= _CLEAR * peak)
    ]
    area, length = np.median(sizes, axis=0).tolist()
    return Animals(tone, peak, area, length, noise)


def _votes_for_bright(crop: Crop) -> float:
    """Weigh whether the animal of an arena is brighter than its floor.

    At the strongest change, either the frame or the median shows the animal and the other the
    floor. So their mean departs from the floor in the animal's direction, even at a ghost.
    """
    votes, scene, reach = 0.0, smoothed(crop.median, SIGMA), crop.side
    for change in crop.changes:
        y, x = np.unravel_index(abs(change).argmax(), change.shape)
        around = np.s_[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
        if peak := float(change[y, x]):
            departure = scene[y, x] + peak / 2 - np.median(scene[around][crop.mask[around]])
            votes += peak**2 * (np.sign(departure) + np.sign(peak))
    return votes


def _size(change: Image) -> tuple[float, float]:
    """Return the area and the length of the strongest blob, at half of its peak."""
    labels = cv2.connectedComponents((change > change.max() / 2).view(np.uint8))[1]
    points = cv2.findNonZero((labels == labels.flat[change.argmax()]).view(np.uint8))
    return len(points), max(cv2.minAreaRect(points)[1]) + 1
