"""Measure the objects of a mask: FastTrack's 21 measurements, in compiled kernels."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.jit import kernel, part, summing
from napari_fasttrack.tracks.outlines import Chains, pixels_of, trace
from napari_fasttrack.tracks.table import SHAPE_COLUMNS

WIDTH = len(SHAPE_COLUMNS) + 1
_BODY, _AREA = SHAPE_COLUMNS.index("xBody"), SHAPE_COLUMNS.index("areaBody")
_EPSILON = 1e-9

_Sums = tuple[float, float, float, float, float, float]
"""Of 1, x, y, x², y² and xy, over some pixels. They are whole numbers, and so exact."""
_Ellipse = tuple[float, float, float, float, float, float, float, float]
"""x, y, the axis as an angle in [0, π) and as dx and dy, the semi-axes and the eccentricity."""


@dataclass(frozen=True)
class Objects:
    """Every blob of one mask or of several, and the measurements of those that are kept."""

    chains: Chains
    masks: Integers
    """Which mask each is in."""
    areas: Floats
    kept: Booleans
    shapes: Floats
    """(N, 22): the `SHAPE_COLUMNS` of the blobs that are kept, and then their intensity."""

    @cached_property
    def outlines(self) -> list[Image]:
        """Each blob's contour, for OpenCV."""
        return self.chains.contours()


def measure(
    mask: Image,
    min_area: float,
    max_area: float,
    *,
    contrast: Image | None = None,
    weighted: bool = False,
    drop_border: bool = False,
) -> Objects:
    """Find the blobs of one uint8 mask or of a stack, and measure those strictly within the limits.

    The mask is marked on the way, so pass a copy of one that is still needed.

    Parameters
    ----------
    contrast
        The image whose mean over an object is its intensity, and which weights it if `weighted`.
    """
    height, width = mask.shape[-2:]
    chains, masks, areas, perimeters, cut = trace(mask.reshape(-1, height, width))
    kept = (areas > min_area) & (areas < max_area)
    if drop_border:
        kept &= ~cut
    xs, ys, bounds = pixels_of(chains.heads[kept], chains.steps)
    values = None
    if contrast is not None:
        values = contrast.take(
            (masks[kept] * height * width).repeat(np.diff(bounds)) + ys * width + xs
        )
    shapes = measure_pixels(xs, ys, bounds, values, weighted)
    shapes[:, _AREA], shapes[:, _AREA + 1] = areas[kept], perimeters[kept]
    return Objects(chains, masks, areas, kept, shapes)


def measure_pixels(
    xs: Integers,
    ys: Integers,
    bounds: Integers,
    values: Image | None = None,
    weighted: bool = False,
) -> Floats:
    """Measure objects whose pixels lie between consecutive `bounds`; not area or perimeter."""
    shapes = np.full((len(bounds) - 1, WIDTH), np.nan)
    _measure_all(xs, ys, bounds, shapes, *np.empty((2, len(xs))))
    if values is not None and len(shapes):
        starts, values = bounds[:-1], values.astype(float)
        counts = bounds[1:] - starts
        shapes[:, -1] = np.add.reduceat(values, starts) / counts
        if weighted:  # From the outline's level up, so that a pixel comes and goes without a jolt.
            weights = values - np.minimum.reduceat(values, starts).repeat(counts) + _EPSILON
            total = np.add.reduceat(weights, starts)
            shapes[:, _BODY] = np.add.reduceat(weights * xs, starts) / total
            shapes[:, _BODY + 1] = np.add.reduceat(weights * ys, starts) / total
    return shapes


@kernel
def _measure_all(
    xs: Integers, ys: Integers, bounds: Integers, shapes: Floats, across: Floats, down: Floats
) -> None:
    for one in range(len(shapes)):
        start, count = bounds[one], bounds[one + 1] - bounds[one]
        left, top = xs[start], ys[start]
        for i in range(count):
            across[i], down[i] = xs[np.uint64(start + i)] - left, ys[np.uint64(start + i)] - top
        _measure_one(across[:count], down[:count], left, top, shapes[one])


@part
def _measure_one(xs: Floats, ys: Floats, left: int, top: int, row: Floats) -> None:
    """Fill `row` with the measurements of one object, given its pixels from (left, top)."""
    whole = _sums_ahead(xs, ys, -1e9, 0.0, 1.0, 0.0)
    body = _ellipse(whole)
    x, y, heading, ux, uy, major, _, _ = body
    if _skew(xs, ys, x, y, ux, uy) > _EPSILON * len(xs) * major * major * major:
        heading, ux, uy = heading + math.pi, -ux, -uy
    n, sx, sy, sxx, syy, sxy = ahead = _sums_ahead(xs, ys, x, y, ux, uy)
    head = _ellipse(ahead) if n else body
    w = whole
    tail = _ellipse((w[0] - n, w[1] - sx, w[2] - sy, w[3] - sxx, w[4] - syy, w[5] - sxy))
    for place in range(3):
        x, y, axis, _, _, major, minor, eccentricity = (head, tail, body)[place]
        row[3 * place], row[3 * place + 1] = x + left, y + top
        row[3 * place + 2] = (axis + math.pi * (math.cos(axis - heading) < 0)) % math.tau
        row[12 + 3 * place], row[13 + 3 * place], row[14 + 3 * place] = major, minor, eccentricity
    row[9] = _curvature(xs, ys, head, tail)


@summing
def _sums_ahead(xs: Floats, ys: Floats, x: float, y: float, ux: float, uy: float) -> _Sums:
    """Sum up the pixels that lie ahead of (x, y) in the direction (ux, uy)."""
    n = sx = sy = sxx = syy = sxy = 0.0
    for i in range(len(xs)):
        counts = 1.0 if (xs[i] - x) * ux + (ys[i] - y) * uy > _EPSILON else 0.0
        u, v = counts * xs[i], counts * ys[i]
        n, sx, sy, sxx, syy, sxy = n + counts, sx + u, sy + v, sxx + u * u, syy + v * v, sxy + u * v
    return n, sx, sy, sxx, syy, sxy


@summing
def _skew(xs: Floats, ys: Floats, x: float, y: float, ux: float, uy: float) -> float:
    total = 0.0
    for i in range(len(xs)):
        along = (xs[i] - x) * ux + (ys[i] - y) * uy
        total += along * along * along
    return total


@part
def _ellipse(sums: _Sums) -> _Ellipse:
    n, sx, sy, sxx, syy, sxy = sums
    # In this form a symmetric shape's covariance is exactly 0.
    xx, yy, xy = (n * sxx - sx * sx) / n**2, (n * syy - sy * sy) / n**2, (n * sxy - sx * sy) / n**2
    spread = math.hypot(xx - yy, 2 * xy)
    major = math.sqrt(2 * (xx + yy + spread))
    minor = math.sqrt(max(2 * (xx + yy - spread), 0.0))
    eccentricity = math.sqrt(1 - (minor / major) ** 2) if major else 0.0
    axis = -0.5 * math.atan2(2 * xy, xx - yy) % math.pi
    return sx / n, sy / n, axis, math.cos(axis), -math.sin(axis), major, minor, eccentricity


@summing
def _curvature(xs: Floats, ys: Floats, head: _Ellipse, tail: _Ellipse) -> float:
    """Return 1 / mean distance of the pixels to where the halves' minor axes cross."""
    hx, hy, tx, ty = head[3], head[4], tail[3], tail[4]
    determinant = hx * ty - hy * tx
    if abs(determinant) < _EPSILON:
        return 0.0
    on_head, on_tail = hx * head[0] + hy * head[1], tx * tail[0] + ty * tail[1]
    x, y = (on_head * ty - on_tail * hy) / determinant, (on_tail * hx - on_head * tx) / determinant
    total = 0.0
    for i in range(len(xs)):
        total += math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2)
    return len(xs) / total
