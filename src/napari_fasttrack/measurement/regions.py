"""What a measurement is given, and what it is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.detection.detector import Response
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.contours import Contours
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.table import Table


@dataclass(frozen=True)
class Regions(Pixels):
    """Objects as a detector saw them, in the table's coordinates."""

    areas: Floats
    perimeters: Floats
    """Of the polygons through the centres of the outlines' pixels."""
    source: tuple[Response, Integers] | None = None
    """The frames that they were detected in, and which of those holds each. Labels have none."""

    @classmethod
    def within(cls, traced: Contours, kept: Booleans, response: Response) -> "Regions":
        """Fill some of the contours that were found in a detector's response."""
        pixels = traced.pixels(kept)
        sizes, source = (
            (traced.areas[kept], traced.perimeters[kept]),
            (response, traced.masks[kept]),
        )
        return cls(pixels.xs, pixels.ys, pixels.bounds, *sizes, source)

    @cached_property
    def contrast(self) -> Floats:
        """How far each pixel stands out from the background."""
        assert self.source is not None
        return self.values_in(self.source[0].contrast).astype(float)

    def values_in(self, images: Image) -> Image:
        """Look up each pixel in (frames, Y, X) images, one for each frame of `source`."""
        assert self.source is not None
        _, height, width = images.shape
        offsets = (self.source[1] * height * width).repeat(self.counts)
        offsets += self.xs
        offsets += self.ys * width
        return np.asarray(images.take(offsets))


class Measurement(NamedTuple):
    """Regions in, and named columns out."""

    units: dict[str, str]
    """The names of its columns, each with its unit."""
    measure: Callable[[Regions, Parameters], Table]
    """It returns all of those columns, or none if it has nothing to say."""
    needs_frames: bool = False
