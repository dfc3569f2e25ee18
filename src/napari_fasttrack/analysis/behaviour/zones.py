"""The visits of tracks to a zone.

An object that sits on an edge crosses it whenever its centroid jitters. So a crossing counts only
if the object then gets further than a *margin* from the edge, before it gets that far on the side
that it came from. The visit starts or ends at the last such crossing, so that a clean crossing is
timed exactly. A track that starts inside has entered at its start.
"""

import numpy as np

from napari_fasttrack.analysis.behaviour.spells import Spells, interpolated
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.parameters.zones import Zone
from napari_fasttrack.sorting import ordered_by, runs_of
from napari_fasttrack.tracks.arenas import depths

_MAX_MARGIN = 0.25
"""The margin is at most this share of a zone's half width, so that a narrow one can be entered."""
_BISECTIONS = 36
"""Halvings of a step, to find where it crosses an edge."""


class PlacedZone:
    """A zone as it lies in each of some arenas."""

    def __init__(self, zone: Zone, arenas: tuple[Shape, ...]) -> None:
        self.shapes = [zone.in_arena(one) for one in (arenas if zone.is_repeated else arenas[:1])]
        self._sign = -1 if zone.is_outside else 1

    @property
    def greatest_margin(self) -> float:
        """In pixels."""
        return _MAX_MARGIN * min(abs(side) for one in self.shapes for side in one.frame[1:])

    def depths(self, points: Complex, arenas: Integers) -> Floats:
        """Return how far points in some arenas are inside it, in pixels; negative if outside."""
        if len(self.shapes) == 1:
            return self._sign * depths(self.shapes[0], points)
        order, found = ordered_by(arenas), np.empty(len(points))
        for start, count in zip(*runs_of(arenas[order]), strict=True):
            rows = order[start : start + count]
            found[rows] = depths(self.shapes[arenas[rows[0]]], points[rows])
        return self._sign * found


def visits(
    zone: PlacedZone, paths: Paths, pixels: Complex, arenas: Integers, margins: Floats
) -> Spells:
    """Find the visits, given each row's position, arena and margin, with lengths in pixels."""
    depth, rows = zone.depths(pixels, arenas), np.arange(len(pixels))
    is_inside, is_first = depth >= 0, np.isin(rows, paths.starts)
    is_decided = is_first | (abs(depth) > np.minimum(margins, zone.greatest_margin))
    state = is_inside[np.maximum.accumulate(rows * is_decided)]
    has_crossed = ~is_first & (is_inside != np.roll(is_inside, 1))
    changes = np.flatnonzero(~is_first & (state != np.roll(state, 1)))
    after = np.maximum.accumulate(rows * has_crossed)[changes]
    low, high = after - 1.0, after * 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_past = (zone.depths(interpolated(pixels, middle), arenas[after]) >= 0) == state[changes]
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    starts = np.r_[paths.starts[state[paths.starts]], high[state[changes]]]
    ends = np.r_[paths.ends[state[paths.ends]], low[~state[changes]]]
    return Spells(paths, np.sort(starts), np.sort(ends))
