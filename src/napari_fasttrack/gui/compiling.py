"""Keep the compiler out of napari's process, and the wait for it off the GUI thread."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from napari.layers.shapes import shapes
from napari.utils.colormaps import CyclicLabelColormap
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QApplication, QProgressBar

from napari_fasttrack import jit
from napari_fasttrack.compiling import run_in_process, warm_up
from napari_fasttrack.gui.background_work import holding_results

_REPAINT_EVERY = 0.1
"""Seconds between repaints of the window while the GUI thread waits for a kernel."""
_POLL_MILLISECONDS = 500
"""How often a `CompilingBar` is updated."""

_progress = [0, 0]
"""The number of kernels that are ready and of all kernels; zeros unless they are being compiled."""


class CompilingBar(QProgressBar):
    """Shows how far the compiler has got, and is hidden while it has nothing to do."""

    def __init__(self) -> None:
        super().__init__()
        self.setFormat("Getting ready, on first use only: %p%")
        self.setToolTip("The plugin is being compiled for this computer. You can already use it.")
        self.hide()
        timer = QTimer(self)
        timer.timeout.connect(self._refresh)
        timer.start(_POLL_MILLISECONDS)

    def _refresh(self) -> None:
        ready, total = _progress
        self.setRange(0, total)
        self.setValue(ready)
        self.setVisible(total > 0)


@cache
def compile_in_background() -> None:
    """Start compiling all kernels, so that they are usually ready before they are needed."""
    jit.run_first_calls_with(_run_off_gui_thread)
    threading.Thread(target=_warm_up).start()


def warm_up_napari() -> None:
    """Prepare the kernels that napari would compile for its first Shapes layer, a region's."""
    # A layer would do this too, but may only be made on the GUI thread.
    if warm_up_shapes := getattr(shapes, "warmup_numba_cache", None):
        warm_up_shapes()


def fill_caches() -> None:
    """Compile our kernels, and those of napari's that our layers need."""
    warm_up()
    warm_up_napari()
    # This one colours labels of more than 16 bits. It runs on numba's own threads.
    CyclicLabelColormap(colors=["black", "red", "blue"]).map(np.zeros((2, 2), np.uint32))


def _note_progress(ready: int, total: int) -> None:
    _progress[:] = ready, total


def _warm_up() -> None:
    """Compile in another process, since the compiler would hold the GIL here. Then load."""
    # There may be no room for another process, and Python refuses threads once the user has quit.
    with suppress(OSError, RuntimeError):
        try:
            run_in_process(fill_caches, _note_progress)
        finally:
            _note_progress(0, 0)
        if threading.main_thread().is_alive():
            warm_up()
            warm_up_napari()


def _run_off_gui_thread(work: Callable[[], Any]) -> Any:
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
