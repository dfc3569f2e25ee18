"""Run work on a bounded pool of threads, and report how far it is.

We are a guest in the user's process, so nothing here changes a setting of the whole process. Above
all, OpenCV's number of threads is left alone: changing it while another thread is inside OpenCV
kills the process. The command line, whose process is our own, sets it once before any work.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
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
    with ThreadPoolExecutor(threads, thread_name_prefix=_NAME) as pool:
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
