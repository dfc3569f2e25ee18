"""What reading and writing pages have in common."""

import struct
from typing import BinaryIO, NamedTuple

import numpy as np

INTERIOR, LEAF = 5, 13
"""The first byte of a page of a table."""
INTERIOR_HEADER, LEAF_HEADER = 12, 8
COUNT_AT, CONTENT_AT, LAST_CHILD_AT = 3, 5, 8
"""Where a page's header has its number of cells, the start of those, and its last child. After the
header come two bytes for the place of each cell."""
NULL, FLOAT, ZERO, ONE = 0, 7, 8, 9
"""Codes of types. Those between the first two are integers, and higher ones are text and blobs."""
WIDTHS = np.array([0, 1, 2, 3, 4, 6, 8, 8, 0, 0])
"""The bytes of a value, by its code."""
BITS, MORE = 7, 0x80
"""Sizes, rowids and codes have seven bits to a byte, and the eighth set in all but their last."""
LEAST_ROWS = 20_000
"""For fewer, SQLite is quick enough, and a small job need not compile our kernels."""

_SIZES_AT, _WRITE_AHEAD = 16, 2


class Layout(NamedTuple):
    """What a file's header says of its pages, which count from 1."""

    size: int
    usable: int
    """Some builds of SQLite keep the end of each page for themselves."""
    has_log: bool
    """Whether newer pages may lie in another file."""

    @classmethod
    def of(cls, file: BinaryIO) -> "Layout":
        """Read the header of a file that SQLite has accepted."""
        file.seek(_SIZES_AT)
        size, _, version, reserved = struct.unpack(">HBBB", file.read(5))
        size = 2**16 if size == 1 else size
        return cls(size, size - reserved, version == _WRITE_AHEAD)

    def start_of(self, page: int) -> int:
        """Return where in the file a page begins."""
        return (page - 1) * self.size
