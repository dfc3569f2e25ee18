"""Correct a result, with every edit on disk by the time that it is made."""

import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from psygnal import Signal

from napari_fasttrack.editing.editor import Editor, Step
from napari_fasttrack.errors import FastTrackError, describe, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.fasttrack.annotation import Notes, change_notes, storable
from napari_fasttrack.formats.fasttrack.journal import ChangedElsewhereError, Entry, Journal
from napari_fasttrack.formats.fasttrack.result_folder import read_result
from napari_fasttrack.formats.fasttrack.text_follower import TextFollower
from napari_fasttrack.formats.fasttrack.tracking_db import Stored, write_tracking_db
from napari_fasttrack.formats.staging import is_writable
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import ID, repeated_rows, row_count
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.copying import Copy
from napari_fasttrack.workflows.storage import Origin, folder_to_keep

_WRITE_ERRORS = FastTrackError, OSError, sqlite3.Error
_LARGE = 100_000
"""Rows. A smaller result is written in a moment."""


class Document:
    """An `Editor` and its files. Where they cannot be written, it moves to the data folder.

    If that fails too, the changes wait in memory, and each later one tries both places again.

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
        return not self._unsaved and self.folder is not None and _is_writable_result(self.folder)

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
        self._waiting_notes[frame] = text = storable(text)
        notes = self.editor.notes | {frame: text}
        self.editor.notes = {at: note for at, note in notes.items() if note}
        self._save(self._write_waiting)
        self._announce()

    def flush(self) -> None:
        """Wait for all files to catch up."""
        if self._unsaved and self._moving is None:
            self._save(self._write_waiting)
            self._announce()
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
        self._waiting_steps: list[Entry] = []
        self._waiting_notes: Notes = {}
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
            self._waiting_steps.append(entry)  # It is needed again if the move fails.
            self._announce()
            return step
        self._arrive()
        self._waiting_steps.append(entry)
        if not (self.in_background and self._journal and self.can_write()):
            self._save(self._write_waiting)
            self._announce()
            return step
        with ThreadPoolExecutor(1) as pool:  # The layers are redrawn while the disk is at work.
            written = pool.submit(self._write_waiting)
            self._announce()
        if written.exception():
            self._save(written.result)
            self._announce()
        return step

    def _save(self, write: Callable[[], None]) -> None:
        """Write the waiting changes, and fall back on the data folder."""
        try:
            write()
        except ChangedElsewhereError:
            if self._unsaved:  # Reading the result again would discard more than the last edit.
                self._move(FastTrackError(f"{self.folder} was changed elsewhere meanwhile"))
            else:
                self._reload()
        except _WRITE_ERRORS as error:
            self._move(error)
        else:
            if self._unsaved:
                self._unsaved = False
                warn(f"All your corrections are now saved in {self.folder}")

    def _write_waiting(self) -> None:
        """Write the steps and the notes that are not yet in the result's own folder."""
        folder, steps = self._writable_folder(), self._waiting_steps
        path, has_steps = folder / "tracking.db", bool(steps)
        if self._journal is None and not path.exists():  # An old FastTrack's has only the text.
            tracking, rows = self.editor.frozen()()
            with replacing(path) as draft:
                stored = write_tracking_db(tracking, draft, folder, lambda: None)
            self._attach(Journal(stored, rows))
            steps.clear()
        while steps:
            if self._journal is None:
                raise ChangedElsewhereError
            self._journal.commit(steps[0])
            del steps[0]
        if has_steps and self._text is not None:
            self._text.follow(self.editor)
        if self._waiting_notes:
            self.editor.notes = change_notes(folder, self._waiting_notes)
            self._waiting_notes = {}

    def _writable_folder(self) -> Path:
        if self.folder is None:
            raise FastTrackError("these tracks have no result folder of their own")
        if not _is_writable_result(self.folder):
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
            self._waiting_steps, self._waiting_notes = [], {}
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
        self._waiting_steps, self._waiting_notes = [], {}
        self._attach(journal)
        if copy.has_later_steps:
            assert self._text is not None
            self._text.follow(self.editor)
        warn(f"Your corrections are kept in {self.folder}, because {describe(reason)}")

    def _announce(self) -> None:
        self.version += 1
        self.changed.emit()


def _is_writable_result(folder: Path) -> bool:
    database = folder / "tracking.db"
    return is_writable(folder) and (not database.exists() or is_writable(database))
