"""Share out the compiling of kernels among processes, since numba uses only one core.

The first time that a kernel is not in numba's cache, helpers start to fill that. They take first
what the job is waiting for, and then what it will probably need. They end with this process, so a
job never waits for kernels that it does not use.

A helper must know a kernel's types without running it. They are listed in kernels.txt, in the order
in which a run needs them. ``python tests/kernel_list.py`` writes that file.
"""

import atexit
import gc
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from napari_fasttrack.parallel import core_count

KERNEL_LIST = Path(__file__).with_name("kernels.txt")
_MOST_HELPERS = 6
"""With more, the slowest kernel alone would set the time."""
_POLL_EVERY = 0.05
"""Seconds between looks into the cache, while a helper fills it."""


class _Team:
    """The helpers, and a folder in which empty files say how far each kernel is."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._board: Path | None = None
        self.helpers: list[subprocess.Popen[bytes]] = []

    def wait_for(self, name: str) -> None:
        """Return when a kernel is done, or when no helper is left."""
        board = self._start()
        (board / f"{name}.wanted").touch()
        while not (board / f"{name}.done").exists() and self._is_at_work():
            time.sleep(_POLL_EVERY)

    def _is_at_work(self) -> bool:
        return any(helper.poll() is None for helper in self.helpers)

    def _start(self) -> Path:
        with self._lock:
            if self._board is None:
                self._board = Path(tempfile.mkdtemp(prefix="napari-fasttrack-"))
                atexit.register(shutil.rmtree, self._board, ignore_errors=True)
                for _ in range(min(core_count(), _MOST_HELPERS)):
                    self.helpers.append(start_process(help_compile, str(self._board)))
            return self._board


_team: _Team | None = None


def share_compiling() -> None:
    """Leave compiling to helpers. A kernel that they do not cache is still compiled here.

    That also spares this process's warnings: numba swaps their filters and their handler while it
    compiles, which on a worker thread swallows the warnings of other threads.
    """
    global _team
    _team = _team or _Team()


def wait_for_helpers(name: str) -> None:
    """Have the helpers, if any, put a kernel into the cache."""
    if _team is not None:
        with suppress(OSError):  # There may be no room for a folder, or for another process.
            _team.wait_for(name)


def has_helpers() -> bool:
    """Tell whether any kernel has been missing, as in the first run of an installation."""
    return bool(_team and _team.helpers)


def start_process(function: Callable[..., None], *arguments: str) -> "subprocess.Popen[bytes]":
    """Call a function in a silent process, which ends when this one does."""
    name = function.__name__
    program = f"import sys; from {function.__module__} import {name}; {name}(*sys.argv[1:])"
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", program, *arguments],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # If it fails, we compile, and meet the same error here.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    atexit.register(process.wait)
    atexit.register(process.kill)
    return process


def warm_up() -> None:
    """Load every kernel, or else compile it."""
    for name, types in _listed().items():
        _compile(name, types)


def help_compile(folder: str) -> None:
    """Compile the kernels that no other helper has begun."""
    gc.disable()  # The compiler makes millions of objects, and keeps most of them.
    board, left = Path(folder), _listed()
    while left:
        name = max(left, key=lambda one: (board / f"{one}.wanted").exists())
        types = left.pop(name)
        with suppress(FileExistsError):
            (board / f"{name}.begun").touch(exist_ok=False)
            _compile(name, types)
            (board / f"{name}.done").touch()


def _listed() -> dict[str, str]:
    """Return the types of each kernel's arguments, as numba spells them."""
    return dict(line.split(" ", 1) for line in KERNEL_LIST.read_text("utf-8").splitlines())


def _compile(name: str, types: str) -> None:
    from numba.core.sigutils import normalize_signature

    module, _, function = name.rpartition(".")
    for signature in types.split(" | "):
        kernel = getattr(import_module(f"{__package__}.{module}"), function)
        kernel.compile(normalize_signature(signature)[0])
