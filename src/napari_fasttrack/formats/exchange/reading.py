"""Tracks from a file or a folder in any of the formats."""

import sqlite3
from contextlib import closing
from pathlib import Path

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.exchange.contract import Imported, Source
from napari_fasttrack.formats.exchange.registry import (
    ANY_TABLE,
    FORMATS,
    ONLY_READ,
    TRACK_SUFFIXES,
    Format,
)
from napari_fasttrack.formats.fasttrack.result_folder import is_result, read_result
from napari_fasttrack.formats.tables.files import naming
from napari_fasttrack.tracks.limits import check_objects_per_frame
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.table import FRAME
from napari_fasttrack.tracks.tracking import Tracking


def is_foreign(path: Path) -> bool:
    """Tell whether a path, if it holds tracks, holds another tool's."""
    if path.is_dir():
        return _format_of(Source(path)) is not None
    return path.is_file() and not is_result(path) and path.suffix.lower() != ".db"


def holds_tracks(path: Path) -> bool:
    """Tell from a folder's names, or from the start of a file, whether it has tracks."""
    if path.is_dir():
        return is_result(path) or is_foreign(path)
    if path.suffix.lower() == ".db":  # Only SQLite may open it: closing the file drops its locks.
        return path.is_file() and _has_tracking_table(path)
    if not path.is_file() or path.suffix.lower() not in TRACK_SUFFIXES:
        return False
    try:
        found = _format_of(source := Source(path, is_preview=True))
        confirm = getattr(found.module, "holds_tracks", None) if found else None
        return bool(confirm(source) if confirm else found)
    except (FastTrackError, OSError):
        return False


def _has_tracking_table(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            return FRAME in {column[1] for column in db.execute("PRAGMA table_info(tracking)")}
    except sqlite3.Error:  # It is locked or damaged, and reading it says which.
        return is_result(path)


@reporting_exhausted_memory()
def read_tracks(path: Path, pixel_size: float | None = None) -> Tracking:
    """Read a result or another tool's tracks. `pixel_size`, in µm, overrides the file's."""
    path = path.expanduser()
    if not is_foreign(path):
        return read_result(path)[0].with_pixel_size(pixel_size)
    with naming(path):
        found = _format_of(source := Source(path))
        assert found is not None
        imported: Imported = found.module.read(source)
        check_objects_per_frame(imported.tracking.table[FRAME])
    if imported.tracking.units.are_physical and pixel_size is None:
        warn(
            f"{path.name} has physical positions and no pixel size, so each unit is taken as "
            "a pixel; give --pixel-size for them to lie on the movie"
        )
    return imported.tracking.with_pixel_size(pixel_size)


def _format_of(source: Source) -> Format | None:
    formats = (FORMATS[name] for name in sorted(FORMATS, key=lambda name: name == ANY_TABLE))
    return next(
        (one for one in (*ONLY_READ, *formats) if one.reads and one.module.recognise(source)), None
    )
