"""The region of interest: the part of the frame in which objects are detected."""

from functools import lru_cache
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Booleans, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters import Parameters, RegionShape, region_box
from napari_fasttrack.parameters.areas import Shape
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.tracks.arenas import arena_labels


def region_mask(parameters: Parameters, shape: tuple[int, ...]) -> Image | None:
    """Return a uint8 mask of `shape` (Y, X) that is 255 in the region, or None if none is set.

    The region is the intersection of FastTrack's rectangle, of any arenas, and of the union of any
    drawn shapes, minus the shapes that are marked as excluded. The mask is cached, so callers must
    not change it.
    """
    box, arenas = region_box(parameters), plate_of(parameters.arenas).shapes
    if not (any(box) or parameters.region_shapes or arenas):
        return None
    return _draw(box, parameters.region_shapes, arenas, shape)


@lru_cache(maxsize=2)  # The preview asks for the same region at every move of a slider.
def _draw(
    box: tuple[int, ...],
    drawn: tuple[RegionShape, ...],
    arenas: tuple[Shape, ...],
    shape: tuple[int, ...],
) -> Image:
    inside = np.full(shape, all(one.exclude for one in drawn))
    for one in sorted(drawn, key=lambda one: one.exclude):
        inside[_cover(one, shape)] = not one.exclude
    if arenas:
        inside &= arena_labels(arenas, shape) > 0
    left, top, right, bottom = box if any(box) else (0, 0, shape[1], shape[0])
    mask = np.zeros(shape, np.uint8)
    mask[top:bottom, left:right] = inside[top:bottom, left:right] * np.uint8(255)
    if not mask.any():
        what = "the arenas and the region leave" if arenas else "the region leaves"
        raise FastTrackError(f"{what} nothing of the {shape[1]}×{shape[0]} frame")
    return mask


def _cover(drawn: RegionShape, shape: tuple[int, ...]) -> Booleans:
    """Return the (Y, X) mask of the pixels whose centres lie in an ellipse or a polygon."""
    corners = np.array(drawn.points)
    ys, xs = np.arange(shape[0])[:, None], np.arange(shape[1])
    if drawn.kind == "ellipse":
        # The points are the corners of the bounding box. Map the ellipse onto the unit disc.
        half_sides = np.column_stack([corners[1] - corners[0], corners[3] - corners[0]]) / 2
        if not np.linalg.det(half_sides):
            return np.zeros(shape, bool)
        (a, b), (c, d) = np.linalg.inv(half_sides)
        x, y = corners.mean(axis=0)
        within: Booleans = np.hypot(a * (xs - x) + b * (ys - y), c * (xs - x) + d * (ys - y)) <= 1
        return within
    # Scan-line fill by the even-odd rule: each edge toggles the pixels to its right. OpenCV's fill
    # would add the pixels that an edge merely touches, and scikit-image tests every pixel against
    # every edge, which is too slow for the preview.
    toggles = np.zeros((shape[0], shape[1] + 1), bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        rows = np.flatnonzero((y0 <= ys) != (y1 <= ys))
        crossing = np.ceil(x0 + (rows - y0) * (x1 - x0) / ((y1 - y0) or 1))
        toggles[rows, crossing.clip(0, shape[1]).astype(int)] ^= True
    return np.logical_xor.accumulate(toggles, axis=1)[:, :-1]


def seen_from(parameters: Parameters, window: tuple[slice, slice]) -> Parameters:
    """Express the region in the coordinates of a window of rows and columns that overlaps it."""
    top, left = (span.start for span in window)
    changes: dict[str, Any] = {}
    if any(box := region_box(parameters)):
        sides = np.maximum(np.subtract(box, (left, top, left, top)), 0).tolist()
        changes |= dict(
            zip(("region_left", "region_top", "region_right", "region_bottom"), sides, strict=True)
        )
    if parameters.region_shapes:
        changes["region_shapes"] = [
            shape.model_copy(update={"points": tuple((x - left, y - top) for x, y in shape.points)})
            for shape in parameters.region_shapes
        ]
    if (plate := plate_of(parameters.arenas)).shapes:
        changes["arenas"] = plate.moved(1, -complex(left, top)).lines
    return parameters.replace(**changes)
