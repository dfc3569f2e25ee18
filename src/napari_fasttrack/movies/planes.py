"""Stacks whose files name their axes, and give out one plane at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.stack import (
    Calibration,
    Stack,
    Steps,
    calibration_of,
    check_frame_size,
)

_MOST_PLANES = 10**7


def check_sizes(sizes: Mapping[str, int], path: Path) -> None:
    """Refuse what a header claims, before anything is made in its size."""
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
    ) -> None:
        self.path, self._read, self._times = path, read, times
        self._lone = {axis: 0 for axis in sizes if axis not in ("Y", "X", "S")}
        order = {"P": 0, "T": 1}
        self._axes = sorted((a for a in self._lone if sizes[a] > 1), key=lambda a: order.get(a, 2))
        self.labels = "".join(axis if axis in ("P", "T", "Z", "C") else "?" for axis in self._axes)
        self.dtype, self.rgb = np.dtype(dtype), sizes.get("S", 1) > 1
        self.shape = tuple(int(sizes[axis]) for axis in (*self._axes, "Y", "X", *"S" * self.rgb))
        check_sizes(sizes, path)
        if (
            self.dtype.kind not in "buif"
            or sizes.get("S", 1) not in (1, 3, 4)
            or min(self.shape) < 1
        ):
            raise FastTrackError(f"{path} holds no grey or RGB pictures of real numbers")
        self.times = times(0)
        if self.times is not None:
            steps = {**steps, "T": (float(np.median(np.diff(self.times))), "s")}
        self.calibration = calibration_of(steps, self.labels)

    def picture(self, index: tuple[int, ...]) -> Image:
        try:
            picture = self._read(self._lone | dict(zip(self._axes, index, strict=True)))
            return np.asarray(picture, self.dtype).reshape(self.shape[len(index) :])
        except (FastTrackError, OSError):
            raise
        except Exception as error:  # Each library and codec has error types of its own.
            raise FastTrackError(
                f"cannot read the plane {index} of {self.path} ({error})"
            ) from error

    def times_at(self, position: int) -> Floats | None:
        return self._times(position)


class PositionStack(Stack):
    """One of the positions of a stack."""

    def __init__(self, stack: Stack, position: int) -> None:
        self._stack, self._position, self._axis = stack, position, stack.labels.index("P")
        self.path, self.dtype, self.rgb = stack.path, stack.dtype, stack.rgb
        self.shape, self.labels = self._others(stack.shape), stack.labels.replace("P", "")
        self.has_sure_labels, self.channel_names = stack.has_sure_labels, stack.channel_names
        self.name, self.problems = f"{stack.name} position {position}".strip(), stack.problems
        self.times = stack.times_at(position)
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


@contextmanager
def opening(path: Path, kind: str, program: str) -> Iterator[None]:
    """Turn whatever a damaged header leads a library to into an error that names the way out."""
    try:
        yield
    except (FastTrackError, PermissionError):
        raise
    except Exception as error:
        raise FastTrackError(
            f"{path} is not a readable {kind} file ({str(error) or type(error).__name__}); "
            f"if {program} or Fiji opens it, save it from there as TIFF"
        ) from error
