"""Measure how much objects move and change from one frame to the next.

`fit_increments` gives the scales of the cost in `costs`, from tracks. As in Gallois and Candelier
(2021), displacements are fitted by a Rayleigh distribution, and the changes of heading, area and
perimeter by Gaussians. We fit them by a trimmed root mean square, which wrong links hardly affect.

`estimate_reach` needs no tracks. It takes mutual nearest neighbours in consecutive frames as steps,
and returns the longest plausible link,

    reach = max(5 s, shift, min(d / 3, 20 s))

where s is the 90th percentile of the steps, d the median distance to the nearest object in the same
frame, and shift how far the centroid of an elongated body can move when it bends or touches
another. That rule is our own, with constants chosen by trial on the movies of docs/figures.md.
"""

import math

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.densities import MIN_SAMPLES
from napari_fasttrack.robust import MEDIAN_LENGTHS
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    PERIMETER,
    SHARED,
    Table,
    body_length,
    pose_columns,
    positions,
    row_count,
    rows_between,
    take,
)
from napari_fasttrack.vectors import Vectors

SOFT_PARAMETERS = ("distance_scale", "angle_scale", "area_scale", "perimeter_scale")
"""The parameters that scale the four terms of the cost: FastTrack's "soft" parameters."""

_EXCERPT_ROWS = 12_000
"""Estimates are made from about 12,000 rows, so that they take a constant time."""
_MIN_EXCERPT_FRAMES = 5
"""The fewest frames in that excerpt, however many rows a frame has."""

_FAST_PERCENTILE = 90
"""The percentile of the steps that defines s, a fast step."""
MIN_REACH = 5
"""The least reach, in fast steps."""
_MAX_REACH = 20
"""The most to which sparse objects raise the reach, in fast steps."""
_REACHES_PER_SPACING = 3
"""Between those limits, the reach is a third of the distance to the nearest object."""
_SHIFT_PER_ASPECT = 0.7
"""The centroid's shift, in body lengths, per unit of the ratio of length to width."""
_MAX_SHIFT = 2
"""The limit of that shift, in body lengths."""
_DEFAULT_STEP = 10.0
"""In px, where neither steps nor sizes are known. It is the default of `distance_scale`."""
_LOST_SPEED = 3
"""A lost object is assumed to wander by three median steps in each frame."""
_LOST_FRAMES_PER_BODY = 10
"""It is also assumed to wander by at least a tenth of its length in each frame."""

_Z_ITERATIONS = 3
"""How often ρ is estimated."""
_MAX_Z_UNCERTAINTY = 10
"""The limit of ρ. A microscope's resolution is seldom worse along z by more than this."""

_REVERSAL_DEGREES = 135
"""A larger turn between two frames is a swap of head and tail."""
_MAX_REVERSAL_SHARE = 0.15
"""If a larger share of the steps are such swaps, the objects have no usable heading."""
_TRIM_THRESHOLD = 3.5
"""In standard deviations, in one dimension. A larger increment is taken for a wrong link."""
_TRIM_ITERATIONS = 3
"""How often the increments are trimmed and the scale is fitted again."""
_MIN_SCALE = 1e-6
"""A smaller scale is rounding error, and is returned as 0."""


def central_excerpt(table: Table) -> Table:
    """Take whole frames, about `_EXCERPT_ROWS` rows, from the middle of a table in frame order."""
    frames, count = table[FRAME], row_count(table)
    if count <= _EXCERPT_ROWS:
        return table
    first, last = frames[(count - _EXCERPT_ROWS) // 2], frames[(count + _EXCERPT_ROWS) // 2]
    first = max(min(first, frames[-1] + 1 - _MIN_EXCERPT_FRAMES), 0)
    return take(table, rows_between(frames, first, max(last, first + _MIN_EXCERPT_FRAMES - 1)))


def estimate_reach(table: Table) -> tuple[float, float]:
    """Estimate limits for linking a table of detections, which need not have ids.

    Returns
    -------
    reach
        The longest plausible link, in px, to two significant digits.
    mixing_time
        The frames in which a lost object's random walk reaches its nearest neighbour.
    """
    spacing = typical_spacing(table, otherwise=math.inf)
    length, width = body_length(table, "Major"), body_length(table, "Minor")
    steps = mutual_nearest_steps(table, "body")
    if not steps.size:
        steps = np.array([length or _DEFAULT_STEP])
    median_step, fast_step = np.percentile(steps, [50, _FAST_PERCENTILE])
    shift = length * min(_SHIFT_PER_ASPECT * length / width, _MAX_SHIFT) if width else length
    sparse_reach = min(spacing / _REACHES_PER_SPACING, _MAX_REACH * fast_step)
    reach = max(MIN_REACH * fast_step, shift, sparse_reach) or 1.0
    lost_step = max(_LOST_SPEED * median_step, length / _LOST_FRAMES_PER_BODY, 1e-9)
    return float(f"{reach:.2g}"), (spacing / lost_step) ** 2


def typical_spacing(table: Table, otherwise: float) -> float:
    """Return the median distance in px to the nearest other object in a frame, if there is any."""
    places = positions(table)
    rows, neighbours = nearest(places, table[FRAME], places, table[FRAME], 2)
    distances = abs(places[rows] - places[neighbours])[rows != neighbours]
    return float(np.median(distances)) if distances.size else otherwise


def mutual_nearest_steps(table: Table, part: str) -> Floats:
    """Return the distances, in px, between mutual nearest neighbours in consecutive frames.

    `part` is "head", "tail" or "body".
    """
    places = positions(table, part)
    is_known = np.isfinite(places.components).all(axis=0)
    return abs(_mutual_nearest_moves(places[is_known], table[FRAME][is_known]))


def z_uncertainty(table: Table) -> float:
    """Estimate ρ ≥ 1: the scale of the steps along z, over that along x and y.

    Mutual nearest neighbours stand for the steps. Which those are depends on ρ, so it is iterated.
    """
    table, ratio = central_excerpt(table), 1.0
    places, frames = positions(table), table[FRAME]
    for _ in range(_Z_ITERATIONS):
        moves = _mutual_nearest_moves(places.stretched((1, 1, 1 / ratio)), frames)
        if len(moves) < MIN_SAMPLES:
            break
        moves -= moves.each(np.median)[None]  # A drift is no scatter.
        across = _trimmed_scale(abs(moves.planar), 2)
        along = ratio * _trimmed_scale(abs(moves.components[2]), 1)
        ratio = float(np.clip(along / across, 1, _MAX_Z_UNCERTAINTY)) if across else 1.0
    return ratio


def _mutual_nearest_moves(places: Vectors, frames: Integers) -> Vectors:
    earlier, later = nearest(places, frames, places, frames + 1, 1)
    queries, found = nearest(places, frames, places, frames - 1, 1)
    nearest_before = np.full(len(places), -1)
    nearest_before[queries] = found
    return (places[later] - places[earlier])[nearest_before[later] == earlier]


def fit_increments(table: Table, ids: Integers, part: str) -> dict[str, float]:
    """Fit the scales of the increments between consecutive frames, leaving out merged blobs.

    Parameters
    ----------
    table, ids
        N detections, and the (N,) ids of their tracks.
    part
        "head", "tail" or "body": whose position and heading are used.

    Returns
    -------
    The parameters `SOFT_PARAMETERS`, in px, degrees, px² and px. One that cannot be fitted is 0.
    """
    order = ordered_by(ids, table[FRAME])
    is_step = (np.diff(ids[order]) == 0) & (np.diff(table[FRAME][order]) == 1)
    if SHARED in table:
        is_step &= (table[SHARED][order[1:]] == 0) & (table[SHARED][order[:-1]] == 0)
    steps = positions(table, part)[order].steps()[is_step]
    turn, area, perimeter = (
        np.diff(table[name][order])[is_step] for name in (pose_columns(part)[2], AREA, PERIMETER)
    )
    turn = np.degrees((turn + np.pi) % (2 * np.pi) - np.pi)
    has_heading = (abs(turn) > _REVERSAL_DEGREES).sum() <= _MAX_REVERSAL_SHARE * len(turn)
    scales = (
        _trimmed_scale(abs(steps), steps.dimensions),
        _trimmed_scale(abs(turn), 1) if has_heading else 0.0,
        _trimmed_scale(abs(area), 1),
        _trimmed_scale(abs(perimeter), 1),
    )
    return dict(zip(SOFT_PARAMETERS, scales, strict=True))


def _trimmed_scale(lengths: Floats, dimensions: int) -> float:
    """Fit the standard deviation per axis of Gaussian errors to their lengths.

    The median gives a start that wrong links hardly affect. The threshold lies far enough out that
    trimming barely biases the fit of a true Gaussian.
    """
    lengths = lengths[np.isfinite(lengths)]
    if not lengths.size:
        return 0.0
    scale = np.median(lengths) / MEDIAN_LENGTHS[dimensions] or lengths.mean()
    for _ in range(_TRIM_ITERATIONS):
        kept = lengths[lengths <= _TRIM_THRESHOLD * scale * dimensions**0.25]
        scale = np.sqrt(np.mean(kept**2) / dimensions) or scale
    return float(scale) if scale > _MIN_SCALE else 0.0
