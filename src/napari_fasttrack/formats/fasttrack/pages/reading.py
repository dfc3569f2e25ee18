"""Read a table's numbers. The file may be damaged, so no place in it is taken on trust."""

import os
import sqlite3
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from napari_fasttrack.arrays import Booleans, Bytes, Floats, Integers
from napari_fasttrack.formats.fasttrack.pages.layout import (
    BITS,
    COUNT_AT,
    FLOAT,
    INTERIOR,
    INTERIOR_HEADER,
    LAST_CHILD_AT,
    LEAF,
    LEAF_HEADER,
    LEAST_ROWS,
    MORE,
    NULL,
    ONE,
    WIDTHS,
    ZERO,
    Layout,
)
from napari_fasttrack.formats.fasttrack.sql import root_page
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.parallel import ordered_map
from napari_fasttrack.tracks.table import Table

_BLOCK = 2**22
"""Bytes that are read at a time."""
_SPILLS_WITHIN = 35
"""A record that comes within so many bytes of a page's size goes on in other pages."""
_FIRST_BLOB = 12
"""From this code on, half of the excess is the length of a blob or a text."""


class _UnusualError(Exception):
    """The table is better left to SQLite, which reads it or says what is wrong with it."""


def read_numbers(
    db: sqlite3.Connection, file: BinaryIO, name: str
) -> tuple[Integers | None, Table]:
    """Return a large table's rowids, and as floats those of its columns that hold only numbers.

    For any other table there are neither. The connection must be in a transaction, so that nobody
    writes to the file meanwhile.
    """
    layout, columns = Layout.of(file), db.execute(f"PRAGMA table_xinfo({name})").fetchall()
    root = root_page(db, name)
    # A record may leave out a column that has a default, is a key, or is computed.
    if layout.has_log or any(default or key or hidden for *_, default, key, hidden in columns):
        return None, {}
    (count,) = db.execute(f"SELECT count(*) FROM {name}").fetchone()
    if count < LEAST_ROWS:
        return None, {}
    rowids, values = np.empty(count, np.int64), np.empty((len(columns), count))
    has_words = np.zeros(len(columns), bool)

    def blocks() -> Iterator[tuple[Bytes, int]]:
        leaves, start, step = _leaves(file, layout, root), 0, _BLOCK // layout.size
        for first in range(0, len(leaves), step):
            pages = _pages(file, layout, leaves[first : first + step])
            yield pages, start
            start += int(_numbers_at(pages, COUNT_AT, 2).sum())
        if start != count:
            raise _UnusualError

    def decode(block: tuple[Bytes, int]) -> bool:
        bits = values.view(np.int64)
        return _decode(*block, layout.usable, rowids, values, bits, has_words)

    try:
        is_plain = all([*ordered_map(decode, blocks())])
    except _UnusualError:
        is_plain = False
    if not (is_plain and (np.diff(rowids) > 0).all()):
        return None, {}
    return rowids, {one[1]: values[i] for i, one in enumerate(columns) if not has_words[i]}


def _leaves(file: BinaryIO, layout: Layout, root: int) -> Integers:
    """List a tree's leaves in order. They all lie at one depth."""
    numbers, left = np.array([root]), os.fstat(file.fileno()).st_size // layout.size
    while _pages(file, layout, numbers[:1])[0, 0] != LEAF:
        children = []
        for page in _pages(file, layout, numbers):
            count = int(_numbers_at(page[None], COUNT_AT, 2)[0])
            left -= count + 1
            if page[0] != INTERIOR or left < 0 or INTERIOR_HEADER + 2 * count > len(page):
                raise _UnusualError
            places = np.append(page[INTERIOR_HEADER:].view(">u2")[:count], LAST_CHILD_AT)
            if places.max() + 4 > len(page):
                raise _UnusualError
            children.append(_numbers_at(page[places[:, None] + np.arange(4)], 0, 4))
        numbers = np.concatenate(children)
    return numbers


def _pages(file: BinaryIO, layout: Layout, numbers: Integers) -> Bytes:
    """Read some pages, as many as follow each other at a time."""
    pages = np.empty((len(numbers), layout.size), np.uint8)
    if numbers.min() < 2:  # The first page is the list of tables.
        raise _UnusualError
    starts = np.flatnonzero(np.diff(numbers, prepend=0) != 1)
    for number, run in zip(numbers[starts].tolist(), np.split(pages, starts[1:]), strict=True):
        file.seek(layout.start_of(number))
        if file.readinto(run.data) != run.size:  # type: ignore[attr-defined]
            raise _UnusualError
    return pages


def _numbers_at(rows: Bytes, at: int, width: int) -> Integers:
    return rows[:, at : at + width].copy().view(f">u{width}")[:, 0].astype(np.int64)


@kernel
def _decode(
    pages: Bytes,
    row: int,
    usable: int,
    rowids: Integers,
    values: Floats,
    bits: Integers,
    has_words: Booleans,
) -> bool:
    """Fill (columns, rows) values from one row on, or their `bits`. Tells whether all was plain."""
    for number in range(len(pages)):
        page = pages[number]
        cells = 256 * page[COUNT_AT] + page[COUNT_AT + 1]
        if page[0] != LEAF or LEAF_HEADER + 2 * cells > usable or row + cells > len(rowids):
            return False
        for cell in range(LEAF_HEADER, LEAF_HEADER + 2 * cells, 2):
            size, record = _read_number(page, 256 * page[cell] + page[cell + 1], usable)
            rowids[row], record = _read_number(page, record, usable)
            header, code_at = _read_number(page, record, usable)
            at, end = record + header, record + size
            if end > usable or size > usable - _SPILLS_WITHIN or not code_at <= at <= end:
                return False
            for column in range(len(values)):
                code = NULL  # A column that was added later is not in the record.
                if code_at < record + header:
                    code, code_at = _read_number(page, code_at, record + header)
                width = WIDTHS[code] if code <= ONE else max(code - _FIRST_BLOB, 0) >> 1
                if at + width > end or code_at > record + header:
                    return False
                if code == FLOAT:  # With a fixed width, this loop becomes one instruction.
                    value = 0
                    for i in range(8):
                        value = value << 8 | page[np.uint64(at + i)]
                    bits[column, row] = value
                elif code == NULL:
                    values[column, row] = np.nan
                elif code < FLOAT:
                    value = page[at] - 256 * (page[at] >= 128)
                    for i in range(1, width):
                        value = value << 8 | page[at + i]
                    values[column, row] = value
                elif code <= ONE:
                    values[column, row] = code - ZERO
                else:
                    has_words[column] = True
                at += width
            row += 1
    return True


@part
def _read_number(page: Bytes, at: int, end: int) -> tuple[int, int]:
    """Return a number of up to 56 bits and where it ends, or else a place beyond `end`."""
    number = 0
    for place in range(at, min(at + 8, end)):
        number = number << BITS | page[np.uint64(place)] & (MORE - 1)
        if page[np.uint64(place)] < MORE:
            return number, place + 1
    return 0, end + 1
