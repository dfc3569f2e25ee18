"""Detections in order of track and frame, with the velocities and mean appearances that this gives.

In this *track order*, a row's successor in its track is the next row. The models of the global
linker all number their rows so. `OrderedTracks.rows` converts to the table's order, by frame.
"""

from typing import Literal

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.densities import median_or, sample_of
from napari_fasttrack.linking.models.features import Features
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.vectors import Vectors

Side = Literal["before", "after"]
"""The side of a detection, in time, on which its track is looked at."""

_DEFAULT_STEPS_PER_FIELD = 100
"""Where no track has a step yet, the field is assumed to be 100 typical steps wide."""
_MIN_STEP = 1e-4
"""The least typical step, as a share of the field's width, since lengths are divided by it."""


class OrderedTracks:
    """The tracks that (N,) `ids` make of the rows of `features`.

    Every method takes rows in track order, and every (N,) attribute is in that order.
    """

    def __init__(self, features: Features, ids: Integers) -> None:
        rows = ordered_by(ids, features.frames)
        self.rows = rows
        """(N,) for each row in track order, the row of the table."""
        self.first_rows = np.flatnonzero(np.r_[True, np.diff(ids.take(rows)) != 0])
        """The first row of each track."""
        self.frames: Integers = features.frames.take(rows)
        self.places: Vectors = features.places[rows]
        """(N,) positions, in px."""
        self.dimensions = self.places.dimensions
        self.flow = None if features.flow is None else features.flow[rows]
        """(N,) the local flow in px per frame, if there is one."""
        lengths = np.diff(self.first_rows, append=len(rows))
        self.first = np.repeat(self.first_rows, lengths)
        """(N,) the first row of each row's track."""
        self.last = np.repeat(self.first_rows + lengths - 1, lengths)
        """(N,) the last row of each row's track."""
        self.body_length = features.body_length
        """The median length of an object, in px; 0 if shapes are unknown."""
        self._track_ids = ids[rows[self.first_rows]]
        self._headings = features.headings
        self._appearance_counts, self._appearance_sums = features.cumulative_appearance(rows)

        self.sample = sample_of(np.arange(len(rows)))
        """The rows to which models are fitted."""
        speeds = abs(self.velocity(self.sample, "before"))
        median_speed = median_or(speeds, features.extent / _DEFAULT_STEPS_PER_FIELD)
        self.step = max(median_speed, features.extent * _MIN_STEP)
        """The typical step: the median displacement per frame relative to the flow, in px."""

    def first_row_from(self, ids: Integers, frames: Integers) -> Integers:
        """Find the first row of each of (M,) tracks at or after each of (M,) frames.

        The result is -1 unless the track has rows both before that frame and from it on.
        """
        span = max(self.frames.max(), frames.max(initial=0)) + 1
        row_ids = np.repeat(self._track_ids, np.diff(self.first_rows, append=len(self.rows)))
        keys = row_ids * span + self.frames
        rows = np.searchsorted(keys, ids * span + frames).clip(max=len(keys) - 1)
        is_found = (keys[rows] // span == ids) & (self.frames[rows] >= frames)
        return np.where(is_found & (self.first[rows] < rows), rows, -1)

    def turn(self, earlier: Integers, later: Integers) -> Floats:
        """Return the change of heading between (M,) pairs of rows, from 0 to π; NaN if unknown."""
        change = self._headings[self.rows[later]] - self._headings[self.rows[earlier]]
        return np.asarray(abs(change - 2 * np.pi * np.rint(change / (2 * np.pi))))

    def velocity(self, rows: Integers, side: Side) -> Vectors:
        """Return the velocity over the step before or after (M,) rows, in px per frame.

        It is relative to the flow, and NaN where the track has no such step.
        """
        ends, offset = (self.first, -1) if side == "before" else (self.last, 1)
        is_end = ends[rows] == rows
        neighbours = rows + offset * ~is_end
        time = np.where(is_end, np.nan, self.frames[neighbours] - self.frames[rows])
        velocity = (self.places[neighbours] - self.places[rows]) * (1 / time)
        if self.flow is not None:
            velocity -= self.flow[np.minimum(rows, neighbours)]
        return velocity

    def mean_appearance(self, rows: Integers, side: Side, window: int) -> tuple[Floats, Integers]:
        """Average the appearance over up to `window` detections that end or begin with (M,) rows.

        Returns the (K, M) means of the K features, and the (M,) numbers of detections in them.
        """
        counts, sums = self._appearance_counts, self._appearance_sums
        if side == "before":
            high = counts[rows + 1]
            low = np.maximum(high - window, counts[self.first[rows]])
        else:
            low = counts[rows]
            high = np.minimum(low + window, counts[self.last[rows] + 1])
        totals = np.ascontiguousarray((sums.take(high, axis=0) - sums.take(low, axis=0)).T)
        return totals / np.maximum(high - low, 1), high - low
