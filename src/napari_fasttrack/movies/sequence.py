"""Image sequences: which files of a folder make the movie, and in what order."""

import os
import re
from collections import defaultdict
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.movies.images import IMAGE_SUFFIXES, read_image
from napari_fasttrack.movies.movie import to_grey
from napari_fasttrack.movies.stack import Stack

_NUMBER = re.compile(r"([0-9]+)")


class SequenceStack(Stack):
    """One image file per frame.

    Parameters
    ----------
    path
        A folder, any one image of the sequence, or a pattern such as ``folder/left_*.png``.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = path if path.is_dir() else path.parent
        self.names = series_of(path)
        first = read_image(self.folder / self.names[0])
        self.shape = (len(self.names), *first.shape)
        self.dtype = first.dtype
        self.rgb = first.ndim == 3
        self.labels = "T"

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
    return sorted(names, key=_natural_key)


def _natural_key(name: str) -> tuple[list[str | int], str]:
    parts = _NUMBER.split(name.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def series_of(path: Path) -> list[str]:
    """Name the images of the sequence that a folder, an image or a pattern stands for."""
    folder = path if path.is_dir() else path.parent
    names = image_names(folder)
    if not path.exists():
        names = [name for name in names if fnmatch(name, path.name)]
        if not names:
            raise FastTrackError(f"no image matches {path}")
        return names
    if not names:
        raise FastTrackError(f"{folder} holds no images ({', '.join(IMAGE_SUFFIXES)})")

    frames = [name for name in names if not name.lower().startswith("background.")]
    families = defaultdict(list)
    for name in frames:
        families[_NUMBER.sub("#", name.lower())].append(name)
    series = [one for family in families.values() for one in _split_family(family) if len(one) > 1]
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
    _report_gaps(chosen, folder)
    return chosen


def _counters(family: list[str]) -> list[list[int]]:
    """List the numbers that change among names of one form, a list for each place in the name."""
    numbers = [[int(number) for number in _NUMBER.findall(name)] for name in family]
    return [list(place) for place in zip(*numbers, strict=False) if len(set(place)) > 1]


def _split_family(family: list[str]) -> list[list[str]]:
    """Separate pos1_t0, pos1_t1… from pos2_t0, pos2_t1…, but keep names with a clock together."""
    counters = _counters(family)
    if len(counters) < 2:
        return [family]
    time = max(reversed(counters), key=lambda place: len(set(place)))
    groups = defaultdict(list)
    for i in range(len(family)):
        groups[tuple(place[i] for place in counters if place is not time)].append(i)
    if len({time[rows[0]] for rows in groups.values()}) > 1:
        return [family]
    return [[family[i] for i in rows] for rows in groups.values()]


def _report_gaps(series: list[str], folder: Path) -> None:
    counters = _counters(series)
    if len(counters) != 1:
        return
    steps = np.diff(np.array(counters[0], dtype=float))
    usual = np.median(steps)
    # A clock in the name jitters, which is no gap; a frame counter is otherwise regular.
    odd = np.flatnonzero((steps > 1.5 * usual) | (steps == 0))
    if odd.size:
        warn(
            f"the numbering in {folder} is uneven: {series[odd[0] + 1]} follows {series[odd[0]]}; "
            "frames are counted without gaps"
        )
