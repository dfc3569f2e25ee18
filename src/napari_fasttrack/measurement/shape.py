"""FastTrack's 21 measurements of position and shape, from the moments of an object's pixels.

**Ellipse.** The position is the centroid. With the eigenvalues λ₁ ≥ λ₂ of the covariance of the
pixels' coordinates, the semi-axes are a = 2√λ₁ and b = 2√λ₂, and the eccentricity is √(1 − b² /
a²). Angles are in radians, counter-clockwise as the image is displayed.

**Heading.** Of the two directions along the major axis, the heading is the one in which the pixels'
third central moment is negative. It points to the blunt end, such as a fish's head.

**Head and tail.** The minor axis cuts the body into these two halves. Each has its own ellipse,
whose direction is taken within 90° of the heading.

**Curvature.** The minor axes of the two halves cross at the centre of curvature. The curvature is 1
/ the mean distance of the pixels from it, or 0 if the axes are parallel.

If the parameter `centre` is "intensity", the body's centroid is weighted by each pixel's contrast
above the object's lowest. The columns are those of FastTrack (Gallois and Candelier 2021).
"""

import math

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import kernel, part, summing
from napari_fasttrack.measurement.regions import Measurement, Regions
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import (
    AREA,
    PARTS,
    PERIMETER,
    SHAPE_COLUMNS,
    Table,
    X,
    Y,
    pose_columns,
)

_EPSILON = 1e-9
"""The tolerance below which a distance, a determinant or a skewness counts as rounding error."""

_Sums = tuple[float, float, float, float, float, float]
"""The sums of 1, x, y, x², y² and xy over some pixels. They are whole numbers, and so exact."""
_Ellipse = tuple[float, float, float, float, float, float, float, float]
"""The centroid's x and y, the major axis as an angle in [0, π) and as a unit vector (dx, dy), the
two semi-axes, and the eccentricity."""


_UNITS = dict.fromkeys(SHAPE_COLUMNS, "px") | {
    **{pose_columns(part)[2]: "rad" for part in PARTS},
    **{f"{part}Excentricity": "" for part in PARTS},
    "curvature": "1/px",
    AREA: "px²",
}
_POSES = SHAPE_COLUMNS.index("xHead")
"""The first of the columns x, y and angle, which come for each of `PARTS` in turn."""
_AXES = SHAPE_COLUMNS.index("headMajorAxisLength")
"""The first of the columns for the two semi-axes and the eccentricity, which do so too."""
_CURVATURE = SHAPE_COLUMNS.index("curvature")
"""The column of the curvature."""


def shapes_of(regions: Regions) -> Table:
    """Return the (N,) `SHAPE_COLUMNS`, in pixels and radians, without weighting by intensity."""
    shapes = np.empty((len(regions.areas), len(SHAPE_COLUMNS)))
    local_xs, local_ys = np.empty((2, len(regions.xs)))
    _measure_all(regions.xs, regions.ys, regions.bounds, shapes, local_xs, local_ys)
    columns = dict(zip(SHAPE_COLUMNS, shapes.T, strict=True))
    return columns | {AREA: regions.areas, PERIMETER: regions.perimeters}


def _measure(regions: Regions, parameters: Parameters) -> Table:
    columns = shapes_of(regions)
    if parameters.centre == "intensity" and regions.source is not None:
        # The weights fall to 0 at the outline, so the centroid does not jump as pixels cross it.
        lowest = np.minimum.reduceat(regions.contrast, regions.bounds[:-1])
        weights = regions.contrast - lowest.repeat(regions.counts) + _EPSILON
        total = regions.sums(weights)
        columns[X] = regions.sums(weights * regions.xs) / total
        columns[Y] = regions.sums(weights * regions.ys) / total
    return columns


SHAPE = Measurement(_UNITS, _measure)


@kernel
def _measure_all(
    xs: Integers, ys: Integers, bounds: Integers, shapes: Floats, local_xs: Floats, local_ys: Floats
) -> None:
    """Fill a row of `shapes` for each object. `local_xs` and `local_ys` are work buffers."""
    for one in range(len(shapes)):
        start, count = bounds[one], bounds[one + 1] - bounds[one]
        left, top = xs[start], ys[start]
        for i in range(count):
            local_xs[i], local_ys[i] = (
                xs[np.uint64(start + i)] - left,
                ys[np.uint64(start + i)] - top,
            )
        _measure_one(local_xs[:count], local_ys[:count], left, top, shapes[one])


@part
def _measure_one(xs: Floats, ys: Floats, left: int, top: int, row: Floats) -> None:
    """Fill `row` for one object, whose pixels' coordinates are relative to (left, top)."""
    whole = _sums_ahead(xs, ys, -1e9, 0.0, 1.0, 0.0)  # Every pixel is ahead of x = -1e9.
    body = _ellipse(whole)
    x, y, heading, ux, uy, major, _, _ = body
    if _third_moment(xs, ys, x, y, ux, uy) > _EPSILON * len(xs) * major * major * major:
        heading, ux, uy = heading + math.pi, -ux, -uy
    n, sx, sy, sxx, syy, sxy = ahead = _sums_ahead(xs, ys, x, y, ux, uy)
    head = _ellipse(ahead) if n else body
    behind = (
        whole[0] - n,
        whole[1] - sx,
        whole[2] - sy,
        whole[3] - sxx,
        whole[4] - syy,
        whole[5] - sxy,
    )
    tail = _ellipse(behind)
    for place in range(3):
        x, y, axis, _, _, major, minor, eccentricity = (head, tail, body)[place]
        pose, axes = _POSES + 3 * place, _AXES + 3 * place
        row[pose], row[pose + 1] = x + left, y + top
        row[pose + 2] = (axis + math.pi * (math.cos(axis - heading) < 0)) % math.tau
        row[axes], row[axes + 1], row[axes + 2] = major, minor, eccentricity
    row[_CURVATURE] = _curvature(xs, ys, head, tail)


@summing
def _sums_ahead(xs: Floats, ys: Floats, x: float, y: float, ux: float, uy: float) -> _Sums:
    """Return the `_Sums` of the pixels that lie ahead of (x, y) in the direction (ux, uy)."""
    n = sx = sy = sxx = syy = sxy = 0.0
    for i in range(len(xs)):
        is_ahead = 1.0 if (xs[i] - x) * ux + (ys[i] - y) * uy > _EPSILON else 0.0
        u, v = is_ahead * xs[i], is_ahead * ys[i]
        n, sx, sy, sxx, syy, sxy = (
            n + is_ahead,
            sx + u,
            sy + v,
            sxx + u * u,
            syy + v * v,
            sxy + u * v,
        )
    return n, sx, sy, sxx, syy, sxy


@summing
def _third_moment(xs: Floats, ys: Floats, x: float, y: float, ux: float, uy: float) -> float:
    """Sum the cubes of the pixels' distances ahead of (x, y), in the direction (ux, uy)."""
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
