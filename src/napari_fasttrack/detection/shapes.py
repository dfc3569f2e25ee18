"""Measure the objects of a mask: FastTrack's 21 measurements, in one compiled kernel per frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.tracks.table import MEASUREMENTS

Outline = NDArray[np.int32]
"""(N, 2): the x and y of boundary pixels, in the order in which OpenCV walks round them."""

WIDTH = len(MEASUREMENTS) + 1
_BODY, _AREA = MEASUREMENTS.index("xBody"), MEASUREMENTS.index("areaBody")
_TAU = 2 * math.pi
_EPSILON = 1e-9
# Freeman's code of a step, by [dy + 1, dx + 1]: 0 is east, and they count anticlockwise.
_STEP_CODE = np.array([[3, 2, 1], [4, 8, 0], [5, 6, 7]])
_MOVES = np.array([np.argwhere(code == _STEP_CODE)[0, ::-1] - 1 for code in range(9)])
_EAST, _WEST = 0, 4


class Chains(NamedTuple):
    """Outlines at a byte for each pixel, which is small enough to keep for a whole movie."""

    firsts: Outline
    """Each outline's first point."""
    lengths: Integers
    steps: NDArray[np.uint8]
    """Freeman's code of the step from each point to the next."""


@dataclass(frozen=True)
class Objects:
    """Every blob of a mask, and the measurements of those that are kept."""

    outlines: Sequence[Image]
    """Each blob's contour, as OpenCV gives it."""
    areas: Floats
    kept: Booleans
    shapes: Floats
    """(N, 22): the `MEASUREMENTS` of the blobs that are kept, and then their intensity."""
    chains: Chains


def measure(
    mask: Image,
    min_area: float,
    max_area: float,
    *,
    contrast: Image | None = None,
    weighted: bool = False,
    drop_border: bool = False,
) -> Objects:
    """Find the external contours of a uint8 mask, and measure those strictly within the limits.

    Parameters
    ----------
    contrast
        The image whose mean over an object is its intensity, and which weights it if `weighted`.
    """
    contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    lengths = np.fromiter(map(len, contours), np.int64, len(contours))
    points: Outline = np.concatenate(contours or [np.empty((0, 1, 2))]).reshape(-1, 2)
    points, ends = points.astype(np.int32, copy=False), lengths.cumsum()
    areas, perimeters, steps = _trace(points, ends)
    kept = (areas > min_area) & (areas < max_area)
    if drop_border and len(points):
        on_edge = ((points == 0) | (points == np.array(mask.shape[::-1]) - 1)).any(axis=1)
        kept &= ~np.logical_or.reduceat(on_edge, ends - lengths)
    rows = np.flatnonzero(kept)
    xs, ys, bounds = _fill_all(points, ends - lengths, ends, rows)
    shapes = measure_pixels(
        xs, ys, bounds, None if contrast is None else contrast[ys, xs], weighted
    )
    shapes[:, _AREA], shapes[:, _AREA + 1] = areas[rows], perimeters[rows]
    chains = Chains(points[(ends - lengths)[rows]], lengths[rows], steps[kept.repeat(lengths)])
    return Objects(contours, areas, kept, shapes, chains)


def measure_pixels(
    xs: Integers,
    ys: Integers,
    bounds: Integers,
    values: Image | None = None,
    weighted: bool = False,
) -> Floats:
    """Measure objects whose pixels lie between consecutive `bounds`; not area or perimeter."""
    shapes = np.full((len(bounds) - 1, WIDTH), np.nan)
    _measure_all(xs, ys, bounds, shapes)
    if values is not None and len(shapes):
        starts, counts, values = bounds[:-1], np.diff(bounds), values.astype(float)
        shapes[:, -1] = np.add.reduceat(values, starts) / counts
        if weighted:  # From the outline's level up, so that a pixel comes and goes without a jolt.
            weights = values - np.minimum.reduceat(values, starts).repeat(counts) + _EPSILON
            total = np.add.reduceat(weights, starts)
            shapes[:, _BODY] = np.add.reduceat(weights * xs, starts) / total
            shapes[:, _BODY + 1] = np.add.reduceat(weights * ys, starts) / total
    return shapes


def chain_pixels(chains: Chains, starts: Integers, rows: Integers) -> tuple[Integers, ...]:
    """Return x, y and bounds of the pixels in some outlines, given where all their steps start."""
    lengths = chains.lengths[rows]
    ends = lengths.cumsum()
    begins = ends - lengths
    moves = _MOVES[chains.steps[np.arange(lengths.sum()) + (starts[rows] - begins).repeat(lengths)]]
    # Each outline is closed, so the running sum is back at 0 where the next begins.
    points = moves.cumsum(axis=0) - moves + chains.firsts[rows].repeat(lengths, axis=0)
    return _fill_all(points.astype(np.int32), begins, ends, np.arange(len(rows)))


@kernel
def _trace(points: Outline, ends: Integers) -> tuple[Floats, Floats, NDArray[np.uint8]]:
    """Return the area and the length of each polygon through the pixels' centres, and its steps."""
    areas, perimeters = np.empty(len(ends)), np.empty(len(ends))
    steps = np.empty(len(points), np.uint8)
    start = 0
    for one in range(len(ends)):
        twice_area, straight, diagonal = 0, 0, 0
        for i in range(start, ends[one]):
            after = i + 1 if i + 1 < ends[one] else start
            dx, dy = points[after, 0] - points[i, 0], points[after, 1] - points[i, 1]
            steps[i] = _STEP_CODE[dy + 1, dx + 1]
            twice_area += points[i, 0] * dy - points[i, 1] * dx
            if dx and dy:
                diagonal += 1
            elif dx or dy:
                straight += 1
        areas[one], perimeters[one] = abs(twice_area) / 2, straight + diagonal * math.sqrt(2)
        start = ends[one]
    return areas, perimeters, steps


@kernel
def _fill_all(
    points: Outline, starts: Integers, ends: Integers, rows: Integers
) -> tuple[Integers, Integers, Integers]:
    """List the pixels on and inside some outlines, and where each one's begin and end.

    At each point the tracer turned anticlockwise from where it came to where it went, past pixels
    that are outside. If it passed the western one, a run of pixels starts here; if the eastern
    one, a run has ended. A running sum of those marks along each row is 1 inside.
    """
    bounds, edges = np.full(len(rows) + 1, 0), np.full(len(points), 0)
    for one in range(len(rows)):
        start, end, count = starts[rows[one]], ends[rows[one]], 0
        for i in range(start, end):
            x, y = points[i, 0], points[i, 1]
            before, after = i - 1 if i > start else end - 1, i + 1 if i + 1 < end else start
            back = _STEP_CODE[points[before, 1] - y + 1, points[before, 0] - x + 1]
            onward = _STEP_CODE[points[after, 1] - y + 1, points[after, 0] - x + 1]
            passed = (onward - back - 1) % 8 if end - start > 1 else 8
            opens, closes = (_WEST - back - 1) % 8 < passed, (_EAST - back - 1) % 8 < passed
            edges[i] = opens + 2 * closes
            count += closes * (x + 1) - opens * x
        bounds[one + 1] = bounds[one] + count
    xs, ys = np.full(bounds[-1], 0), np.full(bounds[-1], 0)
    for one in range(len(rows)):
        start, end, filled = starts[rows[one]], ends[rows[one]], bounds[one]
        left = right = points[start, 0]
        top = bottom = points[start, 1]
        for i in range(start, end):
            left, right = min(left, points[i, 0]), max(right, points[i, 0])
            bottom = max(bottom, points[i, 1])
        width = right - left + 2
        marks = np.full((bottom - top + 1) * width, 0)
        for i in range(start, end):
            at = (points[i, 1] - top) * width + points[i, 0] - left
            marks[at] += edges[i] % 2
            marks[at + 1] -= edges[i] // 2
        inside = 0
        for row in range(bottom - top + 1):
            for column in range(width):
                inside += marks[row * width + column]
                if inside:
                    xs[filled], ys[filled] = left + column, top + row
                    filled += 1
    return xs, ys, bounds


@kernel
def _measure_all(xs: Integers, ys: Integers, bounds: Integers, shapes: Floats) -> None:
    for one in range(len(shapes)):
        start, count = bounds[one], bounds[one + 1] - bounds[one]
        across, down = np.empty(count), np.empty(count)
        for i in range(count):
            across[i], down[i] = xs[start + i] - xs[start], ys[start + i] - ys[start]
        _measure_one(across, down, xs[start], ys[start], shapes[one])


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
def _measure_one(xs: Floats, ys: Floats, left: int, top: int, row: Floats) -> None:
    """Fill `row` with the measurements of one object, given its pixels from (left, top)."""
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
        row[3 * place] = part[0] + left
        row[3 * place + 1] = part[1] + top
        row[3 * place + 2] = (part[2] + math.pi * backward) % _TAU
        row[12 + 3 * place], row[13 + 3 * place], row[14 + 3 * place] = part[3], part[4], part[5]
    row[9] = _curvature(xs, ys, head[:3], tail[:3])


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
