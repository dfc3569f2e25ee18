"""What the benchmarks share: movies of any size, a clock that leaves out painting, and tables."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path

import cv2
import numpy as np

DATA = Path(os.environ.get("FASTTRACK_TEST_DATA", Path(__file__).parents[2] / "shared/data"))


def wandering(
    objects: int, frames: int, size: int | tuple[int, int], margin: int = 20
) -> np.ndarray:
    """Return (T, N, 3): the x, y and course of objects that wander and bounce off the walls."""
    rng = np.random.default_rng(0)
    course = rng.uniform(0, 2 * np.pi, objects) + rng.normal(0, 0.1, (frames, objects)).cumsum(0)
    steps = 2 * np.stack([np.cos(course), np.sin(course)], axis=2)
    span = np.subtract(size, 2 * margin)
    folded = (rng.uniform(0, span, (objects, 2)) + steps.cumsum(0)) % (2 * span) - span
    steps *= np.sign(folded)
    return np.dstack([margin + abs(folded), np.arctan2(steps[..., 1], steps[..., 0])])


def draw_movie(paths: np.ndarray, side: int) -> np.ndarray:
    """Draw the result of `wandering` as dark ellipses on a noisy, light floor."""
    noise = np.random.default_rng(0).integers(195, 206, (7, side, side), np.uint8)
    movie = noise[np.arange(len(paths)) % len(noise)]
    for frame, objects in zip(movie, paths, strict=True):
        for x, y, course in objects:
            cv2.ellipse(frame, ((x, y), (20, 7), np.degrees(course)), 70, -1)
    return movie


def milliseconds(action: Callable[[], object], done: Callable[[], bool] = lambda: True) -> float:
    """Time an action in a viewer until `done`, with Qt's events but without painting."""
    from qtpy.QtCore import QEvent
    from qtpy.QtWidgets import QApplication

    started = time.perf_counter()
    action()
    while not done():
        QApplication.sendPostedEvents(None, QEvent.Type.MetaCall)
        time.sleep(0.0002)
    elapsed = time.perf_counter() - started
    QApplication.processEvents()
    return 1000 * elapsed


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, and the machine that it was measured on."""
    for row in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print(f"\n{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")


def spread(times: Sequence[float]) -> tuple[str, str]:
    """Give the median and the slowest of some times."""
    return f"{np.median(times):.0f} ms", f"{max(times):.0f} ms"
