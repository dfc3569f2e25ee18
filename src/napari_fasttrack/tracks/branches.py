"""Repair an imported table in which an id occurs more than once in a frame.

Some tools give both branches of a dividing track the same id.
"""

import numpy as np
import scipy  # It loads its modules on first use, which spares most runs their time.

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.table import FRAME, ID, Table, positions, repeated_rows

_MAX_BRANCHES = 2_000
"""The largest number of rows with one id in one frame. It bounds the size of the assignment."""


def without_repeats(table: Table) -> Table:
    """Split each repeated id into separate tracks, with a warning.

    The rows of that id are linked from frame to frame by the assignment with the least total
    distance. A row that is left without a predecessor starts a track with a new id.
    """
    if not len(repeated := repeated_rows(table)):
        return table
    frames, ids = table[FRAME], table[ID].copy()
    places = positions(table).components.T.clip(-1e100, 1e100)
    tracks, unused = track_rows(table), int(ids.max()) + 1
    for track in np.unique(ids[repeated]).tolist():
        rows = tracks[track]
        previous = rows[:1]
        for current in np.split(rows, np.flatnonzero(np.diff(frames[rows])) + 1):
            if len(current) > _MAX_BRANCHES:
                raise FastTrackError(
                    f"id {track} has {len(current):,} rows in frame {frames[current[0]]}"
                )
            old, new = scipy.optimize.linear_sum_assignment(
                scipy.spatial.distance.cdist(places[previous], places[current])
            )
            ids[current[new]] = ids[previous[old]]
            unmatched = np.delete(current, new)
            ids[unmatched], unused = unused + np.arange(len(unmatched)), unused + len(unmatched)
            previous = current
    warn(
        f"{len(repeated)} rows repeat an id within a frame, first id {table[ID][repeated[0]]} "
        f"in frame {frames[repeated[0]]}; they were kept, on new tracks"
    )
    return table | {ID: ids}
