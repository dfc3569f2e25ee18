"""Summarise a table with one row for each track: its extent, its lineage and its fate."""

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.sorting import runs_of
from napari_fasttrack.tracks.fates import FATES, marked_rows
from napari_fasttrack.tracks.lineage import NO_PARENT, PARENT, Parents, parent_column
from napari_fasttrack.tracks.table import (
    FRAME,
    ID,
    Table,
    X,
    Y,
    Z,
    body_length,
    positions,
    track_order,
)

GENERATION = "generation"
"""The column of the number of divisions among a track's ancestors."""
BIRTH = "birth"
"""The column of the frame in which the track's cell was born, or NaN if that was not seen."""
DIVISION = "division"
"""The column of the frame in which the cell's first daughter starts, or NaN if it has none."""
FATE = "fate"
"""The column of how a track ends: a fate that the user gave, or else the first of the following
five values that applies."""
DIVIDES = "divides"
"""Two or more daughters start after the track's last frame."""
CONTINUES = "continues"
"""An only child starts after it. That is no division, but the same cell under another id."""
LASTS = "lasts"
"""The track reaches the last frame."""
LEAVES = "leaves"
"""The track ends within a body length of the border."""
LOST = "lost"
"""The track ends for none of those reasons."""
IN_DOUBT = "in doubt"
"""In an analysis, the track has been ended at a doubt that is still open."""
SUMMARY = ("id", "first", "last", "points", "missing", PARENT, GENERATION, BIRTH, DIVISION, FATE)
_DEEP_LENGTHS = 4
"""A volume has an interior along z if it is deeper than this many body lengths,"""
_DEEP_SHARE = 0.1
"""and than this share of its width."""


def summarise_tracks(table: Table, parents: Parents, shape: tuple[int, ...] | None) -> Table:
    """Return a table with the columns `SUMMARY`, in order of id.

    `shape` is the movie's (T, Y, X), if known. Rows with negative ids are ignored.
    """
    order = track_order(table)
    order = order[table[ID][order] >= 0]
    starts, counts = runs_of(table[ID][order])
    ids = table[ID][order[starts]]
    ends = order[starts + counts - 1]
    first, last = table[FRAME][order[starts]], table[FRAME][ends]
    parent = parent_column(ids, parents)
    children = np.flatnonzero(parent != NO_PARENT)
    mothers = np.searchsorted(ids, parent[children])
    is_afterwards = first[children] > last[mothers]
    successors = np.bincount(mothers, is_afterwards, len(ids))
    is_born = ~is_afterwards | (successors[mothers] > 1)
    generation, birth = _descent(first, children, mothers, is_born)
    first_division = np.full(len(ids), np.nan)
    np.fmin.at(first_division, mothers[is_born], first[children[is_born]])
    # A cell that has budded and then changes its id has had its first cycle already.
    birth[children[~is_born & ~np.isnan(first_division[mothers])]] = np.nan
    final = shape[0] - 1 if shape else last.max(initial=0)
    fates = {name: np.isin(ids, table[ID][marked_rows(table, name)]) for name in FATES[::-1]}
    fates |= {
        DIVIDES: successors > 1,
        CONTINUES: successors == 1,
        LASTS: last >= final,
        LEAVES: ~in_mid_field(table, ends, shape and shape[1:]),
    }
    fate = np.select([*fates.values()], [*fates], LOST).astype(object)
    missing = last - first + 1 - counts
    columns = ids, first, last, counts, missing, parent, generation, birth, first_division, fate
    return dict(zip(SUMMARY, columns, strict=True))


def _descent(
    first: Integers, children: Integers, mothers: Integers, is_born: Booleans
) -> tuple[Integers, Floats]:
    """Return each track's generation, and the frame of its cell's birth or NaN.

    `children` and `mothers` are indices of tracks. A child that is not born continues its mother.
    """
    generation, birth = np.zeros(len(first), np.int64), np.full(len(first), np.nan)
    depth = generation.copy()
    while (depth[children] <= depth[mothers]).any():  # Once for each level of the trees.
        depth[children] = depth[mothers] + 1
        generation[children] = generation[mothers] + is_born
        birth[children] = np.where(is_born, first[children], birth[mothers])
    return generation, birth


def in_mid_field(table: Table, rows: Integers, shape: tuple[int, ...] | None) -> Booleans:
    """Tell which of some rows are more than a body length from the border of the frame.

    `shape` is the frame's (Y, X). If it is None, the bounding box of all positions is used.
    """
    inside, margin = np.ones(len(rows), bool), body_length(table)
    if not len(rows):
        return inside
    for name, side in zip((Y, X), shape or (0, 0), strict=True):
        low, high = (0, side - 1) if side else (table[name].min(), table[name].max())
        inside &= (table[name][rows] > low + margin) & (table[name][rows] < high - margin)
    return inside & (depth_margins(table)[rows] > margin) if Z in table else inside


def depth_margins(table: Table) -> Floats:
    """Return each row's distance in pixels from the top or the bottom of all positions.

    It is infinite in a plane, and in a layer so shallow that every object is near one of the two.
    """
    if Z in table:
        places = positions(table)
        depths, (*sides, depth) = places.components[2], np.ptp(places.components, axis=1)
        if depth > max(_DEEP_LENGTHS * body_length(table), _DEEP_SHARE * min(sides)):
            return np.asarray(np.minimum(depths - depths.min(), depths.max() - depths))
    return np.full(len(table[X]), np.inf)
