"""The contours and sizes of objects that are given by their pixels, and that may touch."""

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.tracks.contours import PIXELS, Chains, Contours, X, Y, trace
from napari_fasttrack.tracks.pixels import Pixels, joined, labelled


def trace_labels(labels: Image) -> Contours:
    """Describe the objects of (N, Y, X) label images, in order of image and label.

    An object keeps exactly its pixels, with any holes and separate pieces. Its contour, which is
    used for drawing and for repairs, encloses its largest connected piece.
    """
    from skimage.measure import label  # Imported here, since the import is slow.

    per_image = [labelled(image)[0] for image in labels]
    pixels, (_, height, width) = joined(per_image), labels.shape
    masks = np.repeat(np.arange(len(per_image)), [*map(len, per_image)])
    pieces = np.array([label(image, connectivity=2) for image in labels])
    piece = pieces[masks[pixels.owners], pixels.ys, pixels.xs]
    piece = piece + (pieces.max(initial=0) + 1) * masks[pixels.owners]
    at_edge = np.isin(pixels.xs, (0, width - 1)) | np.isin(pixels.ys, (0, height - 1))
    areas, perimeters = np.hstack([polygon_sizes(one) for one in per_image])
    return Contours(
        _chains(_largest_pieces(pixels, piece)),
        masks,
        areas,
        perimeters,
        np.bincount(pixels.owners[at_edge], minlength=len(pixels)) > 0,
        pixels,
    )


def polygon_sizes(pixels: Pixels) -> Floats:
    """Return the (2, N) areas in px² and perimeters in pixels of objects that do not overlap.

    They are those of the polygons through the centres of the objects' edge pixels, as if each had
    been traced. They are summed over all cells of 2×2 pixels. A cell with four of an object's
    pixels adds an area of 1. One with three adds an area of 1/2 and a length of √2. One with two
    adds a length of 1, or 2√2 if they are diagonal. Each pixel carries an equal part of its cell.
    """
    xs, ys = (values - values.min(initial=2**31) + 1 for values in (pixels.xs, pixels.ys))
    labels_at = pixels.owners + 1
    padded = np.zeros((ys.max(initial=0) + 2, xs.max(initial=0) + 2), np.int32)
    padded[ys, xs] = labels_at
    area, length = np.zeros((2, len(xs)))
    for dy, dx in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        beside, below, across = (
            padded[ys + y, xs + x] == labels_at for y, x in ((0, dx), (dy, 0), (dy, dx))
        )
        others = beside.astype(int) + below + across
        area += np.array([0, 0, 1 / 6, 1 / 4])[others]
        length += np.where(others == 1, np.where(across, 2**0.5, 0.5), (others == 2) * 2**0.5 / 3)
    areas, perimeters = (np.bincount(pixels.owners, one, len(pixels)) for one in (area, length))
    # An area is a whole number of half cells, so rounding removes the error of summation.
    return np.array([np.rint(2 * areas) / 2, perimeters], float)


def _largest_pieces(pixels: Pixels, piece: Image) -> Pixels:
    """Keep the largest connected piece of each object, given the label of each pixel's piece."""
    if not len(pixels):
        return pixels
    sizes = np.bincount(piece)
    ranks = (sizes * len(sizes) + np.arange(len(sizes)))[piece]
    return pixels.where(ranks == np.maximum.reduceat(ranks, pixels.bounds[:-1])[pixels.owners])


def _chains(pieces: Pixels) -> Chains:
    """Trace connected objects, by stacking them vertically in one mask so that none touch."""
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
