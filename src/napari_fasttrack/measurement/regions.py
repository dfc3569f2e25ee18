"""The interface of measurements that take objects as the detector saw them."""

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
    """The pixels of N objects, in the table's coordinates, which are the registered ones."""

    areas: Floats
    """(N,): the areas of the polygons through the centres of the boundary pixels, in px²."""
    perimeters: Floats
    """(N,): the perimeters of the same polygons, in pixels."""
    source: tuple[Response, Integers] | None = None
    """The detector's response, and the (N,) index of each object's frame in it. None for objects
    that no detector has seen, such as those of a label image."""

    @classmethod
    def within(cls, traced: Contours, kept: Booleans, response: Response) -> "Regions":
        """Fill the `kept` contours among those that were traced in a detector's response."""
        pixels = traced.pixels(kept)
        areas, perimeters = traced.areas[kept], traced.perimeters[kept]
        source = response, traced.masks[kept]
        return cls(pixels.xs, pixels.ys, pixels.bounds, areas, perimeters, source)

    @cached_property
    def contrast(self) -> Floats:
        """Each pixel's difference from the background, in grey levels, in the order of `xs`."""
        assert self.source is not None
        response, _ = self.source
        return self.values_in(response.contrast).astype(float)

    def values_in(self, images: Image) -> Image:
        """Look up each pixel in (frames, Y, X) images, one for each frame of `source`."""
        assert self.source is not None
        _, height, width = images.shape
        _, frame_indices = self.source
        offsets = (frame_indices * height * width).repeat(self.counts)
        offsets += self.xs
        offsets += self.ys * width
        return np.asarray(images.take(offsets))


class Measurement(NamedTuple):
    """A function from `Regions` to named columns, with their units."""

    units: dict[str, str]
    """The names of its columns, each with its unit."""
    measure: Callable[[Regions, Parameters], Table]
    """Returns all of those columns, each (N,), or an empty table if they do not apply."""
    needs_frames: bool = False
    """Whether it is skipped for regions that have no `source`."""
