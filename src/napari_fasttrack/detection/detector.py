"""What every detector is: a frame in, and a label image out, in which objects may touch.

A detector works in two steps. `Detector.respond` is the slow one, and `Detector.segment` turns its
response into labels, so that a preview repeats only the second when a threshold changes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar, NamedTuple

import cv2

from napari_fasttrack.arrays import Booleans, Floats, Image
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.fields.detection import EXTERNAL
from napari_fasttrack.parameters.merging import is_external
from napari_fasttrack.registration.resampling import warp
from napari_fasttrack.tracks.contours import Contours, trace
from napari_fasttrack.tracks.label_contours import trace_labels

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
    """Finds the objects of frames. Several threads may use one detector at once."""

    response_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters of the stage "detection" on which `respond` depends."""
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
        """Return (N, Y, X) label images, with 0 for the background and outside `region`."""

    def outline(self, labels: Image) -> tuple[Contours, Booleans]:
        """Trace the result of `segment`, which may be changed, and tell which objects are kept."""
        traced, parameters = self._trace(labels), self.parameters
        kept = (traced.areas > parameters.min_area) & (traced.areas < parameters.max_area)
        if parameters.drop_border == "yes":
            kept &= ~traced.cut
        return traced, kept

    def _trace(self, labels: Image) -> Contours:
        return trace_labels(labels)


class MaskDetector(Detector):
    """A detector whose objects never touch, so that `segment` can give them all the label 255.

    Each connected blob is then an object, with its holes filled, as in FastTrack. A mask of bytes
    is traced many times faster than labels are.
    """

    def _trace(self, labels: Image) -> Contours:
        return trace(labels)


def make_detector(parameters: Parameters, background: Background) -> Detector:
    """Build the chosen detector: the `DETECTOR` of the package here that is named after it."""
    name = EXTERNAL if is_external(parameters.detector) else str(parameters.detector)
    kind: type[Detector] = import_module(f"{__package__}.{name}").DETECTOR
    return kind(parameters, background)


def aligned(frame: Frame) -> Image:
    """Lay a frame onto the registered scene, as float32."""
    pixels = smoothed(frame.pixels, 0)
    if frame.transform is None:
        return pixels
    return warp(pixels, frame.transform, cv2.BORDER_REPLICATE)
