"""A result's table with its corrections, and undo and redo."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.parents import follow_rows
from napari_fasttrack.editing.store import Applied, Store, live_rows, table_of
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.calibration import calibrated
from napari_fasttrack.tracks.edit import Edit, History
from napari_fasttrack.tracks.table import FRAME
from napari_fasttrack.tracks.tracking import Tracking


class Step(NamedTuple):
    """What has just happened to the table."""

    edit: Edit
    """The inverse of the history's, for an undo."""
    rows: Applied
    is_new: bool
    """False for an undo or a redo."""


def check_frames(edit: Edit, length: int) -> None:
    """Refuse an edit that puts a row into a frame that a movie of some length does not have."""
    frames = edit.added[FRAME]
    if len(beyond := np.setdiff1d(frames[frames >= length], edit.removed[FRAME])):
        raise FastTrackError(f"there is no frame {beyond[0]}: the last is {length - 1}")


class Editor:
    """Applies edits and remembers them. It knows nothing of files or layers."""

    def __init__(self, tracking: Tracking) -> None:
        self.store = Store(tracking.table)
        self.parents = dict(tracking.parents)
        self.checked = set(tracking.checked)
        self.notes = dict(tracking.notes)
        self.edits, self.done = list(tracking.history.edits), tracking.history.done
        self.table_version = 0
        """Counts the changes of the rows and the parents."""
        self.about = replace(tracking, table={})
        """The parts of the result that edits do not change."""
        self.outlines = tracking.outlines.beyond(tracking.table)
        for edit in self.edits:  # An id that undo can bring back is not free.
            self.store.next_id = max(self.store.next_id, int(np.max(edit.ids(), initial=-1)) + 1)
            self.outlines = self.outlines.beyond(edit.removed).beyond(edit.added)

    def tracking(self) -> Tracking:
        """Copy the result as it now stands."""
        return self.frozen()()[0]

    def frozen(self) -> Callable[[], tuple[Tracking, Integers]]:
        """Prepare to do that later, on any thread. Also gives the store's row for each row."""
        columns = self.store.frozen()
        rest = replace(
            self.about,
            parents=dict(self.parents),
            checked=frozenset(self.checked),
            notes=dict(self.notes),
            history=History(tuple(self.edits), self.done),
            outlines=self.outlines,
        )

        def copy() -> tuple[Tracking, Integers]:
            rows = live_rows(columns)
            return replace(rest, table=table_of(columns, rows)), rows

        return copy

    def perform(self, edit: Edit) -> Step:
        """Make a new edit, after which nothing is left to redo."""
        if self.about.movie_shape is not None:
            check_frames(edit, self.about.movie_shape[0])
        mended = follow_rows(self.store, self.parents, edit)
        rows = self._apply(edit)
        if edit.outlines is not None:
            self.outlines = self.outlines.extended(edit.outlines)
        before, after = self.parents, mended()
        moved = {child for child, _ in before.items() ^ after.items()}
        changes = {child: (before.get(child), after.get(child)) for child in sorted(moved)}
        edit = replace(edit, parents=changes | edit.parents)
        self._finish(edit)
        self.edits[self.done :] = [replace(edit, outlines=None)]
        self.done += 1
        return Step(edit, rows, is_new=True)

    def undo(self) -> Step:
        """Take back the last edit."""
        if not self.done:
            raise FastTrackError("there is nothing to undo")
        return self._replay(self.edits[self.done - 1].inverse(), -1)

    def redo(self) -> Step:
        """Make again the edit that was last undone."""
        if self.done == len(self.edits):
            raise FastTrackError("there is nothing to redo")
        return self._replay(self.edits[self.done], 1)

    def _replay(self, edit: Edit, direction: int) -> Step:
        try:
            rows = self._apply(edit)
        except FastTrackError as error:
            raise FastTrackError(
                f"another program has changed these tracks since “{edit.label}”: {error}"
            ) from None
        self._finish(edit)
        self.done += direction
        return Step(edit, rows, is_new=False)

    def _apply(self, edit: Edit) -> Applied:
        return self.store.apply(replace(edit, added=calibrated(edit.added, self.about.units)))

    def _finish(self, edit: Edit) -> None:
        self.table_version += edit.changes_rows or bool(edit.parents)
        for child, (_, parent) in edit.parents.items():
            if parent is None:
                self.parents.pop(child, None)
            else:
                self.parents[child] = parent
        self.checked = self.checked - {*edit.unchecked} | {*edit.checked}
