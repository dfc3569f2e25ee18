"""The subblocks of a CZI, through either interface of czifile.

The current czifile needs Python 3.12. Python 3.11 gets the release of 2019, which names things
differently, cannot decode Zstandard, and has no public way to share a file among threads.
"""

import math
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import czifile
import imagecodecs
import numpy as np

from napari_fasttrack.arrays import Image

# The format's codes for its methods of compression.
_UNCOMPRESSED = 0
_JPEG = 1
_LZW = 2
_JPEG_XR = 4
_ZSTD = 5
_ZSTD_WITH_HEADER = 6


class Subblock(NamedTuple):
    """A tile of a plane, or rarely of several planes."""

    scene: int
    mosaic_index: int
    start: dict[str, int]
    sizes: dict[str, int]
    """By the file's axes, in the order of the tile's own. The last is S, for colour."""
    dtype: np.dtype[Any]
    entry: Any
    """czifile's entry in the directory."""


class CziFile(ABC):
    """An open CZI file, which is closed once none of its scenes is in use."""

    def __init__(self, path: Path) -> None:
        self._czi, self._size = czifile.CziFile(str(path)), path.stat().st_size
        weakref.finalize(self, self._czi.close)

    def subblocks(self) -> list[Subblock]:
        """List those at full resolution. The others are the reduced copies of a pyramid."""
        if self.is_complete:
            entries = self._czi.subblock_directory
        else:
            entries = []
            with suppress(Exception):  # The scan fails in any way where the file is cut off.
                for segment in self._czi.segments(["ZISRAWSUBBLOCK"]):
                    if segment.data_offset + segment.data_size <= self._size:
                        entries.append(segment.directory_entry)
        return [self._subblock(one) for one in entries if one.stored_shape == one.shape]

    @property
    def is_complete(self) -> bool:
        """Whether the directory of subblocks is there, which is written last."""
        return self._has(self._czi.header.directory_position)

    def metadata(self) -> str:
        """Return the XML document; nothing if there is none."""
        return (self._czi.metadata() or "") if self._has(self._czi.header.metadata_position) else ""

    def time_stamps(self) -> Sequence[float]:
        """Return the seconds at which the frames were taken; none if the file does not say."""
        if self._has(self._czi.header.attachment_directory_position):
            for entry in self._czi.attachment_directory:
                if entry.content_file_type == "CZTIMS":
                    return list(self._segment(entry).data())
        return []

    @abstractmethod
    def pixels(self, subblock: Subblock) -> Image:
        """Decode a subblock to its `sizes`, with colour as RGB. Safe on any thread."""

    @abstractmethod
    def _subblock(self, entry: Any) -> Subblock: ...

    @abstractmethod
    def _segment(self, entry: Any) -> Any: ...

    def _has(self, position: int) -> bool:
        """Tell whether a segment is in the file. czifile would warn if not, and search for it."""
        return 0 < position < self._size


def open_czi(path: Path) -> CziFile:
    """Open a file with whichever czifile is installed."""
    return _Current(path) if hasattr(czifile, "CziDirectoryEntryDV") else _Of2019(path)


class _Current(CziFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._czi.set_lock(True)

    def pixels(self, subblock: Subblock) -> Image:
        return np.asarray(self._segment(subblock.entry).data())

    def _subblock(self, entry: Any) -> Subblock:
        start, sizes = (dict(zip(entry.dims, x, strict=True)) for x in (entry.start, entry.shape))
        scene = max(entry.scene_index, 0)  # It is -1 in a file without scenes.
        return Subblock(scene, entry.mosaic_index, start, sizes, entry.dtype, entry)

    def _segment(self, entry: Any) -> Any:
        return entry.read_segment_data(self._czi)


class _Of2019(CziFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._lock = threading.Lock()

    def pixels(self, subblock: Subblock) -> Image:
        with self._lock:
            data = self._segment(subblock.entry).data(raw=True)
        return _decode(
            data, subblock.entry.compression, (*subblock.sizes.values(),), subblock.dtype
        )

    def _subblock(self, entry: Any) -> Subblock:
        start, sizes = (dict(zip(entry.axes, x, strict=True)) for x in (entry.start, entry.shape))
        # This release calls the scene S, and colour 0.
        scene, _ = start.pop("S", 0), sizes.pop("S", 1)
        start["S"], sizes["S"] = start.pop("0"), sizes.pop("0")
        dtype = np.dtype(entry.dtype).base
        return Subblock(scene, entry.mosaic_index or 0, start, sizes, dtype, entry)

    def _segment(self, entry: Any) -> Any:
        return entry.data_segment()


def _decode(data: bytes, compression: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Image:
    """Decode a subblock's data. The JPEG codecs give RGB, and all other data is stored as BGR."""
    size, are_bytes_apart = math.prod(shape) * dtype.itemsize, False
    decode: Callable[..., Any]
    if compression in (_JPEG, _JPEG_XR):
        decode = imagecodecs.jpeg8_decode if compression == _JPEG else imagecodecs.jpegxr_decode
        return np.asarray(decode(data)).reshape(shape)
    if compression == _ZSTD_WITH_HEADER:
        # The header gives its own length, and perhaps a flag that all low bytes come first.
        header, data = data[: data[0]], data[data[0] :]
        are_bytes_apart = header[1:2] == b"\x01" and bool(header[2] & 1) and dtype.itemsize == 2
    if compression in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        decode = imagecodecs.lzw_decode if compression == _LZW else imagecodecs.zstd_decode
        data = bytes(decode(data, out=size))
    elif compression != _UNCOMPRESSED:
        raise ValueError(f"its compression {compression} is not supported")
    flat = np.frombuffer(data, np.uint8, size)
    pixels = (flat.reshape(2, -1).T.ravel() if are_bytes_apart else flat).view(dtype).reshape(shape)
    return pixels[..., [2, 1, 0, 3][: shape[-1]]] if shape[-1] > 1 else pixels
