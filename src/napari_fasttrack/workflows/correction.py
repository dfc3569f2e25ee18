"""Correct a result, with every edit on disk by the time that it is made."""

import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from psygnal import Signal

from napari_fasttrack.errors import FastTrackError, describe, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.fasttrack.annotation import annotation_text, read_annotation
from napari_fasttrack.formats.fasttrack.journal import ChangedElsewhereError, Entry, Journal
from napari_fasttrack.formats.fasttrack.result_folder import read_result
from napari_fasttrack.formats.fasttrack.text_follower import TextFollower
from napari_fasttrack.formats.fasttrack.tracking_db import Stored, write_tracking_db
from napari_fasttrack.formats.staging import is_writable
from napari_fasttrack.tracks.editing.edit import Edit
from napari_fasttrack.tracks.editing.editor import Editor, Step
from napari_fasttrack.tracks.table import ID, repeated_rows, row_count
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.copying import Copy
from napari_fasttrack.workflows.storage import Origin, folder_to_keep

_WRITE_ERRORS = FastTrackError, OSError, sqlite3.Error
_LARGE = 100_000
"""Rows. A smaller result is written in a moment."""


class Correction:
    """An `Editor` and its files. Where they cannot be written, it moves to the data folder.

    Parameters
    ----------
    stored
        Where the result stands, if anywhere.
    origin, name
        What a copy in the data folder is filed under. Without an origin nothing is ever written.

    Attributes
    ----------
    in_background
        Whether edits may go on while a large result moves. Then `poll` must be called now and then.
    """

    changed = Signal()
    """The table, the history, the notes or the place of the files has changed."""

    def __init__(
        self, tracking: Tracking, stored: Stored | None, origin: Origin | None, name: str = ""
    ) -> None:
        self.origin, self._name = origin, name
        self.in_background = False
        self._moving: tuple[Copy, Exception] | None = None
        self.version = 0
        """Counts the changes."""
        self._load(tracking, stored)

    @property
    def is_saved(self) -> bool:
        """Whether no edit is in memory alone."""
        return not self._unsaved

    @property
    def is_moving(self) -> bool:
        """Whether the result is still on its way to the data folder."""
        return self._moving is not None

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
        self._arrive()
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
        """Wait for all files to catch up."""
        self._arrive()
        if self._text is not None:
            self._text.flush()

    def poll(self) -> None:
        """See whether a move has ended."""
        if self._moving is not None and self._moving[0].journal.done():
            self._arrive()
            self._announce()

    def _load(self, tracking: Tracking, stored: Stored | None) -> None:
        if len(twice := repeated_rows(tracking.table)):
            ids = tracking.table[ID].copy()
            ids[twice] = ids.max() + 1 + np.arange(len(twice))
            tracking, stored = tracking.with_table(tracking.table | {ID: ids}), None
            warn(f"{len(twice)} rows that repeat an id within their frame were given new ids")
        self.editor = Editor(tracking)
        self._unsaved = False
        self.folder: Path | None = stored.folder if stored else None
        rows = np.arange(row_count(tracking.table))
        self._attach(Journal(stored, rows) if stored and stored.rowids is not None else None)
        if self._text is not None and self.editor.edits and self.can_write():
            self._text.follow(self.editor)  # A crash may have left it behind.

    def _attach(self, journal: Journal | None) -> None:
        self._journal, self._text = journal, TextFollower(journal) if journal else None

    def _keep(self, step: Step) -> Step:
        entry = Entry.of(step, self.editor)
        if self._moving is not None and self._moving[0].take(entry):
            self._announce()
            return step
        self._arrive()
        if not (self.in_background and self._journal and self.can_write()):
            self._save(partial(self._commit, entry))
            self._announce()
            return step
        with ThreadPoolExecutor(1) as pool:  # The layers are redrawn while the disk is at work.
            committed = pool.submit(self._commit, entry)
            self._announce()
        if committed.exception():
            self._save(committed.result)
            self._announce()
        return step

    def _save(self, commit: Callable[[], None]) -> None:
        try:
            commit()
        except ChangedElsewhereError:
            self._reload()
        except _WRITE_ERRORS as error:
            self._move(error)

    def _commit(self, entry: Entry) -> None:
        folder = self._writable_folder()
        path = folder / "tracking.db"
        if self._journal is not None:
            self._journal.commit(entry)
        elif path.exists():
            raise ChangedElsewhereError
        else:  # An old FastTrack's result has only the text.
            tracking, rows = self.editor.frozen()()
            with replacing(path) as draft:
                stored = write_tracking_db(tracking, draft, folder, lambda: None)
            self._attach(Journal(stored, rows))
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
        self._moving = Copy(self.editor, folder), reason
        if not (self.in_background and self.editor.store.count > _LARGE):
            self._arrive()

    def _arrive(self) -> None:
        """Wait for any move to end, and work in the new folder from then on."""
        if self._moving is None:
            return
        (copy, reason), self._moving = self._moving, None
        try:
            journal = copy.journal.result()
        except (*_WRITE_ERRORS, MemoryError) as error:
            self._unsaved = True
            warn(f"Your corrections are NOT SAVED: {describe(reason)}, and {describe(error)}")
            return
        self._unsaved, self.folder = False, journal.path.parent
        self._attach(journal)
        if copy.has_later_steps:
            assert self._text is not None
            self._text.follow(self.editor)
        warn(f"Your corrections are kept in {self.folder}, because {describe(reason)}")

    def _announce(self) -> None:
        self.version += 1
        self.changed.emit()
