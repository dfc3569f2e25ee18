"""Stacks whose files name their axes, and give out one plane at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.stack import (
    Calibration,
    NotRecordedError,
    Stack,
    Steps,
    calibration_of,
    check_frame_size,
)
from napari_fasttrack.movies.stopped_early import frames_reached, shortfall

_MOST_PLANES = 10**7


def check_sizes(sizes: Mapping[str, int], path: Path) -> None:
    """Refuse sizes in a header that are too large, before any array is allocated for them."""
    check_frame_size(sizes["Y"], sizes["X"], path)
    planes = math.prod(int(size) for axis, size in sizes.items() if axis not in ("Y", "X", "S"))
    if planes > _MOST_PLANES:
        raise FastTrackError(f"{path} claims {planes:,} planes; the limit is {_MOST_PLANES:,}")


class PlaneStack(Stack):
    """The axes come in the order P, T, any others, whatever the file's, and lone ones are left out.

    Parameters
    ----------
    sizes
        By the file's names of the axes: Y and X, and any of P, T, Z, C and others. S is colour.
    read
        Returns the (Y, X) or (Y, X, S) picture at an index along each other axis.
    steps, times
        The calibration, and what gives the times of a position. Those set the step along T.
    stored
        Which planes are in the file, along the axes of `sizes` but Y, X and S; by default all.
        The frames that an acquisition did not reach are left out.
    """

    has_sure_labels = True

    def __init__(
        self,
        path: Path,
        sizes: Mapping[str, int],
        dtype: Any,
        read: Callable[[dict[str, int]], Image],
        steps: Steps,
        times: Callable[[int], Floats | None] = lambda _: None,
        stored: Booleans | None = None,
    ) -> None:
        check_sizes(sizes, path)
        self.path, self._read, self._times = path, read, times
        self._lone = {axis: 0 for axis in sizes if axis not in ("Y", "X", "S")}
        planned = [sizes[axis] for axis in self._lone]
        self._stored = np.broadcast_to(True if stored is None else stored, planned)
        if stored is not None and not stored.any():
            raise FastTrackError(f"{path} was stopped or cut off before this series' first plane")
        if stored is not None and "T" in sizes:
            self.position_lengths = frames_reached(self._stored, [*self._lone])
            self.problems = shortfall(path, max(self.position_lengths), sizes["T"])
            sizes = {**sizes, "T": max(self.position_lengths)}
        order = {"P": 0, "T": 1}
        self._axes = sorted((a for a in self._lone if sizes[a] > 1), key=lambda a: order.get(a, 2))
        self.labels = "".join(axis if axis in ("P", "T", "Z", "C") else "?" for axis in self._axes)
        self.dtype, self.rgb = np.dtype(dtype), sizes.get("S", 1) > 1
        self.shape = tuple(int(sizes[axis]) for axis in (*self._axes, "Y", "X", *"S" * self.rgb))
        if (
            self.dtype.kind not in "buif"
            or sizes.get("S", 1) not in (1, 3, 4)
            or min(self.shape) < 1
        ):
            raise FastTrackError(f"{path} holds no grey or RGB pictures of real numbers")
        self.times = self.times_at(0)
        if self.times is not None:
            steps = {**steps, "T": (float(np.median(np.diff(self.times))), "s")}
        self.calibration = calibration_of(steps, self.labels)

    def picture(self, index: tuple[int, ...]) -> Image:
        plane = self._lone | dict(zip(self._axes, index, strict=True))
        if not self._stored[tuple(plane.values())]:
            raise NotRecordedError(f"the plane {index} of {self.path} was never recorded")
        try:
            picture = self._read(plane)
            return np.asarray(picture, self.dtype).reshape(self.shape[len(index) :])
        except (FastTrackError, OSError):
            raise
        except Exception as error:  # Each library and codec has error types of its own.
            raise FastTrackError(
                f"cannot read the plane {index} of {self.path} ({error})"
            ) from error

    def times_at(self, position: int) -> Floats | None:
        times = self._times(position)
        length = self.shape[self.labels.index("T")] if "T" in self.labels else 0
        return None if times is None or length < 2 else times[:length]


class PositionStack(Stack):
    """One of the positions of a stack."""

    def __init__(self, stack: Stack, position: int) -> None:
        self._stack, self._position, self._axis = stack, position, stack.labels.index("P")
        self.path, self.dtype, self.rgb = stack.path, stack.dtype, stack.rgb
        self.shape, self.labels = self._others(stack.shape), stack.labels.replace("P", "")
        self.has_sure_labels, self.channel_names = stack.has_sure_labels, stack.channel_names
        self.name, self.problems = f"{stack.name} position {position}".strip(), stack.problems
        self.times = stack.times_at(position)
        if stack.position_lengths and "T" in self.labels:
            time, length = self.labels.index("T"), stack.position_lengths[position]
            if self.path is not None and not self.problems:
                self.problems = shortfall(self.path, length, self.shape[time])
            # An axis cannot be empty, so a position that was never reached has one lost frame.
            self.shape = (*self.shape[:time], max(length, 1), *self.shape[time + 1 :])
        if whole := stack.calibration:
            self.calibration = Calibration(self._others(whole.scale), self._others(whole.units))

    def picture(self, index: tuple[int, ...]) -> Image:
        return self._stack.picture((*index[: self._axis], self._position, *index[self._axis :]))

    def _others(self, values: Sequence[Any]) -> tuple[Any, ...]:
        return (*values[: self._axis], *values[self._axis + 1 :])


def named_array(path: Path, array: Any, names: Sequence[str], steps: Steps) -> PlaneStack:
    """Read an array that can be sliced, given the names of its axes in its own order."""

    def read(index: dict[str, int]) -> Image:
        within = [name for name in names if name not in index]
        picture = np.asarray(array[tuple(index.get(name, slice(None)) for name in names)])
        return picture.transpose([within.index(name) for name in "YXS" if name in within])

    return PlaneStack(path, dict(zip(names, array.shape, strict=True)), array.dtype, read, steps)


def first_planes(numbers: Integers, axes: Sequence[str], position: int) -> Integers:
    """Of the planes' numbers along some axes, take the first in each frame of one position."""
    chosen: dict[str, slice | int] = {"T": slice(None), "P": position}
    return numbers[tuple(chosen.get(axis, 0) for axis in axes)]


def axis_letters(names: Sequence[str]) -> list[str] | None:
    """Turn names such as "time" into letters that differ. None unless y and x are among them."""
    known = {
        "t": "T",
        "time": "T",
        "frame": "T",
        "c": "C",
        "channel": "C",
        "p": "P",
        "position": "P",
    }
    known |= {"z": "Z", "y": "Y", "x": "X", "row": "Y", "col": "X", "rgb": "S"}
    letters = [known.get(str(name).lower(), f"axis {i}") for i, name in enumerate(names)]
    return letters if {"Y", "X"} <= {*letters} and len({*letters}) == len(letters) else None
