"""Where work runs: on this computer's cores, or on a dask.distributed cluster."""

import threading
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any, Protocol

from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.parallel import Progress, core_count

Task = Callable[[Any, Any, Progress], Any]
"""Called with what all tasks share, its own item, and where to report progress."""
Watcher = Callable[[dict[int, tuple[str, int, int]]], None]
"""Called a few times a second with the latest progress of each task. Raising stops them all."""

Outcomes = Generator[tuple[int, Any], None, None]

_TICK = 0.1


class Workers(Protocol):
    """Runs tasks."""

    def run(self, task: Task, items: Sequence[Any], watch: Watcher) -> Outcomes:
        """Yield each item's position and its result, or its exception, as they finish."""


@contextmanager
def workers(
    scheduler: str | None, shared: Any = None, most: int | None = None
) -> Iterator[Workers]:
    """Use the cluster at the address `scheduler`, or else up to `most` local threads."""
    if not scheduler:
        yield _Threads(shared, min(core_count(), most or core_count()))
        return
    try:
        import distributed
    except ImportError:
        raise FastTrackError('a cluster needs: pip install "napari-fasttrack[cluster]"') from None
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise FastTrackError(f"no dask scheduler at {scheduler}: {describe(error)}") from None
    with client:
        yield _Cluster(client, shared)


class _StoppedError(BaseException):
    """Unwinds a task, past its own handling of errors."""


class _Threads:
    def __init__(self, shared: Any, count: int) -> None:
        self._shared, self._count = shared, count

    def run(self, task: Task, items: Sequence[Any], watch: Watcher) -> Outcomes:
        latest: dict[int, tuple[str, int, int]] = {}
        stop = threading.Event()

        def report(number: int, stage: str, done: int, total: int) -> None:
            if stop.is_set():
                raise _StoppedError
            latest[number] = stage, done, total

        pool = ThreadPoolExecutor(self._count)
        try:
            pending = {
                pool.submit(task, self._shared, item, partial(report, number)): number
                for number, item in enumerate(items)
            }
            while pending:
                finished, _ = wait(pending, _TICK, FIRST_COMPLETED)
                for future in finished:
                    yield pending.pop(future), future.exception() or future.result()
                watch(latest.copy())
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


class _Cluster:
    """Runs tasks on dask. Those of a worker that dies are run again, so each must be repeatable."""

    def __init__(self, client: Any, shared: Any) -> None:
        self._client, self._topic = client, f"fasttrack-{uuid.uuid4().hex}"
        # It is submitted as a task, not scattered, so that dask can rebuild it if it is lost.
        self._shared = client.submit(_Box(shared).get, pure=False)
        self._latest: dict[int, tuple[str, int, int]] = {}
        client.subscribe_topic(self._topic, self._hear)

    def run(self, task: Task, items: Sequence[Any], watch: Watcher) -> Outcomes:
        import distributed

        pending = {
            self._client.submit(
                partial(_remote, task, item, self._topic, number), self._shared, pure=False
            ): number
            for number, item in enumerate(items)
        }
        try:
            while pending:
                try:
                    with self._client.as_current():
                        finished = distributed.wait(list(pending), _TICK, "FIRST_COMPLETED").done  # type: ignore[no-untyped-call]
                except TimeoutError:
                    finished = ()
                for future in finished:
                    if self._client.status != "running" or future.cancelled():
                        raise FastTrackError("the connection to the dask scheduler was lost")
                    try:
                        outcome = future.result()
                    except Exception as error:
                        outcome = error
                    yield pending.pop(future), outcome
                watch(self._latest.copy())
        finally:
            if pending and self._client.status == "running":
                self._client.cancel(list(pending))

    def _hear(self, event: Any) -> None:
        number, *progress = event[1]
        self._latest[number] = tuple(progress)


class _Box:
    """Keeps dask from looking inside a value for tasks."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def get(self) -> Any:
        return self._value


def _remote(task: Task, item: Any, topic: str, number: int, shared: Any) -> Any:
    import distributed

    worker, last = distributed.get_worker(), [0.0]

    def report(stage: str, done: int, total: int) -> None:
        if monotonic() - last[0] > 1:
            last[0] = monotonic()
            worker.log_event(topic, (number, stage, int(done), int(total)))

    return task(shared, item, report)
