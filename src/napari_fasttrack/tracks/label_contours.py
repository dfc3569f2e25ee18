"""The contours and sizes of objects that are given by their pixels, and that may touch."""

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.tracks.contours import PIXELS, Chains, Contours, X, Y, trace
from napari_fasttrack.tracks.pixels import Pixels, joined, labelled


def trace_labels(labels: Image) -> Contours:
    """Describe the objects of (N, Y, X) label images, in order of image and label.

    An object keeps exactly its pixels, with any holes and separate pieces. Its contour, which
    serves to draw it and to repair it, goes round its largest piece.
    """
    from skimage.measure import label  # It takes longer to import than a small movie to track.

    each = [labelled(image)[0] for image in labels]
    pixels, (_, height, width) = joined(each), labels.shape
    masks = np.repeat(np.arange(len(each)), [*map(len, each)])
    pieces = np.array([label(image, connectivity=2) for image in labels])
    piece = pieces[masks[pixels.owners], pixels.ys, pixels.xs]
    piece = piece + (pieces.max(initial=0) + 1) * masks[pixels.owners]
    at_edge = np.isin(pixels.xs, (0, width - 1)) | np.isin(pixels.ys, (0, height - 1))
    areas, perimeters = np.hstack([polygon_sizes(one) for one in each])
    return Contours(
        _chains(_largest_pieces(pixels, piece)),
        masks,
        areas,
        perimeters,
        np.bincount(pixels.owners[at_edge], minlength=len(pixels)) > 0,
        pixels,
    )


def polygon_sizes(pixels: Pixels) -> Floats:
    """Return the (2, N) areas and perimeters of objects that do not overlap, in pixels.

    They are those of the polygons through the centres of the objects' edge pixels, as if each had
    been traced. They are summed over the cells of 2×2 pixels: a cell with four of an object's
    pixels is inside, one with three is half inside, and one with two holds a piece of the edge.
    """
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
    areas, perimeters = (np.bincount(pixels.owners, one, len(pixels)) for one in (area, length))
    # An area is a whole number of half cells, so anything else is an error of rounding.
    return np.array([np.rint(2 * areas) / 2, perimeters], float)


def _largest_pieces(pixels: Pixels, piece: Image) -> Pixels:
    """Keep one connected piece of each object, given the number of each pixel's piece."""
    if not len(pixels):
        return pixels
    sizes = np.bincount(piece)
    ranks = (sizes * len(sizes) + np.arange(len(sizes)))[piece]
    return pixels.where(ranks == np.maximum.reduceat(ranks, pixels.bounds[:-1])[pixels.owners])


def _chains(pieces: Pixels) -> Chains:
    """Trace connected objects, by laying them one below another in a mask where none touch."""
    if not len(pieces):
        return Chains(np.empty((0, PIXELS + 1), np.int64), np.empty(0, np.uint8))
    lefts, tops = np.minimum.reduceat(pieces.xs, pieces.bounds[:-1]), pieces.ys[pieces.bounds[:-1]]
    heights = pieces.ys[pieces.bounds[1:] - 1] - tops + 2  # With an empty row below.
    shifts = heights.cumsum() - heights - tops
    xs, ys = pieces.xs - lefts[pieces.owners], pieces.ys + shifts[pieces.owners]
    mask = np.zeros((1, heights.sum(), xs.max() + 1), np.uint8)
    mask[0, ys, xs] = 1
    heads, steps = trace(mask).chains
    heads = heads[np.argsort(heads[:, Y])]
    heads[:, X] += lefts
    heads[:, Y] -= shifts
    return Chains(heads, steps)
