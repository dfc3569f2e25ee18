"""Work off the GUI thread, of which only the latest request counts."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from qtpy.QtCore import QObject, Qt, Signal  # type: ignore[attr-defined]

from napari_fasttrack.parallel import Progress, silent

T = TypeVar("T")

_REPORT_EVERY = 0.1
"""Seconds between reports of progress. More would keep the GUI thread busy."""


class _StoppedError(Exception):
    """Unwinds a job that nobody waits for."""


class _Mailbox(QObject):
    """Calls functions on the GUI thread. It outlives every widget, so posting is always safe."""

    posted = Signal(object)  # type: ignore[call-arg, unused-ignore]

    def __init__(self) -> None:
        super().__init__()
        self.held: list[Callable[[], None]] | None = None
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def _call(self, function: Callable[[], None]) -> None:
        if self.held is None:
            function()
        else:
            self.held.append(function)


_mailbox = cache(_Mailbox)


@contextmanager
def holding_results() -> Iterator[None]:
    """Put off the callbacks of all lanes, so that events can be handled during an edit."""
    mailbox = _mailbox()
    outer, mailbox.held = mailbox.held, []
    try:
        yield
    finally:
        held, mailbox.held = mailbox.held, outer
        for function in held:
            mailbox.posted.emit(function)


class Lane:
    """Runs one job at a time. A new job replaces any that waits, so stale work never queues.

    The next job starts only when the GUI has taken the last one's result, so results cannot pile
    up either. All methods and callbacks run on the GUI thread.

    Parameters
    ----------
    failed
        Called with the error of a job that has no successor.
    progressed
        Called a few times a second while a job reports progress.
    """

    def __init__(self, failed: Callable[[Exception], None], progressed: Progress = silent) -> None:
        self._failed = failed
        self._progressed = progressed
        self._post = _mailbox().posted.emit
        self._waiting: tuple[Callable[[Progress], Any], Callable[[Any], None]] | None = None
        self._stop: threading.Event | None = None

    @property
    def busy(self) -> bool:
        """Whether a job is running, or still winding down."""
        return self._stop is not None

    def submit(self, job: Callable[[Progress], T], done: Callable[[T], None]) -> None:
        """Run `job` as soon as the running one ends, and hand its result to `done`."""
        self._waiting = job, done
        self._start_next()

    def cancel(self) -> None:
        """Drop the waiting job, and stop the running one at its next report of progress."""
        self._waiting = None
        if self._stop is not None:
            self._stop.set()

    def relayed(self, function: Callable[[T], None]) -> Callable[[T], None]:
        """Wrap a callback for a job's interim results, which are dropped once it is cancelled."""

        def deliver(value: T, stop: threading.Event | None) -> None:
            if stop is not None and not stop.is_set():
                function(value)

        return lambda value: self._post(partial(deliver, value, self._stop))

    def _start_next(self) -> None:
        if self._stop is None and self._waiting is not None:
            (job, done), self._waiting = self._waiting, None
            self._stop = threading.Event()
            threading.Thread(target=self._work, args=(job, done, self._stop)).start()

    def _work(
        self, job: Callable[[Progress], T], done: Callable[[T], None], stop: threading.Event
    ) -> None:
        reported = time.monotonic()

        def report(stage: str, count: int, total: int) -> None:
            if not stop.is_set():
                self._progressed(stage, count, total)

        def progress(stage: str, count: int, total: int) -> None:
            nonlocal reported
            if stop.is_set():
                raise _StoppedError
            # The GUI thread gives up the GIL hundreds of times in one redraw. Unless a loop in
            # Python hands it back, it waits 5 ms each time.
            time.sleep(0)
            if count == 0 or time.monotonic() - reported > _REPORT_EVERY:
                reported = time.monotonic()
                self._post(partial(report, stage, count, total))

        try:
            outcome = partial(done, job(progress))
        except Exception as error:
            outcome = partial(self._fail, error)
        self._post(partial(self._finish, outcome, stop))

    def _fail(self, error: Exception) -> None:
        if self._waiting is None and not self.busy:
            self._failed(error)

    def _finish(self, outcome: Callable[[], None], stop: threading.Event) -> None:
        self._stop = None
        try:
            if not stop.is_set():
                outcome()
        finally:
            self._start_next()
