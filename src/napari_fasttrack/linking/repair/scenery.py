"""Tell the tracks of scenery, such as pillars, dirt and rims, from those of objects that rest.

Scenery stays where it is from early in the movie to late, and moves only with the camera. It is of
two kinds. A pillar or a speck is *fixed*: its track keeps to one point. A *wall* or a rim is longer
than any object, so the detector cuts it into pieces, and differently in each frame. Their tracks
slide and break, and it is their place that lasts: it lies on the axis of some long detection both
early and late in the movie.

An animal that sleeps also stays where it is, but looks like the animals that move. So a track is
taken for scenery only if its width, its contrast or its aspect ratio is unlike theirs. Where hardly
anything moves, nothing is scenery. Of an object that the edge of the frame cuts, only the contrast
is compared.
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
    X,
    Y,
    plane_positions,
    row_count,
)
from napari_fasttrack.vectors import Vectors

_FIXED_RADIUS = 0.5
"""Half of a fixed thing's centroids are within this many pixels of their mean, by noise alone."""
_TREMOR_RADIUS = 2
"""A track that is further from its mean, as a root mean square, moves more than cameras tremble."""
_WALL_ASPECT = 2
"""A detection this many times as long as it is wide may be a piece of a wall."""
_WALL_RADIUS = _TREMOR_RADIUS + 1
"""How far a place on a wall can be from a piece's axis, in pixels: the tremor and a rim's bend."""
_WALL_FRAMES = 6
"""The frames that are searched for walls in the first third of the movie, and again in the last."""
_WALL_PLACES = 5
"""The places of each track that are tested for lying on a wall. Most of them must."""
_SAME_PLACE = 8
"""The most tracks that are joined at one place, when a faint thing is lost and found again."""
_LEAST_SPAN = 0.5
"""The share of the movie over which a thing must be seen at its place, with or without gaps."""
_LEAST_FRAMES = 12
"""A shorter time does not tell a fixed thing from a slow one."""
_LEAST_TRACKS = 3
"""At least this many moving tracks are needed to show what the objects look like."""
_LEAST_WITNESSES = 5
"""With fewer resting tracks to show the tremor, each would explain its own motion away."""
_LEAST_RATIOS = (1.4, 1.6, 1.8)
"""Things are unlike if their widths, contrasts or aspect ratios differ by these factors,"""
_DEVIATIONS = 3
"""and by this many standard deviations of the moving objects."""


def scenery_tracks(table: Table, shape: tuple[int, ...]) -> Integers:
    """List the ids of scenery, in a table whose ids run from 0 without a gap.

    `shape` is the frame's (Y, X).
    """
    if not (INTENSITY in table and row_count(table) and np.ptp(table[FRAME]) + 1 >= _LEAST_FRAMES):
        return np.empty(0, np.int64)
    ids, places = table[ID], plane_positions(table)
    homes = _means(places.real, ids) + 1j * _means(places.imag, ids)
    offsets = places - homes[ids]
    is_still = _means(abs(offsets) ** 2, ids) <= _TREMOR_RADIUS**2
    is_resting = _are_lasting(homes, is_still, ids, table[FRAME])
    is_long = table[MAJOR] > _WALL_ASPECT * table[MINOR]
    is_on_axis = _lie_on_axes(table, is_long)
    is_moving = ~(is_still | is_on_axis)
    if is_moving.sum() < _LEAST_TRACKS or not (is_resting | is_on_axis).any():
        return np.empty(0, np.int64)
    is_unlike = _are_unlike(table, is_resting | is_on_axis, is_moving, _are_cut_off(table, shape))
    # In a colony of rods any place lies on some rod's axis, so a wall's pieces must be unlike too.
    is_wall = _lie_on_axes(table, is_long & is_unlike[ids])
    return np.flatnonzero(is_unlike & (is_wall | _are_fixed(table, offsets, is_resting)))


def _are_cut_off(table: Table, shape: tuple[int, ...]) -> Booleans:
    """Tell which tracks may be ordinary objects that lie partly outside the frame."""
    lengths = table[MAJOR]
    to_edge = np.min([table[X], table[Y], shape[1] - 1 - table[X], shape[0] - 1 - table[Y]], axis=0)
    is_cut = (abs(to_edge) <= table[MINOR] + 1) & (lengths <= np.median(lengths))
    return _means(is_cut * 1.0, table[ID]) > 0.5


def _are_unlike(
    table: Table, is_tested: Booleans, is_moving: Booleans, is_cut_off: Booleans
) -> Booleans:
    """Tell which of the tested tracks differ in their median appearance from the moving ones."""
    ids, looks = table[ID], appearance(table)
    theirs = looks[is_moving[ids]]
    usual = np.median(theirs, axis=0)
    deviation = SIGMA_PER_MAD * np.median(abs(theirs - usual), axis=0)
    tolerance = np.maximum(np.log(_LEAST_RATIOS), _DEVIATIONS * deviation)
    rows = is_tested[ids]
    tested, tracks = np.unique(ids[rows], return_inverse=True)
    own = np.column_stack([_medians(values, tracks) for values in looks[rows].T])
    is_unlike = np.zeros(len(is_tested), bool)
    by_width, by_contrast, by_aspect = (abs(own - usual) > tolerance).T
    is_unlike[tested] = by_contrast | ((by_width | by_aspect) & ~is_cut_off[tested])
    return is_unlike


def _are_fixed(table: Table, offsets: Complex, is_resting: Booleans) -> Booleans:
    """Tell which resting tracks keep to one point, given the rows' offsets from their means."""
    is_fixed, rows = np.zeros(len(is_resting), bool), is_resting[table[ID]]
    if rows.any():
        resting, tracks = np.unique(table[ID][rows], return_inverse=True)
        radii = _medians(abs(offsets[rows]), tracks)
        if len(resting) >= _LEAST_WITNESSES:
            tremor = _tremor(offsets[rows], table[FRAME][rows])
            radii = np.minimum(radii, _medians(abs(offsets[rows] - tremor), tracks))
        is_fixed[resting] = radii < _FIXED_RADIUS
    return is_fixed


def _lie_on_axes(table: Table, is_piece: Booleans) -> Booleans:
    """Tell which tracks lie mostly where the long axis of a piece passes, both early and late."""
    ids, frames, places = table[ID], table[FRAME], plane_positions(table)
    counts = np.bincount(ids)
    if not is_piece.any():
        return np.zeros(len(counts), bool)
    ranks = np.linspace(0, counts - 1, _WALL_PLACES, axis=1).astype(int)
    tested = places[np.argsort(ids, kind="stable")[(counts.cumsum() - counts)[:, None] + ranks]]
    queries, is_on_wall = tested.ravel(), np.ones(tested.size, bool)
    thirds = np.linspace(frames.min(), frames.max(), 4)
    for start, stop in (thirds[:2], thirds[2:]):
        is_covered = np.zeros(len(queries), bool)
        for frame in np.linspace(start, stop, _WALL_FRAMES).round().astype(int):
            pieces = np.flatnonzero(is_piece & (frames == frame))
            # Where two pieces meet, the nearest centre may be that of the shorter one.
            centres, when = Vectors.in_plane(places[pieces]), np.full(len(queries), frame)
            asked, found = nearest(centres, frames[pieces], Vectors.in_plane(queries), when, 2)
            rows = pieces[found]
            turn = np.exp(1j * np.nan_to_num(table[HEADING][rows]))
            offsets = (queries[asked] - places[rows]) * turn  # Along and across the piece.
            is_near = (abs(offsets.real) < table[MAJOR][rows]) & (abs(offsets.imag) < _WALL_RADIUS)
            is_covered[asked[is_near]] = True
        is_on_wall &= is_covered
    return np.asarray(is_on_wall.reshape(tested.shape).mean(axis=1) > 0.5)


def _are_lasting(homes: Complex, is_still: Booleans, ids: Integers, frames: Integers) -> Booleans:
    """Tell which tracks are still, and span the movie together with the others at their place."""
    first, last = np.full(len(homes), frames.max()), np.full(len(homes), frames.min())
    np.minimum.at(first, ids, frames)
    np.maximum.at(last, ids, frames)
    still = np.flatnonzero(is_still)
    places = Vectors.in_plane(homes[still])
    pairs = nearest(places, 0 * still, places, 0 * still, _SAME_PLACE)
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
