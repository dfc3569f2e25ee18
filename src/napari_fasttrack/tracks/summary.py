"""Summarise a table with one row for each track: its extent, its lineage and its fate."""

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.tracks.lineage import NO_PARENT, PARENT, Parents, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, Y, body_length, track_order

GENERATION = "generation"
"""The column of a track's number of ancestors."""
CYCLE = "cycle"
"""The column of the frames from a track's start to its first daughter's. It is NaN unless the track
has both a parent and a daughter."""
FATE = "fate"
"""The column of how a track ends: the first of the following four values that applies."""
DIVIDES = "divides"
"""A daughter starts after the track's last frame."""
LASTS = "lasts"
"""The track reaches the last frame."""
LEAVES = "leaves"
"""The track ends within a body length of the border."""
LOST = "lost"
"""The track ends for none of those reasons."""
SUMMARY = ("id", "first", "last", "points", "missing", PARENT, GENERATION, CYCLE, FATE)


def summarise_tracks(table: Table, parents: Parents, shape: tuple[int, ...] | None) -> Table:
    """Return a table with the columns `SUMMARY`, in order of id.

    `shape` is the movie's (T, Y, X), if known. Rows with negative ids are ignored.
    """
    order = track_order(table)
    order = order[table[ID][order] >= 0]
    ids, starts, counts = np.unique(table[ID][order], return_index=True, return_counts=True)
    ends = order[starts + counts - 1]
    first, last = table[FRAME][order[starts]], table[FRAME][ends]
    parent = parent_column(ids, parents)
    children = np.flatnonzero(parent != NO_PARENT)
    mothers = np.searchsorted(ids, parent[children])
    earliest, latest = np.full((2, len(ids)), np.nan)
    np.fmin.at(earliest, mothers, first[children])
    np.fmax.at(latest, mothers, first[children])
    generation = np.zeros(len(ids), np.int64)
    while (generation[children] <= generation[mothers]).any():  # Once for each generation.
        generation[children] = generation[mothers] + 1
    cycle = np.where(parent != NO_PARENT, earliest - first, np.nan)
    final = shape[0] - 1 if shape else last.max(initial=0)
    fates = {
        DIVIDES: latest > last,
        LASTS: last >= final,
        LEAVES: ~in_mid_field(table, ends, shape and shape[1:]),
    }
    fate = np.select([*fates.values()], [*fates], LOST).astype(object)
    columns = ids, first, last, counts, last - first + 1 - counts, parent, generation, cycle, fate
    return dict(zip(SUMMARY, columns, strict=True))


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
    return inside
