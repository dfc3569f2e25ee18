"""The interface of every detector: a frame in, and a label image out, in which objects may touch.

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

_MAX_BATCH_FRAMES = 16
"""The largest batch, in frames. Larger ones are no faster, and make the progress bar jump."""


class Frame(NamedTuple):
    """A raw (Y, X) frame, with its index in the movie."""

    number: int
    pixels: Image
    transform: Floats | None = None
    """The (2, 3) matrix from reference to frame coordinates, if frames are registered."""
    channels: Sequence[Image] = ()
    """The (Y, X) image of each channel in which its objects are to be measured."""


@dataclass(frozen=True)
class Response:
    """The result of a detector's slow step for N frames, in registered coordinates."""

    frames: Sequence[Frame]
    backgrounds: Sequence[Image]
    """The (Y, X) background of each frame."""
    contrast: Image
    """(N, Y, X): the difference of each pixel from its background, in grey levels."""
    confidence: Image | None = None
    """(N, Y, X): the detector's confidence at each pixel, from 0 to 255, if it reports one."""


class Detector(ABC):
    """Finds the objects of frames. Several threads may use one detector at once."""

    response_parameters: ClassVar[tuple[str, ...]] = ()
    """The parameters of the stage "detection" on which `respond` depends."""
    batch_pixels: ClassVar[int] = 2_000_000
    """The approximate size of a batch of frames, in pixels. Batching small frames spreads Python's
    overhead, so that the threads seldom wait for the GIL."""
    pixels_at_once: ClassVar[int] = 2**62
    """The most pixels that all threads together may process at once, which bounds the memory."""

    def __init__(self, parameters: Parameters, background: Background) -> None:
        self.parameters, self.background = parameters, background
        self.region = region_mask(parameters, background.image.shape)

    @classmethod
    def batch_size(cls, shape: Sequence[int]) -> int:
        """Return the number of frames of shape (Y, X) in one thread's batch."""
        return min(max(cls.batch_pixels // math.prod(shape), 1), _MAX_BATCH_FRAMES)

    @abstractmethod
    def respond(self, frames: Sequence[Frame]) -> Response:
        """Take the slow step: compute how much each pixel of some frames resembles an object."""

    def respond_given(self, frame: Frame, objects: Booleans) -> Response:
        """Compute only a frame's contrast, given a (Y, X) mask of its objects.

        Edits use this to measure a drawn object. A slow detector overrides it to skip detection.
        """
        return self.respond([frame])

    @abstractmethod
    def segment(self, response: Response) -> Image:
        """Return (N, Y, X) label images, with 0 for the background and outside `region`."""

    def outline(self, labels: Image) -> tuple[Contours, Booleans]:
        """Trace the contours in the (N, Y, X) result of `segment`, which may be overwritten.

        Returns every contour, and for each whether it passes the filters on area and border.
        """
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
    """Resample a frame onto the reference of the registration, as (Y, X) float32."""
    pixels = smoothed(frame.pixels, 0)
    if frame.transform is None:
        return pixels
    return warp(pixels, frame.transform, cv2.BORDER_REPLICATE)
