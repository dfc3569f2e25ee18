"""The tables of tracking.db that hold the columns beyond FastTrack's: `feature`, and so on.

There is more than one only where SQLite demands it: it limits a table's columns, and takes names
that differ in case for the same.
"""

import sqlite3
from collections.abc import Iterable
from itertools import count, takewhile

from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.tracks.table import FRAME, X, Y

FEATURE_KEY = (FRAME, X, Y)
"""Further columns go by place, not by id, so that they stay true when any program swaps ids."""
_MOST_COLUMNS = 900


def feature_tables(db: sqlite3.Connection) -> dict[str, list[str]]:
    """List those that a database has, with their columns."""
    tables = ((name, [*sql.column_types(db, name)]) for name in map(_name, count(1)))
    return dict(takewhile(lambda table: table[1], tables))


def with_columns(tables: dict[str, list[str]], names: Iterable[str]) -> dict[str, list[str]]:
    """Plan where those of some columns go that some tables do not have yet."""
    planned = [{name.lower(): name for name in own} for own in tables.values()]
    for name in names:
        if any(own.get(name.lower()) == name for own in planned):
            continue
        free = (own for own in planned if name.lower() not in own and len(own) < _MOST_COLUMNS)
        if (home := next(free, None)) is None:
            planned.append(home := {key.lower(): key for key in FEATURE_KEY})
        home[name.lower()] = name
    return {_name(number): [*own.values()] for number, own in enumerate(planned, 1)}


def _name(number: int) -> str:
    return "feature" if number == 1 else f"feature_{number}"
