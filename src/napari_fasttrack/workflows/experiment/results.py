"""Find an experiment's results, and keep what has been computed from each until it changes."""

import hashlib
import json
import sqlite3
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.experiment.record import folder_of, read_record
from napari_fasttrack.formats.experiment.sheet import BY_PLATE_MAP, Entry, Sheet
from napari_fasttrack.formats.fasttrack.result_folder import default_folder
from napari_fasttrack.formats.fasttrack.settings_file import SETTINGS_FILE, settings_in
from napari_fasttrack.formats.fasttrack.tracking_db import read_about, reading
from napari_fasttrack.parameters.zones import parse_group
from napari_fasttrack.tracks.table import Table
from napari_fasttrack.version import __version__

RESULT_ERRORS = FastTrackError, OSError, sqlite3.Error
"""What a missing or damaged result raises."""
Cached = tuple[dict[str, Any], Table]
"""What JSON can hold, and arrays of numbers or of fixed-width text."""


class Member(NamedTuple):
    """One result of an experiment, which may not exist yet."""

    name: str
    entry: Entry
    folder: Path


def members_of(sheet: Sheet) -> list[Member]:
    """Find each row's results: where the row says, or a batch put them, or beside its movie."""
    recorded, members = read_record(folder_of(sheet)).results, []
    for entry in sheet.entries:
        folders = recorded.get(entry.movie, [])
        if entry.result and not any(
            sheet.located(entry.result).resolve() in one.parents for one in folders
        ):
            folders = [sheet.located(entry.result)]
        folders = folders or [_beside(sheet.located(entry.movie))]
        is_shared = len(folders) > 1 or sum(one.name == entry.name for one in sheet.entries) > 1
        members += [
            Member(f"{entry.name} ({one.name})" if is_shared else entry.name, entry, one)
            for one in folders
        ]
    return members


def by_plate_maps(sheet: Sheet) -> Sheet:
    """Replace each row whose condition is `BY_PLATE_MAP` by one for each of that map."""
    entries = []
    for entry in sheet.entries:
        if entry.condition.casefold() != BY_PLATE_MAP:
            entries.append(entry)
            continue
        for member in members_of(replace(sheet, entries=(entry,))):
            groups = []
            with suppress(*RESULT_ERRORS):
                groups = [*map(parse_group, settings_in(member.folder).plate_map)]
            own = replace(entry, result=entry.result or str(member.folder))
            entries += [replace(own, condition=name, arena=arenas) for name, arenas in groups]
            entries += [replace(entry, left_out=entry.left_out or "it has no plate map")] * (
                not groups
            )
    return replace(sheet, entries=tuple(entries))


def _beside(movie: Path) -> Path:
    try:
        return default_folder(movie)
    except RESULT_ERRORS:
        return movie.with_name(f"Tracking_Result_{movie.stem}")


def cached(result: Path, purpose: object, compute: Callable[[], Cached]) -> Cached:
    """Return what was computed from a result for a purpose, unless the result has changed.

    The cache is in the user's cache folder, holds nothing that could run, and may be deleted.
    """
    if not result.exists():
        raise FastTrackError(f"there is no result at {result}; track the sheet with batch")
    state = _state_of(result if result.is_dir() else result.parent, result)
    name = hashlib.sha256(repr((str(result.resolve()), purpose)).encode()).hexdigest()[:32]
    path = (
        platformdirs.user_cache_path("napari-fasttrack", appauthor=False)
        / "results"
        / f"{name}.npz"
    )
    with (
        suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        path.open("rb") as file,
        np.load(file) as stored,
    ):
        known, facts = json.loads(stored["facts"].tobytes())
        if known == state:
            return facts, {key: stored[key] for key in stored if key != "facts"}
    facts, arrays = compute()
    text = json.dumps([state, facts])
    with suppress(FastTrackError, OSError):  # Without a cache, the next time is only slower.
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            np.savez(
                draft, facts=np.frombuffer(text.encode(), np.uint8), allow_pickle=False, **arrays
            )
    return json.loads(text)[1], arrays


def _state_of(folder: Path, result: Path) -> str:
    """Describe a result so that any edit, by us or by another program, changes the description."""
    database, state = folder / "tracking.db", list[object]([__version__])
    table = database if database.is_file() else folder / "tracking.txt"
    for file in (table, folder / "cfg.toml", folder / "annotation.txt", result):
        state.append((file.stat().st_size, file.stat().st_mtime_ns) if file.is_file() else None)
    if (settings := folder / SETTINGS_FILE).is_file():
        state.append(settings.read_bytes())
    if database.is_file():  # Some disks keep times only to the second.
        with reading(database) as db:
            state.append(read_about(db, database).get("revision"))
    return repr(state)
