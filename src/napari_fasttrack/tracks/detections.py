"""The objects of a movie before they are linked, collected without ever holding them twice."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.contours import START, Chains
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.limits import check_objects_per_frame, check_row_count
from napari_fasttrack.tracks.memory import usable_memory
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.run_lengths import Codes
from napari_fasttrack.tracks.table import FRAME, OUTLINE, SHAPE_COLUMNS, Table, row_count, take

_SPARE_ROOM, _LEAST_SHARE = 1.5, 0.1
"""A column gets this many times the room that the frames so far foretell. The first few frames
foretell badly, so they count as at least this share of the movie."""
_LEAST_SAMPLE = 20
"""The rows of a whole movie are extrapolated as if at least this many frames had been seen, so that
one noisy frame at the start does not get the movie refused."""


@dataclass(frozen=True)
class Detections:
    """The objects of a run of frames, not yet linked."""

    table: Table
    """In order of frame, and within a frame in the order of OpenCV's contours."""
    drift: Drift | None
    lost: tuple[int, ...]
    """Frames that could not be decoded."""
    chains: Chains | None = None
    """The rows' contours, if the detections are still to be repaired."""
    odd: tuple[int, ...] = ()
    """Frames that are blank or flashed."""
    steps: tuple[int, ...] = ()
    """Frames from which the light is suddenly different."""
    outlines: Outlines = field(default_factory=Outlines)
    drafts: Outlines = field(default_factory=Outlines)
    """The outlines that repairs have made, in the table's coordinates and not yet measured. Their
    rows have their keys negated."""

    def without(self, frames: Integers) -> "Detections":
        """Leave out the rows of some frames."""
        if not len(frames):
            return self
        kept = ~np.isin(self.table[FRAME], frames)
        chains = self.chains and self.chains.where(kept)
        return replace(self, table=take(self.table, kept), chains=chains)


class DetectionsBuilder:
    """Collects rows as they are found, each column in an array of its own.

    It refuses a frame with too many objects, and a movie whose rows would not fit in memory, as
    soon as that can be foreseen.

    Parameters
    ----------
    frame_count
        The number of frames that will be gone through.
    advice
        What a refusal tells the user to change.
    """

    def __init__(self, frame_count: int, advice: str) -> None:
        self.count = 0
        self._frame_count, self._advice, self._memory = frame_count, advice, usable_memory()
        self._columns: dict[str, _GrowingArray] = {}
        self._chains: tuple[_GrowingArray, _GrowingArray] | None = None
        self._sizes, self._runs = (
            _GrowingArray(np.empty(0, np.int64)),
            _GrowingArray(np.empty(0, np.uint8)),
        )

    def add(self, rows: Table, done: int, codes: Codes | None = None) -> None:
        """Add the rows of whole frames and perhaps their outlines; `done` frames are then in."""
        check_objects_per_frame(rows[FRAME], self._advice)
        count, share = row_count(rows), done / self._frame_count
        size = sum(array.nbytes for array in (*rows.values(), *(codes or ())))
        expected = (self.count + count) * self._frame_count // max(done, _LEAST_SAMPLE)
        check_row_count(expected, size / max(count, 1), self._memory, self._advice)
        if codes is not None:
            rows = rows | {OUTLINE: Outlines().keys_for(row_count(rows)) + self.count}
            self._sizes.add(codes.sizes, share)
            self._runs.add(codes.data, share)
        self.count += row_count(rows)
        self._columns = self._columns or {name: _GrowingArray(rows[name]) for name in rows}
        for name, values in rows.items():
            self._columns[name].add(values, share)

    def add_chains(self, chains: Chains, done: int) -> None:
        """Add those rows' contours."""
        share = done / self._frame_count
        heads, steps = self._chains = self._chains or (
            _GrowingArray(chains.heads),
            _GrowingArray(chains.steps),
        )
        heads.add(chains.heads, share)[:, START] += len(steps.values)
        steps.add(chains.steps, share)

    def table(self) -> Table:
        """Return the rows so far."""
        empty: Table = {name: np.empty(0) for name in SHAPE_COLUMNS} | {
            FRAME: np.empty(0, np.int64)
        }
        return {name: column.values for name, column in self._columns.items()} or empty

    def outlines(self) -> Outlines:
        """Return the outlines so far."""
        return Outlines().extended(Codes(self._sizes.values, self._runs.values))

    def chains(self) -> Chains | None:
        """Return the contours so far, if there are any."""
        return Chains(*(array.values for array in self._chains)) if self._chains else None


class _GrowingArray:
    """An array that grows. Room that is never written to takes no memory."""

    def __init__(self, like: NDArray[Any]) -> None:
        self.values = self._room = np.empty_like(like[:0], order="C")

    def add(self, rows: NDArray[Any], share: float) -> NDArray[Any]:
        start, stop = len(self.values), len(self.values) + len(rows)
        if stop > len(self._room):
            room = int(_SPARE_ROOM * stop / max(share, _LEAST_SHARE))
            self._room = np.empty((room, *rows.shape[1:]), self._room.dtype)
            self._room[:start] = self.values
        self._room[start:stop], self.values = rows, self._room[:stop]
        return self._room[start:stop]
