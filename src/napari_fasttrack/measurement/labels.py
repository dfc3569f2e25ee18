"""Objects that are given by their pixels: in a label image, or painted by a user."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.tracks.label_contours import polygon_sizes
from napari_fasttrack.tracks.pixels import Pixels


def components(mask: Image) -> Image:
    """Label the 8-connected components of a (Y, X) mask, or the 26-connected in 3D, from 1."""
    if mask.ndim == 3:
        from skimage.measure import label  # The import is slow.

        return np.asarray(label(mask != 0))
    return np.asarray(cv2.connectedComponents((mask != 0).astype(np.uint8))[1])


def regions_of(pixels: Pixels) -> Regions:
    """Add to non-overlapping objects the areas and perimeters of their contour polygons."""
    areas, perimeters = polygon_sizes(pixels)
    return Regions(pixels.xs, pixels.ys, pixels.bounds, areas, perimeters)
