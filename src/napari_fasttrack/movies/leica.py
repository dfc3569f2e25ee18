"""Leica's LIF."""

import threading
import weakref
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.planes import PlaneStack, check_sizes, opening
from napari_fasttrack.movies.stack import Stack, from_first

_PER_METRE = 1e6


class _File:
    """Closes the file once none of its series is in use."""

    def __init__(self, path: Path) -> None:
        self.lif, self.lock = liffile.LifFile(path), threading.Lock()
        weakref.finalize(self, self.lif.close)


def open_series(path: Path) -> list[Stack]:
    """Open the series that are pictures of y and x. The tiles of a mosaic count as positions."""
    with opening(path, "LIF", "LAS X"):
        file = _File(path)
        images = [one for one in file.lif.images if not one.is_flim and {"Y", "X"} <= {*one.dims}]
        images = [one for one in images if {*one.frames.frame_dims} <= {"Y", "X", "S"}]
        if not images:
            raise FastTrackError(f"{path} holds no pictures of y and x")
        return [_stack(file, image, path) for image in images]


def _stack(file: _File, image: Any, path: Path) -> Stack:
    theirs = {"P" if axis == "M" else axis: axis for axis in image.dims}
    sizes = {ours: image.sizes[axis] for ours, axis in theirs.items()}
    check_sizes(sizes, path)
    coords = image.coords

    def read(index: dict[str, int]) -> Image:
        with file.lock:
            picture = np.asarray(image.frame(**{theirs[axis]: i for axis, i in index.items()}))
        return picture.transpose([image.frames.frame_dims.index(a) for a in "YXS" if a in sizes])

    def times(position: int) -> Floats | None:
        planes = {axis: size for axis, size in sizes.items() if axis not in ("Y", "X", "S")}
        stamps = image.timestamps
        if "T" not in planes or stamps is None or len(stamps) != np.prod([*planes.values()]):
            return None
        index = tuple({"T": slice(None), "P": position}.get(axis, 0) for axis in planes)
        own = stamps.reshape([*planes.values()])[index]
        return from_first((own - own[0]) / np.timedelta64(1, "s"))

    steps = {
        a: (float(np.diff(coords[a][:2])[0]) * _PER_METRE, "µm")
        for a in "ZYX"
        if len(coords.get(a, ())) > 1
    }
    if len(coords.get("T", ())) > 1:
        steps["T"] = float(np.diff(coords["T"][:2])[0]), "s"
    stack = PlaneStack(path, sizes, image.dtype, read, steps, times)
    stack.name = image.path
    names = tuple(one.get("LUTName", "") for one in image.xml_element.iter("ChannelDescription"))
    stack.channel_names = names if len(names) == sizes.get("C") else ()
    return stack
