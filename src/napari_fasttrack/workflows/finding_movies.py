"""Find the movies in a folder, for a batch."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from napari_fasttrack.errors import FastTrackError, FastTrackWarning
from napari_fasttrack.formats.staging import is_result_folder
from napari_fasttrack.movies import tiff
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.names import AmbiguousNamesError, form_of, natural_key, series_among
from napari_fasttrack.movies.opening import is_sequence, open_stack
from napari_fasttrack.movies.registry import MOVIE_SUFFIXES
from napari_fasttrack.movies.zarr_store import is_zarr

_CHALLENGE_LISTS = ("res_track.txt", "man_track.txt")
"""Either marks a folder of the Cell Tracking Challenge's masks, which are a result and no movie."""


def movies_under(folder: Path) -> list[Path]:
    """List the videos, stacks and image sequences in a folder and in all folders below it.

    Results, hidden entries and single pictures are passed over. A folder that opens as its only
    movie stands for that movie. So does one without any, whose job then fails with the reason.
    """
    with warnings.catch_warnings(action="ignore", category=FastTrackWarning):
        movies = list(_search(folder, set()))
        if len(movies) == 1 and movies[0].parent == folder and _is_image(movies[0].name):
            with suppress(FastTrackError, OSError):
                open_stack(folder)
                return [folder]
    return movies or [folder]


def _search(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yield a folder's own movies, and then its subfolders'. Links are followed once."""
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    try:
        if is_zarr(folder):
            yield folder
            return
        entries = [one for one in os.scandir(folder) if not one.name.startswith(".")]
        entries.sort(key=lambda one: natural_key(one.name))
        yield from _own_movies(folder, [one.name for one in entries if one.is_file()])
    except OSError:
        yield folder  # Its job reports that it cannot be read.
        return
    for subfolder in (Path(one) for one in entries if one.is_dir()):
        if not _is_output(subfolder):
            yield from _search(subfolder, visited)


def _is_output(folder: Path) -> bool:
    """Tell whether a folder is a result, an archived result or an export."""
    with suppress(OSError):
        has_masks = any((folder / name).is_file() for name in _CHALLENGE_LISTS)
        return has_masks or is_result_folder(folder) or folder.suffix.lower() == ".geff"
    return False


def _own_movies(folder: Path, names: list[str]) -> list[Path]:
    """Choose among a folder's files. One of several sequences is named by its first image."""
    families = defaultdict(list)
    for name in names:
        if _is_image(name) and not name.lower().startswith("background."):
            families[form_of(name)].append(name)
    stacks, sequences = [], []
    for family in families.values():
        pictures = _single_pictures(folder, family)
        stacks += _one_for_each_set(folder, sorted({*family} - {*pictures}, key=natural_key))
        sequences += _first_images(pictures)
    others = [one for one in names if one.lower().endswith(MOVIE_SUFFIXES) and not _is_image(one)]
    if len(sequences) == 1 and not stacks:
        return [folder, *(folder / name for name in others)]
    return [folder / name for name in sorted([*stacks, *sequences, *others], key=natural_key)]


def _single_pictures(folder: Path, family: list[str]) -> list[str]:
    """Leave the stacks out of some files that are named alike. A damaged file counts as a stack."""

    def is_single(name: str) -> bool:
        with suppress(FastTrackError, OSError):
            return is_sequence(folder / name)
        return False

    # A sequence may have thousands of TIFF files, so only its first and last are checked.
    if is_single(family[0]) and is_single(family[-1]):
        return family
    covered = _files_of(folder / family[0])  # Opening one file of a set opens them all.
    return [name for name in family if name not in covered and is_single(name)]


def _one_for_each_set(folder: Path, stacks: list[str]) -> list[str]:
    """Keep only the first file of a movie that is spread over several."""
    firsts, covered = [], set[str]()
    for name in stacks:
        if name not in covered:
            firsts.append(name)
            covered |= _files_of(folder / name)
    return firsts


def _files_of(path: Path) -> set[str]:
    """Name the files that hold a TIFF stack's frames; none if the path is no stack.

    The files of a set of positions are a movie each, so each stands only for itself.
    """
    with suppress(FastTrackError, OSError):
        if not is_sequence(path):
            stacks = [one for one in tiff.open_series(path) if isinstance(one, tiff.TiffStack)]
            sets = [one.files for one in stacks if one.own_position is None]
            return {path.name, *(Path(name).name for files in sets for name in files)}
    return set()


def _first_images(pictures: list[str]) -> list[str]:
    """Name the first image of each sequence among some pictures that are named alike."""
    if len(pictures) < 2:
        return []
    try:
        return [series[0] for series in series_among(pictures) if len(series) > 1]
    except AmbiguousNamesError:
        return pictures[:1]  # Its job reports that the order of time is unclear.


def _is_image(name: str) -> bool:
    return name.lower().endswith(IMAGE_SUFFIXES)
