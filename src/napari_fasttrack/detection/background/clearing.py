"""The *cleared* background: a median, without the animals that rest in it.

A median holds an animal that rests for half of the movie. Such a place is known by two signs: some
frame shows the bare floor there, and the median has a small blob there. It gets the mean of the
frames that show the floor.

An animal that never leaves its place has only the second sign, which dirt has too. So it is looked
for only in an arena that is short of animals, and must be of about their size and contrast, and
missing from the same place of the other arenas. The floor around it is then closed over it.
"""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Image
from napari_fasttrack.detection.arenas.animals import (
    SIGMA,
    Animals,
    Crop,
    crops_of,
    light_factors,
    measure_animals,
)
from napari_fasttrack.detection.smoothing import median_of, smoothed
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.areas import parse_shape
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.tracks.arenas import in_frame

_GHOST = 0.3
"""The share of the animals' peak contrast from which a place in the median is taken for one."""
_SEEN = 0.4
"""The share of it at which an animal counts as seen, or a still blob as one. One that
lies against a wall is half hidden."""
_MOSTLY = 0.8
"""An arena is short of animals if they are all seen in less than this share of the frames."""
_AREA_FACTORS = (0.3, 3)
"""The range of a still animal's area, as multiples of the usual."""
_FEW_FRAMES = 10
"""Among so many frames or more, two must show the floor, since one may be a glitch."""
_DISC_LENGTHS = 1.5
"""The radius of the top-hat's disc, in lengths of an animal. A smaller disc would fit into the bite
that an animal takes out of a rim."""
_MAX_PEERS = 9
"""The most arenas with which one is compared."""
_EDGE = np.ones((5, 5), np.uint8)
"""A blob is widened by this, to take in its blurred edge."""


def cleared_median(frames: Sequence[Image], parameters: Parameters) -> Image:
    """Compute the background of some (Y, X) frames. Without arenas, the frame is the one arena."""
    scene, (height, width) = median_of(frames), frames[0].shape
    shapes = plate_of(parameters.arenas).shapes or [
        parse_shape(f"rectangle(0, 0, {width}, {height})")
    ]
    crops, tone = crops_of(shapes, frames), parameters.background_tone
    if (animals := measure_animals(crops, tone)) is None:
        return scene
    sign = 1 if tone == "dark" else -1
    peaks = animals.peak * light_factors(crops)
    blobs = [_blobs_in(sign * one.median, one.mask, animals) for one in crops]
    for crop, peak, own in zip(crops, peaks, blobs, strict=True):
        if own.max() < _GHOST * peak:
            continue
        changes = sign * crop.changes
        correction = _ghosts(changes, sign * crop.differences, own, peak)
        seen = changes - smoothed(correction, SIGMA) > _SEEN * peak
        counts = [cv2.connectedComponents(one.view(np.uint8))[0] - 1 for one in seen]
        if missing := parameters.per_arena - int(np.quantile(counts, 1 - _MOSTLY, method="lower")):
            left = _blobs_in(sign * crop.median + correction, crop.mask, animals)
            unlike = smoothed(left - _among_peers(crop, crops, blobs), SIGMA)
            correction -= left * _still_animals(unlike, peak, animals, missing)
        is_changed = crop.mask & (correction != 0)
        scene[crop.window][is_changed] = (crop.median + sign * correction)[is_changed]
    return scene


def _blobs_in(picture: Image, mask: Booleans, animals: Animals) -> Image:
    """Return the contrast of all that is as small as an animal, in a picture with bright ones.

    It is a top-hat transform. Beyond the arena lies a wall without end, so that a rim is no blob.
    """
    side = 2 * math.ceil(_DISC_LENGTHS * animals.length) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    walled = np.where(mask, picture, picture.max())
    return np.asarray(cv2.morphologyEx(walled, cv2.MORPH_TOPHAT, disc) * mask)


def _ghosts(changes: Image, differences: Image, blobs: Image, peak: float) -> Image:
    """Return what must be added to the median where an animal has rested and left."""
    depth = -np.sort(changes, axis=0)[int(len(changes) >= _FEW_FRAMES)]
    is_ghost = (depth > _GHOST * peak) & (smoothed(blobs, SIGMA) > _GHOST * peak / 2)
    labels = cv2.connectedComponents((depth > _GHOST * peak / 2).view(np.uint8))[1]
    is_ghost = np.isin(labels, labels[is_ghost]) & (labels > 0)
    is_near = cv2.dilate(is_ghost.view(np.uint8), _EDGE) > 0
    correction = np.zeros_like(depth)
    if is_near.any():
        is_bare = changes[:, is_near] <= -depth[is_near] + _GHOST * peak / 2
        correction[is_near] = (differences[:, is_near] * is_bare).sum(axis=0) / is_bare.sum(axis=0)
    return np.asarray(correction)


def _among_peers(crop: Crop, crops: Sequence[Crop], blobs: Sequence[Image]) -> Image:
    """Return the median of the nearest arenas' blobs, as they would lie in one arena."""
    others = [i for i, one in enumerate(crops) if one is not crop]
    others.sort(key=lambda i: abs(crops[i].shape.centre - crop.shape.centre))
    ys, xs = np.mgrid[crop.window]
    own, moved = in_frame(crop.shape, xs + 1j * ys), []
    for i in others[:_MAX_PEERS]:
        (centre, right, down), (rows, columns) = crops[i].shape.frame, crops[i].window
        there = centre + own.real * right + own.imag * down - complex(columns.start, rows.start)
        maps = there.real.astype(np.float32), there.imag.astype(np.float32)
        moved.append(cv2.remap(cv2.dilate(blobs[i], _EDGE), *maps, cv2.INTER_LINEAR))
    return np.median(moved, axis=0) if moved else np.zeros(own.shape, np.float32)


def _still_animals(contrast: Image, peak: float, animals: Animals, count: int) -> Booleans:
    """Mark the strongest few blobs that are like the animals."""
    number, labels = cv2.connectedComponents((contrast > _GHOST * peak).view(np.uint8))
    areas = np.bincount(labels.ravel(), minlength=number) / animals.area
    masses = np.bincount(labels.ravel(), contrast.ravel(), number)
    is_like = (areas > _AREA_FACTORS[0]) & (areas < _AREA_FACTORS[1]) & (np.arange(number) > 0)
    is_like &= np.isin(np.arange(number), labels[contrast > _SEEN * peak])
    chosen = [i for i in np.argsort(-masses) if is_like[i]][: max(count, 0)]
    return np.asarray(cv2.dilate(np.isin(labels, chosen).view(np.uint8), _EDGE, iterations=2) > 0)
