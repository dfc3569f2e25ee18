"""Keep the compiler out of napari's process, and the wait for it off the GUI thread."""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from napari.layers.shapes import shapes
from napari.utils.colormaps import CyclicLabelColormap
from qtpy.QtCore import QEventLoop, Qt
from qtpy.QtWidgets import QApplication

from napari_fasttrack import jit
from napari_fasttrack.gui.background_work import holding_results
from napari_fasttrack.workflows.warming import warm_up

_REPAINT_EVERY = 0.1
"""Seconds."""


@cache
def compile_in_background() -> None:
    """Start on all kernels, so that they are usually ready before they are needed."""
    jit.compile_through(_aside)
    jit.compile_in(_compiler)
    threading.Thread(target=_warm_up).start()


def warm_up_napari() -> None:
    """Prepare the kernels that napari would compile for its first Shapes layer, a region's."""
    # A layer would do this too, but may only be made on the GUI thread.
    if warm_up_shapes := getattr(shapes, "warmup_numba_cache", None):
        warm_up_shapes()


def warm_up_labels() -> None:
    """Prepare the kernel with which napari colours labels of more than 16 bits.

    It runs on numba's own threads, so only the compiling process calls this.
    """
    CyclicLabelColormap(colors=["black", "red", "blue"]).map(np.zeros((2, 2), np.uint32))


@cache
def _compiler() -> "subprocess.Popen[bytes]":
    """Start a process that fills the caches, ours first and then napari's."""
    program = (
        f"from {warm_up.__module__} import warm_up; warm_up(); "
        f"from {__name__} import warm_up_napari, warm_up_labels; warm_up_napari(); warm_up_labels()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", program],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # If it fails, we compile, and meet the same error here.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    atexit.register(process.wait)
    atexit.register(process.kill)
    return process


def _warm_up() -> None:
    with suppress(RuntimeError):  # Python refuses new pools of threads once the user has quit.
        warm_up()
        if _compiler.cache_info().currsize:
            _compiler().wait()
        warm_up_napari()


def _aside(work: Callable[[], Any]) -> Any:
    """Let the GUI thread wait with a live window. Clicks and keys are taken afterwards."""
    if threading.current_thread() is not threading.main_thread() or not QApplication.instance():
        return work()
    QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
    try:
        with ThreadPoolExecutor(1) as pool, holding_results():
            outcome = pool.submit(work)
            while wait([outcome], _REPAINT_EVERY).not_done:
                QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    finally:
        QApplication.restoreOverrideCursor()
    return outcome.result()
