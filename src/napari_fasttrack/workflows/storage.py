"""Where a result is kept when the user has not named a place, and finding it again."""

import re
import zlib
from datetime import datetime
from itertools import count
from pathlib import Path

import platformdirs

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.fasttrack.result_folder import default_folder
from napari_fasttrack.formats.staging import TABLE_FILES, check_destination, is_result_folder

Origin = Path | bytes
"""What identifies the input of a result: its file or folder, or a sample of a layer's data."""


def data_folder() -> Path:
    """Return the folder for results that cannot stand beside their movies."""
    return platformdirs.user_data_path("napari-fasttrack", appauthor=False) / "results"


def folder_for(movie: Origin, name: str) -> Path:
    """Choose FastTrack's place beside the movie, or else a new one in the user's data folder."""
    if isinstance(movie, Path):
        try:
            check_destination(folder := default_folder(movie), movie)
        except (FastTrackError, OSError):
            pass
        else:
            return folder
    return folder_to_keep(movie, name)


def folder_to_keep(origin: Origin, name: str) -> Path:
    """Name a new folder in the user's data folder."""
    stem = re.sub(r"[^\w-]+", "_", name)[:40] + f"_{datetime.now():%Y-%m-%d_%H-%M-%S}"
    names = (f"{stem}{f'-{n}' if n > 1 else ''}_{_tag(origin)}" for n in count(1))
    return next(data_folder() / one for one in names if not (data_folder() / one).exists())


def kept_results(origin: Origin | None = None) -> list[Path]:
    """List the results in the data folder, or those begun on one origin, the latest first."""
    folders = data_folder().glob("*" if origin is None else f"*_{_tag(origin)}")
    return sorted(filter(is_result_folder, folders), key=last_changed, reverse=True)


def earlier_result(movie: Origin) -> Path | None:
    """Find a movie's latest result, beside it or in the data folder."""
    folders = kept_results(movie)
    if isinstance(movie, Path) and is_result_folder(beside := default_folder(movie)):
        folders += [beside, *kept_results(beside)]
    return max(folders, key=last_changed, default=None)


def last_changed(folder: Path) -> datetime:
    """Say when a result was last written to."""
    files = (folder / name for name in TABLE_FILES)
    return datetime.fromtimestamp(max(file.stat().st_mtime for file in files if file.exists()))


def _tag(origin: Origin) -> str:
    return f"{zlib.crc32(bytes(origin.resolve()) if isinstance(origin, Path) else origin):08x}"


def name_of(folder: Path) -> str:
    """Return what a result's folder is called, less what `folder_to_keep` adds."""
    return re.sub(r"_\d{4}(-\d\d){2}_\d\d(-\d+){2,3}_[0-9a-f]{8}$", "", folder.name)
