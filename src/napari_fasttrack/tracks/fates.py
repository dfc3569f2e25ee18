"""What the user has said becomes of a cell: it dies, it fuses, or it is to be left out.

A fate is a mark on one row, in the column `MARK`. So it stays with that detection when ids change,
and is stored, undone and exported like any other value.
"""

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.table import FRAME, ID, MARK, Table, positions, take

DIES = "dies"
"""The cell dies in this frame. Any later rows of its track are its remains."""
FUSES = "fuses"
"""This is the cell's last row before it fuses with another."""
ABSORBS = "absorbs"
"""This is that other cell's first row afterwards."""
LEFT_OUT = "left out"
"""The whole track is to be left out of the analyses."""
FATES = (DIES, FUSES, LEFT_OUT)
NO_MARK = ""


def marked_rows(table: Table, *marks: str) -> Integers:
    """List the rows that have any of some marks, or by default any at all, in order of frame.

    Rows with negative ids are ignored.
    """
    if MARK not in table:
        return np.empty(0, np.int64)
    rows = np.flatnonzero(table[MARK] != NO_MARK)
    rows = rows[np.isin(table[MARK][rows], marks or (*FATES, ABSORBS)) & (table[ID][rows] >= 0)]
    return np.asarray(rows[np.argsort(table[FRAME][rows], kind="stable")])


def is_discounted(table: Table) -> Booleans:
    """Tell which rows the analyses leave out: all of a left-out track, and those after a death."""
    ids, frames, deaths = table[ID], table[FRAME], marked_rows(table, DIES)
    if MARK not in table:
        return np.zeros(len(ids), bool)
    time_of_death = np.append(frames[deaths], np.inf)[match_rows([ids], [ids[deaths]])]
    return np.asarray(np.isin(ids, ids[marked_rows(table, LEFT_OUT)]) | (frames > time_of_death))


def fusions(table: Table) -> Integers:
    """Return the (2, M) rows that fuse, and the nearest rows that absorb them afterwards."""
    fusing, absorbing = marked_rows(table, FUSES), marked_rows(table, ABSORBS)
    if not (len(fusing) and len(absorbing)):
        return np.empty((2, 0), np.int64)
    lags = table[FRAME][absorbing] - table[FRAME][fusing, None]
    distances = abs(
        positions(take(table, fusing))[:, None] - positions(take(table, absorbing))[None]
    )
    first = np.lexsort((distances, np.where(lags > 0, lags, np.inf)))[:, 0]
    return np.array([fusing, absorbing[first]])[:, (lags > 0).any(axis=1)]
