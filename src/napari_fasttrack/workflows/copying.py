"""Give a result a new folder while it goes on being edited."""

import threading
from collections import deque
from concurrent.futures import Future
from pathlib import Path

from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.formats.fasttrack.journal import Entry, Journal
from napari_fasttrack.formats.fasttrack.result_folder import write_result


class Copy:
    """Writes a result, and then the steps taken since, on a thread that Python waits for at exit.

    Attributes
    ----------
    journal
        That of the new folder, once this has caught up; or what kept it from being written.
    has_later_steps
        Whether tracking.txt is behind the database.
    """

    def __init__(self, editor: Editor, folder: Path) -> None:
        self.journal: Future[Journal] = Future()
        self.has_later_steps = False
        self._frozen, self._folder = editor.frozen(), folder
        self._waiting: deque[Entry] = deque()
        self._lock = threading.Lock()
        threading.Thread(target=self._write, daemon=False).start()

    def take(self, entry: Entry) -> bool:
        """Queue a step. Returns False if it is too late, so that the step is the caller's."""
        with self._lock:
            self._waiting.append(entry)
            return not self.journal.done()

    def _write(self) -> None:
        try:
            tracking, rows = self._frozen()
            journal = Journal(write_result(tracking, self._folder), rows)
            while True:
                with self._lock:
                    if not self._waiting:
                        self.journal.set_result(journal)
                        return
                journal.commit(self._waiting.popleft())
                self.has_later_steps = True
        except Exception as error:
            self.journal.set_exception(error)
