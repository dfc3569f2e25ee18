"""Take a frame of any size through the network, in tiles that leave no seams."""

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
"""Pixels below this are in no object, at any sensitivity."""
_TILE = 1024
"""The widest tile, in the network's pixels. It takes about 200 MB."""
_HALO = 96
"""The margin on each inner side of a tile, which holds the objects that cross it and their
context."""
_SHARED = 2
"""Both tiles keep an object whose centre is within so many pixels of their seam, lest neither
does."""


class Maps(NamedTuple):
    """What the network found, as (Y, X) at the frame's own resolution."""

    labels: Image
    probability: Image
    """That a pixel is part of an object, from 0 to 255."""
    certainty: Image
    """The length of its flow, from 0 to 255, which is short where its object is in doubt."""


class _Span(NamedTuple):
    """A tile along one axis. Its core is the part that is its own."""

    whole: slice
    core: tuple[float, float]
    in_frame: slice


def map_frame(image: Image, zoom: float, head: Head | None = None) -> Maps:
    """Find the objects in a `normalised` (Y, X) image, as the network sees it magnified."""
    sides = [max(round(side * zoom / STRIDE), 2) * STRIDE for side in image.shape]
    maps = Maps(np.zeros(image.shape, np.int32), *np.zeros((2, *image.shape), np.uint8))
    # Shrinking averages, and so is done for the whole frame. Enlarging is left to each tile.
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
    count = 1 if side <= _TILE else math.ceil(side / (_TILE - 2 * _HALO))
    seams = [side // STRIDE * i // count * STRIDE for i in range(count + 1)]
    for start, stop in pairwise(seams):
        low, high = max(start - _HALO, 0), min(stop + _HALO, side)
        in_frame = slice(-(-low * frame_side // side), high * frame_side // side)
        yield _Span(slice(low, high), (start - low - _SHARED, stop - low + _SHARED), in_frame)


def _map_tile(tile: Image, spans: tuple[_Span, ...], zooms: Image, head: Head | None) -> Maps:
    """Keep the objects whose centres are in a tile's core, at the frame's resolution."""
    prediction = predict(tile, head)
    probability = (1 + np.tanh(prediction.foreground / 2)) / 2
    labels, centres = basins(prediction, probability > LEAST_PROBABILITY)
    is_own = np.ones(len(centres), bool)
    for span, along in zip(spans, centres.T[::-1], strict=True):
        is_own &= (along >= span.core[0]) & (along < span.core[1])
    numbers = (np.arange(len(centres)) * is_own).astype(np.float32)
    certainty = cv2.magnitude(prediction.flow_x, prediction.flow_y)
    place, corner = [span.in_frame for span in spans], [span.whole.start for span in spans]
    smooth = (
        cv2.convertScaleAbs(_resampled(one, place, zooms, corner, cv2.INTER_LINEAR), alpha=255)
        for one in (probability, certainty)
    )
    coarse = _resampled(numbers[labels], place, zooms, corner, cv2.INTER_NEAREST)
    return Maps(coarse.astype(np.int32), *smooth)


def _resampled(
    image: Image, place: Sequence[slice], steps: Image, corner: ArrayLike, method: int
) -> Image:
    """Make the rows and columns `place` of another grid, whose pixels are `steps` of the image's.

    The image begins at `corner` of its own grid. All three are in the order y, x.
    """
    starts = np.array([span.start for span in place])
    top, left = (starts + 0.5) * steps - 0.5 - np.asarray(corner)
    matrix = np.array([[steps[1], 0, left], [0, steps[0], top]])
    size = [span.stop - span.start for span in reversed(place)]
    flags = method | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
