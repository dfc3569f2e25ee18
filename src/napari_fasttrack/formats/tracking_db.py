"""tracking.db: FastTrack's SQLite tables, and ours beside them."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack import __version__
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.cfg import fasttrack_values, relative_path
from napari_fasttrack.formats.version import FORMAT_VERSION, check_version
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.table import COLUMNS, MEASUREMENTS, Table, checked_table, rows
from napari_fasttrack.tracks.tracking import Tracking

_TRACKING = [*((name, "REAL") for name in MEASUREMENTS), *((n, "INTEGER") for n in COLUMNS[-2:])]
_REGISTRATION = [
    ("imageNumber", "INTEGER"),
    ("registered", "INTEGER"),
    *((name, "REAL") for name in ("xx", "xy", "x0", "yx", "yy", "y0")),
]


def write_tracking_db(tracking: Tracking, path: Path, folder: Path) -> None:
    """Write a new database, for a result that will stand in `folder`."""
    table = tracking.table
    about = {
        "formatVersion": FORMAT_VERSION,
        "writtenBy": f"napari-fasttrack {__version__}",
        "movie": tracking.movie_path and relative_path(tracking.movie_path, folder),
        "movieAbsolute": tracking.movie_path and str(tracking.movie_path),
        "problems": tracking.problems,
    }
    with closing(sqlite3.connect(path)) as db, db:
        # The file is not in place until it is whole, so a journal would protect nothing.
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        _create(db, "tracking", _TRACKING, rows(table, COLUMNS))
        values = fasttrack_values(tracking.parameters) if tracking.parameters else {}
        _create(db, "parameter", [("parameter", "TEXT"), ("value", "REAL")], values.items())
        entries = [(key, json.dumps(value)) for key, value in about.items()]
        _create(db, "napari_fasttrack", [("key", "TEXT"), ("value", "TEXT")], entries)
        if extra := [name for name in table if name not in COLUMNS]:
            names = [*COLUMNS[-2:], *extra]
            kinds = {"f": "REAL", "i": "INTEGER", "u": "INTEGER", "b": "INTEGER"}
            columns = [(name, kinds.get(table[name].dtype.kind, "TEXT")) for name in names]
            _create(db, "feature", columns, rows(table, names))
        if drift := tracking.drift:
            each = zip(drift.registered.tolist(), drift.transforms.reshape(-1, 6), strict=True)
            steps = ((frame, ok, *matrix) for frame, (ok, matrix) in enumerate(each))
            _create(db, "registration", _REGISTRATION, steps)


def read_tracking_db(path: Path) -> Tracking:
    """Read a database, ours or FastTrack's, without changing it."""
    with _reading(path) as (db, tables):
        about = _about(db, tables, path)
        if "tracking" not in tables:
            raise FastTrackError(f"{path} has no table named tracking")
        try:
            table = checked_table(_read(db, "tracking"))
        except FastTrackError as error:
            raise FastTrackError(f"{path}: {error}") from None
        if "feature" in tables:
            table |= _features(_read(db, "feature"), table)
        drift = None
        if "registration" in tables:
            steps = _read(db, "registration")
            matrices = np.column_stack([steps[name] for name, _ in _REGISTRATION[2:]])
            drift = Drift(matrices.reshape(-1, 2, 3), steps["registered"] > 0)
    places = [path.parent / about[key] for key in ("movie", "movieAbsolute") if about.get(key)]
    found = (place for place in places if place.exists() or any(place.parent.glob(place.name)))
    movie = next(found, places[-1]).resolve() if places else None
    return Tracking(table, drift=drift, movie_path=movie, problems=tuple(about.get("problems", ())))


@contextmanager
def _reading(path: Path) -> Iterator[tuple[sqlite3.Connection, set[str]]]:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            names = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
            yield db, {name for (name,) in names}
    except (sqlite3.Error, json.JSONDecodeError) as error:
        raise FastTrackError(f"{path} cannot be read: {error}") from error


def _about(db: sqlite3.Connection, tables: set[str], path: Path) -> dict[str, Any]:
    if "napari_fasttrack" not in tables:
        return {}
    about = dict(db.execute("SELECT key, value FROM napari_fasttrack"))
    check_version(about.get("formatVersion"), path)
    return {key: json.loads(value) for key, value in about.items()}


def _features(features: Table, table: Table) -> Table:
    """Match further columns to the rows by frame and id, since FastTrack may have edited those."""
    keys = COLUMNS[-2:]
    if all(np.array_equal(features[key], table[key]) for key in keys):
        return {name: values for name, values in features.items() if name not in keys}
    import pandas as pd

    left = pd.DataFrame({key: table[key] for key in keys})
    merged = left.merge(pd.DataFrame(features).drop_duplicates(list(keys)), how="left")
    return {str(name): merged[name].to_numpy() for name in merged if name not in keys}


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _create(
    db: sqlite3.Connection,
    name: str,
    columns: Sequence[tuple[str, str]],
    values: Iterable[Sequence[Any]],
) -> None:
    db.execute(f"CREATE TABLE {name} ({', '.join(f'{_quoted(c)} {t}' for c, t in columns)})")
    db.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(columns))})", values)


def _read(db: sqlite3.Connection, name: str) -> Table:
    kinds = {column[1]: column[2].upper() for column in db.execute(f"PRAGMA table_info({name})")}
    cursor = db.execute(f"SELECT * FROM {name} ORDER BY rowid")
    blocks: dict[str, list[Any]] = {column: [np.empty(0)] for column in kinds}
    while block := cursor.fetchmany(20_000):
        cells = np.array(block, object)
        for i, (column, kind) in enumerate(kinds.items()):
            try:
                blocks[column].append(cells[:, i].astype(object if kind == "TEXT" else float))
            except ValueError:
                blocks[column].append(cells[:, i])
    table = {column: np.concatenate(parts) for column, parts in blocks.items()}
    for column, values in table.items():
        if kinds[column] == "INTEGER" and values.dtype == float and not (values % 1).any():
            table[column] = values.astype(np.int64)
    return table
