"""What a measurement of stored outlines is given, and what it is."""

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
    """Regions of interest: objects' outlines as they lie on some raw frames."""

    pixels: Pixels
    pictures: Sequence[Sequence[Image]]
    """For each of those frames, its channels. There are none if the movie is not at hand."""
    frame_bounds: Integers
    """The objects of frame i are those from ``frame_bounds[i]`` to ``frame_bounds[i + 1]``."""
    neighbours: Pixels | None = None
    """The frames' other objects, which are not measured and not background."""
    neighbours_frames: Integers | None = None
    """Which of the frames each of those is in; by default the first."""

    @classmethod
    def in_frame(
        cls, pixels: Pixels, channels: Sequence[Image], neighbours: Pixels | None = None
    ) -> "Rois":
        """Describe objects of one frame."""
        return cls(pixels, [channels], np.array([0, len(pixels)]), neighbours)

    def values(self, channel: int, places: Integers, bounds: Integers) -> Floats:
        """Look up flat indices of pixels, which `bounds` shares out among the objects."""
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
    """Outlines and raw frames in, and named columns out."""

    units: dict[str, str]
    """The names of its columns, with {} for a channel's number, and each one's unit."""
    measure: Callable[[Rois], Table]
