"""Objects that are given by their pixels: in a label image, or painted by a user."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.tracks.label_contours import polygon_sizes
from napari_fasttrack.tracks.pixels import Pixels, labelled


def label_regions(picture: Image) -> tuple[Regions, Integers]:
    """Return the objects of a (Y, X) label image, and their (N,) labels. 0 is the background."""
    pixels, labels = labelled(picture)
    if not ((labels > 0) & (labels == np.rint(labels)) & (labels < np.inf)).all():
        raise FastTrackError("labels must be whole numbers, with 0 for the background")
    return regions_of(pixels), labels.astype(np.int64)


def components(mask: Image) -> Image:
    """Label the 8-connected components of a (Y, X) mask, from 1."""
    return np.asarray(cv2.connectedComponents((mask != 0).astype(np.uint8))[1])


def regions_of(pixels: Pixels) -> Regions:
    """Add to non-overlapping objects the areas and perimeters of their contour polygons."""
    areas, perimeters = polygon_sizes(pixels)
    return Regions(pixels.xs, pixels.ys, pixels.bounds, areas, perimeters)
