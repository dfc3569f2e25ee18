"""Correct a result, with every edit on disk by the time that it is made."""

import sqlite3
from pathlib import Path

import numpy as np
from psygnal import Signal

from napari_fasttrack.errors import FastTrackError, describe, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.fasttrack.annotation import annotation_text, read_annotation
from napari_fasttrack.formats.fasttrack.journal import ChangedElsewhereError, Journal
from napari_fasttrack.formats.fasttrack.result_folder import read_result, write_result
from napari_fasttrack.formats.fasttrack.text_follower import TextFollower
from napari_fasttrack.formats.fasttrack.tracking_db import Stored, write_tracking_db
from napari_fasttrack.formats.staging import is_writable
from napari_fasttrack.tracks.editing.edit import Edit
from napari_fasttrack.tracks.editing.editor import Editor, Step
from napari_fasttrack.tracks.editing.store import live_rows
from napari_fasttrack.tracks.table import ID, repeated_rows, row_count
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.storage import Origin, folder_to_keep

_WRITE_ERRORS = FastTrackError, OSError, sqlite3.Error


class Correction:
    """An `Editor` and its files. Where they cannot be written, it moves to the data folder.

    Parameters
    ----------
    stored
        Where the result stands, if anywhere.
    origin, name
        What a copy in the data folder is filed under. Without an origin nothing is ever written.
    """

    changed = Signal()
    """The table, the history, the notes or the place of the files has changed."""

    def __init__(
        self, tracking: Tracking, stored: Stored | None, origin: Origin | None, name: str = ""
    ) -> None:
        self.origin, self._name = origin, name
        self.version = 0
        """Counts the changes."""
        self._load(tracking, stored)

    @property
    def is_saved(self) -> bool:
        """Whether no edit is in memory alone."""
        return not self._unsaved

    def can_write(self) -> bool:
        """Tell whether the next edit will go into `folder`."""
        if self.folder is None or self._unsaved:
            return False
        database = self.folder / "tracking.db"
        return is_writable(self.folder) and (not database.exists() or is_writable(database))

    def perform(self, edit: Edit) -> Step:
        """Make an edit."""
        if not edit:
            raise FastTrackError(f"“{edit.label}” would change nothing")
        return self._keep(self.editor.perform(edit))

    def undo(self) -> Step:
        """Take back the last edit."""
        return self._keep(self.editor.undo())

    def redo(self) -> Step:
        """Make again the edit that was last undone."""
        return self._keep(self.editor.redo())

    def set_note(self, frame: int, text: str) -> None:
        """Write a frame's note; an empty one is removed."""
        notes = self.editor.notes
        try:
            path = self._writable_folder() / "annotation.txt"
            if path.exists():  # Another viewer's notes on other frames stay.
                notes = read_annotation(path)
            with replacing(path) as draft:
                draft.write_text(annotation_text(notes | {frame: text}), "utf-8", newline="\n")
            failure = None
        except _WRITE_ERRORS as error:
            failure = error
        self.editor.notes = {at: note for at, note in (notes | {frame: text}).items() if note}
        if failure:
            self._move(failure)
        self._announce()

    def flush(self) -> None:
        """Wait for tracking.txt to catch up."""
        if self._text is not None:
            self._text.flush()

    def _load(self, tracking: Tracking, stored: Stored | None) -> None:
        if len(twice := repeated_rows(tracking.table)):
            ids = tracking.table[ID].copy()
            ids[twice] = ids.max() + 1 + np.arange(len(twice))
            tracking, stored = tracking.with_table(tracking.table | {ID: ids}), None
            warn(f"{len(twice)} rows that repeat an id within their frame were given new ids")
        self.editor = Editor(tracking)
        self._unsaved = False
        self._attach(stored, np.arange(row_count(tracking.table)))
        if self._text is not None and self.editor.edits and self.can_write():
            self._text.follow(self.editor)  # A crash may have left it behind.

    def _attach(self, stored: Stored | None, rows: np.ndarray) -> None:
        self.folder: Path | None = stored.folder if stored else None
        self._journal = Journal(stored, rows) if stored and stored.rowids is not None else None
        self._text = TextFollower(self._journal) if self._journal else None

    def _keep(self, step: Step) -> Step:
        try:
            self._commit(step)
        except ChangedElsewhereError:
            self._reload()
        except _WRITE_ERRORS as error:
            self._move(error)
        self._announce()
        return step

    def _commit(self, step: Step) -> None:
        folder = self._writable_folder()
        path = folder / "tracking.db"
        if self._journal is not None:
            self._journal.commit(step, self.editor)
        elif path.exists():
            raise ChangedElsewhereError
        else:  # An old FastTrack's result has only the text.
            with replacing(path) as draft:
                stored = write_tracking_db(self.editor.tracking(), draft, folder, lambda: None)
            self._attach(stored, live_rows(self.editor.store.frozen()))
        assert self._text is not None
        self._text.follow(self.editor)

    def _writable_folder(self) -> Path:
        if self.folder is None or self._unsaved:
            raise FastTrackError("these tracks have no result folder of their own")
        if not self.can_write():
            state = "read-only" if self.folder.exists() else "gone"
            raise FastTrackError(f"{self.folder} is {state}")
        return self.folder

    def _reload(self) -> None:
        assert self.folder is not None
        try:
            self._load(*read_result(self.folder))
        except _WRITE_ERRORS as error:
            self._move(error)
            return
        self._announce()
        raise FastTrackError(
            "this result was changed elsewhere, in another viewer or by a new run. It has been "
            "read again, without your last edit: make that again if it is still needed"
        )

    def _move(self, reason: Exception) -> None:
        if self.origin is None:
            return
        folder = folder_to_keep(self.folder or self.origin, self._name)
        try:
            stored = write_result(self.editor.tracking(), folder)
        except _WRITE_ERRORS as error:
            self._unsaved = True
            warn(f"Your corrections are NOT SAVED: {describe(reason)}, and {describe(error)}")
            return
        self._unsaved = False
        self._attach(stored, live_rows(self.editor.store.frozen()))
        warn(f"Your corrections are kept in {folder}, because {describe(reason)}")

    def _announce(self) -> None:
        self.version += 1
        self.changed.emit()
