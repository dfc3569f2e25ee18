"""The rowids of tracking.db, which keep its rows in order of frame through every edit.

fastanalysis reads the rows as they come, and takes the differences between them. So each frame has
a range of rowids to itself, with room for the rows that are added later.
"""

import sqlite3

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.formats.fasttrack.feature_tables import feature_tables
from napari_fasttrack.tracks.table import FRAME

_ROOM = 2**22
_LAST_RANGE = 2**30
"""Later frames share one range, so that a rowid is still exact as a float."""


def first_rowids(frames: Integers) -> Integers:
    """Number the rows of a new table."""
    ranges = _ranges(frames)
    order, rowids = np.argsort(ranges, kind="stable"), np.empty_like(ranges)
    ranges = ranges[order]
    rowids[order] = ranges + np.arange(len(order)) - np.searchsorted(ranges, ranges)
    return rowids


def further_rowids(db: sqlite3.Connection, frames: Integers) -> Integers:
    """Number rows that are to be added."""
    ranges, which = np.unique(_ranges(frames), return_inverse=True)
    query = "SELECT max(_rowid_) FROM tracking WHERE _rowid_ >= ? AND _rowid_ < ?"
    lasts = [
        db.execute(query, (one, one + _ROOM)).fetchone()[0] or one - 1 for one in ranges.tolist()
    ]
    return np.asarray(first_rowids(frames) + (np.array(lasts) + 1 - ranges)[which])


def make_room(db: sqlite3.Connection, rowids: Integers, frames: Integers) -> Integers:
    """Spread out the rowids of FastTrack's file, or of an older one of ours. Return some anew."""
    (lowest,) = db.execute("SELECT min(_rowid_) FROM tracking").fetchone()
    if lowest is None or lowest >= _ROOM:
        return rowids
    spread = f"(min(CAST({FRAME} AS INTEGER), {_LAST_RANGE}) + 1) * {_ROOM} + _rowid_ % {_ROOM}"
    for name in ("tracking", *feature_tables(db)):
        db.execute(f"UPDATE {name} SET _rowid_ = {spread}")
    return np.asarray(_ranges(frames) + rowids % _ROOM)


def _ranges(frames: Integers) -> Integers:
    return np.asarray((np.minimum(frames, _LAST_RANGE) + 1) * _ROOM)
