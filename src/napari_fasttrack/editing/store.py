"""The table while it is edited: an edit costs what it touches, not what the table holds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    ID,
    UNEDITED,
    Table,
    blank_column,
    frame_order,
    row_count,
    take,
)

_GONE = -1


class Applied(NamedTuple):
    """The rows that an edit touched, in the edit's order."""

    removed: Integers
    relabelled: Integers
    added: Integers


class Store:
    """Rows that keep their numbers. They are appended, and nothing but their id ever changes.

    Parameters
    ----------
    table
        In order of frame, with no id twice in a frame.
    """

    def __init__(self, table: Table) -> None:
        self.size = self._in_order = row_count(table)
        """Rows so far, removed ones included."""
        self.count = self.size
        self.next_id = int(table[ID].max(initial=-1)) + 1
        self._columns = table
        self._make_room(0)

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a column, by row number. A removed row has a negative id."""
        return self._columns[name][: self.size]

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self._columns)

    def take(self, rows: Integers) -> Table:
        """Copy some rows."""
        return take(self._columns, rows)

    def frozen(self) -> Table:
        """Return all rows, for `live_rows` on any thread. Later edits leave them as they are."""
        return {name: self[name] for name in self._columns} | {ID: self[ID].copy()}

    def table(self) -> Table:
        """Copy the table, in order of frame and id."""
        return table_of(columns := self.frozen(), live_rows(columns))

    def select(
        self, ids: ArrayLike | None = None, start: int = 0, stop: float = np.inf
    ) -> Integers:
        """List the rows of some tracks, by default all, from one frame to before another."""
        frames, labels = self[FRAME], self[ID]

        def wanted(labels: Integers) -> np.ndarray:
            return labels >= 0 if ids is None else np.isin(labels, ids, kind="sort")

        low, high = np.searchsorted(frames[: self._in_order], [start, int(min(stop, 2**62))])
        late = slice(self._in_order, None)
        appended = wanted(labels[late]) & (frames[late] >= start) & (frames[late] < stop)
        early = low + np.flatnonzero(wanted(labels[low:high]))
        return np.concatenate([early, late.start + np.flatnonzero(appended)])

    def track(self, one: int) -> Integers:
        """List a track's rows in order of frame."""
        rows = self.select([one] if one >= 0 else [])
        return rows[np.argsort(self[FRAME][rows])]

    def find(self, frames: Integers, ids: Integers) -> Integers:
        """Return the row of each frame and id, or -1."""
        if not len(frames):
            return np.empty(0, np.int64)
        rows = self.select(np.unique(ids), frames.min(), frames.max() + 1)
        found = match_rows((frames, ids), (self[FRAME][rows], self[ID][rows]))
        return np.append(rows, -1)[found]

    def apply(self, edit: Edit) -> Applied:
        """Change the rows, or refuse and change nothing."""
        frames, old, new = edit.relabelled.T
        leaving = np.r_[edit.removed[FRAME], frames], np.r_[edit.removed[ID], old]
        coming = np.r_[frames, edit.added[FRAME]], np.r_[new, edit.added[ID]]
        rows, holders = np.split(self.find(*np.hstack([leaving, coming])), [len(leaving[0])])
        if (rows < 0).any():
            frame, one = np.array(leaving)[:, np.argmax(rows < 0)]
            raise FastTrackError(f"track {one} is not in frame {frame}")
        twice = (holders >= 0) & ~np.isin(holders, rows)
        twice |= match_rows(coming, coming) != np.arange(len(twice))
        if twice.any():
            frame, one = np.array(coming)[:, np.argmax(twice)]
            raise FastTrackError(f"id {one} would be twice in frame {frame}")

        removed, relabelled = np.split(rows, [row_count(edit.removed)])
        if edit.sets_columns:
            self._set_columns(edit.added)
        added = self._append(edit.added)
        self[ID][removed], self[ID][relabelled] = _GONE, new
        self.count += len(added) - len(removed)
        self.next_id = max(self.next_id, int(coming[1].max(initial=-1)) + 1)
        return Applied(removed, relabelled, added)

    def _set_columns(self, table: Table) -> None:
        """Take on a table's columns and their types, for an edit that removes every row."""
        room, old = row_count(self._columns), self._columns
        self._columns = {
            name: old[name]
            if name in old and old[name].dtype == values.dtype
            else _unused_rows(name, values.dtype, room)
            for name, values in table.items()
        }

    def _append(self, table: Table) -> Integers:
        rows = self.size + np.arange(row_count(table))
        if self.size + len(rows) > row_count(self._columns):
            self._make_room(len(rows))
        for name, values in (self._columns | table).items():
            if name not in self._columns:
                self._columns[name] = blank_column(name, values.dtype, row_count(self._columns))
            if name not in table:
                values = blank_column(name, values.dtype, len(rows))
            column = self._columns[name]
            self._columns[name] = column.astype(np.result_type(column, values), copy=False)
            self._columns[name][rows] = values
        self.size += len(rows)
        return rows

    def _make_room(self, count: int) -> None:
        spare = count + self.size // 16 + 1000
        self._columns = {
            name: np.concatenate([self[name], _unused_rows(name, values.dtype, spare)])
            for name, values in self._columns.items()
        }


def _unused_rows(name: str, dtype: np.dtype[Any], count: int) -> np.ndarray:
    """Make room in a column without changing its type, as blanks among integers would."""
    return np.zeros(count, dtype) if dtype.kind in "biu" else blank_column(name, dtype, count)


def live_rows(frozen: Table) -> Integers:
    """List the rows of `Store.frozen` that are not removed, in order of frame and id."""
    order = frame_order(frozen)
    return order[frozen[ID][order] >= 0]


def table_of(frozen: Table, rows: Integers) -> Table:
    """Copy some rows, with the column `EDITED` only if it marks any."""
    table = take(frozen, rows)
    if EDITED in table and (table[EDITED] == UNEDITED).all():
        del table[EDITED]
    return table
