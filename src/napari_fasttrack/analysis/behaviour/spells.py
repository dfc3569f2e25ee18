"""Intervals of time within tracks, and the time and the distance that they hold."""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.arrays import Booleans, Floats, Integers


class Spells(NamedTuple):
    """K intervals that do not overlap, in order of track and time.

    Their ends are fractional rows of `paths`: 7.25 is a quarter of the way from row 7 to row 8.
    """

    paths: Paths
    starts: Floats
    ends: Floats

    @classmethod
    def of_steps(cls, paths: Paths, is_in: Booleans) -> "Spells":
        """Join the steps that lead to the rows of an (N,) mask, which has no track's first."""
        changes = np.diff(np.r_[is_in, False].astype(np.int8))
        return cls(paths, *(np.flatnonzero(changes == sign).astype(float) for sign in (1, -1)))

    @classmethod
    def whole(cls, paths: Paths) -> "Spells":
        """Make one of each track."""
        return cls(paths, paths.starts.astype(float), paths.ends.astype(float))

    @property
    def tracks(self) -> Integers:
        """(K,) the index of each one's track."""
        return np.asarray(self.paths.tracks[self.starts.astype(np.int64)])

    def at(self, values: Floats) -> tuple[Floats, Floats]:
        """Interpolate (N,) values, such as the times, at the starts and at the ends."""
        return interpolated(values, self.starts), interpolated(values, self.ends)

    def covers(self) -> Booleans:
        """Tell for each of the N rows whether it lies in a spell, with its ends."""
        rows = np.arange(len(self.paths.times))
        return np.asarray(
            np.searchsorted(self.starts, rows, "right") > np.searchsorted(self.ends, rows)
        )

    def growth_of(self, values: Floats, starts: Floats, ends: Floats) -> Floats:
        """Return by how much rising (N,) values grow within the spells, in some ranges of rows."""
        firsts, lasts = self.at(values)
        totals = np.r_[0, (lasts - firsts).cumsum()]

        def up_to(rows: Floats) -> Floats:
            begun = np.searchsorted(self.starts, rows, "right")
            unfinished = np.r_[-np.inf, self.ends][begun] > rows
            rest = np.r_[0, lasts][begun] - interpolated(values, rows)
            return np.asarray(totals[begun] - np.where(unfinished, rest, 0))

        return up_to(ends) - up_to(starts)

    def count_in(self, starts: Floats, ends: Floats) -> Integers:
        """Count the spells that begin in each of some ranges of rows, which include no end."""
        return np.searchsorted(self.starts, ends) - np.searchsorted(self.starts, starts)


def interpolated(values: np.ndarray, rows: Floats) -> np.ndarray:
    """Look up (N,) values at fractional rows."""
    before = rows.astype(np.int64)
    after = np.minimum(before + 1, len(values) - 1)
    return np.asarray(values[before] + (rows - before) * (values[after] - values[before]))
