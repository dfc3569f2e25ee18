"""The pictures in which objects are measured: every channel of a movie, whichever is tracked."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.movies.movie import Movie, to_grey
from napari_fasttrack.movies.stack import (
    Loader,
    LostFrameError,
    NotRecordedError,
    Stack,
    is_placeholder,
)

_MOST_UNNAMED = 16
"""The longest unnamed axis that is taken for channels."""
COLOURS = ("red", "green", "blue")


class Pictures(NamedTuple):
    """One frame, as (Y, X) arrays of raw values."""

    tracked: Image
    channels: Sequence[Image] = ()
    """A channel that was not recorded in this frame is filled with NaN."""


class Channels:
    """A movie's channels: those along an axis, its colours, or else the movie alone.

    Parameters
    ----------
    movie
        As it is tracked.
    layers
        Where the channels are separate stacks of one shape: all of them in order.
    needs_tracked
        Whether to raise `NotRecordedError` for a frame that the tracked channel lacks. Otherwise
        that is black, and the other channels can still be measured.
    """

    def __init__(
        self, movie: Movie, layers: Sequence[Stack] = (), *, needs_tracked: bool = False
    ) -> None:
        self.movie, self._stacks = movie, layers or [movie.stack]
        self._needs_tracked = needs_tracked

    @cached_property
    def _views(self) -> list[Movie]:
        """A movie for each channel. It is computed on demand, since it may read some frames."""
        axes = ",".join(self.movie.roles)
        return [view for one in self._stacks for view in _views_of(one, axes)]

    def __len__(self) -> int:
        return len(self._views)

    @property
    def names(self) -> tuple[str, ...]:
        """What the movie's file calls the channels, if it names them all."""
        if len(self._stacks) > 1:
            return ()
        names = COLOURS if self._views[0].color != "grey" else self._stacks[0].channel_names
        return names if len(names) == len(self) else ()

    def read(self, frame: int) -> Pictures:
        """Read one frame."""
        return self._with_channels(frame, partial(self.movie.frame, frame))

    def volumes(self, frame: int) -> list[Image]:
        """Read each channel of one time point as (Z, Y, X), if the movie has planes."""

        def channel(view: Movie) -> Image:
            with suppress(LostFrameError):
                if (volume := view.volume(frame)).any():
                    return volume
            return unmeasurable((view.plane_count, *view.shape))

        return [*map(channel, self._views)]

    def loaders(self, frames: Sequence[int]) -> Iterator[Callable[[], Pictures]]:
        """Go through frames in order, as `Movie.loaders` does."""
        are_colours = self._views[0].color != "grey" and len(self._stacks) == 1
        if are_colours and len(self.movie.roles) == 1:  # One decoding serves them all.
            loaders = self.movie.stack.loaders(frames, grey=False)
            return (partial(self._in_colours, load) for load in loaders)
        numbered = zip(frames, self.movie.loaders(frames), strict=True)
        return (partial(self._with_channels, *one) for one in numbered)

    def _with_channels(self, frame: int, load: Loader) -> Pictures:
        movie = self.movie
        try:
            tracked = load()
        except NotRecordedError:
            if self._needs_tracked:
                raise
            tracked = np.zeros(movie.shape, movie.dtype)

        def is_tracked(view: Movie) -> bool:
            is_same = view.stack is movie.stack and view.roles == movie.roles
            return is_same and (view.color == movie.color or not view.stack.rgb)

        def channel(view: Movie) -> Image:
            try:
                return _measurable(tracked if is_tracked(view) else view.frame(frame))
            except LostFrameError:
                return unmeasurable(view.shape)

        return Pictures(tracked, [channel(view) for view in self._views])

    def _in_colours(self, load: Loader) -> Pictures:
        picture = load()
        colours = [_measurable(picture[..., index]) for index in range(len(COLOURS))]
        return Pictures(to_grey(picture, self.movie.color), colours)


def is_alike(first: Stack, second: Stack) -> bool:
    """Tell whether two stacks have the same axes, colour aside, as channels of one movie do."""
    return first.shape[: first.ndim - first.rgb] == second.shape[: second.ndim - second.rgb]


def channel_axis(stack: Stack, roles: Sequence[str]) -> int | None:
    """Find the axis that is named C, or else the last short one without a name that is indexed."""
    if "C" in stack.labels and roles[stack.labels.index("C")] != "t":
        return stack.labels.index("C")
    names = stack.labels or "?" * len(roles)
    axes = [
        axis
        for axis, (name, role, size) in enumerate(zip(names, roles, stack.leading, strict=True))
        if name == "?" and role.isdecimal() and 1 < size <= _MOST_UNNAMED
    ]
    return axes[-1] if axes else None


def unmeasurable(shape: tuple[int, ...]) -> Image:
    """Make an image of NaN for a channel that a frame lacks, so that its measurements are NaN."""
    return np.broadcast_to(np.float32(np.nan), shape)


def _measurable(picture: Image) -> Image:
    return unmeasurable(picture.shape) if is_placeholder(picture) else picture


_in_colour: WeakKeyDictionary[Stack, bool] = WeakKeyDictionary()
"""The answers of `_shows_colour`, which has to seek in a video."""


def _views_of(stack: Stack, axes: str) -> list[Movie]:
    roles = axes.split(",")
    choices = [roles]
    if (axis := channel_axis(stack, roles)) is not None:
        choices = [[*roles[:axis], str(k), *roles[axis + 1 :]] for k in range(stack.leading[axis])]
    if stack not in _in_colour:
        _in_colour[stack] = _shows_colour(stack)
    colours = COLOURS if _in_colour[stack] else ("grey",)
    return [Movie(stack, axes=",".join(one), color=name) for one in choices for name in colours]


def _shows_colour(stack: Stack) -> bool:
    """Tell a movie in colour from a grey one that is stored as RGB, as most videos are."""
    if not stack.rgb:
        return False
    for index in ((0,) * len(stack.leading), tuple(size // 2 for size in stack.leading)):
        with suppress(LostFrameError):
            picture = stack.picture(index)
            # Decoding can tint a grey video evenly, by a level or two.
            tints = np.diff(picture[..., : len(COLOURS)].astype(np.float32), axis=-1)
            if np.ptp(tints, axis=(0, 1)).max() > (2 if picture.dtype.kind == "u" else 0):
                return True
    return False
