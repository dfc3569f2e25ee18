"""A stack seen as grey frames along time."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.stack import (
    Loader,
    NotRecordedError,
    Stack,
    check_frame_size,
    is_placeholder,
)
from napari_fasttrack.units import Units

_REMEMBERED_BYTES = 400_000_000
_CHANNELS = {"red": 0, "green": 1, "blue": 2}


class Movie:
    """Grey frames of (Y, X), as uint8, uint16, float32 or float64.

    If an axis has the role z, its planes can be read too, and a frame is their maximum.

    Parameters
    ----------
    axes, color
        As in `Parameters`.
    """

    def __init__(self, stack: Stack, *, axes: str = "", color: str = "grey") -> None:
        self.stack = stack
        self.roles = _roles(stack, axes)
        self.time_axis = self.roles.index("t")
        self.z_axis = self.roles.index("z") if "z" in self.roles else None
        self.plane_count = 0 if self.z_axis is None else stack.leading[self.z_axis]
        self.shape = stack.shape[len(self.roles) :][:2]
        check_frame_size(self.shape[0], self.shape[1], stack.path or "the array")
        self.dtype = working_dtype(stack.dtype)
        self.color = color
        self._read: Callable[[int], Image] | None = None

    def __len__(self) -> int:
        return self.stack.leading[self.time_axis]

    def frame(self, index: int) -> Image:
        """Read one frame."""
        if self._read is None:
            return self._project(index, ())
        return self._read(index)

    def plane(self, z: int) -> "Movie":
        """Return the movie of one plane, if an axis has the role z."""
        axes = ",".join(str(z) if role == "z" else role for role in self.roles)
        return Movie(self.stack, axes=axes, color=self.color)

    def volume(self, index: int, planes: range | None = None) -> Image:
        """Read some planes of one time point, by default all, as (Z, Y, X)."""
        planes = range(self.plane_count) if planes is None else planes
        volume = np.empty((len(planes), *self.shape), self.dtype)
        for picture, z in zip(volume, planes, strict=True):
            picture[:] = self.plane(z).frame(index)
        return volume

    def units(self) -> Units:
        """Take the calibration from the movie's file."""
        calibration, times, units = self.stack.calibration, self.times(), Units()
        if calibration:
            units = Units.of(calibration.scale, calibration.units, self.time_axis, self.z_axis)
        return units if times is None else units.timed(times, self.stack.jitter)

    def times(self) -> Floats | None:
        """Return when the frames were taken, in seconds from the first, if the file says."""
        role = self.roles[self.stack.labels.index("P")] if "P" in self.stack.labels else "0"
        times = self.stack.times_at(int(role) if role.isdecimal() else 0)
        is_time = (
            len(self.roles) == 1 or self.stack.labels[self.time_axis : self.time_axis + 1] == "T"
        )
        if not is_time or times is None:
            return None
        # A position that an acquisition left early has no times for its last, empty frames.
        later = np.arange(1, len(self) - len(times) + 1)
        if later.size:
            return np.append(times, times[-1] + later * np.median(np.diff(times)))
        return times[: len(self)]

    def viewed(self, *, axes: str, color: str) -> "Movie":
        """Return the same stack with another choice of axes or colour."""
        if color == self.color and axes in ("", ",".join(self.roles)):
            return self
        return Movie(self.stack, axes=axes, color=color)

    def changed(
        self, change: Callable[[int, Image], Image], shape: tuple[int, ...] = ()
    ) -> "Movie":
        """Return a copy whose `frame` passes each frame, with its index, through a function."""
        twin = copy.copy(self)
        twin.shape = shape or self.shape
        twin._read = lambda index: change(index, self.frame(index))
        return twin

    def remembering(self) -> "Movie":
        """Return a copy that caches the last few frames, for work that rereads a sample."""
        if hasattr(self._read, "cache_info"):
            return self
        twin = copy.copy(self)
        count = min(_REMEMBERED_BYTES // (math.prod(self.shape) * self.dtype.itemsize), 32)
        twin._read = lru_cache(count)(self.frame)
        return twin

    def loaders(self, frames: Sequence[int]) -> Iterator[Loader]:
        """Go through frames in order, leaving all that can be done in parallel to the loaders."""
        if len(self.roles) > 1:
            return (partial(self.frame, index) for index in frames)
        loaders = self.stack.loaders(frames, grey=self.color == "grey")
        return (partial(self._finish, load) for load in loaders)

    def _finish(self, load: Loader) -> Image:
        return to_grey(load(), self.color)

    def _project(self, time: int, index: tuple[int, ...]) -> Image:
        if len(index) == len(self.roles):
            return to_grey(self.stack.picture(index), self.color)
        role = self.roles[len(index)]
        if role == "t" or role.isdecimal():
            return self._project(time, (*index, time if role == "t" else int(role)))
        combine = {"z": np.fmax, "max": np.fmax, "min": np.fmin, "mean": np.add}[role]
        planes = self._recorded_planes(time, index)
        total, count = next(planes).astype(np.float64 if role == "mean" else self.dtype), 1
        for plane in planes:
            combine(total, plane, out=total)
            count += 1
        return to_depth(total / count, self.dtype) if role == "mean" else total

    def _recorded_planes(self, time: int, index: tuple[int, ...]) -> Iterator[Image]:
        """Yield the planes to project, of which there is at least one.

        A channel may have been taken in only one plane of a z-stack. Its other planes are absent or
        zeros, and take no part.
        """
        is_any_recorded = False
        for number in range(self.stack.leading[len(index)]):
            with suppress(NotRecordedError):
                plane = self._project(time, (*index, number))
                if not ("C" in self.stack.labels and is_placeholder(plane)):
                    is_any_recorded = True
                    yield plane
        if not is_any_recorded:
            yield self._project(time, (*index, 0))  # This gives zeros, or raises.


def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Choose the type, among those that OpenCV handles everywhere, that holds all values."""
    if dtype.kind in "bu" and dtype.itemsize <= 2:
        return np.dtype(f"u{dtype.itemsize}")
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def to_depth(image: Image, dtype: np.dtype[Any]) -> Image:
    """Convert to a working type, rounding to the nearest level."""
    if dtype.kind == "u" and image.dtype.kind == "f":
        image = np.rint(np.nan_to_num(image))
    return np.ascontiguousarray(image, dtype)


def to_grey(picture: Image, color: str = "grey") -> Image:
    """Turn a grey, RGB or RGBA picture into a frame, with OpenCV's weights."""
    if picture.dtype == bool:
        picture = picture * np.uint8(255)
    if picture.ndim == 3 and color in _CHANNELS:
        picture = picture[..., _CHANNELS[color]]
    picture = np.ascontiguousarray(picture, working_dtype(picture.dtype))
    if picture.ndim == 2:
        return picture
    if picture.dtype == np.float64:  # OpenCV does not convert doubles.
        return np.asarray(picture[..., :3] @ [0.299, 0.587, 0.114])
    return cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)


def _roles(stack: Stack, axes: str) -> list[str]:
    name = stack.path.name if stack.path else "the array"
    sizes = stack.leading
    long = [axis for axis, size in enumerate(sizes) if size > 1]
    if not long:
        raise FastTrackError(f"{name} is a single image; tracking needs at least two frames")
    if not axes and stack.has_sure_labels and all(stack.labels[axis] != "T" for axis in long):
        raise FastTrackError(
            f"{name} has no axis of time, only {described_axes(stack)}; to track along another, "
            f"{_how_to_choose(stack)}"
        )
    roles = axes.split(",") if axes else ["t" if size > 1 else "0" for size in sizes]
    if roles.count("t") > 1 or len(roles) != len(sizes):
        position = f"choose a position, as in {name}#0, or " * ("P" in stack.labels)
        raise FastTrackError(
            f"{name} has the axes ({described_axes(stack)}) before y and x; "
            f"{position}{_how_to_choose(stack)}"
        )
    for role, size in zip(roles, sizes, strict=True):
        if role.isdecimal() and int(role) >= size:
            raise FastTrackError(f"axes asks for index {role} of an axis of {size}, counted from 0")
        if role == "t" and size < 2:
            raise FastTrackError(f"the time axis of {name} has one frame; tracking needs two")
    return roles


def _how_to_choose(stack: Stack) -> str:
    axes = suggest_axes(stack)
    return f'say what to do with each, as in --axes {axes} or Parameters(axes="{axes}")'


def described_axes(stack: Stack) -> str:
    """List the axes before y and x with their sizes, and the channels' names."""
    names = f" [{', '.join(stack.channel_names)}]" if any(stack.channel_names) else ""
    sizes = zip(stack.labels or "?" * len(stack.leading), stack.leading, strict=True)
    return ", ".join(
        f"{axis}={size}".removeprefix("?=") + names * (axis == "C") for axis, size in sizes
    )


def suggest_axes(stack: Stack) -> str:
    """Propose a value for `Parameters.axes`: time where labelled, else on the first long axis."""
    long = [axis for axis, size in enumerate(stack.leading) if size > 1] or [0]
    time = next((axis for axis in long if stack.labels[axis : axis + 1] == "T"), long[0])
    return ",".join("t" if axis == time else "0" for axis in range(len(stack.leading)))


def label_axes(stack: Stack) -> str:
    """Return `Parameters.axes` for labels with just time and depth before y and x, or else ""."""
    names = stack.labels or "?" * len(stack.leading)
    long = [axis for axis, size in enumerate(stack.leading) if size > 1]
    orders = {"TZ": "tz", "T?": "tz", "?Z": "tz", "??": "tz", "ZT": "zt"}
    if (order := orders.get("".join(names[axis] for axis in long))) is None:
        return ""
    roles = dict(zip(long, order, strict=True))
    return ",".join(roles.get(axis, "0") for axis in range(len(names)))


def label_movie(stack: Stack, axes: str = "") -> Movie:
    """Open labels, which are in 3D if they have a depth and `axes` do not say otherwise."""
    return Movie(stack, axes=axes or label_axes(stack))


def channel_views(stack: Stack) -> list[str]:
    """List `Parameters.axes` for each channel, if the file has just time and channels."""
    sizes = dict(zip(stack.labels, stack.leading, strict=False))
    if sorted(label for label, size in sizes.items() if size > 1) != ["C", "T"]:
        return []
    roles = ({"T": "t", "C": str(channel)} for channel in range(sizes["C"]))
    return [",".join(role.get(label, "0") for label in stack.labels) for role in roles]
