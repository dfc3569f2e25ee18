"""The tables of tracking.db that hold the columns beyond FastTrack's: `feature`, and so on.

There is more than one only where SQLite demands it: it limits a table's columns, and ignores the
case of their names.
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
    take,
    take_or_blank,
    without,
)

FEATURE_KEY = (FRAME, X, Y)
"""Further columns are keyed by position, not id, so they stay valid when a program swaps ids."""
_MOST_COLUMNS = 900


def feature_tables(db: sqlite3.Connection) -> dict[str, list[str]]:
    """List those that a database has, with their columns."""
    tables = ((name, [*sql.column_types(db, name)]) for name in map(_name, count(1)))
    return dict(takewhile(lambda table: table[1], tables))


def with_columns(tables: dict[str, list[str]], names: Iterable[str]) -> dict[str, list[str]]:
    """Assign to a table each of the columns `names` that none of `tables` has yet."""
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
    found = without(features, *FEATURE_KEY)
    for name, values in found.items():
        if values.dtype == object:
            blank = blank_column(name, values.dtype, 1)
            found[name] = np.where(np.equal(values, np.array(None)), blank, values)
    is_in_step = np.array_equal(own_rowids, rowids) and all(
        np.array_equal(features[name], table[name]) for name in FEATURE_KEY
    )
    if not is_in_step:
        found = take_or_blank(found, _sources(own_rowids, features, rowids, table))
    if EDITED in found and (found[EDITED] == UNEDITED).all():
        del found[EDITED]
    if OUTLINE in found:  # Rows that were there before the column have NULL.
        found[OUTLINE] = outline_keys(found[OUTLINE])
    return found


def delete_features(db: sqlite3.Connection, name: str, rowids: str) -> None:
    """Delete from one table the features of some rows that are still in `tracking`.

    Another program may have given one of their rowids, a list in SQL, to a row elsewhere.
    """
    db.execute(f"DELETE FROM {name} WHERE _rowid_ IN ({rowids}) AND {_has_own_row(name)}")


def realign_features(db: sqlite3.Connection) -> None:
    """Give the features the rowids of their rows again, after another program has renumbered those.

    SQLite's VACUUM does so: it numbers the rows of each table anew, from 1.
    """
    for name in feature_tables(db):
        if db.execute(f"SELECT 1 FROM {name} WHERE NOT {_has_own_row(name)} LIMIT 1").fetchone():
            rowids, places = sql.read(db, "tracking", FEATURE_KEY)
            own_rowids, features = sql.read(db, name)
            source = _sources(own_rowids, features, rowids, places)
            db.execute(f"DROP TABLE {name}")
            sql.create(db, name, take(features, source[source >= 0]), rowids[source >= 0])


def _has_own_row(name: str) -> str:
    """Return the SQL condition that `tracking` has a row with a feature's rowid and position."""
    same = " AND ".join(f"tracking.{key} = {name}.{key}" for key in ("_rowid_", *FEATURE_KEY))
    return f"EXISTS (SELECT 1 FROM tracking WHERE {same})"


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
