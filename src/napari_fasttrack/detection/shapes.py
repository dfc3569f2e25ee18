"""Measure the objects of a mask: FastTrack's 21 measurements, in one compiled kernel per frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Image, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.tracks.table import MEASUREMENTS

Outline = NDArray[np.int32]
"""(N, 2): the x and y of boundary pixels, in the order in which OpenCV walks round them."""

_WIDTH = len(MEASUREMENTS)
_TAU = 2 * math.pi
_EPSILON = 1e-9
# Freeman's code of a step, by [dy + 1, dx + 1]: 0 is east, and they count anticlockwise.
_STEP_CODE = np.array([[3, 2, 1], [4, -1, 0], [5, 6, 7]])
_EAST, _WEST = 0, 4


@dataclass(frozen=True)
class Objects:
    """Every blob of a mask, and the measurements of those within the area limits."""

    outlines: Sequence[Image]
    """Each blob's contour, as OpenCV gives it."""
    areas: Floats
    """Each blob's area."""
    shapes: Floats
    """(N, 21): the `MEASUREMENTS` of the blobs that are kept."""


def measure(mask: Image, min_area: float, max_area: float) -> Objects:
    """Find the external contours of a uint8 mask, and measure those strictly within the limits."""
    contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    ends = np.fromiter(map(len, contours), np.int64, len(contours)).cumsum()
    points: Outline = np.concatenate(contours or [np.empty((0, 1, 2))]).reshape(-1, 2)
    points = points.astype(np.int32, copy=False)
    areas, shapes = _measure_all(points, ends, float(min_area), float(max_area))
    return Objects(contours, areas, shapes)


@kernel
def _measure_all(
    points: Outline, ends: Integers, min_area: float, max_area: float
) -> tuple[Floats, Floats]:
    areas = np.empty(len(ends))
    shapes = np.empty((len(ends), _WIDTH))
    kept = 0
    for i in range(len(ends)):
        outline = points[ends[i - 1] if i else 0 : ends[i]]
        areas[i], perimeter = _polygon(outline)
        if min_area < areas[i] < max_area:
            _measure_one(outline, areas[i], perimeter, shapes[kept])
            kept += 1
    return areas, shapes[:kept].copy()


@kernel
def _polygon(outline: Outline) -> tuple[float, float]:
    """Return the area and the closed length of the polygon through the pixels' centres."""
    twice_area, straight, diagonal = 0, 0, 0
    for i in range(len(outline)):
        dx, dy = outline[i, 0] - outline[i - 1, 0], outline[i, 1] - outline[i - 1, 1]
        twice_area += outline[i, 0] * dy - outline[i, 1] * dx
        if dx and dy:
            diagonal += 1
        elif dx or dy:
            straight += 1
    return abs(twice_area) / 2, straight + diagonal * math.sqrt(2)


@kernel
def _fill(outline: Outline) -> tuple[Floats, Floats]:
    """List the pixels on and inside an outline, relative to its first point.

    At each point the tracer turned anticlockwise from where it came to where it went, past pixels
    that are outside. If it passed the western one, a run of pixels starts here; if the eastern
    one, a run has ended. A running sum of those marks along each row is 1 inside.
    """
    left = right = outline[0, 0]
    top = bottom = outline[0, 1]
    for i in range(len(outline)):
        left, right = min(left, outline[i, 0]), max(right, outline[i, 0])
        bottom = max(bottom, outline[i, 1])
    marks = np.zeros((bottom - top + 1, right - left + 2), np.int8)
    count = 0
    for i in range(len(outline)):
        x, y, after = outline[i, 0], outline[i, 1], (i + 1) % len(outline)
        back = _STEP_CODE[outline[i - 1, 1] - y + 1, outline[i - 1, 0] - x + 1]
        onward = _STEP_CODE[outline[after, 1] - y + 1, outline[after, 0] - x + 1]
        passed = (onward - back - 1) % 8 if len(outline) > 1 else 8
        if (_WEST - back - 1) % 8 < passed:
            marks[y - top, x - left] += 1
            count -= x
        if (_EAST - back - 1) % 8 < passed:
            marks[y - top, x - left + 1] -= 1
            count += x + 1
    xs, ys = np.empty(count), np.empty(count)
    filled = 0
    for row in range(marks.shape[0]):
        inside = 0
        for column in range(marks.shape[1]):
            inside += marks[row, column]
            if inside:
                xs[filled], ys[filled] = column + left - outline[0, 0], row
                filled += 1
    return xs, ys


@kernel
def _ellipse(xs: Floats, ys: Floats) -> tuple[float, float, float, float, float, float]:
    """Return x, y, axis in [0, π), semi-major, semi-minor and eccentricity of some pixels."""
    sx = sy = sxx = syy = sxy = 0.0
    for i in range(len(xs)):
        sx, sy = sx + xs[i], sy + ys[i]
        sxx, syy, sxy = sxx + xs[i] * xs[i], syy + ys[i] * ys[i], sxy + xs[i] * ys[i]
    n = len(xs)
    # The sums are whole numbers, so in this form a symmetric shape's covariance is exactly 0.
    xx, yy, xy = (n * sxx - sx * sx) / n**2, (n * syy - sy * sy) / n**2, (n * sxy - sx * sy) / n**2
    spread = math.hypot(xx - yy, 2 * xy)
    major = math.sqrt(2 * (xx + yy + spread))
    minor = math.sqrt(max(2 * (xx + yy - spread), 0.0))
    eccentricity = math.sqrt(1 - (minor / major) ** 2) if major else 0.0
    return sx / n, sy / n, -0.5 * math.atan2(2 * xy, xx - yy) % math.pi, major, minor, eccentricity


@kernel
def _measure_one(outline: Outline, area: float, perimeter: float, row: Floats) -> None:
    """Fill `row` with the measurements of one object."""
    xs, ys = _fill(outline)
    body = _ellipse(xs, ys)
    x, y, heading = body[0], body[1], body[2]
    ux, uy = math.cos(heading), -math.sin(heading)
    skew = 0.0
    for i in range(len(xs)):
        skew += ((xs[i] - x) * ux + (ys[i] - y) * uy) ** 3
    if skew > _EPSILON * len(xs) * body[3] ** 3:
        heading, ux, uy = heading + math.pi, -ux, -uy

    # Bring the pixels ahead of the minor axis to the front of the lists.
    ahead = 0
    for i in range(len(xs)):
        if (xs[i] - x) * ux + (ys[i] - y) * uy > _EPSILON:
            xs[i], xs[ahead] = xs[ahead], xs[i]
            ys[i], ys[ahead] = ys[ahead], ys[i]
            ahead += 1
    head = _ellipse(xs[:ahead], ys[:ahead]) if ahead else body
    tail = _ellipse(xs[ahead:], ys[ahead:])

    for place, part in enumerate((head, tail, body)):
        backward = math.cos(part[2] - heading) < 0
        row[3 * place] = part[0] + outline[0, 0]
        row[3 * place + 1] = part[1] + outline[0, 1]
        row[3 * place + 2] = (part[2] + math.pi * backward) % _TAU
        row[12 + 3 * place], row[13 + 3 * place], row[14 + 3 * place] = part[3], part[4], part[5]
    row[9], row[10], row[11] = _curvature(xs, ys, head[:3], tail[:3]), area, perimeter


@kernel
def _curvature(
    xs: Floats, ys: Floats, head: tuple[float, float, float], tail: tuple[float, float, float]
) -> float:
    """Return 1 / mean distance of the pixels to where the halves' minor axes cross."""
    hx, hy = math.cos(head[2]), -math.sin(head[2])
    tx, ty = math.cos(tail[2]), -math.sin(tail[2])
    determinant = hx * ty - hy * tx
    if abs(determinant) < _EPSILON:
        return 0.0
    on_head, on_tail = hx * head[0] + hy * head[1], tx * tail[0] + ty * tail[1]
    x, y = (on_head * ty - on_tail * hy) / determinant, (on_tail * hx - on_head * tx) / determinant
    total = 0.0
    for i in range(len(xs)):
        total += math.sqrt((xs[i] - x) ** 2 + (ys[i] - y) ** 2)
    return len(xs) / total
