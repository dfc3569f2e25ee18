"""Compile the numba kernels in advance, so that a user does not wait for them."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable

import numpy as np

from napari_fasttrack.analysis.behaviour.rests import bouts
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.formats.fasttrack.tracking_txt import text_blocks
from napari_fasttrack.jit import watching_compiler
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import ArrayStack
from napari_fasttrack.parameters import Parameters, pinned
from napari_fasttrack.tracks.table import track_order
from napari_fasttrack.workflows.setup import set_up
from napari_fasttrack.workflows.tracking import track_movie

_POLL_SECONDS = 0.1
"""How often to check whether the compiling process or the user's own has ended."""
_MARK = "kernels"
"""Begins the compiling process's reports, which tells them from what libraries may print."""


def warm_up() -> None:
    """Load every kernel from numba's cache, or else compile it, by tracking two bars that cross."""
    frames = np.zeros((12, 16, 64), np.uint8)
    for t, frame in enumerate(frames):
        frame[3:8, 4 * t : 4 * t + 12] = frame[7:12, 50 - 4 * t : 62 - 4 * t] = 255
    movie = Movie(ArrayStack(frames))
    plain = Parameters(background_method="none", background_tone="dark", keep_outlines="yes")
    full = plain.replace(split_dip=0.5, split_neck=0.5, linker="global", split_by_tracks="yes")
    in_arena = plain.replace(arenas=["rectangle(0, 0, 64, 16)", "landmarks()"], per_arena=1)
    for parameters in (full, in_arena, plain):
        tracking = track_movie(movie, set_up(movie, pinned(parameters)), threads=1)
        b"".join(text_blocks(tracking.table, tracking.parents))
    paths = Paths.of(tracking.table, track_order(tracking.table), tracking.units)
    bouts(paths, paths.places, np.ones(len(paths.times)), shortest=1.0)


def run_in_process(function: Callable[[], None], report: Callable[[int, int], None]) -> None:
    """Call a module's function in a silent process. Wait until it ends, or until the user quits.

    What `watching_compiler` reports there is passed on to `report`, on another thread.
    """
    program = (
        f"from {function.__module__} import {function.__name__} as work\n"
        f"from {watching_compiler.__module__} import {watching_compiler.__name__} as watching\n"
        f"with watching(lambda *counts: print({_MARK!r}, *counts, flush=True)): work()"
    )

    def pass_on(lines: Iterable[bytes]) -> None:
        for words in map(bytes.split, lines):
            if words[:1] == [_MARK.encode()]:
                report(int(words[1]), int(words[2]))

    with subprocess.Popen(
        [sys.executable, "-P", "-c", program],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # If compiling fails there, the same error is met here.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    ) as process:
        (reader := threading.Thread(target=pass_on, args=[process.stdout])).start()
        while process.poll() is None and threading.main_thread().is_alive():
            time.sleep(_POLL_SECONDS)
        process.kill()
        reader.join()
