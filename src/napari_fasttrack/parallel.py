"""Run work on a bounded pool of threads, and report how far it is."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from napari_fasttrack.errors import FastTrackError

T = TypeVar("T")
R = TypeVar("R")

_NAME = "fasttrack"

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
    function: Callable[[T], R], items: Iterable[T], *, threads: int | None = None
) -> Generator[R, None, None]:
    """Yield ``function(item)`` in order, drawing only a few ahead from `items`.

    Closing the generator drops the work that has not begun, and waits for the rest.
    """
    if threads is None:
        threads = core_count()
    if threads < 1:
        raise FastTrackError(f"threads must be at least 1, not {threads}")
    pending: deque[Future[R]] = deque()
    with _opencv_alone(), ThreadPoolExecutor(threads, thread_name_prefix=_NAME) as pool:
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def in_blocks(function: Callable[[slice], R], count: int, size: int) -> list[R]:
    """Call a function on each block of some rows, on all cores unless this is a pool's thread."""
    blocks = [slice(start, start + size) for start in range(0, count, size)]
    alone = len(blocks) < 2 or threading.current_thread().name.startswith(_NAME)
    return list(map(function, blocks) if alone else ordered_map(function, blocks))


@contextmanager
def _opencv_alone() -> Iterator[None]:
    """Stop OpenCV's own threads, which would spin on the cores that ours need."""
    import cv2

    before = cv2.getNumThreads()
    cv2.setNumThreads(0)
    try:
        yield
    finally:
        if before > 1:  # Or else another pool has stopped them, and will start them again.
            cv2.setNumThreads(before)
