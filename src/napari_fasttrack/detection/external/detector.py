"""Run a function from a frame to labels as a detector."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Image
from napari_fasttrack.detection.detector import Detector, Frame, Response, aligned
from napari_fasttrack.detection.external.settings import complete_settings
from napari_fasttrack.detection.registry import function_of
from napari_fasttrack.detection.smoothing import smooth_fill
from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.tracks.pixels import labelled

_BACKGROUND_REACH = 1 / 8
"""An object's intensity is measured against the mean of the pixels around it that no object has.
That mean reaches over this share of the frame's shorter side, since objects may have any size."""

_one_at_a_time = threading.RLock()
"""Another's function need not be thread-safe. Reading and measuring frames still use all cores."""


@dataclass(frozen=True)
class _LabelResponse(Response):
    labels: Sequence[Image] = ()


class ExternalDetector(Detector):
    """Objects are exactly what the function labels, on the raw frame in its own grey levels.

    The function is looked up at the first frame, so that a result can be measured without it.
    """

    response_parameters = ("detector_settings",)
    batch_pixels = 0

    def respond(self, frames: Sequence[Frame]) -> Response:
        labels = [_in_scene(self._labels(frame), frame) for frame in frames]
        each = [self.respond_given(f, one > 0) for f, one in zip(frames, labels, strict=True)]
        backgrounds = [one.backgrounds[0] for one in each]
        contrast = np.concatenate([one.contrast for one in each])
        return _LabelResponse(frames, backgrounds, contrast, labels=labels)

    def respond_given(self, frame: Frame, objects: Booleans) -> Response:
        pixels = aligned(frame)
        background = smooth_fill(pixels, ~objects, _BACKGROUND_REACH * min(pixels.shape))
        return Response([frame], [background], cv2.absdiff(pixels, background)[None])

    def segment(self, response: Response) -> Image:
        assert isinstance(response, _LabelResponse)
        labels = np.array(response.labels)
        return labels if self.region is None else labels * (self.region > 0)

    @cached_property
    def _function(self) -> Callable[[Image], Any]:
        function, settings = function_of(self.parameters), self.parameters.detector_settings
        is_registered = not callable(self.parameters.detector)
        return partial(
            function, **complete_settings(function, settings) if is_registered else settings
        )

    def _labels(self, frame: Frame) -> Image:
        function = self._function
        try:
            with _one_at_a_time:
                # Copies both ways, since it may write into its input or reuse its output.
                labels = np.array(function(frame.pixels.copy()))
        except (FastTrackError, MemoryError):
            raise
        except Exception as error:
            cause = describe(error)
            raise FastTrackError(f"the detector failed on frame {frame.number}: {cause}") from error
        return _checked(labels, frame)


def _checked(labels: Image, frame: Frame) -> Image:
    """Return a function's output as labels. In a boolean mask, each connected blob is one."""
    if labels.shape != frame.pixels.shape or labels.dtype.kind not in "biuf":
        raise FastTrackError(
            f"the detector must return labels of the frame's shape {frame.pixels.shape}, but for "
            f"frame {frame.number} it returned {labels.dtype} of the shape {labels.shape}"
        )
    if labels.dtype == bool:
        return np.asarray(cv2.connectedComponents(np.ascontiguousarray(labels, np.uint8))[1])
    if not ((labels >= 0) & (labels == np.rint(labels)) & (labels < np.inf)).all():
        raise FastTrackError(
            "the detector must return whole numbers, with 0 for the background, but for frame "
            f"{frame.number} its values run from {labels.min():g} to {labels.max():g}"
        )
    return labels.astype(np.int64)


def _in_scene(labels: Image, frame: Frame) -> Image:
    """Move the labels of a raw frame to the registered scene, so that they move back unchanged."""
    if frame.transform is None:
        return labels
    pixels, values = labelled(labels)
    pixels = pixels.warped(cv2.invertAffineTransform(frame.transform), None)
    return pixels.where(pixels.inside(labels.shape)).image(labels.shape, values)
