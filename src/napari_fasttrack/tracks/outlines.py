"""The exact pixels of every detection, in the coordinates of the raw frames.

A row refers to its outline by a key in the column `OUTLINE`, which does not depend on its id or its
position. Outlines are only ever added. A redrawn object gets a new key, so undoing that edit only
has to bring back the old row.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Bytes, Integers
from napari_fasttrack.sorting import ordered_by, repeat_indices, runs_of
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.run_lengths import Codes, Runs, decode, decode_runs
from napari_fasttrack.tracks.table import NO_OUTLINE, OUTLINE, Table, row_count

_BLOCK_LENGTH = 1024
"""The number of outlines that are stored and read together. It is small enough for a frame's blocks
to be read whenever the viewer shows that frame."""
_SPARSE = 8
"""If under an eighth of a block is wanted, only that is copied. A sample from a whole movie would
otherwise gather all its outlines in memory."""


class Block(NamedTuple):
    """The outlines of some consecutive keys."""

    first_key: int
    length: int
    read: Callable[[], Codes | None]
    """Loads their codes, or returns None if their file cannot be read."""


@dataclass(frozen=True)
class Outlines:
    """An immutable set of outlines by key, in memory or on disk. Any thread may read it."""

    blocks: tuple[Block, ...] = ()
    """In order of key."""
    next_key: int = NO_OUTLINE + 1
    """The key that the next outline to be added will get."""

    def pixels(self, keys: Integers) -> Pixels:
        """Return the pixels of the outlines with (N,) keys. An unknown key has no pixels."""
        return decode(*self._codes(keys))

    def runs(self, keys: Integers) -> Runs:
        """Return the same outlines as `pixels` does, as horizontal runs."""
        return decode_runs(*self._codes(keys))

    def _codes(self, keys: Integers) -> tuple[Bytes, Integers, Integers]:
        """Return bytes that hold the codes of some keys, and each key's start and size in them."""
        starts, sizes = np.zeros((2, len(keys)), np.int64)  # An unknown key has no bytes.
        block_of_key = np.searchsorted(self._first_keys, keys, "right") - 1
        order, parts, used = ordered_by(block_of_key), [np.empty(0, np.uint8)], 0
        for rows in np.split(order, runs_of(block_of_key[order])[0])[1:]:
            index = block_of_key[rows[0]]
            if index < 0 or (codes := self.blocks[index].read()) is None:
                continue
            offsets = keys[rows] - self.blocks[index].first_key
            rows, offsets = rows[offsets < len(codes.sizes)], offsets[offsets < len(codes.sizes)]
            sizes[rows] = own = codes.sizes[offsets]
            data, firsts = codes.data, codes.sizes.cumsum()[offsets] - own
            if _SPARSE * own.sum() < len(data):
                which, places = repeat_indices(own)
                data, firsts = data[firsts[which] + places], own.cumsum() - own
            starts[rows], used = used + firsts, used + len(data)
            parts.append(data)
        return np.concatenate(parts), starts, sizes

    def keys_for(self, count: int) -> Integers:
        """Return the keys that the next `count` outlines will get."""
        return self.next_key + np.arange(count)

    def extended(self, codes: Codes) -> "Outlines":
        """Return this set with further outlines, under the next keys."""
        blocks = tuple(blocks_of(codes, self.next_key))
        return Outlines(self.blocks + blocks, self.next_key + len(codes.sizes))

    def followed_by(self, others: "Outlines") -> "Outlines":
        """Return this set with another appended, whose keys are increased by `next_key`."""
        moved = (
            block._replace(first_key=block.first_key + self.next_key) for block in others.blocks
        )
        return Outlines((*self.blocks, *moved), self.next_key + others.next_key)

    def beyond(self, table: Table) -> "Outlines":
        """Return this set with its `next_key` above every key that a table uses."""
        highest = int(keys_of(table).max(initial=NO_OUTLINE))
        return Outlines(self.blocks, max(self.next_key, highest + 1))

    @cached_property
    def _first_keys(self) -> Integers:
        return np.array([block.first_key for block in self.blocks], np.int64)


def keys_of(table: Table) -> Integers:
    """Return each row's outline key, which is `NO_OUTLINE` if the table has no such column."""
    return table[OUTLINE] if OUTLINE in table else np.full(row_count(table), NO_OUTLINE)


def blocks_of(codes: Codes, first_key: int) -> Iterator[Block]:
    """Cut codes into blocks, without copying them."""
    start = 0
    for first in range(0, len(codes.sizes), _BLOCK_LENGTH):
        sizes = codes.sizes[first : first + _BLOCK_LENGTH]
        stop = start + int(sizes.sum())
        yield Block(first_key + first, len(sizes), partial(Codes, sizes, codes.data[start:stop]))
        start = stop
