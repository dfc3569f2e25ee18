"""Keep tracking.txt in step with tracking.db, without making an edit wait for it."""

import shutil
import sqlite3
import threading
from collections.abc import Iterator

from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.store import live_rows
from napari_fasttrack.errors import FastTrackError, describe, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.fasttrack.journal import ChangedElsewhereError, Journal
from napari_fasttrack.formats.fasttrack.tracking_db import read_about, reading, write_about
from napari_fasttrack.formats.fasttrack.tracking_txt import checksum, text_blocks, write_blocks
from napari_fasttrack.formats.staging import archive_name
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import Table

_PAUSE = 0.1
"""The time without an edit, in seconds, after which the text is written."""
_PAUSE_PER_ROW = 1e-6
"""The further wait for each row, in seconds, since a large table is costly to write."""


class _OvertakenError(Exception):
    """A later edit has made this text out of date."""


class TextFollower:
    """Rewrites the text on a thread, which Python waits for before it exits."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._path = journal.path.with_name("tracking.txt")
        self._timer: threading.Timer | None = None
        self._writing = threading.Lock()

    def follow(self, editor: Editor) -> None:
        """Write the table as it now stands, once the edits pause."""
        if self._timer is not None:
            self._timer.cancel()
        state = editor.store.frozen(), dict(editor.parents), self._journal.revision
        pause = _PAUSE + _PAUSE_PER_ROW * editor.store.count
        self._timer = threading.Timer(pause, self._write, state)
        self._timer.daemon = False
        self._timer.start()

    def flush(self) -> None:
        """Return when the text is up to date."""
        timer, self._timer = self._timer, None
        if timer is not None:
            timer.cancel()
            self._write(*timer.args)
            timer.join()

    def _write(self, frozen: Table, parents: Parents, revision: str) -> None:
        journal, path = self._journal, self._path

        def blocks() -> Iterator[bytes]:
            for block in text_blocks(frozen, parents, live_rows(frozen)):
                if journal.revision != revision:
                    raise _OvertakenError
                yield block

        try:
            with self._writing:
                with reading(journal.path) as db:
                    about = read_about(db, journal.path)
                if about.get("revision") != revision:
                    return
                ours, present = about.get("textChecksums", []), path.exists() and checksum(path)
                if about.get("textRevision") == revision and ours[0] == present:
                    return
                if path.exists() and present not in ours:  # It may hold someone's own changes.
                    shutil.copy2(path, archive_name(path.with_suffix(""), ".txt"))
                with replacing(path) as draft:
                    written = write_blocks(blocks(), draft)
                    # Keep both checksums, so that after a crash either text is known as ours.
                    with journal.transaction() as db:
                        write_about(db, textRevision=revision, textChecksums=[written, present])
        except (_OvertakenError, ChangedElsewhereError):
            pass
        except (FastTrackError, OSError, sqlite3.Error) as error:
            if journal.path.exists():
                warn(f"tracking.txt is behind tracking.db, which has every edit: {describe(error)}")
