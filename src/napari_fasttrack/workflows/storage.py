"""Where a result is kept when the user has not named a place."""

import re
from datetime import datetime
from itertools import count
from pathlib import Path

import platformdirs

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.result_folder import default_folder
from napari_fasttrack.formats.staging import check_destination


def data_folder() -> Path:
    """Return the folder for results that cannot stand beside their movies."""
    return platformdirs.user_data_path("napari-fasttrack", appauthor=False) / "results"


def folder_for(movie: Path | None, name: str) -> Path:
    """Choose FastTrack's place beside the movie, or else a new one in the user's data folder."""
    if movie is not None:
        try:
            check_destination(folder := default_folder(movie), movie)
        except (FastTrackError, OSError):
            pass
        else:
            return folder
    stem = re.sub(r"[^\w-]+", "_", name)[:40] + f"_{datetime.now():%Y-%m-%d_%H-%M-%S}"
    folders = (data_folder() / (stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(folder for folder in folders if not folder.exists())
