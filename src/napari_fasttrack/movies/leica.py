"""Leica's LIF."""

import math
import threading
import weakref
from functools import partial
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.planes import PlaneStack, check_sizes, first_planes
from napari_fasttrack.movies.series import SeriesFile
from napari_fasttrack.movies.stack import Stack, from_first

_PER_METRE = 1e6
_ROWS = "./Data/Image/ImageDescription/Dimensions/DimensionDescription[@DimID='2']"
_CHANNELS = "./Data/Image/ImageDescription/Channels/ChannelDescription"


class _File:
    """Closes the file once none of its series is in use."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, path.stat().st_size
        self.lif, self.lock = liffile.LifFile(path), threading.Lock()
        weakref.finalize(self, self.lif.close)


class _Planes:
    """The planes of one series, which lie one after the other in its block of the file."""

    def __init__(self, file: _File, image: Any) -> None:
        self._file, self._image = file, image
        self.sizes = {axis: n for axis, n in image.sizes.items() if axis not in ("Y", "X", "S")}
        height, width, samples = (image.sizes.get(axis, 1) for axis in "YXS")
        self._shape = height, width, samples
        packed_row = width * samples * image.dtype.itemsize
        self._row_bytes = max(int(image.xml_element.find(_ROWS).get("BytesInc")), packed_row)
        self._are_rows_padded = self._row_bytes > packed_row
        if {*image.dims[: len(self.sizes)]} != {*self.sizes}:
            raise FastTrackError(
                f"{file.path} interleaves the planes of “{image.path}” row by row; save that "
                "series as TIFF from LAS X or Fiji"
            )

    def read(self, index: dict[str, int]) -> Image:
        """Read the picture at an index along each of liffile's other axes."""
        with self._file.lock:
            if self._are_rows_padded:
                return self._read_padded(index)
            picture = np.asarray(self._image.frame(**index))
        axes = self._image.frames.frame_dims
        return picture.transpose([axes.index(axis) for axis in "YXS" if axis in axes])

    def count_stored(self) -> int:
        """Count the planes that were recorded.

        When an acquisition is stopped, its block is either shorter than planned, or it ends in
        blank planes that have no time stamps.
        """
        block, planned = self._image.memory_block, math.prod(self.sizes.values())
        available = min(block.size, self._file.size - block.offset)
        count = min(available // (self._shape[0] * self._row_bytes), planned)
        stamped = 0 if (stamps := self._image.timestamps) is None else len(stamps)
        if 0 < stamped < count and self._is_blank(stamped) and self._is_blank(count - 1):
            return stamped
        return int(count)

    def _is_blank(self, number: int) -> bool:
        index = map(int, np.unravel_index(number, [*self.sizes.values()]))
        return not self.read(dict(zip(self.sizes, index, strict=True))).any()

    def _read_padded(self, index: dict[str, int]) -> Image:
        """Read padded rows, such as a colour camera's, which liffile's frames would shear."""
        (height, width, samples), dtype = self._shape, self._image.dtype
        number = 0
        for axis, size in self.sizes.items():
            number = number * size + index[axis]
        handle = self._file.lif.filehandle
        handle.seek(self._image.memory_block.offset + number * height * self._row_bytes)
        rows = np.frombuffer(handle.read(height * self._row_bytes), np.uint8).reshape(height, -1)
        pixels = rows[:, : width * samples * dtype.itemsize].copy().view(dtype).reshape(self._shape)
        # The tags of red, green and blue are 1, 2 and 3.
        channels = self._image.xml_element.findall(_CHANNELS)
        channels = sorted(channels, key=lambda one: int(one.get("BytesInc")))[:samples]
        order = np.argsort([one.get("ChannelTag") for one in channels], kind="stable")
        return np.asarray(pixels[..., order])


def open_series(path: Path) -> list[Stack]:
    """Open the series that are pictures of y and x. The tiles of a mosaic count as positions."""
    series = SeriesFile(path, "LIF", "LAS X")
    with series.opening():
        file = _File(path)
        return series.open_each((one.path, partial(_stack, file, one)) for one in file.lif.images)


def _stack(file: _File, image: Any) -> Stack | None:
    if image.is_flim or not {"Y", "X"} <= {*image.dims}:
        return None
    if not {*image.frames.frame_dims} <= {"Y", "X", "S"}:
        return None
    theirs = {"P" if axis == "M" else axis: axis for axis in image.dims}
    sizes = {ours: image.sizes[axis] for ours, axis in theirs.items()}
    check_sizes(sizes, file.path)
    planes = _Planes(file, image)
    numbers = np.arange(math.prod(planes.sizes.values())).reshape([*planes.sizes.values()])
    count = planes.count_stored()

    def read(index: dict[str, int]) -> Image:
        return planes.read({theirs[axis]: i for axis, i in index.items()})

    def times(position: int) -> Floats | None:
        stamps = image.timestamps
        if "T" not in sizes or stamps is None or not count <= len(stamps) <= numbers.size:
            return None
        own = first_planes(
            numbers, [axis for axis in sizes if axis not in ("Y", "X", "S")], position
        )
        return from_first((stamps[own[own < count]] - stamps[:1]) / np.timedelta64(1, "s"))

    stored = np.asarray(numbers < count)
    stack = PlaneStack(file.path, sizes, image.dtype, read, _steps(image), times, stored)
    names = tuple(one.get("LUTName", "") for one in image.xml_element.iterfind(_CHANNELS))
    stack.channel_names = names if len(names) == sizes.get("C") else ()
    return stack


def _steps(image: Any) -> dict[str, tuple[float, str]]:
    coords = image.coords
    units = dict.fromkeys("ZYX", (_PER_METRE, "µm")) | {"T": (1.0, "s")}
    return {
        axis: (float(coords[axis][1] - coords[axis][0]) * factor, unit)
        for axis, (factor, unit) in units.items()
        if len(coords.get(axis, ())) > 1
    }
