"""tracking.db: FastTrack's SQLite tables, and ours beside them."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.files.version import FORMAT_VERSION, check_version
from napari_fasttrack.formats.fasttrack import sql
from napari_fasttrack.formats.fasttrack.feature_tables import (
    feature_tables,
    matched_features,
    with_columns,
)
from napari_fasttrack.formats.fasttrack.history import edit_json, read_edit
from napari_fasttrack.formats.fasttrack.outline_table import read_outlines, write_outlines
from napari_fasttrack.formats.fasttrack.row_order import first_rowids
from napari_fasttrack.movies.opening import is_there
from napari_fasttrack.parameters.cfg import fasttrack_values, relative_path
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.edit import History
from napari_fasttrack.tracks.lineage import valid_parents
from napari_fasttrack.tracks.table import (
    COLUMNS,
    FRAME,
    checked_table,
    frame_order,
    take,
)
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.version import __version__

_MATRIX = ("xx", "xy", "x0", "yx", "yy", "y0")
_OUR_TABLES = (
    "napari_fasttrack (key TEXT PRIMARY KEY, value TEXT)",
    "lineage (id INTEGER PRIMARY KEY, parent INTEGER)",
    "checked (imageNumber INTEGER, x REAL, y REAL)",
    "history (step INTEGER PRIMARY KEY, label TEXT, edit TEXT)",
)


@dataclass(frozen=True)
class Stored:
    """Where a table stands on disk, so that edits can be written into it."""

    folder: Path
    rowids: Integers | None
    """Of each row in the database; None if the folder has only the text."""
    revision: str | None = None
    """Changes with every edit. FastTrack's own files have none."""
    archived: Path | None = None
    """Where an earlier result has just been put, to make way for this one."""


def write_tracking_db(
    tracking: Tracking, path: Path, folder: Path, checksum: Callable[[], int | None]
) -> Stored:
    """Write a new database, for a result in `folder`. `checksum` waits for tracking.txt's."""
    table, history = tracking.without_derived(tracking.table), tracking.history
    rowids = first_rowids(table[FRAME])
    with closing(sqlite3.connect(path)) as db, db:
        # The file is not in place until it is whole, so a journal would protect nothing.
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        homes = {"tracking": COLUMNS} | with_columns({}, (x for x in table if x not in COLUMNS))
        for home, names in homes.items():
            sql.create(db, home, {name: table[name] for name in names}, rowids)
        values = fasttrack_values(tracking.parameters) if tracking.parameters else {}
        db.execute("CREATE TABLE parameter (parameter TEXT, value REAL)")
        sql.insert(db, "parameter", ("parameter", "value"), values.items())
        if drift := tracking.drift:
            registered = drift.registered.astype(np.int64)
            steps = {FRAME: np.arange(len(registered)), "registered": registered}
            matrices = dict(zip(_MATRIX, drift.transforms.reshape(-1, 6).T, strict=True))
            sql.create(db, "registration", steps | matrices)
        add_our_tables(db, tracking, folder)
        write_outlines(db, tracking.outlines.blocks)
        sql.insert(db, "lineage", ("id", "parent"), tracking.parents.items())
        sql.insert(db, "checked", (FRAME, "x", "y"), sorted(tracking.checked))
        edits = ((edit.label, edit_json(edit)) for edit in history.edits)
        sql.insert(db, "history", ("label", "edit"), edits)
        text = checksum()
        revision = f"{text}-{history.done}-{len(history.edits)}"
        write_about(db, revision=revision, editsDone=history.done)
        if text is not None:
            write_about(db, textRevision=revision, textChecksums=[text])
    return Stored(folder, rowids, revision)


def add_our_tables(db: sqlite3.Connection, tracking: Tracking, folder: Path) -> None:
    """Give a database the tables that FastTrack's lack."""
    for table in _OUR_TABLES:
        db.execute(f"CREATE TABLE {table}")
    movie, units = tracking.movie_path, tracking.recorded_units
    write_about(
        db,
        formatVersion=FORMAT_VERSION,
        writtenBy=f"napari-fasttrack {__version__}",
        movie=movie and relative_path(movie, folder),
        movieAbsolute=movie and str(movie),
        problems=tracking.problems,
        verdict=tracking.verdict,
        pixelMicrometres=units.pixel,
        frameSeconds=units.interval,
        frameClock=units.clock,
        physicalPositions=units.are_physical,
        zStepPixels=units.z_step,
        planeCount=tracking.plane_count,
        batchJob=tracking.job,
        movieShape=tracking.movie_shape,
        channelLayers=tracking.channel_layers,
        channelNames=tracking.recorded_channels,
    )


def write_about(db: sqlite3.Connection, **values: Any) -> None:
    """Set some of our keys."""
    entries = ((key, json.dumps(value)) for key, value in values.items())
    sql.insert(db, "napari_fasttrack", ("key", "value"), entries)


def read_about(db: sqlite3.Connection, path: Path) -> dict[str, Any]:
    """Read our keys; none if the file is FastTrack's own."""
    if not sql.column_types(db, "napari_fasttrack"):
        return {}
    about = dict(db.execute("SELECT key, value FROM napari_fasttrack"))
    check_version(about.get("formatVersion"), path)
    return {key: json.loads(value) for key, value in about.items()}


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Read a database at one instant, leaving it as its last finished edit did."""
    # After a crash SQLite has to write, in order to roll the unfinished edit back.
    crashed = path.with_name(f"{path.name}-journal").exists()
    try:
        with sql.connect(path, "rw" if crashed else "ro") as db:
            db.execute("BEGIN")
            yield db
    except (sqlite3.Error, json.JSONDecodeError, KeyError) as error:
        raise FastTrackError(f"{path} cannot be read: {describe(error)}") from error


def read_tracking_db(path: Path) -> tuple[Tracking, Stored]:
    """Read a database, ours or FastTrack's, in order of frame and id."""
    with reading(path) as db:
        about = read_about(db, path)
        if not sql.column_types(db, "tracking"):
            raise FastTrackError(f"{path} has no table named tracking")
        rowids, columns = sql.read(db, "tracking")
        try:
            table = checked_table(columns)
        except FastTrackError as error:
            raise FastTrackError(f"{path}: {error}") from None
        for name in feature_tables(db):
            table |= matched_features(*sql.read(db, name), rowids, table)
        drift = None
        if sql.column_types(db, "registration"):
            _, steps = sql.read(db, "registration")
            matrices = np.column_stack([steps[name] for name in _MATRIX])
            drift = Drift(matrices.reshape(-1, 2, 3), steps["registered"] > 0)

        def ours(query: str) -> list[Any]:
            return db.execute(f"SELECT {query}").fetchall() if about else []

        edits = [read_edit(*entry) for entry in ours("label, edit FROM history ORDER BY step")]
        parents, checked = dict(ours("* FROM lineage")), frozenset(ours("* FROM checked"))
        outlines = read_outlines(db, path)
    order = frame_order(table)
    tracking = Tracking(
        table if (np.diff(order) > 0).all() else take(table, order),
        drift=drift,
        movie_path=_movie(about, path),
        problems=tuple(about.get("problems", ())),
        verdict=about.get("verdict", ""),
        parents=valid_parents(table, parents),
        checked=checked,
        history=History(tuple(edits), about.get("editsDone", 0)),
        outlines=outlines,
        movie_shape=tuple(about.get("movieShape") or ()) or None,
        plane_count=about.get("planeCount", 0),
        channel_layers=tuple(about.get("channelLayers", ())),
        recorded_channels=tuple(about.get("channelNames", ())),
    )
    units = Units(
        tuple(about.get("pixelMicrometres") or ()) or None,
        about.get("frameSeconds"),
        tuple(about.get("frameClock", ())),
        about.get("physicalPositions", False),
        about.get("zStepPixels"),
    )
    return tracking.with_units(units), Stored(path.parent, rowids[order], about.get("revision"))


def recorded_movie(path: Path) -> Path | None:
    """Say which movie a database was made from, if it records that."""
    with reading(path) as db:
        return _movie(read_about(db, path), path)


def _movie(about: dict[str, Any], path: Path) -> Path | None:
    places = [path.parent / about[key] for key in ("movie", "movieAbsolute") if about.get(key)]
    return next(filter(is_there, places), places[-1]).resolve() if places else None


class State(NamedTuple):
    """What a batch needs to know about an existing result."""

    tracks: int
    rows: int
    corrected: bool
    job: str
    problems: tuple[str, ...]
    verdict: str


def read_state(path: Path) -> State:
    """Look into a database without reading its table."""
    with reading(path) as db:
        about = read_about(db, path)
        tracks, rows = db.execute("SELECT count(DISTINCT id), count(*) FROM tracking").fetchone()
        # FastTrack records no swaps, but adds this table when a result is opened for correction.
        corrected = bool(about.get("editsDone") or sql.column_types(db, "deleted"))
        job, problems = about.get("batchJob", ""), tuple(about.get("problems", ()))
        return State(tracks, rows, corrected, job, problems, about.get("verdict", ""))
