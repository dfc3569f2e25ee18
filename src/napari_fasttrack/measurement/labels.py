"""The objects of a label image, as Cellpose or StarDist make them."""

import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.regions import Regions


def label_regions(picture: Image) -> tuple[Regions, Integers]:
    """Return the pixels of each label but 0, and the labels."""
    flat = np.flatnonzero(picture != 0)
    values = picture.ravel()[flat]
    if not ((values > 0) & (values == np.rint(values))).all():
        raise FastTrackError("labels must be whole numbers, with 0 for the background")
    order = np.argsort(values, kind="stable")
    labels, starts, counts = np.unique(values[order], return_index=True, return_counts=True)
    ys, xs = np.divmod(flat[order], picture.shape[1])

    # The polygon through the outline's pixels, from the four 2×2 cells that each pixel is in. A
    # cell with four of a label's pixels is inside, one with three is half so, and one with two has
    # a piece of the outline.
    padded, own = np.pad(picture, 1), values[order]
    area, length = np.zeros((2, len(flat)))
    for dy, dx in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        beside, below, across = (
            padded[ys + 1 + y, xs + 1 + x] == own for y, x in ((0, dx), (dy, 0), (dy, dx))
        )
        others = beside.astype(int) + below + across
        area += np.array([0, 0, 1 / 6, 1 / 4])[others]
        length += np.where(others == 1, np.where(across, 2**0.5, 0.5), (others == 2) * 2**0.5 / 3)
    owners = np.repeat(np.arange(len(labels)), counts)
    areas, perimeters = (np.bincount(owners, one).astype(float) for one in (area, length))
    return Regions(xs, ys, np.r_[starts, len(flat)], areas, perimeters), labels.astype(np.int64)
