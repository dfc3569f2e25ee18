"""The tables of tracking.db that hold the columns beyond FastTrack's: `feature`, and so on.

There is more than one only where SQLite demands it: it limits a table's columns, and takes names
that differ in case for the same.
"""

import sqlite3
from collections.abc import Iterable
from itertools import count, takewhile

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    OUTLINE,
    UNEDITED,
    Table,
    X,
    Y,
    blank_column,
    outline_keys,
)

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


def matched_features(
    own_rowids: Integers, features: Table, rowids: Integers, table: Table
) -> Table:
    """Match further columns to the rows: by rowid, or by place where another program changed it."""
    is_in_step = np.array_equal(own_rowids, rowids) and all(
        np.array_equal(features[name], table[name]) for name in FEATURE_KEY
    )
    source = None if is_in_step else _sources(own_rowids, features, rowids, table)
    found = {}
    for name, values in features.items():
        if name not in FEATURE_KEY:
            blank = blank_column(name, values.dtype, 1)
            if values.dtype == object:
                values = np.where(np.equal(values, np.array(None)), blank, values)
            found[name] = values if source is None else np.concatenate([values, blank])[source]
    if EDITED in found and (found[EDITED] == UNEDITED).all():
        del found[EDITED]
    if OUTLINE in found:  # Rows that were there before the column have NULL.
        found[OUTLINE] = outline_keys(found[OUTLINE])
    return found


def _sources(own_rowids: Integers, features: Table, rowids: Integers, table: Table) -> Integers:
    """Find each row's features, or -1."""
    source = np.searchsorted(own_rowids, rowids)
    agrees = np.append(own_rowids, 0)[source] == rowids
    for name in FEATURE_KEY:
        agrees &= np.append(features[name], np.nan)[source] == table[name]
    source[~agrees] = -1
    if len(spare := np.setdiff1d(np.arange(len(own_rowids)), source, assume_unique=True)):
        lost, left = (
            [one[name][rows] for name in FEATURE_KEY]
            for one, rows in ((table, ~agrees), (features, spare))
        )
        source[~agrees] = np.append(spare, -1)[match_rows(lost, left)]
    return source
