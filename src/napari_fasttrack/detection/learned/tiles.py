"""Run the network on a frame of any size, in overlapping tiles.

The frame is rescaled so that its objects have the size that the network expects. Each tile has a
core, and the cores partition the frame. An object is taken whole from the tile whose core holds its
centre, so that seams cut no objects.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.flows import basins
from napari_fasttrack.detection.learned.head import Head
from napari_fasttrack.detection.learned.network import STRIDE, predict

LEAST_PROBABILITY = 0.2
"""Pixels with a lower foreground probability belong to no object, at any sensitivity."""
_TILE = 1024
"""The longest side of a tile, in pixels at the network's scale. It takes about 200 MB."""
_OVERLAP = 96
"""How far a tile extends beyond its core, in the same pixels, to hold the objects that cross a seam
and their context."""
_SEAM_TOLERANCE = 2
"""Both tiles keep an object whose centre is within this number of pixels of their seam. They may
place the centre slightly differently, and otherwise both might drop it."""


class Maps(NamedTuple):
    """What the network found, as (Y, X) at the frame's own resolution."""

    labels: Image
    probability: Image
    """The foreground probability, as uint8 from 0 to 255."""
    certainty: Image
    """The length of the flow, as uint8 with 255 for 1. It is low where the network is uncertain."""


class _Span(NamedTuple):
    """The extent of a tile along one axis."""

    whole: slice
    """The tile, in pixels of the rescaled frame."""
    core: tuple[float, float]
    """The start and the stop of its core, from the tile's own start."""
    in_frame: slice
    """The tile, in pixels of the original frame."""


def map_frame(image: Image, zoom: float, head: Head | None = None) -> Maps:
    """Segment a `normalised` (Y, X) image, which is magnified by `zoom` for the network."""
    sides = [max(round(side * zoom / STRIDE), 2) * STRIDE for side in image.shape]
    maps = Maps(np.zeros(image.shape, np.int32), *np.zeros((2, *image.shape), np.uint8))
    # Downsampling averages areas, and is done once. Upsampling is done by tile, to save memory.
    shrunk = np.minimum(sides, image.shape)
    source = image
    if (shrunk < image.shape).any():
        source = cv2.resize(image, shrunk[::-1].tolist(), interpolation=cv2.INTER_AREA)
    count = 0
    for spans in product(*map(_spans, sides, image.shape)):
        rows, columns = (span.whole for span in spans)
        tile = _resampled(source, (rows, columns), np.divide(shrunk, sides), 0, cv2.INTER_CUBIC)
        found = _map_tile(tile, spans, np.divide(sides, image.shape), head)
        place, own = tuple(span.in_frame for span in spans), found.labels > 0
        np.add(found.labels, count, out=maps.labels[place], where=own)
        for whole, part in zip(maps[1:], found[1:], strict=True):
            np.copyto(whole[place], part, where=own)
        count += int(found.labels.max())
    return maps


def _spans(side: int, frame_side: int) -> Iterator[_Span]:
    """Divide an axis into tiles, given its length after and before rescaling."""
    count = 1 if side <= _TILE else math.ceil(side / (_TILE - 2 * _OVERLAP))
    seams = [side // STRIDE * i // count * STRIDE for i in range(count + 1)]
    for start, stop in pairwise(seams):
        low, high = max(start - _OVERLAP, 0), min(stop + _OVERLAP, side)
        in_frame = slice(-(-low * frame_side // side), high * frame_side // side)
        yield _Span(
            slice(low, high),
            (start - low - _SEAM_TOLERANCE, stop - low + _SEAM_TOLERANCE),
            in_frame,
        )


def _map_tile(tile: Image, spans: tuple[_Span, ...], zooms: Image, head: Head | None) -> Maps:
    """Keep the objects whose centres are in a tile's core, at the frame's resolution."""
    prediction = predict(tile, head)
    probability = (1 + np.tanh(prediction.foreground / 2)) / 2
    labels, centres = basins(prediction, probability > LEAST_PROBABILITY)
    is_own = np.ones(len(centres), bool)
    for span, along in zip(spans, centres.T[::-1], strict=True):
        is_own &= (along >= span.core[0]) & (along < span.core[1])
    numbers = (np.arange(len(centres)) * is_own).astype(np.float32)
    certainty = np.sqrt(prediction.flow_x**2 + prediction.flow_y**2)
    place, corner = [span.in_frame for span in spans], [span.whole.start for span in spans]
    smooth = (
        cv2.convertScaleAbs(_resampled(one, place, zooms, corner, cv2.INTER_LINEAR), alpha=255)
        for one in (probability, certainty)
    )
    # How OpenCV rounds a tie between two pixels depends on how it shares rows among its threads, so
    # only the command line, which gives it one, repeats exactly. A rule of our own would move the
    # outlines that saved parameters give.
    coarse = _resampled(numbers[labels], place, zooms, corner, cv2.INTER_NEAREST)
    return Maps(coarse.astype(np.int32), *smooth)


def _resampled(
    image: Image, place: Sequence[slice], steps: Image, corner: ArrayLike, method: int
) -> Image:
    """Resample an image onto part of another pixel grid. All pairs are in the order y, x.

    Parameters
    ----------
    place
        The rows and columns of the target grid to compute.
    steps
        The size of a target pixel, in source pixels.
    corner
        The position of the image's first pixel in the source grid.
    method
        OpenCV's flag for the interpolation.
    """
    starts = np.array([span.start for span in place])
    top, left = (starts + 0.5) * steps - 0.5 - np.asarray(corner)
    matrix = np.array([[steps[1], 0, left], [0, steps[0], top]])
    size = [span.stop - span.start for span in reversed(place)]
    flags = method | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
