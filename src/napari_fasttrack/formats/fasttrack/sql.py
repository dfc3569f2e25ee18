"""Columns into and out of SQLite."""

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

_GROUPS = 40
_KINDS = {"f": "REAL", "i": "INTEGER", "u": "INTEGER", "b": "INTEGER"}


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
    table = table if rowids is None else {"_rowid_": rowids} | table
    count, width, names = row_count(table), len(table), ", ".join(map(_quoted, table))
    # Many rows to a statement take half the time. Any SQLite allows 999 values in one.
    group, slots = max(999 // width, 1), f"({', '.join('?' * width)})"
    exact = fits_floats(table)
    for start in range(0, count, _GROUPS * group):
        # A column of integers turns whole floats back into integers.
        block = np.empty((min(count - start, _GROUPS * group), width), float if exact else object)
        for column, values in zip(block.T, table.values(), strict=True):
            column[:] = values[start : start + len(block)]
        size = group if len(block) % group == 0 else 1
        statement = f"INSERT INTO {name} ({names}) VALUES {', '.join([slots] * size)}"
        db.executemany(statement, map(np.ndarray.tolist, block.reshape(-1, size * width)))


def fits_floats(table: Table) -> bool:
    """Tell whether all values are numbers that a float holds exactly."""
    return all(
        values.dtype.kind in "bf"
        or (values.dtype.kind in "iu" and ((values < 2**53) & (values > -(2**53))).all())
        for values in table.values()
    )


def read(
    db: sqlite3.Connection, name: str, rowids: Integers | None = None, known: Table | None = None
) -> tuple[Integers, Table]:
    """Return a table's rowids and its columns, given any that have been read already."""
    kinds, table = column_types(db, name), dict(known or {})
    wanted = [column for column in kinds if column not in table or kinds[column] == "TEXT"]
    if wanted or rowids is None:
        texts, names = "TEXT" in kinds.values(), ", ".join(map(_quoted, wanted))
        query = f"SELECT _rowid_, {names} FROM {name} ORDER BY _rowid_"
        try:
            cells = np.fromiter(chain.from_iterable(db.execute(query)), object if texts else float)
        except ValueError:  # SQLite lets any column hold text.
            cells = np.fromiter(chain.from_iterable(db.execute(query)), object)
        numbers, *columns = cells.reshape(-1, len(wanted) + 1).T
        rowids = numbers.astype(np.int64)
        table |= dict(zip(wanted, columns, strict=True))
    for column, values in table.items():
        if kinds[column] != "TEXT":
            with suppress(ValueError):
                table[column] = values = values.astype(float, copy=False)
                if kinds[column] == "INTEGER" and np.array_equal(values, np.rint(values)):
                    table[column] = values.astype(np.int64)
    return rowids, {column: table[column] for column in kinds}


def root_page(db: sqlite3.Connection, name: str) -> int:
    """Return the number of the page at which a table begins; 0 if it has none."""
    query = "SELECT rootpage FROM sqlite_master WHERE type = 'table' AND name = ?"
    return int((db.execute(query, (name,)).fetchone() or (0,))[0])


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
