"""Split touching objects in a mask, at dips in contrast and at necks.

Both are watershed transforms without markers. The pixels are visited in descending order of a
relief h, and each joins the basin of its highest neighbour, or starts a basin if it is a local
maximum. Where two basins meet at a saddle, they stay separate only if

    h_saddle ≤ min(ratio · h_peak, h_peak − depth),

where h_peak is the lower of their two maxima. Otherwise they are merged, by union-find. With ratio
= 1 this is the usual merging of maxima by their prominence, or dynamics.

`split_by_contrast` takes the contrast as the relief. `split_by_shape` takes the distance to the
background, for which the ratio compares the width of a neck with the width of an object.

scikit-image's watershed needs markers and visits the whole frame. This one visits only the mask's
pixels, so that a sparse frame costs next to nothing. The rule for dim neighbours is our own, and
the constants were chosen by trial on the movies and simulations of docs/figures.md.
"""

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Image, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.sorting import descending

_PAD = 2
"""The padding of the look-up grid, in pixels: the longest offset in `_CHAMFER_OFFSETS`."""
_NEIGHBOURS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if x or y])
"""The (y, x) offsets of a pixel's eight neighbours."""
_CHAMFER_OFFSETS = np.array(
    [(0, -1), (-1, -1), (-1, 0), (-1, 1), (-1, -2), (-1, 2), (-2, -1), (-2, 1)]
)
"""The (y, x) offsets of the half of a 5×5 chamfer mask that precedes a pixel in raster order."""
_CHAMFER_LENGTHS = np.hypot(*_CHAMFER_OFFSETS.T)
"""Their Euclidean lengths, in pixels."""
_MIN_NECK_DEPTH = 0.8
"""The `depth` for necks, in pixels of distance. Shallower ones are artefacts of the pixel grid."""
_MIN_DIP_DEPTH = 0.75
"""The `depth` for dips in contrast, as a fraction of the threshold. Shallower ones are noise."""
_DIM_RADIUS_FRACTION = 0.55
"""The least radius of a dim neighbour, as a fraction of the bright object's equivalent radius."""
_MIN_DIM_RADIUS = 3
"""The least radius of a dim neighbour in any case, in pixels."""
_DIM_NECK_RATIO = 0.8
"""The `ratio` at which a dim neighbour is split from the bright object's halo."""
_MAX_DIM_EXTENT = 1.7
"""How far a dim neighbour may extend from its centre, in its own radii."""


class _MaskPixels:
    """The N pixels of a mask, with a padded grid in which to look up their neighbours.

    `flat` has their flat indices in the (Y, X) image, in ascending order, and `places` those in the
    padded grid. Reliefs, labels and distances are (N,) arrays in the same order.
    """

    def __init__(self, flat: Integers, shape: tuple[int, ...]) -> None:
        self.flat, self.shape = flat, shape
        width = shape[1] + 2 * _PAD
        self.places = self.flat + self.flat // shape[1] * 2 * _PAD + _PAD * (width + 1)
        self.grid = np.zeros((shape[0] + 2 * _PAD) * width, np.int32)
        """The flattened grid: 1 + the pixel's index in `places`, or 0 outside the mask."""
        self.grid[self.places] = np.arange(len(self.flat)) + 1
        self.neighbour_steps, self.chamfer_steps = (
            _NEIGHBOURS @ (width, 1),
            _CHAMFER_OFFSETS @ (width, 1),
        )

    def basins(self, relief: Floats, ratio: float, depth: float) -> Integers:
        """Label each pixel with the index of its basin's highest pixel."""
        order = descending(relief)
        return _flood(
            self.grid, self.places, self.neighbour_steps, relief, order, ratio, float(depth)
        )

    def mask(self, labels: Integers) -> Image:
        """Draw the pixels whose labels are not negative, with a line between different labels."""
        mask = np.zeros(self.shape, np.uint8)
        kept = _kept_apart(self.grid, self.places, self.neighbour_steps, labels) > 0
        mask.ravel()[self.flat[kept]] = 255
        return mask

    def depths(self) -> Floats:
        """Return each pixel's distance to the background, in pixels."""
        return _chamfer(self.grid, self.places, self.chamfer_steps, _CHAMFER_LENGTHS)


def split_by_contrast(
    mask: Image, contrast: Image, dip: float, share: float, depth: float
) -> Image:
    """Split blobs where the contrast dips, and apply a local threshold to each object.

    Parameters
    ----------
    mask, contrast
        (Y, X): the foreground, and the difference from the background in grey levels.
    dip
        A saddle splits a blob if it is below this fraction of the lower peak, or below `share` of
        it.
    share
        The local threshold, as a fraction of an object's level Σc² / Σc, where c is the contrast of
        its pixels. Pixels below it are removed, unless they form a dim object. 0 turns it off.
    depth
        The global threshold, in grey levels. A saddle must lie `_MIN_DIP_DEPTH` times this below
        the lower peak.

    Returns
    -------
    Image
        A (Y, X) uint8 mask of 0 and 255, with a line of background between objects.
    """
    pixels = _MaskPixels(np.flatnonzero(mask > 0), mask.shape)
    values = contrast.ravel()[pixels.flat].astype(float)
    labels = pixels.basins(values, max(dip, share), _MIN_DIP_DEPTH * depth)
    if share:
        # Σc² / Σc is near an object's plateau, whether it has a wide halo or a bright speck.
        squares, sums = (np.bincount(labels, one)[labels] for one in (values**2, values))
        trimmed = values * sums < share * squares
        dim = _dim_neighbours(pixels, values, np.where(trimmed, labels, -1), labels, share)
        labels = np.where(trimmed, dim, labels)
    return pixels.mask(labels)


def _dim_neighbours(
    pixels: _MaskPixels, values: Floats, trimmed_from: Integers, labels: Integers, share: float
) -> Integers:
    """Recover dim objects that the local threshold has removed along with a bright one's halo.

    A halo is thin and fades, whereas a dim object is a thick patch of nearly uniform contrast.
    `trimmed_from` has the label of each removed pixel, and -1 for the others. The result has a new
    label for each pixel of a dim object, and -1 for the others.
    """
    trimmed, found = np.flatnonzero(trimmed_from >= 0), np.full(len(trimmed_from), -1)
    owners, logs = trimmed_from[trimmed], np.log(values[trimmed] + 1e-30)
    counts = np.bincount(owners, minlength=len(trimmed_from))
    mean_log = np.bincount(owners, logs)[owners] / counts[owners]
    uniform = trimmed[abs(logs - mean_log) < -np.log(min(share, 0.5))]
    min_radius = np.maximum(
        _DIM_RADIUS_FRACTION
        * np.sqrt((np.bincount(labels, minlength=len(trimmed_from)) - counts) / np.pi),
        _MIN_DIM_RADIUS,
    )
    uniform = uniform[
        counts[trimmed_from[uniform]] > np.pi * min_radius[trimmed_from[uniform]] ** 2
    ]
    if not len(uniform):
        return found
    plateau = _MaskPixels(pixels.flat[uniform], pixels.shape)
    depths = plateau.depths()
    if not (depths >= min_radius[trimmed_from[uniform]]).any():
        return found
    peaks = plateau.basins(depths, _DIM_NECK_RATIO, _MIN_NECK_DEPTH)
    ys, xs = np.divmod(plateau.flat, pixels.shape[1])
    near = np.hypot(ys - ys[peaks], xs - xs[peaks]) < _MAX_DIM_EXTENT * depths[peaks]
    thick = near & (depths[peaks] >= min_radius[trimmed_from[uniform[peaks]]])
    found[uniform[thick]] = len(trimmed_from) + peaks[thick]
    return found


def split_by_shape(mask: Image, neck: float) -> Image:
    """Split the blobs of a (Y, X) mask where they narrow.

    A blob is split where its width falls below the fraction `neck` of the width of the thinner of
    the two parts. Returns a (Y, X) uint8 mask of 0 and 255, with a line of background between
    objects.
    """
    pixels = _MaskPixels(np.flatnonzero(mask > 0), mask.shape)
    return pixels.mask(pixels.basins(pixels.depths(), neck, _MIN_NECK_DEPTH))


@kernel
def _flood(
    grid: NDArray[np.int32],
    places: Integers,
    neighbour_steps: Integers,
    relief: Floats,
    order: Integers,
    ratio: float,
    depth: float,
) -> Integers:
    """Run the watershed. `peaks` is the union-find forest, with -1 for pixels not yet visited."""
    peaks, visited = np.full(len(places), -1), np.empty(len(neighbour_steps), np.int64)
    for pixel in order:
        count = 0
        for step in neighbour_steps:  # Without branches, which noise would make unpredictable.
            visited[count] = other = grid[places[pixel] + step] - 1
            count += (other >= 0) & (peaks[other] >= 0)
        peaks[pixel] = pixel
        if not count:
            continue
        uphill, is_contested = visited[0], False
        for k in range(1, count):
            uphill = visited[k] if relief[visited[k]] > relief[uphill] else uphill
            is_contested |= peaks[visited[k]] != peaks[visited[0]]
        peaks[pixel] = own = _root(peaks, uphill)
        for k in range(count if is_contested else 0):
            high, low = own, _root(peaks, visited[k])
            peaks[visited[k]] = low
            if relief[low] > relief[high]:
                high, low = low, high
            if relief[pixel] > min(ratio * relief[low], relief[low] - depth):
                peaks[low] = own = high
    for pixel in range(len(peaks)):
        peaks[pixel] = _root(peaks, pixel)
    return peaks


@part
def _root(peaks: Integers, pixel: int) -> int:
    """Find the root of a pixel in the union-find forest, with path halving."""
    while peaks[pixel] != pixel:
        peaks[pixel] = peaks[peaks[pixel]]
        pixel = peaks[pixel]
    return pixel


@kernel
def _kept_apart(
    grid: NDArray[np.int32], places: Integers, neighbour_steps: Integers, labels: Integers
) -> Integers:
    """Return 1 for each labelled pixel that has no neighbour with a lower label, and else 0."""
    kept = np.full(len(places), 0)
    for pixel in range(len(places)):
        kept[pixel] = labels[pixel] >= 0
        for step in neighbour_steps:
            other = grid[places[pixel] + step] - 1
            if other >= 0 and 0 <= labels[other] < labels[pixel]:
                kept[pixel] = 0
    return kept


@kernel
def _chamfer(
    grid: NDArray[np.int32], places: Integers, chamfer_steps: Integers, lengths: Floats
) -> Floats:
    """Compute the chamfer distance transform (Borgefors 1986), in two raster sweeps."""
    depths = np.empty(len(places))
    for sweep in range(2):
        for i in range(len(places)):
            pixel = len(places) - 1 - i if sweep else i
            nearest = depths[pixel] if sweep else np.inf
            for k in range(len(chamfer_steps)):
                other = grid[places[pixel] + (-chamfer_steps[k] if sweep else chamfer_steps[k])] - 1
                nearest = min(nearest, lengths[k] + (depths[other] if other >= 0 else 0.0))
            depths[pixel] = nearest
    return depths
