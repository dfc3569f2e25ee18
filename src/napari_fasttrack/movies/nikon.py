"""Nikon's ND2."""

import io
import threading
import weakref
from contextlib import ExitStack
from pathlib import Path

import nd2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.movies.planes import PlaneStack, check_sizes, opening
from napari_fasttrack.movies.stack import Stack, from_first


class _Unmapped(io.BufferedReader):
    """A file that nd2 cannot map, which would in the end hold all of it in memory."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation


def open_series(path: Path) -> list[Stack]:
    """Open the file's one series, which may have several positions."""
    with opening(path, "ND2", "NIS-Elements"), ExitStack() as opened:
        file = opened.enter_context(nd2.ND2File(opened.enter_context(_Unmapped(io.FileIO(path)))))
        stack = _stack(file, path)
        weakref.finalize(stack, opened.pop_all().close)
    return [stack]


def _stack(file: nd2.ND2File, path: Path) -> Stack:
    sizes = {"Y": 1, "X": 1} | dict(file.sizes)
    check_sizes(sizes, path)
    loops = {axis: size for axis, size in sizes.items() if axis not in ("C", "Y", "X", "S")}
    lock = threading.Lock()

    def number(index: dict[str, int]) -> int:
        return (
            int(np.ravel_multi_index([index.get(axis, 0) for axis in loops], [*loops.values()]))
            if loops
            else 0
        )

    def read(index: dict[str, int]) -> Image:
        with lock:
            channels = file.read_frame(number(index)).reshape(sizes.get("C", 1), -1)
        return np.asarray(channels[index.get("C", 0)])

    def times(position: int) -> Floats | None:
        if file.is_legacy:
            return None
        try:
            with lock:
                frames = [
                    file.frame_metadata(number({"T": t, "P": position}))
                    for t in range(sizes.get("T", 0))
                ]
        except IndexError:  # The experiment was stopped early.
            return None
        return from_first(frame.channels[0].time.relativeTimeMs / 1000 for frame in frames)  # type: ignore[union-attr]

    channels = [] if file.is_legacy else file.metadata.channels or []
    is_calibrated = channels[0].volume.axesCalibrated if channels else (False,) * 3
    steps = {
        a: (step, "µm")
        for a, step, known in zip("XYZ", file.voxel_size(), is_calibrated, strict=True)
        if known
    }
    stack = PlaneStack(path, sizes, file.dtype, read, steps, times)
    stack.channel_names = tuple(one.channel.name for one in channels)
    if (stored := file.attributes.sequenceCount) < np.prod([*loops.values()]):
        stack.problems = (
            f"{path.name} was stopped early: its planes after the first {stored:,} are blank",
        )
    return stack
