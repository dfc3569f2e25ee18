"""What every kind of scene gives the camera."""

from collections.abc import Callable
from typing import NamedTuple

from napari_fasttrack.arrays import Complex, Floats, Image


class Truth(NamedTuple):
    """The objects of one frame, in its pixels."""

    centroids: Complex
    widths: Floats
    """The diameters of discs with the objects' areas."""


class Subject(NamedTuple):
    """A square scene that changes over time."""

    title: str
    side: int
    length: int
    """The number of frames."""
    light: Callable[[int], Image]
    """Gives a frame's float32 light, before any noise."""
    truth: Callable[[int], Truth]
    contrast: float
    """That of the faintest objects, by which the noise is set."""
