"""Copy a result to a new folder in the background, while it goes on being edited."""

import threading
from collections import deque
from concurrent.futures import Future
from pathlib import Path

from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.formats.fasttrack.journal import Entry, Journal
from napari_fasttrack.formats.fasttrack.result_folder import write_result


class Copy:
    """Writes a snapshot of a result, and then the edits that have been made since the snapshot.

    The work starts at once, on a thread that Python waits for at exit.

    Attributes
    ----------
    journal
        A future for the journal of the new folder. It is done when all queued edits are written,
        or holds the exception that stopped the copy.
    has_later_steps
        Whether edits were written after the snapshot, so that tracking.txt is behind the database.
    """

    def __init__(self, editor: Editor, folder: Path) -> None:
        self.journal: Future[Journal] = Future()
        self.has_later_steps = False
        self._snapshot, self._folder = editor.snapshot(), folder
        self._waiting: deque[Entry] = deque()
        self._lock = threading.Lock()
        threading.Thread(target=self._write, daemon=False).start()

    def take(self, entry: Entry) -> bool:
        """Queue an edit. Return False if the copy has ended, and the caller must write the edit."""
        with self._lock:
            self._waiting.append(entry)
            return not self.journal.done()

    def _write(self) -> None:
        try:
            stored = write_result(self._snapshot.tracking(), self._folder)
            journal = Journal(stored, self._snapshot.rows)
            while True:
                with self._lock:
                    if not self._waiting:
                        self.journal.set_result(journal)
                        return
                journal.commit(self._waiting.popleft())
                self.has_later_steps = True
        except Exception as error:
            self.journal.set_exception(error)
