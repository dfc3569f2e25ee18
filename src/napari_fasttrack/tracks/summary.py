"""A row for each track."""

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.tracks.lineage import NO_PARENT, PARENT, Parents, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, Y, body_length, track_order

GENERATION, CYCLE, FATE = "generation", "cycle", "fate"
DIVIDES, LASTS, LEAVES, LOST = "divides", "lasts", "leaves", "lost"
SUMMARY = ("id", "first", "last", "points", "missing", PARENT, GENERATION, CYCLE, FATE)


def summarise_tracks(table: Table, parents: Parents, shape: tuple[int, ...] | None) -> Table:
    """Return the columns of `SUMMARY`, given the movie's (T, Y, X) if that is known.

    The generation counts from 0. The cycle is the frames from a track's start to its first
    daughter's, if it was itself seen to be born, and else NaN. Rows with negative ids are ignored.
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
    """Tell which of some rows are more than a body's length from the edge of a (Y, X) frame.

    If its shape is not known, the frame is taken to end where the tracks do.
    """
    inside, margin = np.ones(len(rows), bool), body_length(table)
    for name, side in zip((Y, X), shape or (0, 0), strict=True) if len(rows) else ():
        low, high = (0, side - 1) if side else (table[name].min(), table[name].max())
        inside &= (table[name][rows] > low + margin) & (table[name][rows] < high - margin)
    return inside
