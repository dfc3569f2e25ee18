"""What an overlay shows: the user's choices, and its frames and window."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.channel_looks import Look
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.tracks.table import FRAME, ID, X, Y, body_length, take
from napari_fasttrack.tracks.tracking import Tracking

MARKS = ("outlines", "tails", "ids", "arrows", "ellipses")
_CLOSE_UP = 6
"""The side of the window that follows a cell, in body lengths."""
_MIN_CLOSE_UP = 48
"""Its least side, in pixels, which is also that for objects without a shape."""
_FRAMES_AFTER_DIVISION = 3
"""A cell that is followed is shown for so many frames of its daughters too."""
_STEADYING = 1.5
"""The standard deviation, in frames, with which that window's path is smoothed."""


@dataclass(frozen=True)
class Style:
    """What an overlay shows. `export` describes the fields that it shares."""

    marks: Collection[str] = ("ids", "tails")
    tail: int = 30
    start: int = 0
    stop: int | None = None
    fps: float = 25
    ids: Collection[int] = ()
    crop: Sequence[int] = ()
    follow: int | None = None
    frames: Sequence[int] = ()
    captions: bool = True
    channels: Sequence[str] = ()
    looks: Sequence[Look] = ()
    """The looks that a viewer gives the channels, in place of `channels`."""
    layers: Sequence[Stack] = ()
    """As for `Channels`."""


class Framing:
    """The frames of an overlay, and the part of each that it shows.

    Parameters
    ----------
    shape
        The movie's (T, Y, X).

    Attributes
    ----------
    frames
        In increasing order.
    size
        The window's height and width, in the movie's pixels.
    followed
        The ids of the cell that is followed and of its daughters, if any is.
    """

    def __init__(self, tracking: Tracking, style: Style, shape: tuple[int, int, int]) -> None:
        _check(style, shape)
        self.frames: Sequence[int] = range(shape[0])[style.start : style.stop]
        self.followed: list[int] = []
        self._last_of_mother = -1
        left, top, width, height = style.crop or (0, 0, shape[2], shape[1])
        if style.follow is None:
            self.size = min(height, shape[1] - top), min(width, shape[2] - left)
            self._corners = np.broadcast_to([left, top], (shape[0], 2))
        else:
            side = max(round(_CLOSE_UP * body_length(tracking.table)), _MIN_CLOSE_UP)
            height, width = (height, width) if style.crop else (side, side)
            self.size = min(height, shape[1]), min(width, shape[2])
            self._follow(tracking, style.follow, shape)
        self.frames = sorted({*style.frames}) or self.frames
        if not self.frames:
            raise FastTrackError(f"track {style.follow} is in none of the chosen frames")

    def thin_to(self, count: int) -> None:
        """Keep some evenly spaced frames. Those of a followed cell end with its division."""
        frames = self.frames
        ends = [frames[-1]] if self._last_of_mother in frames[:-1] else []
        frames = frames[: frames.index(self._last_of_mother) + 1] if ends else frames
        evenly = np.rint(np.linspace(0, len(frames) - 1, count - len(ends))).astype(int)
        self.frames = sorted({*(frames[i] for i in evenly), *ends})

    def corner(self, frame: int) -> Integers:
        """Return the x and y of the window's top left pixel."""
        return np.asarray(self._corners[frame])

    def zoom(self, min_longer_side: int) -> int:
        """Return the whole factor that enlarges the window to at least some size."""
        return math.ceil(min_longer_side / max(self.size))

    def _follow(self, tracking: Tracking, track: int, shape: tuple[int, int, int]) -> None:
        from scipy.ndimage import gaussian_filter1d

        own = tracking.on_raw_frames(take(tracking.table, tracking.table[ID] == track))
        if not len(own[ID]):
            raise FastTrackError(f"there is no track {track} to follow among those that are kept")
        self.followed = [
            track,
            *(one for one, mother in tracking.parents.items() if mother == track),
        ]
        self._last_of_mother = int(own[FRAME][-1])
        last = own[FRAME][-1] + _FRAMES_AFTER_DIVISION * (len(self.followed) > 1)
        self.frames = [frame for frame in self.frames if own[FRAME][0] <= frame <= last]
        path = np.array([np.interp(range(shape[0]), own[FRAME], own[axis]) for axis in (X, Y)])
        centres, sides = gaussian_filter1d(path, _STEADYING, mode="nearest").T, self.size[::-1]
        corners = np.rint(centres + 0.5 - np.divide(sides, 2)).clip(
            0, np.subtract(shape[:0:-1], sides)
        )
        self._corners = corners.astype(np.int64)


def _check(style: Style, shape: tuple[int, int, int]) -> None:
    count, height, width = shape
    if unknown := sorted(set(style.marks) - set(MARKS)):
        raise FastTrackError(f"an overlay shows {', '.join(MARKS)}, not {unknown[0]!r}")
    if not 0 <= style.start < min(count, count if style.stop is None else style.stop):
        raise FastTrackError(f"the range has none of the movie's frames, 0 to {count - 1}")
    if beyond := [frame for frame in style.frames if not 0 <= frame < count]:
        raise FastTrackError(f"there is no frame {beyond[0]}: the last is {count - 1}")
    if not 0.1 <= style.fps <= 1000 or style.tail < 0:
        raise FastTrackError("the frame rate must be from 0.1 to 1000, and the tail at least 0")
    if crop := style.crop:
        if len(crop) != 4 or min(crop[2:]) < 1:
            raise FastTrackError("a crop is x, y, width and height in pixels, the last two above 0")
        if not (0 <= crop[0] < width and 0 <= crop[1] < height):
            raise FastTrackError(f"the crop starts outside the movie's {width} by {height} pixels")
