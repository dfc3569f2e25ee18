"""Image sequences: which files of a folder make the movie."""

import glob
import os
from collections import defaultdict
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.movies import tiff
from napari_fasttrack.movies.images import IMAGE_SUFFIXES, read_image
from napari_fasttrack.movies.movie import to_grey
from napari_fasttrack.movies.names import (
    AmbiguousNamesError,
    counter_of,
    counts_other_than_time,
    form_of,
    natural_key,
    series_among,
)
from napari_fasttrack.movies.stack import Stack, calibration_of


class SequenceStack(Stack):
    """One image file per frame.

    Parameters
    ----------
    source
        A folder, any one image of the sequence, a pattern such as ``folder/left_*.png``, or a list
        of the images in their order.
    """

    def __init__(self, source: Path | list[Path]) -> None:
        if isinstance(source, Path):
            self.path, self.names = source, series_of(source)
            self.folder = source if source.is_dir() else source.parent
        else:
            self.folder, self.names = source[0].parent, [str(one) for one in source]
        first = read_image(file := self.folder / self.names[0])
        self.shape = (len(self.names), *first.shape)
        self.dtype = first.dtype
        self.rgb = first.ndim == 3
        self.labels = "T"
        if file.suffix.lower() in tiff.TIFF_SUFFIXES:
            self.calibration = calibration_of(tiff.steps_of(file), "T")

    def picture(self, index: tuple[int, ...]) -> Image:
        path = self.folder / self.names[index[0]]
        picture = read_image(path)
        if picture.shape[:2] != self.shape[1:3] or picture.dtype != self.dtype:
            raise FastTrackError(
                f"{path} is {picture.shape[1]}×{picture.shape[0]} {picture.dtype}, but "
                f"{self.names[0]} is {self.shape[2]}×{self.shape[1]} {self.dtype}"
            )
        if picture.shape == self.shape[1:]:
            return picture
        # Some writers save a frame without colour as grey, or one without transparency as RGB.
        if not self.rgb:
            return to_grey(picture)
        colours = np.atleast_3d(picture)[..., :3]
        padded = np.full(self.shape[1:], picture.max(), self.dtype)
        padded[..., :3] = colours
        return padded


def image_names(folder: Path) -> list[str]:
    """List a folder's images in natural order, without hidden ones such as macOS's ``._x.png``."""
    names = [
        entry.name
        for entry in os.scandir(folder)
        if entry.name.lower().endswith(IMAGE_SUFFIXES)
        and not entry.name.startswith(".")
        and entry.is_file()
    ]
    return sorted(names, key=natural_key)


def series_of(path: Path) -> list[str]:
    """Name the images of the sequence that a folder, an image or a pattern stands for."""
    folder = path if path.is_dir() else path.parent
    names = image_names(folder)
    if not path.exists():
        return _matching(names, path)
    if not names:
        raise FastTrackError(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)})")

    frames = [name for name in names if not name.lower().startswith("background.")]
    forms = defaultdict(list)
    for name in frames:
        forms[form_of(name)].append(name)
    families = [forms[form_of(path.name)]] if path.is_file() else forms.values()
    series = [one for family in families for one in _series_in(family, folder) if len(one) > 1]
    if path.is_file():
        chosen = next((one for one in series if path.name in one), [path.name])
    elif len(series) > 1:
        raise FastTrackError(
            f"{folder} holds {len(series)} series of images, such as {series[0][0]} and "
            f"{series[1][0]}; give one image of the series that you want, or a pattern with *"
        )
    else:
        chosen = series[0] if series else frames or names
        if others := sorted(set(frames) - set(chosen)):
            warn(f"{len(others)} of the images in {folder} are not in the sequence: {others[0]}")
    if counts_other_than_time(chosen):
        warn(
            f"{chosen[0]} to {chosen[-1]} look like positions, planes or channels, but are taken "
            "as times"
        )
    _report_gaps(chosen, folder)
    return chosen


def _matching(names: list[str], pattern: Path) -> list[str]:
    """Select the names that match a pattern. Its brackets are literal if any name has them."""
    literal = "*".join(map(glob.escape, pattern.name.split("*")))
    chosen = [n for n in names if fnmatch(n, literal)] or [
        n for n in names if fnmatch(n, pattern.name)
    ]
    if not chosen:
        raise FastTrackError(f"no image matches {pattern}")
    try:
        series = series_among(chosen) if len({*map(form_of, chosen)}) == 1 else [chosen]
    except AmbiguousNamesError:
        return chosen
    if len(series) > 1:
        warn(
            f"{pattern.name} matches {len(series)} series, such as {series[0][0]} and "
            f"{series[1][0]}; they are taken as one"
        )
    return series[0] if len(series) == 1 else chosen


def _series_in(family: list[str], folder: Path) -> list[list[str]]:
    try:
        return series_among(family)
    except AmbiguousNamesError:
        raise FastTrackError(
            f"the names in {folder}, from {family[0]} to {family[-1]}, do not say which of their "
            "numbers is time; give a pattern with * in its place. Its matches are taken in natural "
            "order"
        ) from None


def _report_gaps(series: list[str], folder: Path) -> None:
    if (counter := counter_of(series)) is None:
        return
    steps = np.diff(counter)
    usual = np.median(steps)
    # A clock in the name jitters, which is no gap; a frame counter is otherwise regular.
    odd = np.flatnonzero((steps > 1.5 * usual) | (steps == 0))
    if odd.size:
        warn(
            f"the numbering in {folder} is uneven: {series[odd[0] + 1]} follows {series[odd[0]]}; "
            "frames are counted without gaps"
        )
