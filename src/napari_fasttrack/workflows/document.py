"""An open result, in which every edit is saved as it is made.

`Document.perform` is where the API and the viewer hand in a planned `Edit` (see `editing` for the
whole path). It has the `Editor` apply the edit, commits the step to ``tracking.db`` through a
`Journal`, and emits `changed`. ``tracking.txt`` is rewritten in the background.

If the result's folder cannot be written, the result is copied to the user's data folder, and is
edited there from then on. That is called a *move* below. If the move fails too, the edits wait in
memory, and each later edit tries both places again.
"""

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
from napari_fasttrack.formats.fasttrack.settings_file import write_settings
from napari_fasttrack.formats.fasttrack.text_follower import TextFollower
from napari_fasttrack.formats.fasttrack.tracking_db import Stored, write_tracking_db
from napari_fasttrack.formats.staging import is_writable
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import ID, repeated_rows, row_count
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.copying import Copy
from napari_fasttrack.workflows.storage import Origin, folder_to_keep

_WRITE_ERRORS = FastTrackError, OSError, sqlite3.Error
"""The exceptions that mean that a folder cannot be written."""
_UNDOABLE = {"zones": "the zones", "plate_map": "the plate map"}
"""The settings that are drawn or loaded, and so cannot simply be typed again."""
_BACKGROUND_MOVE_ROWS = 100_000
"""A result with more rows than this may be moved in the background. A smaller one is written too
quickly to be worth it."""


class Document:
    """An `Editor` together with the files in which its result is stored.

    Parameters
    ----------
    stored
        The folder and database that `tracking` was read from or written to, if any.
    origin, name
        What the result came from, and its name, which determine its place in the data folder.
        Without an origin it is never moved, so without `stored` too it exists in memory only.

    Attributes
    ----------
    editor
        The result's current state. It is replaced if the result has to be read again.
    folder
        The folder in which the result is stored, if any.
    version
        A counter that rises whenever `changed` is emitted.
    in_background
        Whether edits may go on while a large result is moved. If so, call `poll` periodically.
    """

    changed = Signal()
    """Emitted when the table, the history, the notes or the folder has changed."""
    configured = Signal()
    """Emitted when the settings have changed."""

    def __init__(
        self, tracking: Tracking, stored: Stored | None, origin: Origin | None, name: str = ""
    ) -> None:
        self.origin, self._name = origin, name
        self.in_background = False
        self._moving: tuple[Copy, Exception] | None = None
        """The copy that is in progress, and the error that made it necessary."""
        self.version = 0
        self._load(tracking, stored)

    @property
    def is_saved(self) -> bool:
        """False while edits wait in memory because neither folder could be written."""
        return not self._unsaved

    @property
    def is_moving(self) -> bool:
        """Whether the result is being copied to the data folder."""
        return self._moving is not None

    def can_write(self) -> bool:
        """Tell whether the next edit will go into `folder`."""
        return not self._unsaved and self.folder is not None and _is_writable_result(self.folder)

    def perform(self, edit: Edit) -> Step:
        """Apply an edit, add it to the history and save it.

        Raises
        ------
        FastTrackError
            If the edit is empty or does not fit the table. Also if another program has changed the
            stored result, which is then read again without this edit.
        """
        if not edit:
            raise FastTrackError(f"“{edit.label}” would change nothing")
        return self._record(self.editor.perform(edit))

    def undo(self) -> Step:
        """Undo the last edit, and save that."""
        return self._record(self.editor.undo())

    def redo(self) -> Step:
        """Redo the edit that was last undone, and save that."""
        return self._record(self.editor.redo())

    def set_note(self, frame: int, text: str) -> None:
        """Save the note of a frame. Empty text removes the note."""
        self._finish_move()
        self._waiting_notes[frame] = text = storable(text)
        notes = self.editor.notes | {frame: text}
        self.editor.notes = {at: note for at, note in notes.items() if note}
        self._save(self._write_waiting)
        self._emit_changed()

    def configure(self, settings: Settings) -> None:
        """Take and save other settings. Only those in `_UNDOABLE` are part of the history."""
        before = self.editor.about.settings
        pairs = {name: (getattr(before, name), getattr(settings, name)) for name in _UNDOABLE}
        if changes := {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}:
            label = f"Change {' and '.join(_UNDOABLE[name] for name in changes)}"
            self.perform(Edit(label, settings=changes, automatic=True))
        if settings == self.editor.about.settings:
            return
        self._finish_move()
        version = self.editor.table_version
        self.editor.configure(settings)
        self._are_settings_waiting = True
        self._save(self._write_waiting)
        if self.editor.table_version != version:
            self._emit_changed()
        self.configured.emit()

    def flush(self) -> None:
        """Try again to save any unsaved edits, and wait for all background writing to end."""
        if self._unsaved and self._moving is None:
            self._save(self._write_waiting)
            self._emit_changed()
        self._finish_move()
        if self._text is not None:
            self._text.flush()

    def poll(self) -> None:
        """Switch to the new folder if a background move has ended. This does not wait."""
        if self._moving is not None and self._moving[0].journal.done():
            self._finish_move()
            self._emit_changed()

    def _load(self, tracking: Tracking, stored: Stored | None) -> None:
        if len(repeated := repeated_rows(tracking.table)):
            ids = tracking.table[ID].copy()
            ids[repeated] = ids.max() + 1 + np.arange(len(repeated))
            tracking, stored = tracking.with_table(tracking.table | {ID: ids}), None
            warn(f"{len(repeated)} rows that repeat an id within their frame were given new ids")
        self.editor = Editor(tracking)
        self._unsaved = False
        self._waiting_steps: list[Entry] = []
        self._waiting_notes: Notes = {}
        self._are_settings_waiting = False
        self.folder: Path | None = stored.folder if stored else None
        rows = np.arange(row_count(tracking.table))
        self._attach(Journal(stored, rows) if stored and stored.rowids is not None else None)
        if self._text is not None and self.editor.edits and self.can_write():
            self._text.follow(self.editor)  # After a crash, tracking.txt may be out of date.

    def _attach(self, journal: Journal | None) -> None:
        self._journal, self._text = journal, TextFollower(journal) if journal else None

    def _record(self, step: Step) -> Step:
        """Save a step that the editor has just taken, and emit `changed`."""
        self._are_settings_waiting |= bool(step.edit.settings)
        self._save_step(step)
        if step.edit.settings:
            self.configured.emit()
        return step

    def _save_step(self, step: Step) -> None:
        entry = Entry.of(step, self.editor)
        if self._moving is not None and self._moving[0].take(entry):
            self._waiting_steps.append(entry)  # It is needed again if the move fails.
            self._emit_changed()
            return
        self._finish_move()
        self._waiting_steps.append(entry)
        if not (self.in_background and self._journal and self.can_write()):
            self._save(self._write_waiting)
            self._emit_changed()
            return
        with ThreadPoolExecutor(1) as pool:  # Listeners redraw while the step is being written.
            written = pool.submit(self._write_waiting)
            self._emit_changed()
        if written.exception():
            self._save(written.result)  # This raises the exception again, where it is handled.
            self._emit_changed()

    def _save(self, write: Callable[[], None]) -> None:
        """Call `write`. If that fails, read the result again or move it to the data folder."""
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
        """Write the steps, notes and settings that are not yet in the result's own folder."""
        folder, steps = self._writable_folder(), self._waiting_steps
        path, has_steps = folder / "tracking.db", bool(steps)
        # A result of an old version of FastTrack has only tracking.txt, and needs a database.
        if self._journal is None and not path.exists():
            snapshot = self.editor.snapshot()
            with replacing(path) as draft:
                stored = write_tracking_db(snapshot.tracking(), draft, folder, lambda: None)
            self._attach(Journal(stored, snapshot.rows))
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
        if self._are_settings_waiting:
            write_settings(self.editor.about.settings, folder)
            self._are_settings_waiting = False

    def _writable_folder(self) -> Path:
        if self.folder is None:
            raise FastTrackError("these tracks have no result folder of their own")
        if not _is_writable_result(self.folder):
            state = "read-only" if self.folder.exists() else "gone"
            raise FastTrackError(f"{self.folder} is {state}")
        return self.folder

    def _reload(self) -> None:
        """Read the result again after another program changed it, and refuse the last edit."""
        assert self.folder is not None
        try:
            self._load(*read_result(self.folder))
        except _WRITE_ERRORS as error:
            self._move(error)
            return
        self._emit_changed()
        raise FastTrackError(
            "this result was changed elsewhere, in another viewer or by a new run. It has been "
            "read again, without your last edit: make that again if it is still needed"
        )

    def _move(self, reason: Exception) -> None:
        """Start to copy the result to the data folder, and wait for that unless it is large."""
        if self.origin is None:
            self._waiting_steps, self._waiting_notes = [], {}
            return
        folder = folder_to_keep(self.folder or self.origin, self._name)
        self._moving = Copy(self.editor, folder), reason
        if not (self.in_background and self.editor.store.count > _BACKGROUND_MOVE_ROWS):
            self._finish_move()

    def _finish_move(self) -> None:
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

    def _emit_changed(self) -> None:
        self.version += 1
        self.changed.emit()


def _is_writable_result(folder: Path) -> bool:
    database = folder / "tracking.db"
    return is_writable(folder) and (not database.exists() or is_writable(database))
