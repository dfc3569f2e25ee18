"""What a user has corrected in one result, carried over to a new run on the same movie.

The two are compared on the raw frames, since the new run may have been registered differently.
"""

from functools import reduce

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.editing.matching import same_objects
from napari_fasttrack.editing.user_links import user_links
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.rows import ADDED, MOVED, PAINTED, facing
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    HEADING,
    ID,
    NO_OUTLINE,
    Table,
    X,
    row_count,
    stacked,
    take,
)
from napari_fasttrack.tracks.tracking import Tracking

_SAME_SIZE = 2
"""A detection is one that the user has deleted only if their areas are within this factor. So a
cell that is now found whole does not go the way of one of its pieces."""


class EarlierWork:
    """All tables that its methods take lie on the raw frames, and are in order of frame."""

    def __init__(self, earlier: Tracking) -> None:
        self.earlier, self._table = earlier, earlier.on_raw_frames(earlier.table)
        edits = earlier.history.edits[: earlier.history.done]
        self._manual = [edit for edit in edits if not edit.automatic]
        self._fixes = user_links(earlier.table, edits, earlier.checked)
        marks = self._table.get(EDITED, np.full(row_count(self._table), ""))
        by_hand = np.isin(marks, [ADDED, MOVED, PAINTED])
        self.hand_made = take(self._table, by_hand)
        """The rows that the user has painted, added or moved."""
        is_alone = same_objects(self.hand_made, take(self._table, ~by_hand)) < 0
        self._replacing = take(self.hand_made, is_alone | (keys_of(self.hand_made) != NO_OUTLINE))
        """Those that stand for a detection. A point put on another track's object does not."""
        removed = self._on_raw_frames([edit.removed for edit in self._manual])
        remaining = same_objects(removed, take(self._table, ~by_hand), size_ratio=_SAME_SIZE)
        self._deleted = take(removed, remaining < 0)

    def superseded(self, table: Table) -> Booleans:
        """Tell which new rows the user has deleted, or has made a row of their own for."""
        deleted = same_objects(self._deleted, table, size_ratio=_SAME_SIZE)
        return np.isin(
            np.arange(row_count(table)), np.r_[deleted, same_objects(self._replacing, table)]
        )

    def constraints(self, table: Table) -> Constraints:
        """Say which links between new rows the user has made or broken."""
        rows = self.new_rows(table)
        made, broken, born = (
            pairs[(pairs >= 0).all(axis=1)]
            for pairs in (rows[self._fixes.made], rows[self._fixes.broken], rows[self._births()])
        )
        starts = np.setdiff1d(np.r_[born[:, 1], rows[self._fixes.starts]], np.r_[made[:, 1], -1])
        return Constraints(made, np.r_[broken, born], starts)

    def ids(self, table: Table, unused: int) -> Integers:
        """Give each new track the id that its earliest known row had, or one from `unused` on."""
        rows = self.new_rows(table)
        new, old = table[ID][rows[rows >= 0]], self._table[ID][rows >= 0]
        firsts = np.sort(np.unique(new, return_index=True)[1])
        firsts = firsts[np.unique(old[firsts], return_index=True)[1]]
        names = np.full(table[ID].max(initial=-1) + 1, -1)
        names[new[firsts]] = old[firsts]
        names[names < 0] = unused + np.arange(np.count_nonzero(names < 0))
        return np.asarray(names)

    def parents(self, table: Table, found: Parents) -> Parents:
        """Overrule a new lineage where the user has set a parent or cleared one."""
        ids, tracks = np.append(table[ID], -1)[self.new_rows(table)], track_rows(self._table)
        cleared = {
            int(ids[tracks[child][0]])
            for child in self._chosen_parents() - self.earlier.parents.keys()
            if child in tracks
        }
        parents = {child: parent for child, parent in found.items() if child not in cleared}
        return parents | {child: parent for parent, child in ids[self._births()].tolist()}

    def with_flips(self, table: Table, raw: Table) -> Table:
        """Turn the rows that the user has flipped, given a table and the same on the raw frames."""
        flips = [
            edit.added
            for edit in self._manual
            if X in edit.added and np.array_equal(edit.added[X], edit.removed.get(X, ()))
        ]
        flipped, wanted = self._on_raw_frames(flips), np.full(row_count(table), np.nan)
        rows = same_objects(flipped, raw)
        wanted[rows[rows >= 0]] = flipped[HEADING][rows >= 0]  # The latest wins.
        return facing(table, wanted + table[HEADING] - raw[HEADING])

    def _chosen_parents(self) -> set[int]:
        """List the tracks whose parent the user has set, cleared or confirmed."""
        chosen = {child for edit in self._manual if not edit.changes_rows for child in edit.parents}
        return chosen | {*self._table[ID][self._fixes.starts].tolist()}

    def _births(self) -> Integers:
        """Return (N, 2) earlier rows: where a chosen parent ends, and where its child starts."""
        frames, parents, births = self._table[FRAME], self.earlier.parents, []
        children = sorted(self._chosen_parents() & parents.keys())
        tracks = track_rows(self._table) if children else {}
        for child in children:
            first, own = tracks[child][0], tracks[parents[child]]
            births.append((own[frames[own].searchsorted(frames[first]) - 1], first))
        return np.array(births, np.int64).reshape(-1, 2)

    def new_rows(self, table: Table) -> Integers:
        """For each earlier row, find the new one that is the same object and no other's; or -1."""
        onward, back = same_objects(self._table, table), same_objects(table, self._table)
        return np.where(np.append(back, -1)[onward] == np.arange(len(onward)), onward, -1)

    def _on_raw_frames(self, tables: list[Table]) -> Table:
        nothing = take(self.earlier.table, slice(0))
        return self.earlier.on_raw_frames(reduce(stacked, tables, nothing))
