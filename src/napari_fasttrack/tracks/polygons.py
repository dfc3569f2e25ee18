"""Outlines as polygons along the edges of their pixels, as ImageJ draws them."""

from collections.abc import Iterator
from itertools import pairwise

import cv2
import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.tracks.pixels import Pixels


def edge_polygons(pixels: Pixels) -> Iterator[list[Integers]]:
    """Yield each object's polygons: one for each connected part and each hole, the largest first.

    A polygon is (N, 2) x and y. The pixel (x, y) is the square from (x, y) to (x + 1, y + 1).
    """
    for start, stop in pairwise(pixels.bounds.tolist()):
        if start == stop:
            yield []
            continue
        places = np.column_stack([pixels.xs[start:stop], pixels.ys[start:stop]])
        corner = places.min(axis=0)
        mask = np.zeros(np.ptp(places, axis=0)[::-1] + 1, np.uint8)
        mask[tuple((places - corner).T[::-1])] = 1
        # At twice the size, each traced pixel lies at one corner of an original pixel.
        doubled = mask.repeat(2, axis=0).repeat(2, axis=1)
        contours, _ = cv2.findContours(doubled, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        rings = sorted(contours, key=cv2.contourArea, reverse=True)
        yield [_without_repeats((ring[:, 0] + 1) // 2) + corner for ring in rings]


def _without_repeats(ring: Image) -> Integers:
    return np.asarray(ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)], np.int64)
