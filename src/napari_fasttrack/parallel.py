"""Run work on a bounded pool of threads, and report how far it is."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from napari_fasttrack.errors import FastTrackError

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, its frames done and its frames in all. Raising stops the work."""


def silent(stage: str, done: int, total: int) -> None:
    """Report progress to nobody."""


def core_count() -> int:
    """Count the cores that this process may use, which on a cluster is not all of the node's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(
    function: Callable[[T], R], items: Iterable[T], *, threads: int | None = None, batch: int = 1
) -> Generator[R, None, None]:
    """Yield ``function(item)`` in order, drawing only a few batches ahead from `items`.

    Closing the generator drops the work that has not begun, and waits for the rest.
    """
    if threads is None:
        threads = core_count()
    if threads < 1:
        raise FastTrackError(f"threads must be at least 1, not {threads}")
    closed = threading.Event()

    def work(group: list[T]) -> list[R]:
        return [function(item) for item in group if not closed.is_set()]

    remaining = iter(items)
    pending: deque[Future[list[R]]] = deque()
    with ThreadPoolExecutor(threads, thread_name_prefix="fasttrack") as pool:
        try:
            while group := list(islice(remaining, batch)):
                pending.append(pool.submit(work, group))
                if len(pending) > 2 * threads:
                    yield from pending.popleft().result()
            while pending:
                yield from pending.popleft().result()
        finally:
            closed.set()
