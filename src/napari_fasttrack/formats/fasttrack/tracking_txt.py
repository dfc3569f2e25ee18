"""tracking.txt: FastTrack's table, as tab-separated text."""

import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.cell_text import guarded, quoted
from napari_fasttrack.formats.fasttrack.numbers import format_rows
from napari_fasttrack.formats.header import TableTop, with_spellings
from napari_fasttrack.formats.tables.files import table_text
from napari_fasttrack.tracks.lineage import PARENT, Parents, parent_column, valid_parents
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.table import (
    COLUMNS,
    EDITED,
    FRAME,
    ID,
    REQUIRED,
    SHAPE_COLUMNS,
    UNEDITED,
    Table,
    Z,
    checked_table,
    frame_order,
    row_count,
    take,
)
from napari_fasttrack.tracks.tracking import Tracking

_BLOCK = 10_000


def text_blocks(table: Table, parents: Parents, rows: Integers | None = None) -> Iterator[bytes]:
    """Lay out some rows, by default all, with 6 significant digits as FastTrack does.

    After its 23 columns come the parents, z and the marks of edited rows, if there are any.
    """
    rows = np.arange(row_count(table)) if rows is None else rows
    blocks = [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]
    marked = EDITED in table and any((table[EDITED][block] != UNEDITED).any() for block in blocks)
    names = [*COLUMNS, *[PARENT] * bool(parents)]
    counts, depth = range(len(SHAPE_COLUMNS), len(names)), [Z] * (Z in table)
    yield "\t".join([*names, *depth, *[EDITED] * marked]).encode() + b"\n"
    for block in blocks:
        columns = [table[name][block] for name in COLUMNS]
        if parents:
            columns.append(parent_column(columns[-1], parents))
        columns += [table[name][block] for name in depth]
        endings, which = ["\n"], np.zeros(len(block), np.int64)
        if marked:
            words, which = np.unique(table[EDITED][block].astype(str), return_inverse=True)
            endings = [f"\t{_mark(word)}\n" for word in words]
        yield format_rows(np.column_stack(columns), counts, endings, which)


def _mark(text: str) -> str:
    """Put a row's mark, which may be a user's text, on one line as FastTrack needs it."""
    text = guarded(" ".join(text.split()))
    return quoted(text) if '"' in text else text


def write_blocks(blocks: Iterable[bytes], path: Path) -> int:
    """Write a file, and return its `checksum`."""
    total = 0
    with path.open("wb") as file:
        for block in blocks:
            file.write(block)
            total = zlib.crc32(block, total)
    return total


def checksum(path: Path) -> int:
    """Return a file's checksum, to tell later whether it is still the one that we wrote."""
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            total = zlib.crc32(block, total)
    return total


@reporting_exhausted_memory()
def read_tracking_txt(path: Path) -> Tracking:
    """Read the table of any FastTrack, also after a trip through a spreadsheet."""
    from napari_fasttrack.formats.delimited import read_rows  # Writing needs no pandas.

    def missing(cells: list[str]) -> list[str]:
        return [name for name in REQUIRED if name not in with_spellings(cells, REQUIRED)]

    top = TableTop(text := table_text(path))
    header = top.with_captions(top.header(missing, path))
    header = header._replace(cells=with_spellings(header.cells, (*COLUMNS, PARENT, Z, EDITED)))
    columns = read_rows(text, header, path, numeric=COLUMNS, required=REQUIRED, whole=(FRAME, ID))
    try:
        table = checked_table(columns)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None
    table = take(table, frame_order(table))
    if PARENT not in table or table[PARENT].dtype.kind != "f":
        return Tracking(table)
    has = table[PARENT] >= 0
    stated = dict(zip(table[ID][has].tolist(), map(int, table[PARENT][has]), strict=True))
    parents = valid_parents(table, stated)
    if np.array_equal(parent_column(table[ID], parents), np.where(has, table[PARENT], -1)):
        del table[PARENT]
        return Tracking(table, parents=parents)
    return Tracking(table)  # The column means something else, so it stays a column.
