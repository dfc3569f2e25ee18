"""Assess a detector without ground truth, by what it finds in pairs of consecutive frames.

Real objects persist from one frame to the next, whereas noise and segmentation errors do not.
*Persistence* measures how well each object is matched, in position and shape, in the other frame.
Static structures such as walls persist too, so *coverage* measures the fraction of the change
between the frames that lies on or near the objects. *Confidence* is the detector's own, if it
reports one. These measures are our own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Image
from napari_fasttrack.detection.blobs import thinned
from napari_fasttrack.detection.detector import Detector, Frame
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.robust import SIGMA_PER_MAD
from napari_fasttrack.spatial.neighbours import nearest

_CHANGE_SIGMA, _CHANGE_NOISE = 1.5, 4
"""A change counts, after so many pixels of smoothing, by what exceeds so many deviations of
noise."""
_CHANGE_PRIOR = 0.002
"""Deviations of noise for each pixel that count as change explained, so that a movie in which
nothing moves is no evidence against any detector."""
_STILL_WEIGHT = 0.1
"""Debris persists perfectly, so what does not change counts for this much beside what does."""
_HALO = 0.5
"""An object also accounts for change within this share of its radius around it."""


class Evidence(NamedTuple):
    """What speaks for a detector. All but the last two run from 0 to 1."""

    persistence: float = 0
    """How well each object is matched in the other frame, by its place and its shape."""
    coverage: float = 0
    """The share of the change between the frames that lies on objects."""
    confidence: float = 0
    """The detector's own, or 0 if it has none."""
    objects: float = 0
    """In a frame."""
    width: float = 0
    """In pixels, of a disc with the typical area."""


class _Found(NamedTuple):
    """The objects of one frame."""

    places: Complex
    axes: Floats
    """(2, N): the deviations of their pixels along and across."""
    areas: Floats
    confidence: Floats
    change: Floats
    whole: Booleans
    """Whether each is clear of the frame's edge."""
    mask: Image


def weigh(
    detector: Detector, pairs: Sequence[tuple[Image, Image]], region: Image | None
) -> Evidence:
    """Try a detector on pairs of aligned frames, within a region that is not 0 where it counts."""
    found, changes = [], []
    for pair in pairs:
        changes.append(change_between(*pair) * (1 if region is None else region > 0))
        found.append([_find(detector, frame, region, changes[-1]) for frame in pair])
    each = [one for pair in found for one in pair]
    if not any(one.whole.any() for one in each):
        return Evidence()
    areas, confidence, activity = (
        np.concatenate([getattr(one, name)[one.whole] for one in each])
        for name in ("areas", "confidence", "change")
    )
    matches = np.concatenate([_matches(*pair[::side]) for pair in found for side in (1, -1)])
    persistence = np.average(matches, weights=_STILL_WEIGHT + np.tanh(activity))
    # Weighted by itself, so that specks and fragments do not sway it.
    area = np.percentile(areas, 50, weights=areas, method="inverted_cdf")
    width = float(2 * np.sqrt(area / np.pi))
    explained = total = 0.0
    for (first, second), change in zip(found, changes, strict=True):
        away = cv2.distanceTransform(1 - (first.mask | second.mask), cv2.DIST_L2, 3)
        prior = _CHANGE_PRIOR * change.size
        explained += prior + float(change[away <= _HALO * width / 2 + _CHANGE_SIGMA].sum())
        total += prior + float(change.sum())
    return Evidence(
        float(persistence),
        explained / total,
        float(confidence.mean()),
        len(areas) / len(each),
        width,
    )


def change_between(first: Image, second: Image) -> Image:
    """Return how far each pixel has changed beyond the noise, in deviations of that."""
    before, after = smoothed(first, _CHANGE_SIGMA), smoothed(second, _CHANGE_SIGMA)
    change = after - before
    change = abs(change - np.median(thinned(change)))
    # Compression and simulations leave most pixels exactly as they were.
    least = 1e-2 * float(np.ptp(thinned(before))) / _CHANGE_NOISE
    noise = max(SIGMA_PER_MAD * float(np.median(thinned(change))), least) or 1.0
    return np.asarray(np.maximum(change / noise - _CHANGE_NOISE, 0))


def _find(detector: Detector, pixels: Image, region: Image | None, change: Image) -> _Found:
    response = detector.respond([Frame(0, pixels)])
    masks = detector.segment(response)
    outlines, kept = detector.outline(masks if region is None else masks * (region > 0))
    inside = outlines.pixels(kept)
    xs, ys, areas = inside.xs, inside.ys, inside.counts
    points = xs + 1j * ys

    def means(values: Image) -> Image:
        return np.asarray(inside.sums(values) / areas)

    places = means(points)
    offsets = points - places.repeat(areas)
    spread, stretch = means(abs(offsets) ** 2), abs(means(offsets**2))
    axes = np.sqrt(np.array([spread + stretch, spread - stretch]).clip(0) / 2 + 1 / 4)
    sure = 0.0 * xs if response.confidence is None else response.confidence[0, ys, xs] / 255
    mask = np.zeros(pixels.shape, np.uint8)
    mask[ys, xs] = 1
    return _Found(
        places,
        axes,
        areas.astype(float),
        means(sure),
        means(change[ys, xs]),
        ~outlines.cut[kept],
        mask,
    )


def _matches(these: _Found, those: _Found) -> Floats:
    """Score from 0 to 1 how plainly each whole object of one frame has a partner in another.

    The partner is the nearest, if that is mutual, and counts for less as the next nearest comes
    close. So objects may move by more than their size, if they are far apart.
    """
    scores = np.zeros(len(these.places))
    if len(these.places) and len(those.places):
        onward, back = (
            _nearest_two(those.places, these.places),
            _nearest_two(these.places, those.places),
        )
        partner = onward[:, 0]
        first, second = abs(those.places[onward] - these.places[:, None]).T
        clarity = 1 - (first / (second + 1e-9)) ** 2 if len(those.places) > 1 else 1
        likeness = np.exp(-abs(np.log(these.axes / those.axes[:, partner])).sum(axis=0))
        scores = (back[partner, 0] == np.arange(len(partner))) * clarity * likeness
    return scores[these.whole]


def _nearest_two(among: Complex, to: Complex) -> Image:
    """Return (N, 2) indices. If there is only one to choose from, it stands twice."""
    frames, when = np.zeros(len(among), np.int64), np.zeros(len(to), np.int64)
    return np.asarray(nearest(among, frames, to, when, 2)[1].reshape(len(to), -1)[:, [0, -1]])
