"""Zeiss's CZI, whose planes are put together from the subblocks that cover them."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.movies.planes import PlaneStack, check_sizes
from napari_fasttrack.movies.series import SeriesFile
from napari_fasttrack.movies.stack import Stack, Steps, from_first
from napari_fasttrack.movies.stopped_early import shortfall
from napari_fasttrack.movies.zeiss_file import CziFile, Subblock, open_czi

_WITHIN = ("Y", "X", "S")
_PER_METRE = 1e6


class _Acquisition(NamedTuple):
    """What the scenes of a file share."""

    steps: Steps
    channel_names: tuple[str, ...]
    seconds: dict[int, float]
    """By the file's index along T."""
    problems: tuple[str, ...]


def open_series(path: Path) -> list[Stack]:
    """Open each scene at its full resolution."""
    series = SeriesFile(path, "CZI", "ZEN")
    with series.opening():
        file, scenes = open_czi(path), defaultdict(list)
        if not (subblocks := file.subblocks()):
            raise ValueError("it has no pictures")
        for subblock in subblocks:
            scenes[subblock.scene].append(subblock)
        about = ElementTree.fromstring(file.metadata() or "<nothing/>")
        acquisition = _acquisition(file, about, _span(subblocks, "T"), path)
    titles = {one.get("Index"): one.get("Name", "") for one in about.iterfind(".//Scenes/Scene")}
    return series.open_each(
        (titles.get(str(scene), ""), partial(_stack, file, scenes[scene], acquisition, path))
        for scene in sorted(scenes)
    )


def _acquisition(
    file: CziFile, about: ElementTree.Element, frames: range, path: Path
) -> _Acquisition:
    steps = {
        one.get("Id", ""): (float(one.findtext("Value") or 0) * _PER_METRE, "µm")
        for one in about.iterfind(".//Scaling/Items/Distance")
    }
    if interval := about.findtext(".//Dimensions/T/Positions/Interval/Increment"):
        steps["T"] = float(interval), "s"
    names = tuple(one.get("Name", "") for one in about.iterfind(".//Dimensions/Channels/Channel"))
    planned = int(about.findtext(".//Information/Image/SizeT") or 0)
    stamps = file.time_stamps()
    are_of_frames = len(frames) <= len(stamps) <= max(planned, len(frames))
    problems = shortfall(path, len(frames), planned)
    if not (problems or file.is_complete):
        problems = (f"{path.name} was stopped early or is cut off; the planes it has were read",)
    seconds = dict(zip(frames, stamps, strict=False)) if are_of_frames else {}
    return _Acquisition(steps, names, seconds, problems)


def _span(subblocks: list[Subblock], axis: str) -> range:
    """Find the indices that some subblocks cover along an axis."""
    return range(
        min(one.start.get(axis, 0) for one in subblocks),
        max(one.start.get(axis, 0) + one.sizes.get(axis, 1) for one in subblocks),
    )


def _stack(file: CziFile, subblocks: list[Subblock], about: _Acquisition, path: Path) -> Stack:
    axes = dict.fromkeys(axis for one in subblocks for axis in one.sizes)
    outer = [axis for axis in axes if axis not in _WITHIN]
    spans = {axis: _span(subblocks, axis) for axis in (*outer, *_WITHIN)}
    sizes = {axis: len(span) for axis, span in spans.items()}
    check_sizes(sizes, path)
    tiles, stored = defaultdict(list), np.zeros([sizes[axis] for axis in outer], bool)
    for one in sorted(subblocks, key=lambda one: one.mosaic_index):
        corner = {axis: one.start.get(axis, 0) - span.start for axis, span in spans.items()}
        # A subblock is nearly always one plane, but a spectral one has all its channels.
        for within in np.ndindex(*(one.sizes.get(axis, 1) for axis in outer)):
            plane = tuple(corner[axis] + step for axis, step in zip(outer, within, strict=True))
            tiles[plane].append((one, within, corner["Y"], corner["X"]))
            stored[plane] = True
    dtype = np.result_type(*{one.dtype for one in subblocks})

    def read(index: dict[str, int]) -> Image:
        picture = np.zeros([sizes[axis] for axis in _WITHIN], dtype)
        for one, within, top, left in tiles[tuple(index[axis] for axis in outer)]:
            chosen = dict(zip(outer, within, strict=True))
            tile = file.pixels(one)[tuple(chosen.get(axis, slice(None)) for axis in one.sizes)]
            own = [axis for axis in one.sizes if axis in _WITHIN]
            tile = tile.transpose([own.index(axis) for axis in _WITHIN])
            picture[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
        return picture

    times = from_first(about.seconds[t] for t in spans.get("T", ()) if t in about.seconds)
    stack = PlaneStack(path, sizes, dtype, read, about.steps, lambda _: times, stored)
    channels, names = spans.get("C", range(1)), about.channel_names
    stack.channel_names = names if len(names) == len(channels) else names[channels.start :]
    stack.channel_names = stack.channel_names[: len(channels)]
    stack.problems = about.problems or stack.problems
    return stack
