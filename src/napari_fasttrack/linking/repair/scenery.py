"""Tell the tracks of scenery, such as pillars and dirt, from those of objects that rest.

Scenery is *fixed*: it is found at one place from early in the movie to late, and moves only with
the camera. So is an animal that sleeps, but that looks like the animals that move. A fixed thing is
therefore taken for scenery only if its width, its contrast or its aspect ratio is unlike theirs.
Where hardly anything moves, nothing is scenery.
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Integers
from napari_fasttrack.robust import SIGMA_PER_MAD
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.appearance import appearance
from napari_fasttrack.tracks.table import (
    FRAME,
    HEADING,
    ID,
    INTENSITY,
    MAJOR,
    MINOR,
    Table,
    positions,
    row_count,
)

_FIXED_RADIUS = 0.5
"""Half of a fixed thing's centroids are within this many pixels of their mean, by noise alone."""
_TREMOR_RADIUS = 2
"""A track that is further from its mean, as a root mean square, moves more than cameras tremble."""
_WALL_ASPECT = 3
"""A thing this many times as long as it is wide may be a piece of a wall or a rim."""
_SAME_PLACE = 8
"""The most tracks that are joined at one place, when a faint thing is lost and found again."""
_LEAST_SPAN = 0.5
"""The share of the movie over which a thing must be seen at its place, with or without gaps."""
_LEAST_FRAMES = 12
"""A shorter time does not tell a fixed thing from a slow one."""
_LEAST_TRACKS = 3
"""It takes this many moving tracks to show what the objects look like."""
_LEAST_WITNESSES = 5
"""It takes this many resting ones to show the tremor, or each would explain its own motion away."""
_LEAST_RATIOS = (1.4, 1.6, 1.8)
"""Things are unlike if their widths, contrasts or aspect ratios differ by these factors,"""
_DEVIATIONS = 3
"""and by this many standard deviations of the moving objects."""


def scenery_tracks(table: Table) -> Integers:
    """List the ids of scenery, in a table whose ids run from 0 without a gap."""
    if not (INTENSITY in table and row_count(table)):
        return np.empty(0, np.int64)
    ids, places = table[ID], positions(table)
    homes = _means(places.real, ids) + 1j * _means(places.imag, ids)
    offsets = _across(places - homes[ids], table)
    is_moving = _means(abs(offsets) ** 2, ids) > _TREMOR_RADIUS**2
    rows = np.flatnonzero(_are_lasting(homes, ~is_moving, ids, table[FRAME])[ids])
    if is_moving.sum() < _LEAST_TRACKS or not len(rows):
        return np.empty(0, np.int64)
    resting, tracks = np.unique(ids[rows], return_inverse=True)
    radii = _medians(abs(offsets[rows]), tracks)
    if len(resting) >= _LEAST_WITNESSES:
        tremor = _tremor(offsets[rows], table[FRAME][rows])
        radii = np.minimum(radii, _medians(abs(offsets[rows] - tremor), tracks))
    looks = appearance(table)
    own = np.column_stack([_medians(values, tracks) for values in looks[rows].T])
    theirs = looks[is_moving[ids]]
    usual = np.median(theirs, axis=0)
    deviation = SIGMA_PER_MAD * np.median(abs(theirs - usual), axis=0)
    tolerance = np.maximum(np.log(_LEAST_RATIOS), _DEVIATIONS * deviation)
    is_unlike = (abs(own - usual) > tolerance).any(axis=1)
    is_long = own[:, -1] > np.log(_WALL_ASPECT)  # The pieces of a rim shift as they are cut anew.
    return np.asarray(resting[is_unlike & (is_long | (radii < _FIXED_RADIUS))])


def _across(offsets: Complex, table: Table) -> Complex:
    """Keep of a long thing's offset only the part across it, since a wall's pieces slide along."""
    axes = np.exp(-1j * np.nan_to_num(table[HEADING]))
    is_long = table[MAJOR] > _WALL_ASPECT * table[MINOR]
    return np.asarray(offsets - is_long * (offsets / axes).real * axes)


def _are_lasting(homes: Complex, is_still: Booleans, ids: Integers, frames: Integers) -> Booleans:
    """Tell which tracks are still, and span the movie together with the others at their place."""
    first, last = np.full(len(homes), frames.max()), np.full(len(homes), frames.min())
    np.minimum.at(first, ids, frames)
    np.maximum.at(last, ids, frames)
    still = np.flatnonzero(is_still)
    pairs = nearest(homes[still], 0 * still, homes[still], 0 * still, _SAME_PLACE)
    one, other = still[np.array(pairs)]
    is_near = abs(homes[one] - homes[other]) < _TREMOR_RADIUS
    np.minimum.at(first, one[is_near], first[other[is_near]])
    np.maximum.at(last, one[is_near], last[other[is_near]])
    least = max(_LEAST_SPAN * np.ptp(frames), _LEAST_FRAMES)
    return np.asarray(is_still & (last - first + 1 >= least))


def _tremor(offsets: Complex, frames: Integers) -> Complex:
    """Give each row the median offset of its frame, which is the camera's."""
    groups = np.unique(frames, return_inverse=True)[1]
    return (_medians(offsets.real, groups) + 1j * _medians(offsets.imag, groups))[groups]


def _means(values: Floats, groups: Integers) -> Floats:
    return np.asarray(np.bincount(groups, values) / np.bincount(groups))


def _medians(values: Floats, groups: Integers) -> Floats:
    counts, ordered = np.bincount(groups), values[np.lexsort((values, groups))]
    starts = counts.cumsum() - counts
    return np.asarray((ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2)
