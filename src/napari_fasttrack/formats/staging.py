"""Put a result folder in place whole or not at all, and never over an older one."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import flush

TABLE_FILES = ("tracking.db", "tracking.txt")

# Spelled out, since strftime would follow the locale, which Qt sets.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def is_result_folder(path: Path) -> bool:
    """Tell whether a folder holds a table of tracks."""
    return any((path / name).is_file() for name in TABLE_FILES)


def is_writable(path: Path) -> bool:
    """Tell whether a path may be written to. One marked read-only is not, even by root."""
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & 0o222)


def check_destination(folder: Path, movie: Path | None = None) -> None:
    """Refuse a place that cannot take a result. Cheap enough to call before a long run."""
    folder = folder.resolve()
    if folder.exists() and not folder.is_dir():
        raise FastTrackError(f"{folder} is a file, where the result needs a folder")
    if is_result_folder(folder):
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


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give a hidden folder to write in, which then becomes `folder`."""
    folder = folder.resolve()
    inside = folder.is_dir() and not is_result_folder(folder)
    inside = inside and (_must_stay(folder) or any(folder.iterdir()))
    with drafting(folder, folder if inside else folder.parent) as draft:
        yield draft
        for file in draft.iterdir():
            flush(file)
        if inside:  # The tables go last, since it is they that make a folder a result.
            for file in sorted(draft.iterdir(), key=lambda file: file.name in TABLE_FILES):
                file.rename(folder / file.name)
        else:
            swap_in(draft, folder, archiving=is_result_folder(folder))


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


def swap_in(draft: Path, folder: Path, *, archiving: bool) -> None:
    """Rename a draft to `folder`, which must be absent or empty unless it is to be archived."""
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


def archive_name(path: Path, suffix: str = "") -> Path:
    """Find a free name for an old version, as FastTrack names them."""
    now = datetime.now()
    name = f"{path.name}_Archive-{now:%d}-{_MONTHS[now.month - 1]}-{now:%Y-%H-%M-%S}"
    names = (path.with_name((name if n == 1 else f"{name}-{n}") + suffix) for n in count(1))
    return next(free for free in names if not free.exists())
