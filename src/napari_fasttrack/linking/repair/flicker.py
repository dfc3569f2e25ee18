"""Let the frames around it settle what a detector got wrong for a moment.

An object that is cut in two is joined again, one that is made up is dropped, and one that is lost
is interpolated. Two that are fused are parted by `merged_blobs`.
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

# The constants were chosen by trial, on the cell movies of docs/figures.md.
_NEIGHBOURS = 3
"""The nearest objects of which a piece may be the other half."""
_TOUCHING = 1.25
"""Two pieces touch if their centres are nearer than so many times the sum of their radii."""
_SAME_PLACE = 0.7
"""The whole lies within so many of its radii of where the pieces are together."""
_RESTORED = 0.6
"""Its log area is nearer to their sum than to the larger piece, by this factor."""
_DOUBTFUL = 0.72
"""A track is made up if its confidence is below this share of the movie's median."""
_BRIEF = 0.85
"""So is one that lasts no longer than a flicker, if its confidence is below this share."""
_STILL, _LEAST_STILL = 1 / 3, 10
"""So is one that roams less than this share of what is usual, over at least so many frames: dirt on
the glass. It is compared with those that move."""


def join_fragments(table: Table, chains: Chains, longest: int, drafts: Drafts) -> Booleans:
    """Join the pieces, in place, that are one object shortly before and shortly after.

    Returns which rows remain. Those that have grown lose their contour in the column `CHAIN`.
    """
    frames, places, pixels = table[FRAME], positions(table), pixel_counts(table)
    large, small = nearest(places, frames, places, frames, _NEIGHBOURS + 1)
    # Between the mean radius and the half-length, since long cells are mostly cut across.
    radii = np.sqrt(table[MAJOR] * np.maximum(table[MINOR], table[MAJOR] / 2))
    touch = abs(places[large] - places[small]) < _TOUCHING * (radii[large] + radii[small])
    touch &= (pixels[large] > pixels[small]) | ((pixels[large] == pixels[small]) & (large < small))
    large, small = large[touch], small[touch]
    # Before the movie an object counts as whole, but not after it: a cell may just have divided.
    before, after = (
        _frames_to_whole(table, large, small, side * np.arange(1, longest + 1)) for side in (-1, 1)
    )
    duration = np.minimum(before, frames[large] - frames[0] + 1) + after - 1
    best = np.flatnonzero(duration <= longest)
    best = best[np.argsort(duration[best], kind="stable")]
    for side in (large, small):  # Each row is in one pair at most.
        best = best[np.sort(np.unique(side[best], return_index=True)[1])]
    best = best[~np.isin(small[best], large[best])]
    _join(table, chains, large[best], small[best], drafts)
    return ~np.isin(np.arange(len(frames)), small[best])


def credible(table: Table, ids: Integers, longest: int) -> Booleans:
    """Tell which rows are in tracks that the detector was sure enough of, taken as a whole."""
    if CONFIDENCE not in table:
        return np.ones(len(ids), bool)
    lengths, frames = np.bincount(ids), table[FRAME]
    confidence = np.bincount(ids, table[CONFIDENCE]) / lengths / np.median(table[CONFIDENCE])
    is_brief = lengths <= longest
    is_brief[ids[(frames == frames[0]) | (frames == frames[-1])]] = False
    is_still = _are_still(table, ids)
    is_debris = is_still & (confidence < _BRIEF * np.median(confidence[ids[~is_still[ids]]]))
    return np.asarray((confidence >= np.where(is_brief, _BRIEF, _DOUBTFUL)) & ~is_debris)[ids]


def with_gaps_filled(table: Table, longest: int) -> Table:
    """Interpolate across the gaps of at most so many frames, and mark the new rows."""
    order = track_order(table)
    missing = np.diff(table[FRAME][order]) - 1
    gaps = np.flatnonzero((np.diff(table[ID][order]) == 0) & (missing > 0) & (missing <= longest))
    if not len(gaps):
        return table
    added = interpolated(take(table, order[gaps]), take(table, order[gaps + 1]))
    marked = {EDITED: blank_column(EDITED, np.dtype(object), row_count(table))} | table
    by_frame = ordered_by(np.r_[table[FRAME], added[FRAME]])
    return {name: np.r_[marked[name], values][by_frame] for name, values in added.items()}


def _are_still(table: Table, ids: Integers) -> Booleans:
    """Tell of each track whether it stays put while most others roam."""
    lengths = np.bincount(ids)
    variance = sum(
        np.bincount(ids, (table[name] - (np.bincount(ids, table[name]) / lengths)[ids]) ** 2)
        for name in (X, Y)
    )
    # The scatter of a random walk grows with the root of its length.
    roaming = np.sqrt(variance) / lengths
    return np.asarray((roaming < _STILL * np.median(roaming[ids])) & (lengths >= _LEAST_STILL))


def _frames_to_whole(table: Table, large: Integers, small: Integers, lags: Integers) -> Floats:
    """Find for each pair the least lag at which one object has their place and area, or ∞."""
    frames, places, pixels = table[FRAME], positions(table), pixel_counts(table)
    total = pixels[large] + pixels[small]
    centres = (places[large] * pixels[large] + places[small] * pixels[small]) / total
    least = np.full(len(large), np.inf)
    for lag in lags[::-1].tolist():
        pairs, whole = nearest(places, frames, centres, frames[large] + lag, 1)
        joined, apart = (abs(np.log(pixels[whole] / one[pairs])) for one in (total, pixels[large]))
        is_near = abs(places[whole] - centres[pairs]) < _SAME_PLACE * np.sqrt(pixels[whole] / np.pi)
        least[pairs[is_near & (joined < _RESTORED * apart)]] = abs(lag)
    return least


def _join(table: Table, chains: Chains, hosts: Integers, pieces: Integers, drafts: Drafts) -> None:
    """Measure the shape of each pair anew, and average its other measurements by area."""
    apart = pixels_of(chains.heads[np.column_stack([hosts, pieces]).ravel()], chains.steps)
    whole = gathered(apart.xs, apart.ys, apart.owners // 2, len(hosts))
    own, other = apart.counts.reshape(-1, 2).T
    growth = (own + other) / own
    regions = Regions(
        whole.xs,
        whole.ys,
        whole.bounds,
        table[AREA][hosts] * growth,
        table[PERIMETER][hosts] * np.sqrt(growth),
    )
    shapes = shapes_of(regions) | drafts.add(whole)
    for name, values in table.items():
        if name in shapes:
            values[hosts] = shapes[name]
        elif values.dtype.kind == "f":
            values[hosts] = (own * values[hosts] + other * values[pieces]) / (own + other)
    table[CHAIN][hosts] = -1
