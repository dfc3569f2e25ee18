"""Run work on a bounded pool of threads, and report its progress.

The package runs inside the user's process, so nothing here changes a setting of the whole process.
Above all, OpenCV's number of threads is left alone: changing it while another thread is inside
OpenCV crashes the process. The command line has a process of its own, and sets it once at the
start.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from napari_fasttrack.errors import FastTrackError

T = TypeVar("T")
R = TypeVar("R")

_THREAD_PREFIX = "fasttrack"
_own = threading.local()
"""In a pool's thread, `cores` is the number of cores that the thread may keep busy."""

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the frames done and the total. Raising stops the work."""


def silent(stage: str, done: int, total: int) -> None:
    """Ignore progress. This is the default `Progress`."""


def as_stage(name: str, progress: Progress) -> Progress:
    """Report the progress of some work under another name."""
    return lambda _, done, total: progress(name, done, total)


def core_count() -> int:
    """Count the cores that this process may use, which on a cluster is not all of the node's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def is_pool_thread() -> bool:
    """Tell whether this is one of `ordered_map`'s threads, which share the cores already."""
    return threading.current_thread().name.startswith(_THREAD_PREFIX)


def own_cores() -> int:
    """Count the cores that are this thread's to use: its share in a pool, and otherwise all."""
    return getattr(_own, "cores", 0) or core_count()


def ordered_map(
    function: Callable[[T], R],
    items: Iterable[T],
    *,
    threads: int | None = None,
    at_once: int | None = None,
) -> Generator[R, None, None]:
    """Yield ``function(item)`` in order, reading at most 2 · `threads` items ahead.

    Closing the generator cancels the work that has not begun, and waits for the rest. If
    memory allows only a few items `at_once`, there are that many threads, with more `own_cores`.
    """
    if threads is None:
        threads = core_count()
    if threads < 1:
        raise FastTrackError(f"threads must be at least 1, not {threads}")
    pending: deque[Future[R]] = deque()
    cores, threads = threads, min(threads, at_once or threads)
    share = partial(setattr, _own, "cores", cores // threads)
    with ThreadPoolExecutor(threads, _THREAD_PREFIX, initializer=share) as pool:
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
    """Call a function on slices of `size` rows out of `count`, and list the results in order.

    It uses all cores, unless it is called from a thread that already belongs to a pool.
    """
    blocks = [slice(start, start + size) for start in range(0, count, size)]
    is_serial = len(blocks) < 2 or is_pool_thread()
    return list(map(function, blocks) if is_serial else ordered_map(function, blocks))
