"""Objects that are given by their pixels: labels as Cellpose makes them, or what a user paints."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.tracks.pixels import Pixels, labelled


def label_regions(picture: Image) -> tuple[Regions, Integers]:
    """Return the pixels of each label but 0, and the labels."""
    pixels, labels = labelled(picture)
    if not ((labels > 0) & (labels == np.rint(labels)) & (labels < np.inf)).all():
        raise FastTrackError("labels must be whole numbers, with 0 for the background")
    return regions_of(pixels), labels.astype(np.int64)


def components(mask: Image) -> Image:
    """Label the connected patches of a mask."""
    return np.asarray(cv2.connectedComponents((mask != 0).astype(np.uint8))[1])


def regions_of(pixels: Pixels) -> Regions:
    """Give objects that do not overlap the areas and perimeters that tracing them would."""
    # The polygon through the outline's pixels, from the four 2×2 cells that each pixel is in. A
    # cell with four of an object's pixels is inside, one with three is half so, and one with two
    # has a piece of the outline.
    xs, ys = (values - values.min(initial=2**31) + 1 for values in (pixels.xs, pixels.ys))
    own = pixels.owners + 1
    padded = np.zeros((ys.max(initial=0) + 2, xs.max(initial=0) + 2), np.int32)
    padded[ys, xs] = own
    area, length = np.zeros((2, len(xs)))
    for dy, dx in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        beside, below, across = (
            padded[ys + y, xs + x] == own for y, x in ((0, dx), (dy, 0), (dy, dx))
        )
        others = beside.astype(int) + below + across
        area += np.array([0, 0, 1 / 6, 1 / 4])[others]
        length += np.where(others == 1, np.where(across, 2**0.5, 0.5), (others == 2) * 2**0.5 / 3)
    areas, perimeters = (
        np.bincount(pixels.owners, one, len(pixels)).astype(float) for one in (area, length)
    )
    areas = np.rint(2 * areas) / 2  # It is made of half cells, and the rest is rounding.
    return Regions(pixels.xs, pixels.ys, pixels.bounds, areas, perimeters)
