"""Where points lie among shapes: their distance from one, and the arena that they are in."""

import math
from functools import lru_cache

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Image, Integers
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.parameters.arenas import Plate

Window = tuple[slice, slice]
_MAX_MAP_SIDE = 4096
"""A map of arenas that lie further apart than this has coarser cells than pixels."""
_ELLIPSE_STEPS = 4
"""Iterations for the nearest point of an ellipse, after which the error is below 10⁻⁴."""


def are_inside(shape: Shape, points: Complex) -> Booleans:
    """Tell which of some points lie in a shape."""
    if shape.is_round:
        return np.asarray(abs(in_frame(shape, points)) <= 1)
    is_inside, x, y = np.zeros(np.shape(points), bool), points.real, points.imag
    for a, b in _edges(shape):
        if a.imag != b.imag:  # The even-odd rule.
            crossing = a.real + (y - a.imag) * (b.real - a.real) / (b.imag - a.imag)
            is_inside ^= ((a.imag <= y) != (b.imag <= y)) & (x >= crossing)
    return is_inside


def in_frame(shape: Shape, points: Complex) -> Complex:
    """Express points in a shape's own coordinates, which run from -1 to 1 across it."""
    centre, right, down = shape.frame
    offsets, area = points - centre, (right.conjugate() * down).imag
    return ((offsets.conj() * down).imag + 1j * (right.conjugate() * offsets).imag) / area


def depths(shape: Shape, points: Complex) -> Floats:
    """Return each point's distance from the edge of a shape: positive inside, negative outside."""
    if shape.is_round:
        distances = _from_ellipse(shape, points)
    else:
        distances = np.full(len(points), np.inf)
        for a, b in _edges(shape):
            along = ((points - a) / ((b - a) or 1)).real.clip(0, 1)
            np.minimum(distances, abs(points - a - along * (b - a)), out=distances)
    return np.where(are_inside(shape, points), distances, -distances)


def pixels_in(shape: Shape, size: tuple[int, ...], margin: int = 0) -> tuple[Window, Booleans]:
    """Return the window of a (Y, X) picture around a shape, and the shape's mask in that."""
    left, top, right, bottom = shape.bounds
    ys, xs = (
        np.arange(max(math.ceil(low) - margin, 0), min(math.floor(high) + 1 + margin, side))
        for low, high, side in ((top, bottom, size[0]), (left, right, size[1]))
    )
    rows, columns = (slice(one[0], one[-1] + 1) if len(one) else slice(0, 0) for one in (ys, xs))
    return (rows, columns), are_inside(shape, xs + 1j * ys[:, None])


def arena_labels(shapes: tuple[Shape, ...], size: tuple[int, ...]) -> Image:
    """Draw a (Y, X) picture with 1 + the index of each pixel's arena, or 0."""
    labels = np.zeros(size, np.uint16)
    for number, shape in enumerate(shapes, 1):
        window, mask = pixels_in(shape, size)
        labels[window][mask] = number
    return labels


def arena_indices(plate: Plate, points: Complex) -> Integers:
    """Return the index of the arena that each point is in, or else is nearest to."""
    return _look_up(plate.shapes, points)[0]


def are_in_arenas(plate: Plate, points: Complex) -> Booleans:
    """Tell which points are in any arena, to the pixel."""
    return _look_up(plate.shapes, points)[1]


def _look_up(shapes: tuple[Shape, ...], points: Complex) -> tuple[Integers, Booleans]:
    origin, cell, nearest, is_inside = _map_of(shapes)
    cells = np.nan_to_num((points - origin) / cell)
    rows, columns = (
        np.rint(one).clip(0, side - 1).astype(np.int64)
        for one, side in zip((cells.imag, cells.real), nearest.shape, strict=True)
    )
    return nearest[rows, columns].astype(np.int64), is_inside[rows, columns]


@lru_cache(maxsize=2)
def _map_of(shapes: tuple[Shape, ...]) -> tuple[complex, int, Image, Booleans]:
    """Return a map's origin and cell size, each cell's nearest arena, and whether it is inside."""
    bounds = np.array([one.bounds for one in shapes])
    low, high = np.floor(bounds[:, :2].min(axis=0)), np.ceil(bounds[:, 2:].max(axis=0))
    cell = math.ceil(max(high - low) / _MAX_MAP_SIDE)
    origin, size = complex(*(low - cell)), (high - low)[::-1] // cell + 4
    placed = tuple(one.moved(1 / cell, -origin / cell) for one in shapes)
    labels = arena_labels(placed, tuple(size.astype(int)))
    for number, one in enumerate(placed, 1):
        if not pixels_in(one, labels.shape)[1].any():  # It is smaller than a cell.
            labels[round(one.centre.imag), round(one.centre.real)] = number
    sources = cv2.distanceTransformWithLabels(
        (labels == 0).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )[1]
    return origin, cell, labels[labels > 0][sources - 1] - 1, labels > 0


def _edges(shape: Shape) -> list[tuple[complex, complex]]:
    return [*zip(shape.corners, (*shape.corners[1:], shape.corners[0]), strict=True)]


def _from_ellipse(shape: Shape, points: Complex) -> Floats:
    """Find distances from an ellipse, by replacing it near each point by its osculating circle."""
    centre, right, down = shape.frame
    one, other = (right - 1j * down) / 2, (right + 1j * down) / 2
    a, b = abs(one) + abs(other), abs(abs(one) - abs(other))
    own = (points - centre) * np.exp(-0.5j * (np.angle(one) + np.angle(other)))
    if a - b < 1e-9 * a:
        return np.asarray(abs(abs(own) - a))
    own, unit = abs(own.real) + 1j * abs(own.imag), np.full(len(own), np.exp(0.25j * np.pi))
    for _ in range(_ELLIPSE_STEPS):
        pivot = (a * a - b * b) * (unit.real**3 / a - 1j * unit.imag**3 / b)
        radius = abs(a * unit.real + 1j * b * unit.imag - pivot)
        on_circle = pivot + radius * np.exp(1j * np.angle(own - pivot))
        unit = np.exp(1j * np.arctan2((on_circle.imag / b).clip(0), (on_circle.real / a).clip(0)))
    return np.asarray(abs(a * unit.real + 1j * b * unit.imag - own))
