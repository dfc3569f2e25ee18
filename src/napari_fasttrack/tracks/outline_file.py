"""Outlines that wait in a temporary file, since those of volumes can be far larger than a table."""

import os
import tempfile
import threading
import weakref
from functools import partial

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.outlines import Block, Outlines, blocks_of
from napari_fasttrack.tracks.run_lengths import Codes


class OutlineFile:
    """Collects outlines under consecutive keys. The file goes when nothing refers to them."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: list[tuple[int, Integers, int]] = []
        """For each block its first key, the sizes of its codes, and their offset in the file."""
        self._next_key = Outlines().next_key

    def add(self, codes: Codes) -> None:
        """Append some outlines."""
        for block in blocks_of(codes, self._next_key):
            own = block.read()
            assert own is not None
            with self._lock:
                self._places.append((block.first_key, own.sizes, self._file.seek(0, os.SEEK_END)))
                self._file.write(own.data.data)
        self._next_key += len(codes.sizes)

    def outlines(self) -> Outlines:
        """Return the outlines so far."""
        blocks = (
            Block(first_key, len(sizes), partial(self._read, sizes, offset))
            for first_key, sizes, offset in self._places
        )
        return Outlines(tuple(blocks), self._next_key)

    def _read(self, sizes: Integers, offset: int) -> Codes:
        with self._lock:
            self._file.seek(offset)
            return Codes(sizes, np.frombuffer(self._file.read(sizes.sum()), np.uint8))
