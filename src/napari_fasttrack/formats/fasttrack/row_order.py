"""The rowids of tracking.db, which keep its rows in order of frame through every edit.

fastanalysis reads the rows as they come, and takes the differences between them. So each frame has
a range of rowids to itself, with room for the rows that are added later.
"""

import sqlite3

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.formats.fasttrack.feature_tables import feature_tables, realign_features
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
    lasts = ranges - 1
    for name in ("tracking", *feature_tables(db)):
        query = f"SELECT max(_rowid_) FROM {name} WHERE _rowid_ >= ? AND _rowid_ < ?"
        used = [db.execute(query, (one, one + _ROOM)).fetchone()[0] or 0 for one in ranges.tolist()]
        lasts = np.maximum(lasts, used)
    return np.asarray(first_rowids(frames) + (lasts + 1 - ranges)[which])


def make_room(db: sqlite3.Connection, rowids: Integers, frames: Integers) -> Integers:
    """Spread out rowids that count from 1: FastTrack's, format 1's, or those after a VACUUM.

    Returns the new rowids of some rows, given with their frames; or `rowids` itself if none change.
    """
    tables = ("tracking", *feature_tables(db))
    compact = [name for name in tables if _has_compact_rowids(db, name)]
    if compact:
        realign_features(db)
    if "tracking" not in compact:
        return rowids
    spread = f"(min(CAST({FRAME} AS INTEGER), {_LAST_RANGE}) + 1) * {_ROOM} + _rowid_ % {_ROOM}"
    for name in tables:
        db.execute(f"UPDATE {name} SET _rowid_ = {spread}")
    return np.asarray(_ranges(frames) + rowids % _ROOM)


def _has_compact_rowids(db: sqlite3.Connection, name: str) -> bool:
    return bool(db.execute(f"SELECT 1 FROM {name} WHERE _rowid_ < {_ROOM} LIMIT 1").fetchone())


def _ranges(frames: Integers) -> Integers:
    return np.asarray((np.minimum(frames, _LAST_RANGE) + 1) * _ROOM)
