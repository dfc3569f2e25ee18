"""Put a result folder in place whole or not at all, and never over an older one."""

import os
import re
import shutil
import sqlite3
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import flush
from napari_fasttrack.formats.fasttrack import sql

TABLE_FILES = ("tracking.db", "tracking.txt")
_OWN = re.compile(
    r"\..*|tracking.*\.(db.*|txt)|cfg\.toml|parameter\.param|annotation.*\.txt|background\.\w+"
    r"|analysis.*\.toml|log|taught.*|movie\.tif|truth\.csv|tracks\.png|Thumbs\.db|desktop\.ini"
)
_HEADER_BYTES = 4096

# Spelled out, since strftime would follow the locale, which Qt sets.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def is_result_folder(path: Path) -> bool:
    """Tell whether a folder holds a table of tracks."""
    return any((path / name).is_file() for name in TABLE_FILES)


def is_writable(path: Path) -> bool:
    """Tell whether a path may be written to. One marked read-only is not, even by root."""
    if sys.platform == "win32" and path.is_dir():
        # There a folder's read-only mark only means that it has an icon, as Documents does, and
        # os.access knows nothing of permissions. So the one way is to try.
        probe = path / f".fasttrack-{uuid.uuid4().hex[:8]}.partial"
        try:
            probe.mkdir()
            probe.rmdir()
        except OSError:
            return False
        return True
    return os.access(path, os.W_OK) and bool(os.lstat(path.resolve()).st_mode & 0o222)


def _holds_tracks(folder: Path) -> bool:
    """Tell a result from a folder in which some other file happens to be named like its tables."""
    if not foreign_entries(folder):
        return True
    with suppress(sqlite3.Error), sql.connect(folder / "tracking.db", "ro") as db:
        if sql.column_types(db, "tracking"):
            return True
    with suppress(OSError), (folder / "tracking.txt").open("rb") as file:
        return b"xbody" in file.read(_HEADER_BYTES).replace(b"\0", b"").lower()
    return False


def foreign_entries(folder: Path) -> list[str]:
    """Name what a result folder holds that neither we nor FastTrack put there."""
    return sorted(one.name for one in folder.iterdir() if not _OWN.fullmatch(one.name))


def check_destination(folder: Path, movie: Path | None = None) -> None:
    """Refuse a place that cannot take a result. Cheap enough to call before a long run."""
    folder = folder.resolve()
    if folder.exists() and not folder.is_dir():
        raise FastTrackError(f"{folder} is a file, where the result needs a folder")
    if is_result_folder(folder) and _holds_tracks(folder):
        if movie is not None and movie.resolve().is_relative_to(folder):
            raise FastTrackError(f"{folder} holds the movie, so choose another folder")
        if _must_stay(folder):
            raise FastTrackError(
                f"{folder} holds an earlier result, which cannot be archived from here; "
                "choose another folder"
            )
    elif folder.exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise FastTrackError(
            f"{folder} holds other files; choose a new folder, such as {folder / 'Tracking_Result'}"
        )
    home = next(path for path in (folder, *folder.parents) if path.exists())
    if not (home.is_dir() and is_writable(home)) and not is_result_folder(folder):
        raise FastTrackError(f"cannot write in {home}; choose another folder for the result")


@dataclass
class Staging:
    """A hidden folder to write in and, once it is in place, what became of it."""

    draft: Path
    folder: Path
    archived: Path | None = None


@contextmanager
def staged(folder: Path) -> Iterator[Staging]:
    """Give a draft that then becomes `folder`, or goes beside it if that cannot be moved away."""
    folder = folder.resolve()
    inside = folder.is_dir() and not is_result_folder(folder)
    inside = inside and (_must_stay(folder) or any(folder.iterdir()))
    with drafting(folder, folder if inside else folder.parent) as draft:
        yield (staging := Staging(draft, folder))
        for file in draft.iterdir():
            flush(file)
        if inside:  # The tables go last, since it is they that make a folder a result.
            for file in sorted(draft.iterdir(), key=lambda file: file.name in TABLE_FILES):
                file.rename(folder / file.name)
        elif not is_result_folder(folder):
            swap_in(draft, folder, archiving=False)
        else:
            _replace_result(staging)


def _replace_result(staging: Staging) -> None:
    folder, others = staging.folder, foreign_entries(staging.folder)
    try:
        staging.archived = swap_in(staging.draft, folder, archiving=True)
    except PermissionError:  # As on Windows, while Excel or a viewer has one of its files open.
        staging.folder = archive_name(folder, word="New")
        staging.draft.rename(staging.folder)
        warn(
            f"the earlier result in {folder} cannot be moved, perhaps since a file of it is open; "
            f"the new one is in {staging.folder}"
        )
        return
    if others:
        more = f" and {len(others) - 1} more" * (len(others) > 1)
        warn(f"your {others[0]}{more} went with the earlier result to {staging.archived}")


@contextmanager
def drafting(folder: Path, home: Path) -> Iterator[Path]:
    """Give a hidden folder in `home` to prepare `folder` in, and remove what is left of it."""
    draft = home / f".fasttrack-{uuid.uuid4().hex[:8]}.partial"
    try:
        draft.mkdir(parents=True)
        yield draft
    except OSError as error:
        raise FastTrackError(f"cannot write {folder}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _must_stay(folder: Path) -> bool:
    """Tell whether renaming a folder would fail, or would pull it from under the user's shell."""
    return (
        Path.cwd().is_relative_to(folder)
        or os.path.ismount(folder)
        or not is_writable(folder.parent)
    )


def swap_in(draft: Path, folder: Path, *, archiving: bool) -> Path | None:
    """Rename a draft to `folder`, which is absent, empty or to be archived. Return any archive."""
    archive = None
    try:
        if archiving:
            archive = archive_name(folder)
            folder.rename(archive)
        elif folder.exists():
            folder.rmdir()
        draft.rename(folder)
    except BaseException:
        if archive is not None and archive.exists() and not folder.exists():
            archive.rename(folder)
        raise
    return archive


def archive_name(path: Path, suffix: str = "", word: str = "Archive") -> Path:
    """Find a free name for an old version, as FastTrack names them."""
    now = datetime.now()
    name = f"{path.name}_{word}-{now:%d}-{_MONTHS[now.month - 1]}-{now:%Y-%H-%M-%S}"
    names = (path.with_name((name if n == 1 else f"{name}-{n}") + suffix) for n in count(1))
    return next(free for free in names if not free.exists())
