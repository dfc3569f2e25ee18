"""What every detector is: a frame in, and its objects' outlines out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar, NamedTuple

from napari_fasttrack.arrays import Booleans, Floats, Image
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.contours import Contours, trace

_MOST_IN_BATCH = 16
"""Frames. More would gain nothing, and make progress jerky."""


class Frame(NamedTuple):
    """A raw frame, with its place in the movie."""

    number: int
    pixels: Image
    transform: Floats | None = None
    """How it lies against the registered scene, if frames are registered."""
    channels: Sequence[Image] = ()
    """The pictures in which its objects are to be measured."""


@dataclass(frozen=True)
class Response:
    """What a detector makes of some frames before it outlines them, in registered coordinates."""

    frames: Sequence[Frame]
    backgrounds: Sequence[Image]
    contrast: Image
    """(N, Y, X): how far each pixel stands out from its background, in grey levels."""
    confidence: Image | None = None
    """(N, Y, X): how sure the detector is of each pixel's object, from 0 to 255, if it can say."""


class Detector(ABC):
    """Finds objects in two steps, so that a preview need not repeat the slow one. Thread-safe."""

    response_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters of the stage "detection" on which `respond` depends."""
    parameters_used: ClassVar[tuple[str, ...]] = ()
    """The parameters that are its own. A user who sets one has chosen this detector."""
    batch_pixels: ClassVar[int] = 2_000_000
    """Small frames go to the threads in batches of about this size, to spread what Python costs,
    and so that the threads seldom wait for the GIL."""
    pixels_at_once: ClassVar[int] = 2**62
    """The most that all threads together may work on, if its memory would otherwise run away."""

    def __init__(self, parameters: Parameters, background: Background) -> None:
        self.parameters, self.background = parameters, background
        self.region = region_mask(parameters, background.image.shape)

    @classmethod
    def batch_size(cls, shape: Sequence[int]) -> int:
        """Say how many frames of (Y, X) go to a thread at a time."""
        return min(max(cls.batch_pixels // math.prod(shape), 1), _MOST_IN_BATCH)

    @abstractmethod
    def respond(self, frames: Sequence[Frame]) -> Response:
        """Work out how much each pixel of some frames looks like part of an object."""

    def respond_given(self, frame: Frame, objects: Booleans) -> Response:
        """Give the contrast of a frame, quickly, once a (Y, X) mask of its objects is known."""
        return self.respond([frame])

    @abstractmethod
    def segment(self, response: Response) -> Image:
        """Return (N, Y, X) masks of 0 and 255, within `region`, in which no two objects touch."""

    def outline(self, masks: Image) -> tuple[Contours, Booleans]:
        """Trace the blobs of masks, which get marked on the way, and tell which are objects."""
        traced, parameters = trace(masks), self.parameters
        kept = (traced.areas > parameters.min_area) & (traced.areas < parameters.max_area)
        if parameters.drop_border == "yes":
            kept &= ~traced.cut
        return traced, kept


def detector_class(name: str) -> type[Detector]:
    """Find a detector: the `DETECTOR` of the module in this package that has its name."""
    kind: type[Detector] = import_module(f"{__package__}.{name}").DETECTOR
    return kind


def make_detector(parameters: Parameters, background: Background) -> Detector:
    """Build the chosen detector."""
    return detector_class(parameters.detector)(parameters, background)
