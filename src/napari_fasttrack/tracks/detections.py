"""The detections of a movie before they are linked, and their collection in growing arrays."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.contours import START, Chains
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.limits import check_objects_per_frame, check_row_count
from napari_fasttrack.tracks.memory import usable_memory
from napari_fasttrack.tracks.outline_file import OutlineFile
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.run_lengths import Codes
from napari_fasttrack.tracks.table import FRAME, OUTLINE, SHAPE_COLUMNS, Table, row_count, take

_CAPACITY_FACTOR = 1.5
"""A column is allocated at this multiple of its extrapolated final size, to make copying rare."""
_MIN_FRACTION_DONE = 0.1
"""In that extrapolation, at least this fraction of the movie counts as done, since the first few
frames predict the rest badly."""
_MIN_FRAMES_DONE = 20
"""In the check of memory, at least this number of frames counts as done, so that one noisy frame at
the start does not get the movie refused."""


@dataclass(frozen=True)
class Detections:
    """The objects of a range of frames, not yet linked."""

    table: Table
    """In order of frame, and within a frame in the order of OpenCV's contours."""
    drift: Drift | None
    lost: tuple[int, ...]
    """Frames that could not be decoded."""
    chains: Chains | None = None
    """The rows' contours, if the detections are still to be repaired."""
    odd: tuple[int, ...] = ()
    """Frames that are blank, or lit by a flash."""
    steps: tuple[int, ...] = ()
    """Frames at which the illumination changes abruptly."""
    outlines: Outlines = field(default_factory=Outlines)
    drafts: Outlines = field(default_factory=Outlines)
    """The outlines that repairs have made, in the table's coordinates and not yet measured. A row
    refers to one of these by the negative of its key."""
    frames: range | None = None
    """The frames that were searched, if that is known."""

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
        The number of frames that will be processed.
    advice
        What a refusal tells the user to change.
    outlines_on_disk
        Whether the outlines are kept in a temporary file, and not in memory.
    """

    def __init__(self, frame_count: int, advice: str, *, outlines_on_disk: bool = False) -> None:
        self.count = 0
        self._file = OutlineFile() if outlines_on_disk else None
        self._frame_count, self._advice, self._memory = frame_count, advice, usable_memory()
        self._columns: dict[str, _GrowingArray] = {}
        self._chains: tuple[_GrowingArray, _GrowingArray] | None = None
        self._sizes = _GrowingArray(np.empty(0, np.int64))
        self._runs = _GrowingArray(np.empty(0, np.uint8))

    def add(self, rows: Table, done: int, codes: Codes | None = None) -> None:
        """Append the rows of one or more whole frames.

        Parameters
        ----------
        done
            The number of frames that have been processed, including these.
        codes
            The rows' outlines, if those are kept.
        """
        check_objects_per_frame(rows[FRAME], self._advice)
        count, fraction_done = row_count(rows), done / self._frame_count
        held = codes if codes is not None and self._file is None else ()
        size = sum(array.nbytes for array in (*rows.values(), *held))
        expected = (self.count + count) * self._frame_count // max(done, _MIN_FRAMES_DONE)
        check_row_count(expected, size / max(count, 1), self._memory, self._advice)
        if codes is not None:
            rows = rows | {OUTLINE: Outlines().keys_for(row_count(rows)) + self.count}
            if self._file is not None:
                self._file.add(codes)
            else:
                self._sizes.add(codes.sizes, fraction_done)
                self._runs.add(codes.data, fraction_done)
        self.count += row_count(rows)
        self._columns = self._columns or {name: _GrowingArray(rows[name]) for name in rows}
        for name, values in rows.items():
            self._columns[name].add(values, fraction_done)

    def add_chains(self, chains: Chains, done: int) -> None:
        """Append the contours of the rows that were just added. `done` is as for `add`."""
        fraction_done = done / self._frame_count
        if self._chains is None:
            self._chains = _GrowingArray(chains.heads), _GrowingArray(chains.steps)
        heads, steps = self._chains
        new_heads = heads.add(chains.heads, fraction_done)
        new_heads[:, START] += len(steps.values)
        steps.add(chains.steps, fraction_done)

    def table(self) -> Table:
        """Return the rows so far."""
        if self._columns:
            return {name: column.values for name, column in self._columns.items()}
        empty: Table = {name: np.empty(0) for name in SHAPE_COLUMNS}
        return empty | {FRAME: np.empty(0, np.int64)}

    def outlines(self) -> Outlines:
        """Return the outlines so far."""
        if self._file is not None:
            return self._file.outlines()
        return Outlines().extended(Codes(self._sizes.values, self._runs.values))

    def chains(self) -> Chains | None:
        """Return the contours so far, if there are any."""
        return Chains(*(array.values for array in self._chains)) if self._chains else None


class _GrowingArray:
    """An array that can be appended to. Spare capacity takes no physical memory until written."""

    def __init__(self, like: NDArray[Any]) -> None:
        self.values = self._buffer = np.empty_like(like[:0], order="C")

    def add(self, rows: NDArray[Any], fraction_done: float) -> NDArray[Any]:
        """Append rows, and return a view of them in the array."""
        start, stop = len(self.values), len(self.values) + len(rows)
        if stop > len(self._buffer):
            capacity = int(_CAPACITY_FACTOR * stop / max(fraction_done, _MIN_FRACTION_DONE))
            self._buffer = np.empty((capacity, *rows.shape[1:]), self._buffer.dtype)
            self._buffer[:start] = self.values
        self._buffer[start:stop], self.values = rows, self._buffer[:stop]
        return self._buffer[start:stop]
