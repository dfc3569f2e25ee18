"""Rough tracks of the frames that a run has done so far, by which a user can cancel it early.

They are linked with first estimates of the parameters, and without repairs or divisions.
"""

import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from napari_fasttrack.linking.pipeline import provisional_ids
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.table import FRAME, ID, Table, row_count, take
from napari_fasttrack.workflows.detecting import detect_movie, finder_for
from napari_fasttrack.workflows.setup import Setup

_FIRST_WAIT = 0.5
"""Seconds of detection before the first glimpse."""
_LEAST_FRAMES = 3
"""Fewer frames would show no tracks to speak of."""
_GROWTH = 1.5
"""Each glimpse has this many times the rows of the last, so that together they cost no more than
linking the largest three times."""
_MOST_ROWS = 30_000
"""The glimpses end at this number of rows, which are linked and drawn in about 0.2 s."""

Display = Callable[[Table], None]
"""Takes tracks as they lie on the raw frames. It is called on the run's own thread."""


class _ShownError(Exception):
    """Ends a detection that was only for a glimpse."""


class Glimpses:
    """Links the rows found so far from time to time, and hands the tracks to a display."""

    def __init__(self, display: Display, progress: Progress) -> None:
        self._display, self._progress = display, progress
        self._due = time.monotonic() + _FIRST_WAIT
        self._shown_rows = 0

    def ahead_of_run(self, movie: Movie, setup: Setup, threads: int | None) -> None:
        """Give the first glimpse now, before a long step that precedes detection."""

        def watch(table: Table, drift: Drift | None, done: int) -> None:
            if self._is_due(done):
                self.watch(table, drift, done)
                raise _ShownError

        finder = finder_for(setup.parameters, setup.background)
        with suppress(_ShownError):
            detect_movie(movie, finder, threads=threads, progress=self._progress, watch=watch)

    def watch(self, table: Table, drift: Drift | None, done: int) -> None:
        """Take the rows of the first `done` frames, and show their tracks if it is time."""
        rows = row_count(table)
        if (
            self._is_due(done)
            and _GROWTH * self._shown_rows < rows
            and self._shown_rows < _MOST_ROWS
        ):
            self._shown_rows = rows
            last = max(table[FRAME][min(rows, _MOST_ROWS) - 1], table[FRAME][0] + _LEAST_FRAMES - 1)
            table = take(table, slice(np.searchsorted(table[FRAME], last, "right")))
            table |= {ID: provisional_ids(table, silent)}
            self._display(drift.on_raw_frames(table) if drift else table)

    def _is_due(self, done: int) -> bool:
        return done >= _LEAST_FRAMES and time.monotonic() >= self._due
