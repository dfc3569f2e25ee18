"""Zeiss's CZI, whose planes are put together from the subblocks that cover them."""

import weakref
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.movies.planes import PlaneStack, check_sizes, opening
from napari_fasttrack.movies.stack import LostFrameError, Stack, Steps, from_first

_WITHIN = "YX0"
_SCENE = "S"
_LZW, _ZSTD, _ZSTD_WITH_HEADER = 2, 5, 6
"""The compressions that czifile does not decode."""
_PER_METRE = 1e6


class _File:
    """Closes the file once none of its scenes is in use."""

    def __init__(self, path: Path) -> None:
        self.czi = czifile.CziFile(str(path))
        weakref.finalize(self, self.czi.close)
        self.czi._fh.lock = True  # The threads share one place in the file.


def open_series(path: Path) -> list[Stack]:
    """Open each scene at its full resolution."""
    with opening(path, "CZI", "ZEN"):
        file, scenes = _File(path), defaultdict(list)
        for entry in file.czi.subblock_directory:
            if entry.stored_shape == entry.shape:  # The others are reduced copies.
                scenes[dict(zip(entry.axes, entry.start, strict=True)).get(_SCENE, 0)].append(entry)
        if not scenes:
            raise ValueError("it has no pictures")
        about = ElementTree.fromstring(file.czi.metadata() or "<nothing/>")
        steps = {
            one.get("Id", ""): (float(one.findtext("Value") or 0) * _PER_METRE, "µm")
            for one in about.iterfind(".//Scaling/Items/Distance")
        }
        if interval := about.findtext(".//Dimensions/T/Positions/Interval/Increment"):
            steps["T"] = float(interval), "s"
        stacks = [_stack(file, scenes[scene], steps, path) for scene in sorted(scenes)]
    titles = {one.get("Index"): one.get("Name", "") for one in about.iterfind(".//Scenes/Scene")}
    for scene, stack in zip(sorted(scenes), stacks, strict=True):
        stack.name = titles.get(str(scene), "")
        stack.channel_names = tuple(
            one.get("Name", "") for one in about.iterfind(".//Dimensions/Channels/Channel")
        )
    return stacks


def _stack(file: _File, entries: list[Any], steps: Steps, path: Path) -> Stack:
    axes = entries[0].axes
    starts = np.array([entry.start for entry in entries], np.int64)
    origin = starts.min(axis=0)
    extent = dict(
        zip(
            axes,
            ((starts + [entry.shape for entry in entries]).max(axis=0) - origin).tolist(),
            strict=True,
        )
    )
    outer = [axis for axis in axes if axis not in _WITHIN + _SCENE]
    sizes = {axis: extent[axis] for axis in (*outer, "Y", "X")} | {"S": extent["0"]}
    check_sizes(sizes, path)
    tiles = defaultdict(list)
    for entry, start in sorted(
        zip(entries, starts - origin, strict=True), key=lambda one: one[0].mosaic_index or 0
    ):
        corner = dict(zip(axes, start.tolist(), strict=True))
        # A subblock is nearly always one plane, but a spectral one has all its channels.
        for within in np.ndindex(*(entry.shape[axes.index(axis)] for axis in outer)):
            plane = tuple(corner[axis] + step for axis, step in zip(outer, within, strict=True))
            tiles[plane].append((entry, within, corner["Y"], corner["X"]))
    dtype = np.result_type(*{np.dtype(entry.dtype).base for entry in entries})

    def read(index: dict[str, int]) -> Image:
        if not (own := tiles.get(tuple(index[axis] for axis in outer))):
            raise LostFrameError(f"{path} lacks the plane {index}")
        picture = np.zeros([extent[axis] for axis in _WITHIN], dtype)
        for entry, within, top, left in own:
            chosen = dict(zip(outer, within, strict=True)) | {_SCENE: 0}
            tile = _pixels(entry)[tuple(chosen.get(axis, slice(None)) for axis in axes)]
            picture[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
        return picture

    def times(_: int) -> Floats | None:
        stamps = (one for one in file.czi.attachment_directory if one.content_file_type == "CZTIMS")
        seconds = next((one.data_segment().data() for one in stamps), ())
        return from_first(seconds) if len(seconds) == extent.get("T") else None

    return PlaneStack(path, sizes, dtype, read, steps, times)


def _pixels(entry: Any) -> Image:
    segment = entry.data_segment()
    if entry.compression not in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
        return np.asarray(segment.data(resize=False))
    data, dtype, are_bytes_apart = segment.data(raw=True), np.dtype(entry.dtype).base, False
    if (
        entry.compression == _ZSTD_WITH_HEADER
    ):  # Its length, and perhaps that all low bytes come first.
        header, data = data[: data[0]], data[data[0] :]
        are_bytes_apart = header[1:2] == b"\x01" and bool(header[2] & 1) and dtype.itemsize == 2
    decode: Any = imagecodecs.lzw_decode if entry.compression == _LZW else imagecodecs.zstd_decode
    flat = np.frombuffer(
        decode(data, out=int(np.prod(entry.stored_shape)) * dtype.itemsize), np.uint8
    )
    flat = flat.reshape(2, -1).T.ravel() if are_bytes_apart else flat
    pixels = flat.view(dtype).reshape(entry.stored_shape)
    order = [2, 1, 0, 3][: pixels.shape[-1]] if pixels.shape[-1] > 2 else [0]  # From BGR.
    return np.asarray(pixels[..., order])
