"""Detect objects with the network, and filter them by the user's sensitivity.

With a sensitivity s from 0 to 1, a pixel is kept if its foreground probability exceeds 0.2 + 0.6 ·
(1 − s), and an object is kept if the mean length of its flow exceeds 0.6 · (1 − s). The network
needs no background. One is interpolated between the objects, to measure their contrast.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Image
from napari_fasttrack.detection.detector import Frame, MaskDetector, Response, aligned
from napari_fasttrack.detection.learned.fine_tuning import head_of
from napari_fasttrack.detection.learned.inputs import normalised
from napari_fasttrack.detection.learned.network import OBJECT_SIZE
from napari_fasttrack.detection.learned.seams import without_seams
from napari_fasttrack.detection.learned.tiles import LEAST_PROBABILITY, Maps, map_frame
from napari_fasttrack.detection.learned.two_sizes import combined
from napari_fasttrack.detection.smoothing import smooth_fill

_MIN_CONFIDENCE_AT_STRICTEST = 0.6
"""The mean length of flow that an object needs at a sensitivity of 0."""
_BACKGROUND_REACH = 2
"""The width of the average that interpolates the background, in object sizes."""
_BAND_ROWS = 256
"""The rows that are counted at a time, since `np.bincount` makes copies of 16 bytes per pixel."""


@dataclass(frozen=True)
class _NetworkResponse(Response):
    maps: Sequence[Maps] = ()


class LearnedDetector(MaskDetector):
    """Objects are what the network segments as cells about `object_size` pixels wide."""

    response_parameters = ("object_size", "second_size", "invert", "taught", "drop_scenery")
    batch_pixels = 0
    pixels_at_once = 20_000_000  # About 600 MB, beside the networks.

    def respond(self, frames: Sequence[Frame]) -> Response:
        size = self.parameters.object_size
        sign = -1 if self.parameters.invert == "yes" else 1
        contrast = np.empty((len(frames), *self.background.image.shape), np.float32)
        maps, backgrounds, levels_seams = [], [], self.parameters.drop_scenery == "yes"
        for frame, out in zip(frames, contrast, strict=True):
            pixels = aligned(frame)
            # To save memory, `out` holds the network's input before it holds the contrast.
            np.multiply(normalised(pixels), sign, out=out)
            maps.append(self._map(without_seams(out) if levels_seams else out))
            backgrounds.append(smooth_fill(pixels, maps[-1].labels == 0, _BACKGROUND_REACH * size))
            cv2.absdiff(pixels, backgrounds[-1], out)
        confidence = np.array([one.certainty for one in maps])
        return _NetworkResponse(frames, backgrounds, contrast, confidence, maps)

    def respond_given(self, frame: Frame, objects: Booleans) -> Response:
        pixels = aligned(frame)
        background = smooth_fill(pixels, ~objects, _BACKGROUND_REACH * self.parameters.object_size)
        return Response([frame], [background], cv2.absdiff(pixels, background)[None])

    def segment(self, response: Response) -> Image:
        assert isinstance(response, _NetworkResponse)
        masks = np.array([mask_of(maps, self.parameters.sensitivity) for maps in response.maps])
        return masks if self.region is None else masks & self.region

    def _map(self, image: Image) -> Maps:
        """Run the network at each size. A fine-tuning was made for the first, and applies there."""
        size, second = self.parameters.object_size, self.parameters.second_size
        head = head_of(self.parameters.taught) if self.parameters.taught else None
        maps = map_frame(image, OBJECT_SIZE / size, head)
        if not second:
            return maps
        others = map_frame(image, OBJECT_SIZE / second)
        small, large = (maps, others) if size < second else (others, maps)
        # Objects count as large from the geometric mean of the two widths.
        return combined(small, large, least_area=math.pi / 4 * size * second)


def mask_of(maps: Maps, sensitivity: float) -> Image:
    """Return a (Y, X) uint8 mask of 0 and 255, in which no two objects touch."""
    strictness = 1 - sensitivity
    min_probability = LEAST_PROBABILITY + (1 - 2 * LEAST_PROBABILITY) * strictness
    mask = (maps.probability > 255 * min_probability) & (maps.labels > 0)
    _separate_labels(mask, maps.labels)
    pieces: Image = cv2.connectedComponents(mask.view(np.uint8))[1]
    count = int(pieces.max()) + 1
    areas, certainty = np.zeros(count), np.zeros(count)
    owners = np.zeros(count, np.int32)
    for band in (slice(top, top + _BAND_ROWS) for top in range(0, len(mask), _BAND_ROWS)):
        inside = mask[band]
        members = pieces[band][inside]
        areas += np.bincount(members, minlength=count)
        certainty += np.bincount(members, maps.certainty[band][inside], count)
        owners[members] = maps.labels[band][inside]
    kept = certainty > 255 * _MIN_CONFIDENCE_AT_STRICTEST * strictness * areas
    # If a label has several connected components, only the largest is kept.
    largest = np.zeros(owners.max() + 1)
    np.maximum.at(largest, owners, areas)
    kept &= areas == largest[owners]
    return np.asarray((kept * np.uint8(255))[pieces])


def _separate_labels(mask: Image, labels: Image) -> None:
    """Clear a line of one pixel in a mask, wherever two labels touch."""
    inside, (height, width) = mask.copy(), mask.shape
    for dy, dx in ((0, 1), (1, -1), (1, 0), (1, 1)):
        here = np.s_[dy:, max(dx, 0) : width + min(dx, 0)]
        before = np.s_[: height - dy, max(-dx, 0) : width - max(dx, 0)]
        mask[here] &= ~inside[before] | (labels[here] == labels[before])
