"""FastTrack's result folder."""

import glob
import sqlite3
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import TypeVar

import numpy as np

from napari_fasttrack.errors import FastTrackError, FastTrackWarning, warn
from napari_fasttrack.files.version import NewerFormatError
from napari_fasttrack.formats.fasttrack.annotation import annotation_text, read_annotation
from napari_fasttrack.formats.fasttrack.background_image import as_bytes, write_background
from napari_fasttrack.formats.fasttrack.settings_file import (
    SETTINGS_FILE,
    read_settings,
    write_settings,
)
from napari_fasttrack.formats.fasttrack.tracking_db import (
    Stored,
    read_about,
    read_tracking_db,
    reading,
    recorded_movie,
    write_tracking_db,
)
from napari_fasttrack.formats.fasttrack.tracking_txt import (
    checksum,
    read_tracking_txt,
    text_blocks,
    write_blocks,
)
from napari_fasttrack.formats.staging import (
    TABLE_FILES,
    check_destination,
    is_result_folder,
    staged,
)
from napari_fasttrack.movies.images import IMAGE_SUFFIXES, read_image
from napari_fasttrack.movies.opening import file_and_number, is_sequence, is_there
from napari_fasttrack.movies.registry import MOVIE_SUFFIXES
from napari_fasttrack.movies.sequence import image_names, series_of
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.cfg import cfg_text, stated_movie
from napari_fasttrack.tracks.table import (
    FRAME,
    ID,
    Table,
    repeated_rows,
    row_count,
)
from napari_fasttrack.tracks.tracking import Tracking

T = TypeVar("T")

_NAME = "Tracking_Result"


def default_folder(movie: Path) -> Path:
    """Say where FastTrack would put a movie's result, unless another movie's result is there."""
    movie = movie.expanduser().absolute()
    file, number = file_and_number(movie)
    if number is None and is_sequence(movie):
        folder = movie if movie.is_dir() else movie.parent
        if is_free_for(folder / _NAME, movie):
            return folder / _NAME
        return folder_of(movie, folder / f"{_NAME}_{Path(series_of(movie)[0]).stem}")
    series = "" if number is None else f"_series{number}"
    names = file.name.partition(".")[0], file.stem, file.name.replace(".", "_")
    return folder_of(movie, *(file.with_name(f"{_NAME}_{name}{series}") for name in names))


def folder_of(movie: Path, *choices: Path) -> Path:
    """Choose the folder that has a movie's result, or else the first that has no other's."""
    numbered = (choices[-1].with_name(f"{choices[-1].name}_{number}") for number in count(2))
    own = (one for one in choices if _movie_of(one) and is_free_for(one, movie))
    return next(own, None) or next(
        one for one in chain(choices, numbered) if is_free_for(one, movie)
    )


def is_free_for(folder: Path, movie: Path) -> bool:
    """Tell whether a folder has no other movie's result. A movie that is gone may have moved."""
    other = _movie_of(folder)
    if other is None:
        return True
    if not is_there(other):
        return other.name == movie.name
    with (
        suppress(FastTrackError, OSError),
        warnings.catch_warnings(action="ignore", category=FastTrackWarning),
    ):
        return _identity(other) == _identity(movie)
    return other == movie.resolve()


def _movie_of(folder: Path) -> Path | None:
    with suppress(FastTrackError, OSError):
        if (folder / "tracking.db").is_file():
            return recorded_movie(folder / "tracking.db")
    return None


def _identity(movie: Path) -> object:
    """Reduce the many names of a sequence to its first image."""
    file, number = file_and_number(movie)
    if number is None and is_sequence(movie):
        file = (movie if movie.is_dir() else movie.parent) / series_of(movie)[0]
    found = file.stat()
    return (found.st_dev, found.st_ino) if found.st_ino else file.resolve(), number


def write_result(tracking: Tracking, folder: Path) -> Stored:
    """Write a result folder atomically, archiving an older one."""
    check_destination(folder, tracking.movie_path)
    with staged(folder) as staging:
        stored = write_files(tracking, staging.draft, folder.resolve())
    return replace(stored, folder=staging.folder, archived=staging.archived)


def write_files(tracking: Tracking, draft: Path, folder: Path) -> Stored:
    """Write a result's files into `draft`, with their paths as seen from `folder`."""
    parameters = tracking.parameters
    if (background := tracking.background) is not None:
        exact = "background.pgm" if background.dtype == np.uint8 else "background.tif"
        for name, image in {"background.pgm": as_bytes(background), exact: background}.items():
            write_background(image, draft / name)
        if parameters is not None and tracking.background_given:
            parameters = parameters.replace(background_file=folder / exact)
    texts = {"annotation.txt": annotation_text(tracking.notes)}
    if parameters is not None:
        texts["cfg.toml"] = cfg_text(parameters, folder)
        if parameters.taught:
            parameters.taught.save_in(draft)
    for name, text in texts.items():
        (draft / name).write_text(text, encoding="utf-8", newline="\n")
    write_settings(tracking.settings, draft)
    with ThreadPoolExecutor(1) as pool:
        blocks = text_blocks(tracking.table, tracking.parents)
        written = pool.submit(write_blocks, blocks, draft / "tracking.txt")
        try:
            return write_tracking_db(tracking, draft / "tracking.db", folder, written.result)
        except sqlite3.Error as error:
            raise FastTrackError(f"cannot write {folder / 'tracking.db'}: {error}") from error


def is_result(path: Path) -> bool:
    """Tell whether a path is a result folder, or one of the tables in it."""
    return path.name in TABLE_FILES or (path.is_dir() and is_result_folder(path))


def read_result(path: Path) -> tuple[Tracking, Stored | None]:
    """Read a result by its folder, in which the database is preferred, or by one of its tables.

    Also returns where edits belong, unless the table is not the one that the folder stands for.
    """
    path = path.expanduser().absolute()
    if not path.exists():
        raise FastTrackError(f"{path} does not exist")
    if path.is_dir():
        file = _first_file(path, *TABLE_FILES)
        if file is None:
            raise FastTrackError(f"{path} is not a result: it has no tracking.db or tracking.txt")
        path = file
    folder = path.parent
    stored: Stored | None
    if path.suffix.lower() == ".db":
        tracking, stored = read_tracking_db(path)
    elif path.name in TABLE_FILES:
        tracking, stored = _read_by_text(path)
    else:
        return _checked(read_tracking_txt(path), path), None

    parameters = _optional(Parameters.load, folder, "cfg.toml", "parameter.param")
    tracking = replace(
        tracking,
        parameters=parameters,
        background=_optional(read_image, folder, "background.tif", "background.pgm"),
        background_given=bool(parameters and parameters.background_file),
        movie_path=tracking.movie_path
        or _movie_by_convention(folder)
        or (_optional(stated_movie, folder, "cfg.toml") if parameters else None),
        notes=_optional(read_annotation, folder, "annotation.txt") or {},
    )
    configured = _optional(partial(_with_settings, tracking), folder, SETTINGS_FILE)
    return _checked(configured or tracking, path), stored if path.name in TABLE_FILES else None


def _with_settings(tracking: Tracking, path: Path) -> Tracking:
    settings = read_settings(path)
    try:
        return tracking.with_settings(settings)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None


def _read_by_text(path: Path) -> tuple[Tracking, Stored | None]:
    """Take the database beside a tracking.txt, unless someone has changed the text."""
    database = _optional(read_tracking_db, path.parent, "tracking.db")
    if database is not None:
        with reading(file := path.with_name("tracking.db")) as db:
            ours = read_about(db, file).get("textChecksums", ())
        if checksum(path) in ours:
            return database
    text = read_tracking_txt(path)
    if database is None:
        return text, None if path.with_name("tracking.db").exists() else Stored(path.parent, None)
    rest, _ = database
    if _agrees(text.table, rest.table):
        return database
    return replace(text, drift=rest.drift, movie_path=rest.movie_path), None


def _agrees(text: Table, exact: Table) -> bool:
    return (
        row_count(text) == row_count(exact)
        and text.keys() <= exact.keys()
        and all(
            np.allclose(values, exact[name], rtol=1e-5, equal_nan=True)
            if values.dtype.kind == "f" == exact[name].dtype.kind
            else np.array_equal(values, exact[name])
            for name, values in text.items()
        )
    )


def _checked(tracking: Tracking, path: Path) -> Tracking:
    frames, ids = tracking.table[FRAME], tracking.table[ID]
    if (twice := repeated_rows(tracking.table)).size:
        warn(
            f"{path}: {twice.size} rows repeat an id within a frame, "
            f"first id {ids[twice[0]]} in frame {frames[twice[0]]}"
        )
    return tracking


def _first_file(folder: Path, *names: str) -> Path | None:
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _optional(read: Callable[[Path], T], folder: Path, *names: str) -> T | None:
    """Read a file that the tracks can do without."""
    try:
        return read(file) if (file := _first_file(folder, *names)) else None
    except NewerFormatError:
        raise
    except FastTrackError as error:
        warn(f"{error}; the result is opened without that file")
        return None


def _movie_by_convention(folder: Path) -> Path | None:
    """Find the movie of one of FastTrack's results, which does not record it."""
    name = folder.name.partition("_Archive-")[0]
    if name == _NAME:
        return folder.parent if image_names(folder.parent) else None
    stem = glob.escape(name.removeprefix(f"{_NAME}_"))
    beside = sorted(folder.parent.glob(f"{stem}.*")) if name.startswith(_NAME) else []
    movies = [path for path in beside if path.suffix.lower() in MOVIE_SUFFIXES + IMAGE_SUFFIXES]
    return movies[0] if len(movies) == 1 else None
