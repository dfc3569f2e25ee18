"""How the objects of one trial lie among those of another: alike, inside them, or round them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Integers
from napari_fasttrack.detection.choosing.trial import Trial

_MOST_POINTS = 3000
"""Overlaps are counted on about this many of a frame's object pixels."""
_INSIDE = 0.8
"""An object is inside another if this share of its pixels is."""
_MUCH_SMALLER = 0.4
"""A part has at most this share of its whole's area."""


class Overlap(NamedTuple):
    """How some objects lie among others. Each value is from 0 to 1."""

    agreement: float = 0
    """The mean over the objects of their best intersection over union with one of the others."""
    inside: float = 0
    """The share of the objects that lie inside a much larger one."""
    filled: float = 0
    """The share of the objects' area that much smaller ones take up."""


class Overlaps(NamedTuple):
    """The values of `Overlap` for each of N objects."""

    agreement: Floats
    inside: Floats
    filled: Floats
    areas: Floats
    is_seen: Booleans
    """Whether most of the object is in the other trial's window."""


class Points(NamedTuple):
    """A sample of the pixels of one frame's objects."""

    places: Complex
    """As x + iy in the frame's pixels."""
    owners: Integers
    areas: Floats
    """Of all the objects, in the frame's pixels."""


def points_of(trial: Trial, sighting: int) -> Points:
    """Sample the objects' pixels evenly."""
    pixels = trial.sightings[sighting].pixels
    some = np.linspace(0, len(pixels.xs) - 1, min(len(pixels.xs), _MOST_POINTS)).astype(np.int64)
    places = trial.in_frame(pixels.xs[some] + 1j * pixels.ys[some])
    return Points(places, pixels.owners[some], pixels.counts / trial.zoom**2)


def overlap(points: Sequence[Points], other: Trial, sightings: Sequence[int]) -> Overlap:
    """Compare the objects of some frames with another trial's sightings, within its window."""
    each = [by_object(own, other, number) for own, number in zip(points, sightings, strict=True)]
    best, inside, filled, areas = np.hstack([np.array(one[:-1])[:, one.is_seen] for one in each])
    if not len(best):
        return Overlap()
    return Overlap(best.mean(), inside.mean(), np.average(filled, weights=areas))


def by_object(points: Points, other: Trial, sighting: int) -> Overlaps:
    """Compare each object of one frame with another trial's sighting of that frame."""
    count, labels = len(points.areas), other.labels_under(points.places, sighting)
    other_areas = np.r_[np.inf, other.sightings[sighting].pixels.counts / other.zoom**2]
    sampled = np.bincount(points.owners, minlength=count)
    seen = np.bincount(points.owners[labels >= 0], minlength=count)
    keys = points.owners[labels > 0] * len(other_areas) + labels[labels > 0]
    keys, shared = np.unique(keys, return_counts=True)
    own, theirs = np.divmod(keys, len(other_areas))
    share, area, their_area = shared / seen[own], points.areas[own], other_areas[theirs]
    common = np.minimum(share * area, their_area)
    best = np.zeros(count)
    np.maximum.at(best, own, common / (area + their_area - common))
    inside = np.bincount(own, (share > _INSIDE) & (area < _MUCH_SMALLER * their_area), count)
    filled = np.bincount(own, share * (their_area < _MUCH_SMALLER * area), count)
    return Overlaps(
        best, inside.astype(float), filled.astype(float), points.areas, 2 * seen > sampled
    )
