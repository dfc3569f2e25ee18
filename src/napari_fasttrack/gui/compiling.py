"""Keep the compiler off the GUI thread, where it would freeze the window."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from typing import Any

from napari.layers import Shapes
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
    threading.Thread(target=_warm_up).start()


def _warm_up() -> None:
    with suppress(RuntimeError):  # Python refuses new pools of threads once the user has quit.
        warm_up()
        Shapes()  # With its first such layer, a region's, napari compiles kernels of its own.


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
