"""The interface of measurements that take stored outlines on the raw frames."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Bytes, Floats, Image, Integers
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.table import Table


@dataclass(frozen=True)
class Rois:
    """Regions of interest: the pixels of N objects on some raw frames, in order of frame."""

    pixels: Pixels
    pictures: Sequence[Sequence[Image]]
    """For each of those frames, its (Y, X) channels, of which there are none without the movie."""
    frame_bounds: Integers
    """The objects of frame i are those from ``frame_bounds[i]`` to ``frame_bounds[i + 1]``."""
    neighbours: Pixels | None = None
    """The frames' other objects, which are not measured, and are excluded from the background."""
    neighbours_frames: Integers | None = None
    """For each neighbour, the index of its frame in `pictures`. None stands for all 0."""
    ring_width: float = 0
    """The width of the ring to measure around each object, in pixels, or 0 for none."""

    @classmethod
    def in_frame(
        cls, pixels: Pixels, channels: Sequence[Image], neighbours: Pixels | None, ring_width: float
    ) -> "Rois":
        """Describe objects of one frame."""
        return cls(pixels, [channels], np.array([0, len(pixels)]), neighbours, None, ring_width)

    @property
    def channel_count(self) -> int:
        """The number of channels of each frame."""
        return len(self.pictures[0]) if self.pictures else 0

    @property
    def shape(self) -> tuple[int, ...]:
        """The (Y, X) of the frames, which must have a channel."""
        return self.pictures[0][0].shape

    @cached_property
    def inside(self) -> Integers:
        """(P,) the flat index of each of the objects' pixels in its frame."""
        return self.pixels.places(self.shape[1])

    @cached_property
    def occupied(self) -> Bytes:
        """(frames, Y · X): 1 on the objects and on their neighbours, and 0 elsewhere."""
        occupied = np.zeros((len(self.pictures), math.prod(self.shape)), np.uint8)
        spans = pairwise(self.pixels.bounds[self.frame_bounds].tolist())
        for frame, (start, stop) in zip(occupied, spans, strict=True):
            frame[self.inside[start:stop]] = 1
        if (others := self.neighbours) is not None:
            frames = self.neighbours_frames
            frames = np.zeros(len(others), np.int64) if frames is None else frames
            occupied[frames.repeat(others.counts), others.places(self.shape[1])] = 1
        return occupied

    def values(self, channel: int, places: Integers, bounds: Integers) -> Floats:
        """Read a channel's values at flat pixel indices, each in the frame of its object.

        Object i has the indices ``places[bounds[i]:bounds[i + 1]]``. The result is like `places`.
        """
        values = np.empty(len(places))
        spans = pairwise(bounds[self.frame_bounds].tolist())
        for channels, (start, stop) in zip(self.pictures, spans, strict=True):
            values[start:stop] = read_at(channels[channel], places[start:stop])
        return values


class RoiMeasurement(NamedTuple):
    """A function from `Rois` to named (N,) columns, with their units."""

    units: dict[str, str]
    """The names of its columns, with {} for a channel's number, and each one's unit."""
    measure: Callable[[Rois], Table]


def read_at(image: Image, places: Integers) -> Image:
    """Read a (Y, X) image at flat indices."""
    # One colour of a picture is not contiguous, and `take` would first copy all of it.
    return np.asarray(image.take(places) if image.flags.contiguous else image.flat[places])
