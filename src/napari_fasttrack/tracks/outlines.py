"""The exact pixels of every detection, as they lie on the raw movie.

A row names its outline in the column `OUTLINE`, by a key that no change of its id or its place
touches. Outlines are only ever added: a redrawn object gets a new key, so undoing that edit only
has to bring back the old row.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Bytes, Integers
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.run_lengths import Codes, Runs, decode, decode_runs
from napari_fasttrack.tracks.table import NO_OUTLINE, OUTLINE, Table, row_count

_BLOCK = 1024
"""Outlines that are stored and read together: few enough to read for one frame at each step."""


class Block(NamedTuple):
    """The outlines of some consecutive keys."""

    first_key: int
    length: int
    read: Callable[[], Codes | None]
    """Returns None if they can no longer be read."""


@dataclass(frozen=True)
class Outlines:
    """Outlines by their keys, in memory or still on disk. Safe on any thread."""

    blocks: tuple[Block, ...] = ()
    """In order of key."""
    next_key: int = NO_OUTLINE + 1

    def pixels(self, keys: Integers) -> Pixels:
        """Read some outlines. A key that has none gets no pixels."""
        return decode(*self._codes(keys))

    def runs(self, keys: Integers) -> Runs:
        """Read some outlines as runs of pixels."""
        return decode_runs(*self._codes(keys))

    def _codes(self, keys: Integers) -> tuple[Bytes, Integers, Integers]:
        """Read the blocks that hold some keys, and find where each one's code starts in them."""
        homes = np.searchsorted(self._first_keys, keys, "right") - 1
        firsts, lengths = np.zeros((2, len(self.blocks) + 1), np.int64)
        read = [Codes(np.zeros(1, np.int64), np.empty(0, np.uint8))]  # For keys without an outline.
        for home in np.flatnonzero(np.bincount(homes[homes >= 0])).tolist():
            if (codes := self.blocks[home].read()) is not None:
                firsts[home], lengths[home] = self.blocks[home].first_key, len(codes.sizes)
                read.append(codes)
        sizes, data = map(np.concatenate, zip(*read, strict=True))
        within = keys - firsts[homes]
        is_there = (within >= 0) & (within < lengths[homes])
        places = is_there * ((lengths.cumsum() - lengths)[homes] + within + 1)
        return data, sizes.cumsum()[places] - sizes[places], sizes[places]

    def keys_for(self, count: int) -> Integers:
        """List the keys that so many further outlines will get."""
        return self.next_key + np.arange(count)

    def extended(self, codes: Codes) -> "Outlines":
        """Add outlines, under the next keys."""
        blocks = tuple(blocks_of(codes, self.next_key))
        return Outlines(self.blocks + blocks, self.next_key + len(codes.sizes))

    def followed_by(self, others: "Outlines") -> "Outlines":
        """Add another set, whose keys all grow by this one's `next_key`."""
        moved = (one._replace(first_key=one.first_key + self.next_key) for one in others.blocks)
        return Outlines((*self.blocks, *moved), self.next_key + others.next_key)

    def beyond(self, table: Table) -> "Outlines":
        """Make sure that no later outline gets a key that a table already has."""
        highest = int(keys_of(table).max(initial=NO_OUTLINE))
        return Outlines(self.blocks, max(self.next_key, highest + 1))

    @cached_property
    def _first_keys(self) -> Integers:
        return np.array([block.first_key for block in self.blocks], np.int64)


def keys_of(table: Table) -> Integers:
    """Return the rows' keys, even if the table has no outlines."""
    return table[OUTLINE] if OUTLINE in table else np.full(row_count(table), NO_OUTLINE)


def blocks_of(codes: Codes, first_key: int) -> Iterator[Block]:
    """Cut codes into blocks, without copying them."""
    start = 0
    for first in range(0, len(codes.sizes), _BLOCK):
        sizes = codes.sizes[first : first + _BLOCK]
        stop = start + int(sizes.sum())
        yield Block(first_key + first, len(sizes), partial(Codes, sizes, codes.data[start:stop]))
        start = stop
