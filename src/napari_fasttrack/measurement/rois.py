"""The interface of measurements that take stored outlines on the raw frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Image, Integers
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

    @classmethod
    def in_frame(
        cls, pixels: Pixels, channels: Sequence[Image], neighbours: Pixels | None = None
    ) -> "Rois":
        """Describe objects of one frame."""
        return cls(pixels, [channels], np.array([0, len(pixels)]), neighbours)

    def values(self, channel: int, places: Integers, bounds: Integers) -> Floats:
        """Read a channel's values at flat pixel indices, each in the frame of its object.

        Object i has the indices ``places[bounds[i]:bounds[i + 1]]``. The result is like `places`.
        """
        values = np.empty(len(places))
        spans = pairwise(bounds[self.frame_bounds].tolist())
        for channels, (start, stop) in zip(self.pictures, spans, strict=True):
            image, wanted = channels[channel], places[start:stop]
            # One colour of a picture is not contiguous, and `take` would first copy all of it.
            values[start:stop] = (
                image.take(wanted) if image.flags.contiguous else image.flat[wanted]
            )
        return values


class RoiMeasurement(NamedTuple):
    """A function from `Rois` to named (N,) columns, with their units."""

    units: dict[str, str]
    """The names of its columns, with {} for a channel's number, and each one's unit."""
    measure: Callable[[Rois], Table]
