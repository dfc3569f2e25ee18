"""Lazy stacks of pictures: what every source of frames has in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.units import unit_name

_MOST_PIXELS = 2**28

Loader = Callable[[], Image]
"""Finishes reading one picture. It may be called later, on any thread."""


class LostFrameError(FastTrackError):
    """One frame cannot be decoded, though the movie goes on after it."""


class NotRecordedError(LostFrameError):
    """One frame was never taken, as in a channel that is taken less often than the others."""


def is_placeholder(picture: Image) -> bool:
    """Tell whether a picture is all zeros, which is what files hold for one that was not taken."""
    # The middle row nearly always settles it.
    return not (picture[len(picture) // 2].any() or picture.any())


@dataclass(frozen=True)
class Calibration:
    """The step along each axis but colour, and its unit ("pixel" where it is unknown)."""

    scale: tuple[float, ...]
    units: tuple[str, ...]


def check_frame_size(height: int, width: int, what: object) -> None:
    """Refuse a frame that would exhaust memory, before it is read."""
    if int(height) * int(width) > _MOST_PIXELS:
        raise FastTrackError(
            f"{what} is {width:,} by {height:,} pixels; the limit is {_MOST_PIXELS:,} a frame"
        )


Steps = Mapping[str, tuple[float, str]]
"""The step and its unit along any of the axes T, Z, Y and X."""


def calibration_of(steps: Steps, labels: str) -> Calibration | None:
    """Line up the steps that make sense with some leading axes, and y and x."""
    steps = {axis: step for axis, step in steps.items() if 0 < abs(step[0]) < math.inf}
    along = [steps.get(axis, (1, "pixel")) for axis in labels + "YX"]
    scale, units = zip(*along, strict=True)
    known = Calibration(tuple(abs(float(step)) for step in scale), tuple(map(unit_name, units)))
    return known if steps else None


def from_first(times: Iterable[float]) -> Floats | None:
    """Count seconds from the first; None unless there are several, and they increase."""
    seconds = np.fromiter(times, float)
    return seconds - seconds[0] if len(seconds) > 1 and (np.diff(seconds) > 0).all() else None


class Stack(ABC):
    """Pictures along one or more leading axes, read on demand. napari can show one as an array.

    Attributes
    ----------
    shape
        The leading axes, then y and x, then colour (RGB or RGBA) if `rgb`.
    labels
        A letter for each leading axis where the file names them: T, Z, C, P for positions, or "?".
    has_sure_labels
        Whether an axis that is not labelled T is certainly not time. ImageJ calls time Z or C.
    name, channel_names
        What the file calls this series, and its channels.
    path
        What opens the same stack again.
    times
        When the frames along T were taken, in seconds from the first. The last may be missing.
    problems
        What is amiss with the file, without keeping it from being tracked.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    rgb: bool
    labels: str = ""
    has_sure_labels = False
    name: str = ""
    channel_names: tuple[str, ...] = ()
    jitter = 0.0
    """By how many seconds the file's `times` may be off through rounding."""
    own_position: int | None = None
    """Along P, the only one that is in the very file that was opened."""
    position_lengths: tuple[int, ...] = ()
    """How many frames each position along P has, where an acquisition may have stopped early."""
    path: Path | None = None
    calibration: Calibration | None = None
    times: Floats | None = None
    problems: tuple[str, ...] = ()

    @abstractmethod
    def picture(self, index: tuple[int, ...]) -> Image:
        """Read the picture at one position of the leading axes. Safe on any thread."""

    def loaders(self, frames: Sequence[int], *, grey: bool) -> Iterator[Loader]:
        """Go through a stack with one leading axis in order. If `grey`, colour may be left out."""
        return (partial(self.picture, (index,)) for index in frames)

    def times_at(self, position: int) -> Floats | None:
        """Return `times` for one of the positions along P."""
        return self.times

    @property
    def leading(self) -> tuple[int, ...]:
        """The sizes of the axes before y and x."""
        return self.shape[: -3 if self.rgb else -2]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Image:
        keys = list(key) if isinstance(key, tuple) else [key]
        gap = next((i for i, k in enumerate(keys) if k is Ellipsis), len(keys))
        named = len(keys) - (gap < len(keys))
        keys[gap : gap + 1] = [slice(None)] * (self.ndim - named)
        count = len(self.leading)
        chosen = [np.arange(size)[k] for size, k in zip(self.leading, keys, strict=False)]
        within = tuple(keys[count:])
        outer = tuple(size for indices in chosen for size in indices.shape)
        inner = np.broadcast_to(0, self.shape[count:])[within].shape
        result = np.empty((math.prod(outer), *inner), self.dtype)
        for i, index in enumerate(product(*(indices.ravel().tolist() for indices in chosen))):
            try:
                result[i] = self.picture(index)[within]
            except LostFrameError:  # Shown as black; tracking reports it.
                result[i] = 0
        return result.reshape(outer + inner)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Image:
        return np.asarray(self[...], dtype)


class ArrayStack(Stack):
    """Any array that can be sliced: NumPy, dask, zarr, xarray."""

    def __init__(self, array: Any, *, rgb: bool | None = None) -> None:
        self._array = array
        self.shape = tuple(array.shape)
        self.dtype = np.dtype(array.dtype)
        if self.dtype.kind not in "buif":
            raise FastTrackError(f"a movie must hold real numbers, not {self.dtype}")
        if self.ndim < 2 or 0 in self.shape:
            raise FastTrackError(f"a movie needs the axes (T, Y, X), not the shape {self.shape}")
        self.rgb = self.ndim > 2 and self.shape[-1] in (3, 4) if rgb is None else rgb
        self._has_one_colour = rgb is None and self.ndim > 3 and self.shape[-1] == 1
        self.shape = self.shape[:-1] if self._has_one_colour else self.shape

    def picture(self, index: tuple[int, ...]) -> Image:
        picture = np.asarray(self._array[index])
        return picture[..., 0] if self._has_one_colour else picture
