"""Tables in which one id stands for several objects at once."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, Y, repeated_rows

_MOST_AT_ONCE = 2_000


def without_repeats(table: Table) -> Table:
    """Follow each branch of such an id by nearness, and give all but one a new id."""
    if not len(twice := repeated_rows(table)):
        return table
    frames, ids = table[FRAME], table[ID].copy()
    places = np.column_stack([table[X], table[Y]]).clip(-1e100, 1e100)
    tracks, unused = track_rows(table), int(ids.max()) + 1
    for track in np.unique(ids[twice]).tolist():
        rows = tracks[track]
        before = rows[:1]
        for now in np.split(rows, np.flatnonzero(np.diff(frames[rows])) + 1):
            if len(now) > _MOST_AT_ONCE:
                raise FastTrackError(f"id {track} has {len(now):,} rows in frame {frames[now[0]]}")
            old, new = linear_sum_assignment(cdist(places[before], places[now]))
            ids[now[new]] = ids[before[old]]
            born = np.delete(now, new)
            ids[born], unused = unused + np.arange(len(born)), unused + len(born)
            before = now
    warn(
        f"{len(twice)} rows repeat an id within a frame, first id {table[ID][twice[0]]} in frame "
        f"{frames[twice[0]]}; they were kept, on new tracks"
    )
    return table | {ID: ids}
