"""Tracks as paths in space and time, in base units: their steps, turns, lengths and drift."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.sorting import runs_of
from napari_fasttrack.tracks.table import FRAME, ID, Table, positions
from napari_fasttrack.units import Units
from napari_fasttrack.vectors import Vectors


@dataclass(frozen=True)
class Paths:
    """N rows of M tracks, in order of id and frame."""

    ids: Integers
    """(M,) the id of each track."""
    starts: Integers
    """(M,) each track's first row."""
    counts: Integers
    """(M,) each track's number of rows."""
    frames: Integers
    times: Floats
    places: Vectors
    """(N,) positions, with y downward."""

    @classmethod
    def of(cls, table: Table, rows: Integers, units: Units) -> "Paths":
        """Take some rows of a table, which are given in order of id and frame."""
        ids, frames, (width, height, _) = table[ID][rows], table[FRAME][rows], units.voxel
        starts, counts = runs_of(ids)
        places = positions(table)[rows]
        places = places.stretched((width, height, width)[: places.dimensions])
        return cls(ids[starts], starts, counts, frames, units.times(frames) * 1.0, places)

    @cached_property
    def ends(self) -> Integers:
        """(M,) each track's last row."""
        return self.starts + self.counts - 1

    @cached_property
    def tracks(self) -> Integers:
        """(N,) the index of each row's track."""
        return np.arange(len(self.ids)).repeat(self.counts)

    @cached_property
    def moves(self) -> Vectors:
        """(N,) the step that leads to each row, which is NaN in a track's first."""
        return self.places.each(self._differences)

    @cached_property
    def durations(self) -> Floats:
        """(N,) the time that each of `moves` takes."""
        return self._differences(self.times)

    @cached_property
    def speeds(self) -> Floats:
        """(N,) the speed of each of `moves`."""
        return ratio(abs(self.moves), self.durations)

    @cached_property
    def turning(self) -> Floats:
        """(N,) the angle from the previous move, in degrees anticlockwise on the screen.

        In 3D a turn has no sense, and is from 0 to 180.
        """
        if self.moves.dimensions == 3:
            before = self.moves.each(lambda along: np.roll(along, 1))
            cosines = ratio(before.dot(self.moves), abs(before) * abs(self.moves))
            return np.asarray(np.degrees(np.arccos(cosines.clip(-1, 1))))
        moves = self.moves.planar
        turns = np.roll(moves, 1) * moves.conj()
        return np.asarray(np.degrees(np.where(turns == 0, np.nan, np.angle(turns))))

    @cached_property
    def stride(self) -> int:
        """The commonest number of frames from one row of a track to the next."""
        steps = self._differences(self.frames * 1.0)
        lengths, counts = np.unique(steps[steps > 0], return_counts=True)
        return int(lengths[counts.argmax()]) if len(lengths) else 1

    @cached_property
    def extents(self) -> Table:
        """The duration, lengths, speed and straightness of each track."""
        duration = self.times[self.ends] - self.times[self.starts]
        path, net = (
            self.sums(abs(self.moves)),
            abs(self.places[self.ends] - self.places[self.starts]),
        )
        lengths = {"duration": duration, "path_length": path, "displacement": net}
        return lengths | {"speed": ratio(path, duration), "straightness": ratio(net, path)}

    def sums(self, values: np.ndarray) -> Floats:
        """Sum (N,) values over each track, leaving out NaN."""
        return np.add.reduceat(np.where(np.isnan(values), 0.0, values), self.starts)

    def means(self, values: Floats) -> Floats:
        """Average (N,) values over each track, leaving out NaN."""
        return ratio(self.sums(values), self.sums(~np.isnan(values)))

    def without_drift(self) -> "Paths":
        """Subtract the running sum of the objects' mean velocity (Crocker and Grier 1996).

        A step across a gap counts for each interval that it spans.
        """
        times, rows = np.unique(self.times), np.flatnonzero(self.durations > 0)
        at = np.searchsorted(times, self.times)

        def during_steps(values: np.ndarray) -> Floats:
            begun, ended = (np.bincount(at[one], values, len(times)) for one in (rows - 1, rows))
            return (begun - ended).cumsum()[:-1]

        counts = during_steps(np.ones(len(rows)))
        weights = (counts > 0) / counts.clip(1) * np.diff(times)
        shifts = (self.moves[rows] / self.durations[rows]).each(during_steps) * weights
        drift = shifts.each(lambda along: np.r_[0, along.cumsum()])
        return replace(self, places=self.places - drift[at])

    def _differences(self, values: np.ndarray) -> np.ndarray:
        differences = np.diff(values, prepend=0)
        differences[self.starts] = np.nan
        return differences


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> Floats:
    """Divide, with NaN where the denominator is not above 0."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))


def known_mean(values: Floats) -> float:
    """Average the values that are not NaN. Without any, it is NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
