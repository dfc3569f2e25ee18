"""What one candidate finds in a few pairs of consecutive frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Image, Integers
from napari_fasttrack.detection.candidate import Candidate
from napari_fasttrack.detection.detector import Detector, Frame
from napari_fasttrack.detection.sample import Window, change_between
from napari_fasttrack.tracks.pixels import Pixels

_HALO = 0.5
"""An object accounts for the change within this share of its radius around it."""
_LEAST_HALO = 1.5
"""The least width of that halo, in pixels, which is the reach of the change's smoothing."""


class Sighting(NamedTuple):
    """The N objects of one frame, in the pixels of the trial's window."""

    pixels: Pixels
    labels: Image
    """(Y, X): each object's number from 1, and 0 for the background."""
    centroids: Complex
    axes: Floats
    """(2, N): the standard deviations of the pixels along the major and the minor axis."""
    confidence: Floats
    """The detector's own, from 0 to 1; 0 if it has none."""
    is_whole: Booleans
    """Whether the object is clear of the window's edge."""
    change: Floats
    """The mean of `change_between` over the object."""
    changed_share: Floats
    """The share of the object's pixels that change beyond the noise."""


@dataclass(frozen=True)
class Trial:
    """A candidate, and its objects in a window of the frame."""

    candidate: Candidate
    window: Window
    """In the pixels of the frame. The labels may have fewer pixels than it."""
    sightings: Sequence[Sighting]
    """Of the first and the second frame of each pair, in turn."""
    change: float
    """The sum of `change_between` over the window, as a mean over its pixels and the pairs."""
    explained_change: float
    """The same for the part of it that lies on or next to an object."""

    @property
    def zoom(self) -> float:
        """The labels' pixels for each of the frame's."""
        rows = self.window[0]
        return len(self.sightings[0].labels) / float(rows.stop - rows.start)

    def in_frame(self, points: Complex) -> Complex:
        """Convert points x + iy from the labels' pixels to the frame's."""
        corner = complex(self.window[1].start, self.window[0].start)
        return np.asarray((points + (0.5 + 0.5j)) / self.zoom - (0.5 + 0.5j) + corner)

    def labels_under(self, points: Complex, sighting: int) -> Integers:
        """Look up the labels at points x + iy of the frame; -1 outside the window."""
        labels = self.sightings[sighting].labels
        corner = complex(self.window[1].start, self.window[0].start)
        own = (points - corner + (0.5 + 0.5j)) * self.zoom
        rows, columns = np.floor(own.imag).astype(np.int64), np.floor(own.real).astype(np.int64)
        inside = (rows >= 0) & (rows < len(labels)) & (columns >= 0) & (columns < labels.shape[1])
        return np.where(inside, labels[rows * inside, columns * inside].astype(np.int64), -1)


def run_trial(
    candidate: Candidate,
    detector: Detector,
    pairs: Sequence[tuple[Image, Image]],
    window: Window,
    region: Image | None,
) -> Trial:
    """Detect the objects in pairs of aligned frames.

    Parameters
    ----------
    pairs
        The (Y, X) pictures of `window`, which may be shrunk.
    region
        Of the same shape, and 0 wherever objects are not to be looked for.
    """
    sightings, total, explained = [], 0.0, 0.0
    for pair in pairs:
        change = change_between(*pair) * (1 if region is None else region > 0)
        first, second = (_sight(detector, picture, region, change) for picture in pair)
        sightings += [first, second]
        is_free = (first.labels == 0) & (second.labels == 0)
        distance = cv2.distanceTransform(is_free.view(np.uint8), cv2.DIST_L2, 3)
        radius = typical_width(np.r_[first.pixels.counts, second.pixels.counts]) / 2
        explained += float(change[distance <= _HALO * radius + _LEAST_HALO].sum()) / change.size
        total += float(change.mean())
    return Trial(candidate, window, sightings, total / len(pairs), explained / len(pairs))


def typical_width(areas: Integers) -> float:
    """Return the diameter of a disc of the median area; 0 if there are no objects.

    The median is weighted by the area itself, so that specks and fragments do not sway it.
    """
    if not len(areas):
        return 0
    area = np.percentile(areas, 50, weights=areas, method="inverted_cdf")
    return float(2 * np.sqrt(area / np.pi))


def _sight(detector: Detector, picture: Image, region: Image | None, change: Image) -> Sighting:
    response = detector.respond([Frame(0, picture)])
    labels = detector.segment(response)
    traced, kept = detector.outline(labels if region is None else labels * (region > 0))
    pixels = traced.pixels(kept)
    xs, ys = pixels.xs, pixels.ys

    def means(values: Image) -> Image:
        return np.asarray(pixels.sums(values) / pixels.counts)

    centroids = means(xs + 1j * ys)
    offsets = xs + 1j * ys - centroids.repeat(pixels.counts)
    spread, stretch = means(abs(offsets) ** 2), abs(means(offsets**2))
    axes = np.sqrt(np.array([spread + stretch, spread - stretch]).clip(0) / 2 + 1 / 4)
    confidence = 0.0 * xs if response.confidence is None else response.confidence[0, ys, xs] / 255
    return Sighting(
        pixels,
        pixels.image(picture.shape, np.arange(1, len(pixels) + 1, dtype=np.int32)),
        centroids,
        axes,
        means(confidence),
        ~traced.cut[kept],
        means(change[ys, xs]),
        means(1.0 * (change[ys, xs] > 0)),
    )
