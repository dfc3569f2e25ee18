"""Find the detections that hold two objects.

When two objects merge into one blob, one track (the *host*) continues through the blob, and the
other (the *guest*) has a gap or ends. In each frame in which a guest is missing, its position is
interpolated linearly across the gap, or taken to be its last if it never returns. An object within
one body length of that position is a host if its area is more than 1.3 times its area without the
guest. The rule is our own.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking.global_linker.alternatives import LONGEST_GAP
from napari_fasttrack.review.signs import ExaminedTracks
from napari_fasttrack.sorting import repeat_indices
from napari_fasttrack.spatial.neighbours import nearest

_MIN_AREA_RATIO = 1.3
"""The factor by which a host's area must grow. It is well below 2, since the two objects may
overlap or differ in size."""


class MergedBlobs(NamedTuple):
    """Three (N,) arrays of rows of `ExaminedTracks`, sorted by guest and then by host."""

    hosts: Integers
    """The rows that hold a second object."""
    guests: Integers
    """The last row of that second object before it went missing."""
    before: Integers
    """The host's row from just before the guest went missing."""


def merged_blobs(tracks: ExaminedTracks) -> MergedBlobs:
    """Find the objects that are enlarged where, and while, another object is missing."""
    frames, places, areas = tracks.times, tracks.places, tracks.areas
    # The number of frames for which the object is missing after each row. A mother is not missing.
    missing = np.diff(frames, append=0) - 1
    lasts = tracks.lasts
    missing[lasts] = (frames.max() - frames[lasts]) * ~tracks.divides(lasts)

    # One query for each missing frame: the guest's last row, and the frames since then.
    guests, lags = repeat_indices(missing.clip(0, LONGEST_GAP))
    lags = lags + 1
    returns = np.minimum(guests + 1, tracks.last[guests])  # The same row if it never returns.
    fraction = lags / np.maximum(frames[returns] - frames[guests], 1)
    expected = places[guests] + fraction * (places[returns] - places[guests])
    queries, hosts = nearest(places, frames, expected, frames[guests] + lags, 2)

    # The host's own area is that just before the guest vanished or just after it returned.
    first, last = tracks.first[hosts], tracks.last[hosts]
    before = np.maximum(hosts - lags[queries], first)
    after = np.minimum(hosts + np.maximum(frames[returns[queries]] - frames[hosts], 0), last)
    is_host = areas[hosts] > _MIN_AREA_RATIO * np.fmin(areas[before], areas[after])
    is_host &= abs(places[hosts] - expected[queries]) < tracks.size
    is_host &= (hosts > first) & (hosts < last)

    # A guest that never returns counts only in a run of blobs that began as it went missing.
    order = np.flatnonzero(is_host)[np.lexsort((hosts[is_host], guests[queries[is_host]]))]
    hosts, queries, before = hosts[order], queries[order], before[order]
    starts_run = np.diff(hosts - lags[queries], prepend=-1) != 0
    starts_run |= (np.diff(hosts, prepend=-1) != 1) | (np.diff(guests[queries], prepend=-1) != 0)
    began_at_once = (lags[queries][starts_run] == 1)[starts_run.cumsum() - 1]
    kept = began_at_once | (returns > guests)[queries]
    return MergedBlobs(hosts[kept], guests[queries][kept], before[kept])
