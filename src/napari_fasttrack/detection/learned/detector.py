"""From frames to masks, by the network."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.detector import Detector, Frame, Response
from napari_fasttrack.detection.learned.inputs import normalised
from napari_fasttrack.detection.learned.network import OBJECT_SIZE
from napari_fasttrack.detection.learned.tiles import LEAST_PROBABILITY, Maps, map_frame
from napari_fasttrack.detection.smoothing import smooth_fill, smoothed
from napari_fasttrack.registration.resampling import warp

STRICTEST = 0.6
"""The confidence that an object needs at a sensitivity of 0. At a sensitivity of 1 it needs
none."""
_BACKGROUND_SIZES = 2
"""The background is averaged over about so many objects' widths."""
_EARLIER = np.array([[1, 1, 1], [1, 1, 0], [0, 0, 0]], np.uint8)
"""A pixel and the half of its neighbours that come before it."""


@dataclass(frozen=True)
class _NetworkResponse(Response):
    maps: Sequence[Maps] = ()


class LearnedDetector(Detector):
    """Objects are what the network takes for cells of about the given size."""

    response_parameters = ("object_size", "invert")
    parameters_used = (*response_parameters, "sensitivity")
    batch_pixels = 0

    def respond(self, frames: Sequence[Frame]) -> Response:
        size, sign = self.parameters.object_size, -1 if self.parameters.invert == "yes" else 1
        contrast = np.empty((len(frames), *self.background.image.shape), np.float32)
        maps, backgrounds = [], []
        for (_, pixels, transform), out in zip(frames, contrast, strict=True):
            pixels = smoothed(pixels, 0)
            if transform is not None:
                pixels = warp(pixels, transform, cv2.BORDER_REPLICATE)
            maps.append(map_frame(normalised(sign * pixels), OBJECT_SIZE / size))
            backgrounds.append(smooth_fill(pixels, maps[-1].labels == 0, _BACKGROUND_SIZES * size))
            cv2.absdiff(pixels, backgrounds[-1], out)
        confidence = np.array([one.certainty for one in maps])
        return _NetworkResponse(frames, backgrounds, contrast, confidence, maps)

    def segment(self, response: Response) -> Image:
        assert isinstance(response, _NetworkResponse)
        masks = np.array([self._mask(maps) for maps in response.maps])
        return masks if self.region is None else masks & self.region

    def _mask(self, maps: Maps) -> Image:
        strictness = 1 - self.parameters.sensitivity
        least = LEAST_PROBABILITY + (1 - 2 * LEAST_PROBABILITY) * strictness
        labels = np.where(maps.probability > 255 * least, maps.labels, 0)
        pieces: Image = cv2.connectedComponents(_parted(labels))[1]
        count = int(pieces.max()) + 1
        inside = pieces > 0
        members = pieces[inside]
        areas = np.bincount(members, minlength=count)
        kept = (
            np.bincount(members, maps.certainty[inside], count)
            > 255 * STRICTEST * strictness * areas
        )
        # Where an object has come apart, its largest piece stands for it.
        owners = np.zeros(count, np.int32)
        owners[members] = labels[inside]
        largest = np.zeros(owners.max() + 1, areas.dtype)
        np.maximum.at(largest, owners, areas)
        kept &= areas == largest[owners]
        return np.asarray((kept * np.uint8(255))[pieces])


def _parted(labels: Image) -> Image:
    """Make a mask of the labels, with a line of one pixel wherever two touch."""
    values = labels.astype(np.float32)  # OpenCV has no morphology for 32-bit integers.
    is_clear = cv2.dilate(values, _EARLIER) == values
    values[labels == 0] = np.inf
    is_clear &= cv2.erode(values, _EARLIER) == values
    return np.asarray(is_clear & (labels > 0)).view(np.uint8)
