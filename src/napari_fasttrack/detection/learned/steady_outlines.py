"""Tell which outlines of a short clip can be trusted, with no truth to compare them with.

Outlines are joined into tracks by their overlap. An outline is *steady* if its track lasts for most
of the clip, and its area is near that track's trend. The network's errors seldom last, so steady
outlines are good examples. Where a track has a gap or an unsteady outline between two steady ones
that agree, those show what should have been found.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.detection.learned.teaching import UNKNOWN

_LEAST_OVERLAP = 0.3
"""Two outlines are of one object if their intersection over union exceeds this, and is the greatest
that either has."""
_LONGEST_GAP = 2
"""The most frames for which a track may go unseen."""
_LEAST_PRESENCE = 0.6
"""A lasting track is seen in this share of the clip's frames."""
_AREA_TOLERANCE = 0.15
"""A steady outline's log area is within this of its track's trend."""
_LEAST_AGREEMENT = 0.6
"""The outlines on both sides of a gap stand in for the missed one if they overlap by this much."""
_MARGIN = 0.25
"""Doubtful outlines are widened by this share of the object size, since they may be too small."""


class Steadiness(NamedTuple):
    """Counts of outlines, leaving out the tracks that touch the clip's edge."""

    steady: int
    faults: int
    """Unsteady outlines, and the gaps of lasting tracks."""


class Clip:
    """The outlines of consecutive frames, as tracks.

    Parameters
    ----------
    labels
        (T, Y, X), with each frame's objects numbered from 1.
    """

    def __init__(self, labels: Sequence[Image]) -> None:
        self._tracks = _numbered_by_track(labels)
        count = int(self._tracks.max()) + 1
        areas = np.array([np.bincount(one.ravel(), minlength=count) for one in self._tracks], float)
        areas[:, 0] = 0
        self._is_seen = areas > 0
        self._is_lasting = self._is_seen.mean(axis=0) >= _LEAST_PRESENCE
        self._is_steady = np.zeros_like(self._is_seen)
        """(T, tracks), like `_is_seen`."""
        lasting = np.log(np.where(self._is_seen, areas, np.nan)[:, self._is_lasting])
        self._is_steady[:, self._is_lasting] = abs(_detrended(lasting)) < _AREA_TOLERANCE

    def steadiness(self) -> Steadiness:
        """Count the good outlines and the faults."""
        is_whole = np.ones(len(self._is_lasting), bool)
        is_whole[self._tracks[:, [0, -1]]] = is_whole[self._tracks[:, :, [0, -1]]] = False
        is_fault = (self._is_seen | self._is_lasting) & ~self._is_steady
        return Steadiness(int(self._is_steady[:, is_whole].sum()), int(is_fault[:, is_whole].sum()))

    def examples(self, size: float) -> list[Image]:
        """Label each frame with its steady and its mended outlines, for objects of `size` pixels.

        The background is only what no outline of the whole clip comes near, and the rims of the
        trusted ones. So an object that was missed is not taught as background.
        """
        examples = []
        for frame, tracks in enumerate(self._tracks):
            trusted = np.where(self._is_steady[frame][tracks], tracks, 0)
            for track, missed in self._missed(frame):
                trusted[missed & (trusted == 0)] = track
            is_trusted = np.isin(np.arange(len(self._is_lasting)), trusted)
            is_trusted[0] = True
            doubtful = _widened((~is_trusted[self._tracks]).max(axis=0), _MARGIN * size)
            examples.append(np.where(doubtful & (trusted == 0), UNKNOWN, trusted))
        return examples

    def _missed(self, frame: int) -> list[tuple[int, Booleans]]:
        """Interpolate the outlines of the tracks that are steady before and after, but not here."""
        steady, found = self._is_steady, []
        if 2 * self._is_seen[frame, self._is_lasting].sum() < self._is_lasting.sum():
            return []  # It is the frame that is odd, and its objects may not be visible.
        is_gap = ~steady[frame] & steady[:frame].any(axis=0) & steady[frame:].any(axis=0)
        for track in np.flatnonzero(is_gap).tolist():
            frames = np.flatnonzero(steady[:, track])
            before, after = frames[frames < frame][-1], frames[frames > frame][0]
            first, last = self._tracks[before] == track, self._tracks[after] == track
            if (first & last).sum() > _LEAST_AGREEMENT * (first | last).sum():
                share = (frame - before) / (after - before)
                between = (1 - share) * _signed_depth(first) + share * _signed_depth(last)
                found.append((track, between > 0))
        return found


def _detrended(values: Floats) -> Floats:
    """Subtract from each column of (T, N) its Theil–Sen line, which ignores outliers and NaN."""
    first, second = np.triu_indices(len(values), 1)
    slopes = np.nanmedian((values[second] - values[first]) / (second - first)[:, None], axis=0)
    level = values - np.outer(np.arange(len(values)), slopes)
    return np.asarray(level - np.nanmedian(level, axis=0))


def _numbered_by_track(labels: Sequence[Image]) -> Image:
    """Give each object the number of its track, from 1."""
    tracks, count = np.zeros((len(labels), *labels[0].shape), np.int32), 0
    for frame, own in enumerate(labels):
        numbers = np.zeros(int(own.max()) + 1, np.int32)
        for earlier in tracks[max(frame - _LONGEST_GAP - 1, 0) : frame][::-1]:
            these, those = _best_overlaps(own, earlier)
            is_free = (numbers[these] == 0) & ~np.isin(those, numbers)
            numbers[these[is_free]] = those[is_free]
        new = np.flatnonzero(numbers[1:] == 0) + 1
        numbers[new] = count + 1 + np.arange(len(new))
        tracks[frame], count = numbers[own], count + len(new)
    return tracks


def _best_overlaps(first: Image, second: Image) -> tuple[Integers, Integers]:
    """Pair the labels of two images that overlap each other more than any other."""
    both, base = (first > 0) & (second > 0), int(second.max()) + 1
    keys, shared = np.unique(first[both].astype(np.int64) * base + second[both], return_counts=True)
    these, those = np.divmod(keys, base)
    union = np.bincount(first.ravel())[these] + np.bincount(second.ravel())[those] - shared
    order = np.argsort(-shared / union, kind="stable")
    of_these, of_those = (np.unique(side[order], return_index=True)[1] for side in (these, those))
    mutual = order[np.intersect1d(of_these, of_those)]
    mutual = mutual[shared[mutual] > _LEAST_OVERLAP * union[mutual]]
    return these[mutual], those[mutual]


def _signed_depth(mask: Booleans) -> Image:
    """Return each pixel's distance to the edge of a mask, which is negative outside it."""
    within, beyond = (
        cv2.distanceTransform(one.view(np.uint8), cv2.DIST_L2, 3) for one in (mask, ~mask)
    )
    return np.asarray(within - beyond)


def _widened(mask: Booleans, pixels: float) -> Booleans:
    return np.asarray(cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 3) <= pixels)
