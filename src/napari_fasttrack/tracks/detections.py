"""Collect the objects of a movie as they are found, without ever holding them twice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.tracks.outlines import START, Chains
from napari_fasttrack.tracks.table import Table, detection_table


class Gatherer:
    """Builds a table of `width` measurements, each column an array of its own."""

    def __init__(self, width: int) -> None:
        self.count, self._width = 0, width
        empty = detection_table(np.empty((0, width)), np.empty(0, np.int64))
        self._columns = {name: _Pile(values) for name, values in empty.items()}
        self._chains: tuple[_Pile, _Pile] | None = None

    def add(self, shapes: Floats, frames: Integers, share: float = 1) -> None:
        """Add rows, after which some `share` of the movie is done."""
        self.count += len(shapes)
        for name, values in detection_table(shapes[:, : self._width], frames).items():
            self._columns[name].add(values, share)

    def add_chains(self, chains: Chains, share: float = 1) -> None:
        """Add those rows' outlines."""
        heads, steps = self._chains = self._chains or (_Pile(chains.heads), _Pile(chains.steps))
        heads.add(chains.heads, share)[:, START] += len(steps.values)
        steps.add(chains.steps, share)

    def table(self) -> Table:
        """Return the rows so far."""
        return {name: pile.values for name, pile in self._columns.items()}

    def chains(self) -> Chains | None:
        """Return the outlines so far, if there are any."""
        return Chains(*(pile.values for pile in self._chains)) if self._chains else None


class _Pile:
    """An array that grows. Room that is never written to takes no memory."""

    def __init__(self, like: NDArray[Any]) -> None:
        self.values = self._room = np.empty_like(like[:0], order="C")

    def add(self, rows: NDArray[Any], share: float) -> NDArray[Any]:
        start, stop = len(self.values), len(self.values) + len(rows)
        if stop > len(self._room):
            room = int(1.5 * stop / max(share, 0.1))
            self._room = np.empty((room, *rows.shape[1:]), self._room.dtype)
            self._room[:start] = self.values
        self._room[start:stop], self.values = rows, self._room[:stop]
        return self._room[start:stop]
