"""How much memory the process may still use, and what the user is told when it runs out."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

from napari_fasttrack.errors import FastTrackError

_MEMBERSHIP = Path("/proc/self/cgroup")
"""The file in which Linux lists the control groups of this process."""
_CGROUPS = Path("/sys/fs/cgroup")
"""The folder in which Linux publishes the limits of each control group."""
_OUT_OF_MEMORY_TEXTS = ("can't start new thread", "Insufficient memory")
"""Python's threads and OpenCV report a failed allocation in these words, not with MemoryError."""


def usable_memory() -> int:
    """Return the bytes that a job may allocate.

    That is the least of the physical memory and of what is left under the limits of the process's
    control groups (a container, or a cluster's job) and of ``ulimit -v`` and ``ulimit -d``.
    """
    used = psutil.Process().memory_info()
    budgets = [psutil.virtual_memory().total, *(limit - used.rss for limit in _cgroup_limits())]
    if sys.platform == "linux":  # Windows has no such limits, and macOS does not enforce them.
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                budgets.append(limit - taken)
    return max(int(min(budgets)), 0)


def _cgroup_limits() -> Iterator[int]:
    """Yield the memory limits of the process's control group and of its ancestors, in bytes."""
    try:
        lines = _MEMBERSHIP.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:  # Version 2 has one hierarchy for all controllers.
            root, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _CGROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            # A container sees only part of the hierarchy, and "max" stands for no limit.
            with suppress(OSError, ValueError):
                yield int((root / folder / name).read_text(encoding="ascii"))


def gigabytes(size: float) -> str:
    """Format a number of bytes as gigabytes, for a message."""
    return f"{size / 1e9:,.1f} GB"


@contextmanager
def reporting_exhausted_memory() -> Iterator[None]:
    """Turn a failed allocation into a `FastTrackError`. This also serves as a decorator."""
    try:
        yield
    except FastTrackError:
        raise
    except Exception as error:
        has_telltale_text = any(text in str(error) for text in _OUT_OF_MEMORY_TEXTS)
        if not (isinstance(error, MemoryError) or has_telltale_text):
            raise
        raise FastTrackError(
            "there is not enough memory for this; use fewer frames or objects, or allow the "
            "process more memory"
        ) from None
