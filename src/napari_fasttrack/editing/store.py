"""The table of a result while it is being edited.

The store is append-only. A row keeps its number and all its values except its id, and a removed row
stays in place with a negative id. To change any other value, an edit removes the row and appends a
new one. So an edit need not copy the table, and doubts, layers and other threads can refer to rows
by number while editing goes on.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.fates import NO_MARK
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    ID,
    MARK,
    UNEDITED,
    Table,
    blank_column,
    frame_order,
    row_count,
    take,
)

_REMOVED_ID = -1
"""The id of a row that has been removed."""
_FEW_TRACKS = 8
"""The rows of up to this many tracks are remembered, since many views ask for the selected ones."""


class Applied(NamedTuple):
    """The numbers of the rows that an edit touched, in the order in which the edit lists them."""

    removed: Integers
    relabelled: Integers
    added: Integers


class Store:
    """An append-only table, in which only the id of a row ever changes.

    Parameters
    ----------
    table
        In order of frame, with no id twice in a frame.

    Attributes
    ----------
    size
        The number of rows, including removed ones.
    count
        The number of rows that have not been removed.
    next_id
        An id above all that have been used.
    """

    def __init__(self, table: Table) -> None:
        self.size = row_count(table)
        self._sorted_count = self.size
        """The number of initial rows, which are in order of frame. Appended rows are not."""
        self.count = self.size
        self.next_id = int(table[ID].max(initial=-1)) + 1
        self._columns = table
        self._recent: dict[int, Integers] = {}
        """The rows of the tracks that were last asked for, by id. Every edit empties it."""
        self._make_room(0)

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a (size,) view of a column. A removed row has a negative id."""
        return self._columns[name][: self.size]

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self._columns)

    def take(self, rows: Integers) -> Table:
        """Copy some rows, given their (N,) numbers."""
        return take(self._columns, rows)

    def frozen(self) -> Table:
        """Return all rows, including removed ones, as columns that later edits will not change.

        Only the ids are copied. The result may be read on any thread, with the help of `live_rows`.
        """
        return {name: self[name] for name in self._columns} | {ID: self[ID].copy()}

    def table(self) -> Table:
        """Copy the table without its removed rows, in order of frame and id."""
        columns = self.frozen()
        return table_of(columns, live_rows(columns))

    def select(
        self, ids: ArrayLike | None = None, start: int = 0, stop: float = np.inf
    ) -> Integers:
        """Return the rows of some tracks, by default of all, from frame `start` to before `stop`.

        The rows are in order of their numbers, which need not be the order of their frames.
        """
        frames, row_ids = self[FRAME], self[ID]
        if ids is not None and (start, stop) == (0, np.inf) and 0 < np.size(ids) <= _FEW_TRACKS:
            return np.sort(np.concatenate([*map(self._rows_of, np.unique(ids).tolist())]))

        def is_wanted(rows: slice) -> np.ndarray:
            return row_ids[rows] >= 0 if ids is None else np.isin(row_ids[rows], ids, kind="sort")

        # The initial rows can be bisected by frame, but the appended ones have to be scanned.
        low, high = np.searchsorted(frames[: self._sorted_count], [start, int(min(stop, 2**62))])
        initial = low + np.flatnonzero(is_wanted(slice(low, high)))
        appended = slice(self._sorted_count, None)
        is_found = is_wanted(appended) & (frames[appended] >= start) & (frames[appended] < stop)
        return np.concatenate([initial, appended.start + np.flatnonzero(is_found)])

    def track(self, track: int) -> Integers:
        """Return a track's rows in order of frame. There are none for an unknown id."""
        rows = self.select([track] if track >= 0 else [])
        return rows[np.argsort(self[FRAME][rows])]

    def find(self, frames: Integers, ids: Integers) -> Integers:
        """Return the row of each of (N,) pairs of a frame and an id, or -1 where there is none."""
        if not len(frames):
            return np.empty(0, np.int64)
        rows = self.select(np.unique(ids), frames.min(), frames.max() + 1)
        found = match_rows((frames, ids), (self[FRAME][rows], self[ID][rows]))
        return np.append(rows, -1)[found]

    def apply(self, edit: Edit) -> Applied:
        """Remove, relabel and add the rows of an edit.

        Raises
        ------
        FastTrackError
            If a row to remove or relabel does not exist, or an id would occur twice in a frame.
            Nothing is changed then.
        """
        frames, old, new = edit.relabelled.T
        # The pairs of a frame and an id that the edit vacates, and those that it occupies.
        leaving = np.r_[edit.removed[FRAME], frames], np.r_[edit.removed[ID], old]
        coming = np.r_[frames, edit.added[FRAME]], np.r_[new, edit.added[ID]]
        rows, occupants = np.split(self.find(*np.hstack([leaving, coming])), [len(leaving[0])])
        if (rows < 0).any():
            frame, track = np.array(leaving)[:, np.argmax(rows < 0)]
            raise FastTrackError(f"track {track} is not in frame {frame}")
        is_duplicate = (occupants >= 0) & ~np.isin(occupants, rows)
        is_duplicate |= match_rows(coming, coming) != np.arange(len(is_duplicate))
        if is_duplicate.any():
            frame, track = np.array(coming)[:, np.argmax(is_duplicate)]
            raise FastTrackError(f"id {track} would be twice in frame {frame}")

        removed, relabelled = np.split(rows, [row_count(edit.removed)])
        self._recent.clear()
        if edit.sets_columns:
            self._set_columns(edit.added)
        added = self._append(edit.added)
        self[ID][removed], self[ID][relabelled] = _REMOVED_ID, new
        self.count += len(added) - len(removed)
        self.next_id = max(self.next_id, int(coming[1].max(initial=-1)) + 1)
        return Applied(removed, relabelled, added)

    def rederive(self, derive: Callable[[Table], Table]) -> None:
        """Replace the derived columns, given a function that does so for any table."""
        self._columns = derive(self._columns)

    def _rows_of(self, track: int) -> Integers:
        rows = self._recent.pop(track, None)
        self._recent[track] = np.flatnonzero(self[ID] == track) if rows is None else rows
        if len(self._recent) > _FEW_TRACKS:
            del self._recent[next(iter(self._recent))]
        return self._recent[track]

    def _set_columns(self, table: Table) -> None:
        """Adopt a table's columns and their types, for an edit that removes every row."""
        capacity, old = row_count(self._columns), self._columns
        self._columns = {
            name: old[name]
            if name in old and old[name].dtype == values.dtype
            else _unused_rows(name, values.dtype, capacity)
            for name, values in table.items()
        }

    def _append(self, table: Table) -> Integers:
        """Append rows and return their numbers. A column that either side lacks is left blank."""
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
        """Reallocate the columns for `count` more rows, with a reserve to make that infrequent."""
        spare = count + self.size // 16 + 1000
        self._columns = {
            name: np.concatenate([self[name], _unused_rows(name, values.dtype, spare)])
            for name, values in self._columns.items()
        }


def _unused_rows(name: str, dtype: np.dtype[Any], count: int) -> np.ndarray:
    """Make filler for a column's spare rows. Integers get 0, since NaN would change their type."""
    return np.zeros(count, dtype) if dtype.kind in "biu" else blank_column(name, dtype, count)


def live_rows(frozen: Table) -> Integers:
    """Return the rows of `Store.frozen` that have not been removed, in order of frame and id."""
    order = frame_order(frozen)
    return order[frozen[ID][order] >= 0]


def table_of(frozen: Table, rows: Integers) -> Table:
    """Copy some rows of `Store.frozen`, leaving out the columns of marks if they mark none."""
    table = take(frozen, rows)
    for name, blank in ((EDITED, UNEDITED), (MARK, NO_MARK)):
        if name in table and (table[name] == blank).all():
            del table[name]
    return table
