"""Columns into and out of SQLite.

A database is opened through `sqlite3` alone. On POSIX systems, closing any other handle of the file
would release all of this process's locks on it, and two writers could then corrupt it.
"""

import re
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.table import Table, row_count

_KINDS = {"f": "REAL", "i": "INTEGER", "u": "INTEGER", "b": "BOOLEAN"}
"""SQLite's declared type for each of NumPy's kinds of number."""
_VALUES_PER_STATEMENT = 999
"""The most that every build of SQLite allows."""
_STATEMENTS_PER_BLOCK = 40
"""Rows are converted in blocks of this many statements, which fit the processor's cache."""
_ROWS_PER_BLOCK = 4_000
"""Rows that are read become an array in blocks of this many, which bounds their memory."""
_LARGEST_EXACT = 2**53
"""A float holds every whole number below this exactly."""


def connect(path: Path, mode: str) -> "closing[sqlite3.Connection]":
    """Open an existing database as "ro" or "rw", with transactions left to the caller."""
    # SQLite takes no host in a URI, so a Windows share goes into its path.
    uri = re.sub(r"^file://(?=[^/])", "file:////", path.absolute().as_uri()) + f"?mode={mode}"
    return closing(sqlite3.connect(uri, uri=True, isolation_level=None))


def declare(name: str, values: np.ndarray) -> str:
    """Spell a column's name and type."""
    return f"{_quoted(name)} {_KINDS.get(values.dtype.kind, 'TEXT')}"


def column_types(db: sqlite3.Connection, name: str) -> dict[str, str]:
    """List a table's columns; none if there is no such table."""
    return {column[1]: column[2].upper() for column in db.execute(f"PRAGMA table_info({name})")}


def insert(
    db: sqlite3.Connection, name: str, columns: Sequence[str], values: Iterable[Sequence[Any]]
) -> None:
    """Add rows to a table, in place of any with the same key."""
    names, slots = ", ".join(map(_quoted, columns)), ", ".join("?" * len(columns))
    db.executemany(f"INSERT OR REPLACE INTO {name} ({names}) VALUES ({slots})", values)


def create(db: sqlite3.Connection, name: str, table: Table, rowids: Integers | None = None) -> None:
    """Store columns as a new table, whose rowids count from 1 unless they are given."""
    db.execute(f"CREATE TABLE {name} ({', '.join(declare(*item) for item in table.items())})")
    count = row_count(table)
    # SQLite stores NaN as NULL, which is also what a column gets that a statement leaves out.
    columns = {"_rowid_": np.arange(1, count + 1) if rowids is None else rowids} | {
        column: values
        for column, values in table.items()
        if not (values.dtype.kind == "f" and np.isnan(values).all())
    }
    width, names = len(columns), ", ".join(map(_quoted, columns))
    slots, rows_per_statement = f"({', '.join('?' * width)})", _VALUES_PER_STATEMENT // width
    # Floats are converted fastest, and a column of integers turns whole ones back into integers.
    kind = float if all(map(_fits_floats, columns.values())) else object
    step = _STATEMENTS_PER_BLOCK * rows_per_statement
    for start in range(0, count, step):
        block = np.empty((min(count - start, step), width), kind)
        for cells, values in zip(block.T, columns.values(), strict=True):
            cells[:] = values[start : start + step]
        size = rows_per_statement if len(block) == step else 1
        statement = f"INSERT INTO {name} ({names}) VALUES {', '.join([slots] * size)}"
        db.executemany(statement, map(np.ndarray.tolist, block.reshape(-1, size * width)))


def read(
    db: sqlite3.Connection, name: str, columns: Iterable[str] | None = None
) -> tuple[Integers, Table]:
    """Return a table's rowids, and some of its columns or all. A NULL among numbers becomes NaN."""
    kinds = column_types(db, name)
    wanted = [*(kinds if columns is None else columns)]
    numeric = [column for column in wanted if kinds[column] != "TEXT"]
    try:
        rowids, *numbers = _select_floats(db, name, ["_rowid_", *numeric])
    except ValueError:  # SQLite lets any column hold text.
        rowids, *numbers = _select(db, name, ["_rowid_", *numeric], object)
    found = dict(zip(numeric, numbers, strict=True))
    for column in wanted:
        if column not in found:
            (found[column],) = _select(db, name, [column], object)
            continue
        with suppress(ValueError):
            found[column] = values = found[column].astype(float, copy=False)
            if kinds[column] == "BOOLEAN" and np.isin(values, (0, 1)).all():
                found[column] = values.astype(bool)
            elif kinds[column] == "INTEGER" and _is_whole(values):
                if abs(values).max(initial=0) >= _LARGEST_EXACT:
                    (values,) = _select(db, name, [column], np.int64)
                found[column] = values.astype(np.int64)
    return rowids.astype(np.int64), {column: found[column] for column in wanted}


def _select_floats(db: sqlite3.Connection, name: str, columns: list[str]) -> np.ndarray:
    """Do as `_select` does for floats, in half the time.

    A cursor releases and retakes the GIL for every value, whereas an SQL function is handed whole
    rows. Without an index, SQLite goes through a table in order of rowid.
    """
    if len(columns) > db.getlimit(sqlite3.SQLITE_LIMIT_FUNCTION_ARG):
        return _select(db, name, columns, float)
    cells: list[Any] = []
    blocks: list[np.ndarray] = []

    def collect(*row: Any) -> None:
        cells.extend(row)
        if len(cells) == _ROWS_PER_BLOCK * len(columns):
            with suppress(ValueError):  # The cells then stay, and it is raised again below.
                blocks.append(np.array(cells, float))
                cells.clear()

    db.create_function("collect", len(columns), collect)
    db.execute(f"SELECT count(collect({', '.join(map(_quoted, columns))})) FROM {name} NOT INDEXED")
    return np.concatenate([*blocks, np.array(cells, float)]).reshape(-1, len(columns)).T


def _select(db: sqlite3.Connection, name: str, columns: list[str], kind: type) -> np.ndarray:
    """Return some columns as a (columns, rows) array, in order of rowid."""
    query = f"SELECT {', '.join(map(_quoted, columns))} FROM {name} ORDER BY _rowid_"
    return np.fromiter(chain.from_iterable(db.execute(query)), kind).reshape(-1, len(columns)).T


def _is_whole(values: np.ndarray) -> bool:
    return bool(((values == np.rint(values)) & (abs(values) < 2**63)).all())


def _fits_floats(values: np.ndarray) -> bool:
    """Tell whether all values are numbers that a float holds exactly."""
    if values.dtype.kind in "iu":
        return bool(((values < _LARGEST_EXACT) & (values > -_LARGEST_EXACT)).all())
    return values.dtype.kind in "bf"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
