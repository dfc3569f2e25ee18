"""Translate the user's corrections of one result to the detections of a new run on the same movie.

Row numbers and ids mean nothing in a new run, so its objects are matched with the earlier ones by
position (see `matching`). Positions are compared on the raw, unregistered frames, since the two
runs may have been registered differently. `retracking` applies what is found here.
"""

from functools import reduce

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.editing.matching import same_objects
from napari_fasttrack.editing.user_links import user_links
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.tracks.fates import DIES, FUSES, NO_MARK, marked_rows
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.rows import ADDED, MOVED, PAINTED, facing
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    HEADING,
    ID,
    MARK,
    NO_OUTLINE,
    Table,
    X,
    row_count,
    stacked,
    take,
)
from napari_fasttrack.tracks.tracking import Tracking

_MAX_AREA_RATIO = 2
"""A new detection counts as one that the user deleted only if their areas are within this factor.
This keeps a cell that the new run detects whole, if the user had deleted a fragment of it."""


class EarlierWork:
    """The corrections of an earlier result.

    The tables that the methods take are those of the new run. Unless stated otherwise, they must be
    in the coordinates of the raw frames and in order of frame.
    """

    def __init__(self, earlier: Tracking) -> None:
        self.earlier, self._table = earlier, earlier.on_raw_frames(earlier.table)
        edits = earlier.history.edits[: earlier.history.done]
        self._manual_edits = [edit for edit in edits if not edit.automatic]
        self._user_links = user_links(earlier.table, edits, earlier.checked)
        marks = self._table.get(EDITED, np.full(row_count(self._table), ""))
        by_hand = np.isin(marks, [ADDED, MOVED, PAINTED])
        self.hand_made = take(self._table, by_hand)
        """The rows that the user has painted, added or moved."""
        is_alone = same_objects(self.hand_made, take(self._table, ~by_hand)) < 0
        self._replacing = take(self.hand_made, is_alone | (keys_of(self.hand_made) != NO_OUTLINE))
        """Those that replace a detection: all but bare points on another track's object."""
        removed = self._on_raw_frames([edit.removed for edit in self._manual_edits])
        remaining = same_objects(removed, take(self._table, ~by_hand), size_ratio=_MAX_AREA_RATIO)
        self._deleted = take(removed, remaining < 0)
        """The rows that the user removed, unless the same detection is back, as after a flip."""

    def superseded(self, table: Table) -> Booleans:
        """Tell for each new row whether the user deleted its object, or replaced it by hand."""
        deleted = same_objects(self._deleted, table, size_ratio=_MAX_AREA_RATIO)
        return np.isin(
            np.arange(row_count(table)), np.r_[deleted, same_objects(self._replacing, table)]
        )

    def constraints(self, table: Table) -> Constraints:
        """Return the links that the user made and broke, as constraints on the new rows."""
        rows = self.new_rows(table)
        made, broken, parent_links = (
            pairs[(pairs >= 0).all(axis=1)]
            for pairs in (
                rows[self._user_links.made],
                rows[self._user_links.broken],
                rows[self._parent_links()],
            )
        )
        starts = np.setdiff1d(
            np.r_[parent_links[:, 1], rows[self._user_links.starts]], np.r_[made[:, 1], -1]
        )
        ends = np.setdiff1d(rows[marked_rows(self._table, FUSES)], np.r_[made[:, 0], -1])
        return Constraints(made, np.r_[broken, parent_links], starts, ends)

    def fates(self, table: Table) -> Table:
        """Return the column of fates for the new rows, or no column if there are no fates.

        If a marked object was not found again, its mark goes to the nearest in time that was, of
        the same track.
        """
        if not len(marked := marked_rows(self._table)):
            return {}
        rows, marks = self.new_rows(table), np.full(row_count(table), NO_MARK, object)
        frames, ids = self._table[FRAME], self._table[ID]
        for row in marked.tolist():
            if len(found := np.flatnonzero((ids == ids[row]) & (rows >= 0))):
                marks[rows[found[abs(frames[found] - frames[row]).argmin()]]] = self._table[MARK][
                    row
                ]
        return {MARK: marks}

    def ids(self, table: Table, unused: int) -> Integers:
        """Choose the final id of each new track, so that the user finds the earlier ids again.

        A track takes the earlier id of its first matched row. If it has none, or another track has
        taken that id, it gets one counted from `unused`. The array is indexed by the linker's ids.
        """
        rows = self.new_rows(table)
        new, old = table[ID][rows[rows >= 0]], self._table[ID][rows >= 0]
        firsts = np.sort(np.unique(new, return_index=True)[1])
        firsts = firsts[np.unique(old[firsts], return_index=True)[1]]
        final_ids = np.full(table[ID].max(initial=-1) + 1, -1)
        final_ids[new[firsts]] = old[firsts]
        final_ids[final_ids < 0] = unused + np.arange(np.count_nonzero(final_ids < 0))
        return np.asarray(final_ids)

    def parents(self, table: Table, found: Parents) -> Parents:
        """Overrule the lineage that the linker `found` where the user set or cleared a parent.

        A cell has no daughters after it has died or fused.
        The result is in the linker's ids, with -1 for a track that was not found again.
        """
        ids, tracks = np.append(table[ID], -1)[self.new_rows(table)], track_rows(self._table)
        cleared = {
            int(ids[tracks[child][0]])
            for child in self._children_decided() - self.earlier.parents.keys()
            if child in tracks
        }
        ended = {table[ID][row]: table[FRAME][row] for row in marked_rows(table, DIES, FUSES)}
        births = dict(zip(table[ID][::-1], table[FRAME][::-1], strict=True)) if ended else {}
        cleared |= {one for one in found if births.get(one, 0) > ended.get(found[one], np.inf)}
        parents = {child: parent for child, parent in found.items() if child not in cleared}
        return parents | {child: parent for parent, child in ids[self._parent_links()].tolist()}

    def with_flips(self, table: Table, raw: Table) -> Table:
        """Repeat the user's flips of head and tail in a table of registered coordinates.

        `raw` holds the same rows in the coordinates of the raw frames.
        """
        # A flip is recognised as an edit that replaces rows without moving them.
        flips = [
            edit.added
            for edit in self._manual_edits
            if X in edit.added and np.array_equal(edit.added[X], edit.removed.get(X, ()))
        ]
        flipped, wanted = self._on_raw_frames(flips), np.full(row_count(table), np.nan)
        rows = same_objects(flipped, raw)
        wanted[rows[rows >= 0]] = flipped[HEADING][rows >= 0]  # The latest flip of a row wins.
        return facing(table, wanted + table[HEADING] - raw[HEADING])

    def _children_decided(self) -> set[int]:
        """Return the earlier ids of the tracks whose parent the user set, cleared or confirmed."""
        chosen = {
            child for edit in self._manual_edits if not edit.changes_rows for child in edit.parents
        }
        return chosen | {*self._table[ID][self._user_links.starts].tolist()}

    def _parent_links(self) -> Integers:
        """Return the user's parent links as (N, 2) earlier rows: parent's last, child's first."""
        frames, parents, links = self._table[FRAME], self.earlier.parents, []
        children = sorted(self._children_decided() & parents.keys())
        tracks = track_rows(self._table) if children else {}
        for child in children:
            first, own = tracks[child][0], tracks[parents[child]]
            links.append((own[frames[own].searchsorted(frames[first]) - 1], first))
        return np.array(links, np.int64).reshape(-1, 2)

    def new_rows(self, table: Table) -> Integers:
        """Return the new row that matches each earlier row, or -1. A match must be mutual."""
        onward, back = same_objects(self._table, table), same_objects(table, self._table)
        return np.where(np.append(back, -1)[onward] == np.arange(len(onward)), onward, -1)

    def _on_raw_frames(self, tables: list[Table]) -> Table:
        """Concatenate tables of the earlier result, in the coordinates of the raw frames."""
        nothing = take(self.earlier.table, slice(0))
        return self.earlier.on_raw_frames(reduce(stacked, tables, nothing))
