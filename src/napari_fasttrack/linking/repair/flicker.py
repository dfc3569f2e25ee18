"""Correct *flicker*: errors of the detector that last for at most `Parameters.flicker` frames.

- `join_fragments`: two touching detections are joined if, shortly before and shortly after, a
  single detection lies at their joint centroid and has about their summed area.
- `in_confident_tracks`: a whole track is dropped as a false positive if the detector's mean
  confidence in it is low. The threshold is stricter for a brief track, and for a stationary one.
- `with_gaps_filled`: after linking, an object that was missed is interpolated.

Objects that are fused are split by `merged_blobs`. The rules are our own, and their constants were
chosen by trial on the cell movies of docs/figures.md.
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.repair.drafts import Drafts
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.measurement.shape import shapes_of
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.contours import CHAIN, Chains, pixels_of
from napari_fasttrack.tracks.pixels import gathered
from napari_fasttrack.tracks.rows import interpolated
from napari_fasttrack.tracks.table import (
    AREA,
    CONFIDENCE,
    EDITED,
    FRAME,
    ID,
    MAJOR,
    MINOR,
    PERIMETER,
    Table,
    X,
    Y,
    blank_column,
    pixel_counts,
    positions,
    row_count,
    take,
    track_order,
)

_NEIGHBOURS = 3
"""The nearest detections that are tried as the other fragment of an object."""
_TOUCHING_DISTANCE = 1.25
"""Two detections touch if their centroids are closer than this multiple of their summed radii."""
_MAX_CENTROID_ERROR = 0.7
"""The farthest that the whole object may be from the fragments' joint centroid, in its radii."""
_MAX_AREA_ERROR_RATIO = 0.6
"""The whole's log area must differ from the fragments' sum by less than this share of its
difference from the larger fragment."""
_MIN_CONFIDENCE = 0.72
"""The least mean confidence of a track, as a share of the movie's median."""
_STRICT_MIN_CONFIDENCE = 0.85
"""The same for a brief track. For a stationary one, it is a share of the moving tracks' median."""
_STATIONARY_MOBILITY = 1 / 3
"""A track below this share of the median mobility is stationary, as dirt on the glass is."""
_MIN_STATIONARY_LENGTH = 10
"""The fewest detections from which a track can be judged stationary."""


def join_fragments(table: Table, chains: Chains, longest: int, drafts: Drafts) -> Booleans:
    """Join pairs of fragments that are one object shortly before and shortly after.

    The larger fragment's row is changed in place to describe the whole, and its `CHAIN` becomes -1.

    Parameters
    ----------
    table, chains
        N detections in order of frame, and the contours to which their column `CHAIN` refers.
    longest
        The most frames for which an object may be in fragments.
    drafts
        Receives the joined outlines.

    Returns
    -------
    The (N,) mask of the rows to keep, which leaves out the smaller fragments.
    """
    frames, places, pixels = table[FRAME], positions(table), pixel_counts(table)
    large, small = nearest(places, frames, places, frames, _NEIGHBOURS + 1)
    # This lies between the mean radius and the major semi-axis, since long cells break across.
    radii = np.sqrt(table[MAJOR] * np.maximum(table[MINOR], table[MAJOR] / 2))
    touch = abs(places[large] - places[small]) < _TOUCHING_DISTANCE * (radii[large] + radii[small])
    is_tie = pixels[large] == pixels[small]
    is_ordered = (pixels[large] > pixels[small]) | (is_tie & (large < small))
    large, small = large[touch & is_ordered], small[touch & is_ordered]

    lags = np.arange(1, longest + 1)
    before = _frames_to_whole(table, large, small, -lags)
    after = _frames_to_whole(table, large, small, lags)
    # An object counts as whole before the movie, but not after it: a cell may just have divided.
    duration = np.minimum(before, frames[large] - frames[0] + 1) + after - 1
    pairs = np.flatnonzero(duration <= longest)
    pairs = pairs[np.argsort(duration[pairs], kind="stable")]
    for side in (large, small):  # Each row stays only in its briefest pair.
        _, firsts = np.unique(side[pairs], return_index=True)
        pairs = pairs[np.sort(firsts)]
    pairs = pairs[~np.isin(small[pairs], large[pairs])]
    _join(table, chains, large[pairs], small[pairs], drafts)
    return ~np.isin(np.arange(len(frames)), small[pairs])


def in_confident_tracks(table: Table, ids: Integers, longest: int) -> Booleans:
    """Tell which of N rows to keep, given their (N,) track ids. Without `CONFIDENCE`, all are kept.

    A track is brief if it has at most `longest` detections, and none in the first or last frame.
    """
    if CONFIDENCE not in table:
        return np.ones(len(ids), bool)
    lengths, frames = np.bincount(ids), table[FRAME]
    confidence = np.bincount(ids, table[CONFIDENCE]) / lengths / np.median(table[CONFIDENCE])
    is_brief = lengths <= longest
    is_brief[ids[(frames == frames[0]) | (frames == frames[-1])]] = False
    is_confident = confidence >= np.where(is_brief, _STRICT_MIN_CONFIDENCE, _MIN_CONFIDENCE)
    is_stationary = _are_stationary(table, ids)
    of_moving = np.median(confidence[ids[~is_stationary[ids]]])
    is_debris = is_stationary & (confidence < _STRICT_MIN_CONFIDENCE * of_moving)
    return np.asarray(is_confident & ~is_debris)[ids]


def with_gaps_filled(table: Table, longest: int) -> Table:
    """Interpolate a linked table across gaps of up to `longest` frames, and mark the new rows."""
    order = track_order(table)
    missing = np.diff(table[FRAME][order]) - 1
    gaps = np.flatnonzero((np.diff(table[ID][order]) == 0) & (missing > 0) & (missing <= longest))
    if not len(gaps):
        return table
    added = interpolated(take(table, order[gaps]), take(table, order[gaps + 1]))
    marked = {EDITED: blank_column(EDITED, np.dtype(object), row_count(table))} | table
    by_frame = ordered_by(np.r_[table[FRAME], added[FRAME]])
    return {name: np.r_[marked[name], values][by_frame] for name, values in added.items()}


def _are_stationary(table: Table, ids: Integers) -> Booleans:
    """Tell for each track whether it stays in place while most others move."""
    lengths = np.bincount(ids)

    def sum_of_squares(values: Floats) -> Floats:
        means = np.bincount(ids, values) / lengths
        return np.asarray(np.bincount(ids, (values - means[ids]) ** 2), float)

    # A random walk's standard deviation grows with the root of its length, so this does not grow.
    mobility = np.sqrt(sum_of_squares(table[X]) + sum_of_squares(table[Y])) / lengths
    is_slow = mobility < _STATIONARY_MOBILITY * np.median(mobility[ids])
    return np.asarray(is_slow & (lengths >= _MIN_STATIONARY_LENGTH))


def _frames_to_whole(table: Table, large: Integers, small: Integers, lags: Integers) -> Floats:
    """Find for each pair the least |lag| at which one detection has its centroid and area, or ∞."""
    frames, places, pixels = table[FRAME], positions(table), pixel_counts(table)
    total = pixels[large] + pixels[small]
    centroids = (places[large] * pixels[large] + places[small] * pixels[small]) / total
    least_lag = np.full(len(large), np.inf)
    for lag in lags[::-1].tolist():
        pairs, whole = nearest(places, frames, centroids, frames[large] + lag, 1)
        radii = np.sqrt(pixels[whole] / np.pi)
        is_near = abs(places[whole] - centroids[pairs]) < _MAX_CENTROID_ERROR * radii
        error_if_joined = abs(np.log(pixels[whole] / total[pairs]))
        error_if_apart = abs(np.log(pixels[whole] / pixels[large][pairs]))
        has_their_area = error_if_joined < _MAX_AREA_ERROR_RATIO * error_if_apart
        least_lag[pairs[is_near & has_their_area]] = abs(lag)
    return least_lag


def _join(table: Table, chains: Chains, large: Integers, small: Integers, drafts: Drafts) -> None:
    """Measure the shape of each joined pair, and average its other measurements by area."""
    fragments = pixels_of(chains.heads[np.column_stack([large, small]).ravel()], chains.steps)
    whole = gathered(fragments.xs, fragments.ys, fragments.owners // 2, len(large))
    large_pixels, small_pixels = fragments.counts.reshape(-1, 2).T
    growth = (large_pixels + small_pixels) / large_pixels
    regions = Regions(
        whole.xs,
        whole.ys,
        whole.bounds,
        table[AREA][large] * growth,
        table[PERIMETER][large] * np.sqrt(growth),
    )
    shapes = shapes_of(regions) | drafts.add(whole)
    for name, values in table.items():
        if name in shapes:
            values[large] = shapes[name]
        elif values.dtype.kind == "f":
            weighted = large_pixels * values[large] + small_pixels * values[small]
            values[large] = weighted / (large_pixels + small_pixels)
    table[CHAIN][large] = -1
