"""What is known of some detections, whichever tracks they are in."""

import numpy as np

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.tracks.table import (
    FRAME,
    HEADING,
    INTENSITY,
    MAJOR,
    MINOR,
    SHARED,
    Table,
    X,
    Y,
    body_length,
    pixel_counts,
    positions,
)

HALF_PIXEL = 0.5
"""Added to a half-axis, which is 0 for a single row of pixels."""


class Features:
    """The places, directions and appearance of a table's rows."""

    def __init__(self, table: Table) -> None:
        self.frames, self.headings = table[FRAME], table[HEADING]
        self.places: Complex = positions(table)
        self.flow: Complex | None = None
        """How far each row's neighbourhood moves until the next frame, if objects go with it."""
        self.extent = max(np.ptp(table[X]), np.ptp(table[Y])) or 1.0
        self.size = body_length(table)
        """The typical length of an object; 0 if shapes are unknown."""
        # A part of a merged blob says nothing about how its object looks.
        self._alone = table[SHARED] == 0 if SHARED in table else np.ones(len(self.frames), bool)
        self._appearance = _log_appearance(table)
        self._patchy = np.flatnonzero(~np.isfinite(self._appearance).all(axis=0))

    def running_appearance(self, rows: Integers) -> tuple[Integers, Floats]:
        """Count the rows that show their object alone, in some order, and sum up how those look.

        Both begin with 0. Unknown values are taken from the rows around.
        """
        alone, seen = self._alone.take(rows), np.zeros(len(rows) + 1, np.int64)
        alone.cumsum(out=seen[1:])
        sums = np.zeros((seen[-1] + 1, self._appearance.shape[1]))
        self._appearance.take(rows[alone], axis=0, out=sums[1:], mode="clip")
        for feature in self._patchy:
            known = np.flatnonzero(np.isfinite(values := self._appearance[rows, feature]))
            sums[1:, feature] = np.interp(np.flatnonzero(alone), known, values[known])
        return seen, sums.cumsum(axis=0, out=sums)


def _log_appearance(table: Table) -> Floats:
    """Return (N, K) logarithms of size, elongation and contrast, those that are mostly known."""
    with np.errstate(all="ignore"):
        features = [
            np.log(pixel_counts(table)),
            np.log((table[MAJOR] + HALF_PIXEL) / (table[MINOR] + HALF_PIXEL)),
            *([np.log(table[INTENSITY].astype(float))] if INTENSITY in table else []),
        ]
    known = [values for values in features if np.isfinite(values).mean() > 0.5]
    return np.column_stack([np.empty((len(table[FRAME]), 0)), *known])
