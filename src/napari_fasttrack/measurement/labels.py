"""Objects that are given by their pixels: labels as Cellpose makes them, or what a user paints."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.tracks.label_contours import polygon_sizes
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
    areas, perimeters = polygon_sizes(pixels)
    return Regions(pixels.xs, pixels.ys, pixels.bounds, areas, perimeters)
