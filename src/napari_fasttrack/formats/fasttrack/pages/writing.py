"""Fill the empty tables of a new database."""

import io
import struct
from collections.abc import Sequence
from functools import partial
from typing import BinaryIO

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Integers
from napari_fasttrack.formats.fasttrack.pages.layout import (
    BITS,
    CONTENT_AT,
    COUNT_AT,
    FLOAT,
    INTERIOR,
    INTERIOR_HEADER,
    LEAF,
    LEAF_HEADER,
    LEAST_ROWS,
    MORE,
    NULL,
    WIDTHS,
    Layout,
)
from napari_fasttrack.formats.fasttrack.sql import fits_floats
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.parallel import ordered_map
from napari_fasttrack.tracks.table import Table

PRAGMAS = "PRAGMA page_size = 4096; PRAGMA auto_vacuum = NONE; PRAGMA journal_mode = OFF"
"""What a database must have been made with."""

_MOST_COLUMNS = 126
"""Then the size of a record's header takes one byte, and a record fits into a page."""
_BLOCK = 8_000
_PAGE_COUNT_AT = 28
_LOCKED_AT = 2**30
"""The page that begins here is never used, since SQLite locks its bytes."""
_LONGEST_NUMBER = 8
"""Bytes of a size or a rowid. We have none of over 56 bits, which would be spelt another way."""
_LONGEST_CHILD = 2 + 4 + _LONGEST_NUMBER
"""Bytes of a cell of an interior page: its place, the child, and the child's highest rowid."""


def suits_pages(table: Table, rowids: Integers) -> bool:
    """Tell whether `fill_table` can write a table, and is worth it."""
    return (
        len(rowids) >= LEAST_ROWS
        and len(table) <= _MOST_COLUMNS
        and fits_floats(table)
        and bool((np.diff(rowids, prepend=0) > 0).all())
    )


def fill_table(file: BinaryIO, root: int, table: Table, rowids: Integers) -> None:
    """Give rows to the empty table whose page is `root`. SQLite must not have the file open."""
    layout = Layout.of(file)
    file.seek(0, io.SEEK_END)
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(rowids), _BLOCK))
    children: list[tuple[int, int]] = []
    for leaves, highest in ordered_map(partial(_leaves, table, rowids, layout), blocks):
        children += zip(_append(file, leaves, layout), highest.tolist(), strict=True)
    most = (layout.usable - INTERIOR_HEADER) // _LONGEST_CHILD
    while len(children) > most:
        groups = [one.tolist() for one in np.array_split(children, -(-len(children) // most))]
        numbers = _append(file, np.array([_interior(group, layout) for group in groups]), layout)
        children = [(number, group[-1][1]) for number, group in zip(numbers, groups, strict=True)]
    page_count = file.tell() // layout.size
    file.seek(layout.start_of(root))
    file.write(_interior(children, layout).data)
    file.seek(_PAGE_COUNT_AT)
    file.write(struct.pack(">I", page_count))


def _append(file: BinaryIO, pages: Bytes, layout: Layout) -> list[int]:
    """Write pages at the end of the file, and return their numbers."""
    numbers = file.tell() // layout.size + 1 + np.arange(len(pages))
    locked = _LOCKED_AT // layout.size + 1
    if numbers[0] <= locked <= numbers[-1]:
        pages = np.insert(pages, locked - numbers[0], 0, axis=0)
        numbers += numbers >= locked
    file.write(pages.data)
    return [*map(int, numbers)]


def _interior(children: Sequence[Sequence[int]], layout: Layout) -> Bytes:
    """Lay out a page, given the number and the highest rowid of each child."""
    page, places, at = np.zeros(layout.size, np.uint8), [], layout.usable
    for child, rowid in children[:-1]:
        at -= 4 + _length(rowid)
        struct.pack_into(">I", page.data, at, child)
        _write_number(page, at + 4, rowid)
        places.append(at)
    header = INTERIOR, 0, len(places), at, 0, children[-1][0]
    struct.pack_into(f">BHHHBI{len(places)}H", page.data, 0, *header, *places)
    return page


def _leaves(table: Table, rowids: Integers, layout: Layout, rows: slice) -> tuple[Bytes, Integers]:
    """Return the pages of some rows, and the highest rowid in each."""
    values = np.array([column[rows] for column in table.values()], float)
    longest = 2 + 2 * _LONGEST_NUMBER + 1 + (1 + WIDTHS[FLOAT]) * len(values)
    most = values.shape[1] // ((layout.usable - LEAF_HEADER) // longest) + 1
    pages, highest = np.zeros((most, layout.size), np.uint8), np.empty(most, np.int64)
    codes = np.empty(len(values), np.int64)
    count = _fill(values, values.view(np.int64), rowids[rows], layout.usable, codes, pages, highest)
    return pages[:count], highest[:count]


@kernel
def _fill(
    values: Floats,
    bits: Integers,
    rowids: Integers,
    usable: int,
    codes: Integers,
    pages: Bytes,
    highest: Integers,
) -> int:
    """Write (columns, rows) values, which `bits` views as integers. Returns the pages used."""
    number, cells, content = 0, 0, usable
    for row in range(len(rowids)):
        size = 1 + len(codes)
        for column in range(len(codes)):
            codes[column] = _code_of(values[column, row])
            size += WIDTHS[codes[column]]
        length = _length(size) + _length(rowids[row]) + size
        if content - length < LEAF_HEADER + 2 * (cells + 1):
            number, cells, content = number + 1, 0, usable
        page, content = pages[number], content - length
        page[0], highest[number] = LEAF, rowids[row]
        for at, value in (
            (LEAF_HEADER + 2 * cells, content),
            (COUNT_AT, cells + 1),
            (CONTENT_AT, content),
        ):
            page[at], page[at + 1] = value >> 8, value
        header = _write_number(page, _write_number(page, content, size), rowids[row])
        page[header], at, cells = 1 + len(codes), header + 1 + len(codes), cells + 1
        for column in range(len(codes)):
            code = page[header + 1 + column] = codes[column]
            if code == FLOAT:  # With a fixed width, this loop becomes one instruction.
                value = bits[column, row]
                for i in range(8):
                    page[np.uint64(at + i)] = value >> (56 - 8 * i)
            else:
                for i in range(WIDTHS[code]):
                    page[at + i] = int(values[column, row]) >> 8 * (WIDTHS[code] - 1 - i)
            at += WIDTHS[code]
    return number + 1


@part
def _code_of(value: float) -> int:
    """Choose as SQLite does: NaN is NULL, and a whole number is the shortest integer."""
    if not (abs(value) < 2.0**53 and value == int(value)):
        return FLOAT if value == value else NULL
    code = 1
    while code < FLOAT - 1 and abs(value) >= 1 << (8 * WIDTHS[code] - 1):
        code += 1
    return code


@part
def _length(number: int) -> int:
    length = 1
    while number >> (BITS * length):
        length += 1
    return length


@part
def _write_number(page: Bytes, at: int, number: int) -> int:
    """Write a size or a rowid, and return where it ends."""
    end = at + _length(number)
    for place in range(at, end):
        later = end - 1 - place
        page[place] = number >> (BITS * later) & (MORE - 1) | MORE * (later > 0)
    return end
