"""Apply edits to a result in memory, and keep their history for undo and redo.

`Editor.perform` is the only way in which a planned `Edit` changes a result. It applies the rows to
the `Store`, completes the edit with the changes of parents that follow from them, and appends it to
the history. Undo applies `Edit.inverse`. `workflows.document.Document` wraps an editor to write
each step to disk.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import eq
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.parents import LineageUpdate, parent_changes
from napari_fasttrack.editing.store import Applied, Store, live_rows, table_of
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.tracks.edit import Edit, History
from napari_fasttrack.tracks.table import FRAME, Table
from napari_fasttrack.tracks.tracking import Tracking


class Step(NamedTuple):
    """The outcome of performing, undoing or redoing one edit."""

    edit: Edit
    """The edit that was applied. For an undo, it is the inverse of the one in the history."""
    rows: Applied
    """The rows of the store that it touched."""
    is_new: bool
    """False for an undo or a redo."""


@dataclass(frozen=True)
class Snapshot:
    """A result at one moment. Later edits do not change it, so any thread may read it.

    Taking a snapshot copies only the column of ids. Sorting and copying the table is left to
    `rows` and `tracking`.
    """

    columns: Table
    """All rows of the store, as `Store.frozen` returns them."""
    about: Tracking
    """Everything but the table."""

    @cached_property
    def rows(self) -> Integers:
        """For each row of the table of `tracking`, its number in the store."""
        return live_rows(self.columns)

    def tracking(self) -> Tracking:
        """Return the whole result, with a copy of the table in order of frame and id."""
        return replace(self.about, table=table_of(self.columns, self.rows))


def check_frames(edit: Edit, length: int) -> None:
    """Refuse an edit that adds a row beyond the end of a movie of `length` frames.

    A frame from which the edit also removes a row is allowed, so that stray rows can be edited.
    """
    frames = edit.added[FRAME]
    if len(beyond := np.setdiff1d(frames[frames >= length], edit.removed[FRAME])):
        raise FastTrackError(f"there is no frame {beyond[0]}: the last is {length - 1}")


class Editor:
    """A result that is being edited, with its history. It knows nothing of files or layers.

    Attributes
    ----------
    store
        The table.
    parents
        The id of each track's parent, by the track's id.
    checked
        The doubtful places that the user has marked as fine.
    notes
        The user's notes, by frame.
    outlines
        All outlines, including those that only undo or redo would bring back.
    edits, done
        The history, and the number of its edits that are in effect. The rest can be redone.
    table_version
        A counter that rises whenever the rows, their derived columns or the parents change.
    about
        The parts of the result that edits do not change, such as the parameters and the drift.
        Its table is empty.
    """

    def __init__(self, tracking: Tracking) -> None:
        self.store = Store(tracking.table)
        self.parents = dict(tracking.parents)
        self.checked = set(tracking.checked)
        self.notes = dict(tracking.notes)
        self.edits, self.done = list(tracking.history.edits), tracking.history.done
        self.table_version = 0
        self.about = replace(tracking, table={})
        self.outlines = tracking.outlines.beyond(tracking.table)
        # Ids and outline keys that undo or redo can bring back must not be given out again.
        for edit in self.edits:
            self.store.next_id = max(self.store.next_id, int(np.max(edit.ids(), initial=-1)) + 1)
            self.outlines = self.outlines.beyond(edit.removed).beyond(edit.added)

    def tracking(self) -> Tracking:
        """Return a copy of the result in its current state."""
        return self.snapshot().tracking()

    def frozen(self) -> Tracking:
        """Return the current state for reading on any thread. Its table includes removed rows."""
        snapshot = self.snapshot()
        return replace(snapshot.about, table=snapshot.columns)

    def snapshot(self) -> Snapshot:
        """Capture the current state cheaply, for work on another thread."""
        about = replace(
            self.about,
            parents=dict(self.parents),
            checked=frozenset(self.checked),
            notes=dict(self.notes),
            history=History(tuple(self.edits), self.done),
            outlines=self.outlines,
        )
        return Snapshot(self.store.frozen(), about)

    def perform(self, edit: Edit) -> Step:
        """Apply a new edit and append it to the history, discarding any edits that were undone.

        Raises
        ------
        FastTrackError
            If the edit does not fit the table or the movie. Nothing is changed then.
        """
        if self.about.movie_shape is not None:
            check_frames(edit, self.about.movie_shape[0])
        stored = self.about.without_derived  # The history outlasts a change of the formulas.
        edit = replace(edit, removed=stored(edit.removed), added=stored(edit.added))
        lineage = LineageUpdate(self.store, self.parents, edit)
        rows = self._apply_rows(edit)
        if edit.outlines is not None:
            self.outlines = self.outlines.extended(edit.outlines)
        # Parents that the edit sets explicitly overrule those that follow from its rows.
        implied = parent_changes(self.parents, lineage.new_parents())
        edit = replace(edit, parents=implied | edit.parents)
        self._apply_parents_and_marks(edit)
        self.edits[self.done :] = [replace(edit, outlines=None)]
        self.done += 1
        return Step(edit, rows, is_new=True)

    def undo(self) -> Step:
        """Apply the inverse of the last edit that is in effect."""
        if not self.done:
            raise FastTrackError("there is nothing to undo")
        return self._replay(self.edits[self.done - 1].inverse(), -1)

    def redo(self) -> Step:
        """Apply again the edit that was last undone."""
        if self.done == len(self.edits):
            raise FastTrackError("there is nothing to redo")
        return self._replay(self.edits[self.done], 1)

    def configure(self, settings: Settings) -> None:
        """Take other settings, and derive the columns anew if they depend on the change."""
        before = self.about
        after = replace(before, settings=settings)
        derived_from = (
            (one.units, one.settings.columns, one.settings.plate_map) for one in (before, after)
        )
        if eq(*derived_from):
            self.about = after
            return
        self.store.rederive(
            lambda table: replace(before, table=table).with_settings(settings).table
        )
        self.about = after
        self.table_version += 1

    def _replay(self, edit: Edit, direction: int) -> Step:
        """Apply an edit from the history, and move through the history by `direction`, -1 or 1."""
        try:
            rows = self._apply_rows(edit)
        except FastTrackError as error:
            raise FastTrackError(
                f"another program has changed these tracks since “{edit.label}”: {error}"
            ) from None
        self._apply_parents_and_marks(edit)
        self.done += direction
        return Step(edit, rows, is_new=False)

    def _apply_rows(self, edit: Edit) -> Applied:
        return self.store.apply(replace(edit, added=self.about.with_derived(edit.added)))

    def _apply_parents_and_marks(self, edit: Edit) -> None:
        if edit.changes_rows or edit.parents:
            self.table_version += 1
        for child, (_, parent) in edit.parents.items():
            if parent is None:
                self.parents.pop(child, None)
            else:
                self.parents[child] = parent
        self.checked = (self.checked - set(edit.unchecked)) | set(edit.checked)
        if edit.settings:
            changes = {name: after for name, (_, after) in edit.settings.items()}
            self.configure(self.about.settings.changed(changes))
