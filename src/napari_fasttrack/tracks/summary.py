"""A row for each track."""

import numpy as np

from napari_fasttrack.tracks.lineage import Parents, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, Table, track_order

SUMMARY = ("id", "first", "last", "points", "missing", "parent")


def summarise_tracks(table: Table, parents: Parents) -> Table:
    """Return the columns of `SUMMARY`. Rows with negative ids are ignored."""
    order = track_order(table)
    order = order[table[ID][order] >= 0]
    ids, starts, counts = np.unique(table[ID][order], return_index=True, return_counts=True)
    first, last = table[FRAME][order[starts]], table[FRAME][order[starts + counts - 1]]
    columns = ids, first, last, counts, last - first + 1 - counts, parent_column(ids, parents)
    return dict(zip(SUMMARY, columns, strict=True))
