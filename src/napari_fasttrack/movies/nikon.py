"""Nikon's ND2."""

import io
import math
import os
import struct
import threading
import weakref
from contextlib import ExitStack
from pathlib import Path

import nd2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.movies.planes import PlaneStack, check_sizes, first_planes
from napari_fasttrack.movies.series import SeriesFile
from napari_fasttrack.movies.stack import Stack, from_first

_FRAME_CHUNK = b"ImageDataSeq|"
"""The name of a frame's chunk, before its number."""
_TIMES_CHUNK = b"CustomData|AcqTimesCache"
"""The name of the chunk that holds the times of acquisition."""
_STORED_COLOURS = ("blue", "green", "red")
"""The order of a colour camera's components in the file, which nd2 passes on as it is."""
_CHUNK_HEADER = struct.Struct("<4xIQ")
"""A magic number, and the lengths of the chunk's name and of its data."""
_OFFSET_BYTES = 8


class _Unmapped(io.BufferedReader):
    """A file that nd2 cannot memory-map. A mapped file would end up wholly in memory."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation


def open_series(path: Path) -> list[Stack]:
    """Open the file's one series, which may have several positions."""
    with SeriesFile(path, "ND2", "NIS-Elements").opening(), ExitStack() as opened:
        file = opened.enter_context(nd2.ND2File(opened.enter_context(_Unmapped(io.FileIO(path)))))
        stack = _stack(file, path)
        weakref.finalize(stack, opened.pop_all().close)
    return [stack]


def _stack(file: nd2.ND2File, path: Path) -> Stack:
    about = file.attributes
    loops = {axis: size for axis, size in file.sizes.items() if axis not in ("C", "Y", "X", "S")}
    samples = len(_STORED_COLOURS) if "S" in file.sizes else 1
    height, width = about.heightPx, about.widthPx or 1
    sizes = loops | {"C": about.componentCount // samples, "Y": height, "X": width, "S": samples}
    check_sizes(sizes, path)
    # One of nd2's frames holds all the channels at one index of each loop.
    numbers = np.arange(math.prod(loops.values())).reshape([*loops.values()])
    recorded, has_times = _contents(file, path)
    stored = np.isin(numbers, recorded)
    lock = threading.Lock()

    def read(index: dict[str, int]) -> Image:
        with lock:
            frame = file.read_frame(numbers[tuple(index[axis] for axis in loops)])
        channels = frame.reshape(about.channelCount or 1, height, width, -1)
        if samples == 1:
            channel, component = divmod(index["C"], channels.shape[-1])
            return channels[channel, ..., component]
        # Legacy files hold JPEG 2000, which decodes to RGB.
        return channels[index["C"], ..., :: 1 if file.is_legacy else -1]

    def times(position: int) -> Floats | None:
        if not has_times or "T" not in loops:
            return None
        planned = first_planes(numbers, [*loops], position)
        taken = planned[np.logical_and.accumulate(stored.flat[planned])]
        try:
            with lock:
                frames = [file.frame_metadata(number) for number in taken.tolist()]
        except IndexError:  # The table of times is shorter than the movie.
            return None
        return from_first(frame.channels[0].time.relativeTimeMs / 1000 for frame in frames)  # type: ignore[union-attr]

    stack = PlaneStack(path, sizes, file.dtype, read, _steps(file), times, stored[..., None])
    if len(names := _channel_names(file, are_colours_apart=samples == 1)) == sizes["C"]:
        stack.channel_names = names
    if (extra := len(recorded) - int(stored.sum())) > 0:
        stack.problems += (f"{path.name} has {extra:,} planes beyond its plan, which are not read",)
    return stack


def _contents(file: nd2.ND2File, path: Path) -> tuple[list[int], bool]:
    """List the frames that are in the file, and tell whether their times are.

    nd2 tells neither: it gives zeros for a frame that was never written, and a warning for absent
    times. The header's count of frames may be the planned one.
    """
    if file.is_legacy:
        return [*range(file.attributes.sequenceCount)], False
    names = _chunk_names(path)
    frames = [int(name[len(_FRAME_CHUNK) :]) for name in names if name.startswith(_FRAME_CHUNK)]
    return frames, _TIMES_CHUNK in names


def _chunk_names(path: Path) -> list[bytes]:
    """Read the chunk map, whose offset ends the file. An entry is name, "!", offset and size."""
    with path.open("rb") as file:
        file.seek(-_OFFSET_BYTES, os.SEEK_END)
        file.seek(int.from_bytes(file.read(), "little"))
        name_length, length = _CHUNK_HEADER.unpack(file.read(_CHUNK_HEADER.size))
        file.seek(name_length, os.SEEK_CUR)
        entries = file.read(length)
    names, start = [], 0
    while (end := entries.find(b"!", start)) >= 0:
        names.append(entries[start:end])
        start = end + 1 + 2 * _OFFSET_BYTES
    return names


def _steps(file: nd2.ND2File) -> dict[str, tuple[float, str]]:
    """Read the voxel's size, and the planned interval, which the real times will override."""
    if file.is_legacy or not (channels := file.metadata.channels):
        return {}
    along = zip("XYZ", file.voxel_size(), channels[0].volume.axesCalibrated, strict=True)
    steps = {axis: (step, "µm") for axis, step, is_known in along if is_known}
    for loop in file.experiment:
        if loop.type == "TimeLoop":
            steps["T"] = loop.parameters.periodMs / 1000, "s"
    return steps


def _channel_names(file: nd2.ND2File, *, are_colours_apart: bool) -> tuple[str, ...]:
    """Name the channels. Beside a grey camera, each colour of a colour camera is a channel."""
    names = []
    for one in [] if file.is_legacy else file.metadata.channels or []:
        if are_colours_apart and one.volume.componentCount == len(_STORED_COLOURS):
            names += [f"{one.channel.name} {colour}" for colour in _STORED_COLOURS]
        else:
            names.append(one.channel.name)
    return tuple(names)
