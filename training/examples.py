"""Batches of inputs and targets. Each follows from the seed and the step alone."""

from functools import lru_cache

import cv2
import numpy as np
from simulator.camera import Light, record
from simulator.culture import depth_in, greatest_in
from simulator.dice import Dice, blurred
from simulator.tiles import simulate_tile

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.inputs import network_inputs, normalised

SIDE = 128
BATCH = 6
_NEW_TILES = 1
"""For each step. A tile costs as much to simulate as to learn from, so each is shown about `BATCH`
times, turned and recorded anew."""
_POOL = 1500
"""The latest tiles, from which a batch is drawn."""
_INWARD = 0.8
"""The weight in a flow of the way from the edge, against 1 for the way to the centre. It parts
cells that lie side by side, and being below 1 it never stops a flow short of the centre."""
_CALM = 2.0
"""Pixels around the centre within which a flow dies down."""


def batch(seed: int, step: int) -> tuple[Image, Image]:
    """Return (N, 3, Y, X) inputs, and (N, 5, Y, X) targets as `targets_of` makes them."""
    dice = Dice(seed, 0, step)
    numbers = step * _NEW_TILES + dice.rng.integers(0, _POOL, BATCH)
    inputs, targets = zip(*(_shown(dice, *_tile(seed, int(n))) for n in numbers), strict=True)
    return np.stack(inputs), np.stack(targets)


def targets_of(labels: Image) -> Image:
    """Return (5, Y, X): foreground, the flow along x and y, relative depth, and a pixel's weight.

    The flow leads from each pixel of a cell to that cell's centre, as in Cellpose (Stringer et al.
    2021). It is made from the direction to the centre and the slope of the depth, not by diffusion.
    """
    inside, depth = labels > 0, depth_in(labels)
    ys, xs = np.indices(labels.shape, np.float32)
    owners, mass = labels.ravel(), (depth * depth).ravel()
    total = np.bincount(owners, mass) + 1e-9
    dx, dy = ((np.bincount(owners, mass * at.ravel()) / total)[labels] - at for at in (xs, ys))
    distance = np.hypot(dx, dy)
    slope_y, slope_x = np.gradient(blurred(depth, 0.7))
    flow = (dx + 1j * dy) / (distance + 1e-6) + _INWARD * (slope_x + 1j * slope_y)
    flow *= inside * distance / np.hypot(distance, _CALM) / (abs(flow) + 1e-6)
    # A small cell matters as much as a large one, and the places where cells touch matter most.
    areas = np.bincount(owners)
    weight = (
        np.where(inside, np.sqrt(np.median(areas[labels][inside]) / areas[labels]), 1)
        if inside.any()
        else np.ones(labels.shape)
    )
    square = np.ones((5, 5), np.uint8)
    touching = cv2.dilate(labels, square) > cv2.erode(labels - np.uint8(1), square).astype(int) + 1
    weight = weight.clip(0.7, 2) * (1 + touching)
    dome = depth / greatest_in(labels, depth)
    return np.stack([inside, flow.real, flow.imag, dome, weight], dtype=np.float32)


@lru_cache(maxsize=2 * _POOL)
def _tile(seed: int, number: int) -> tuple[Light, Image]:
    tile = simulate_tile(Dice(seed, 1, number), SIDE)
    return tile.light, targets_of(tile.labels)


def _shown(dice: Dice, light: Light, targets: Image) -> tuple[Image, Image]:
    """Record a tile, and give it one of the eight symmetries of the square."""
    image, targets = normalised(record(dice, light)), targets.copy()
    # A tile is normalised with its whole frame, which may hold far brighter things, or fewer.
    is_empty = not targets[0].any()
    image *= dice.log_between(0.01 if is_empty else 0.2, 1.8)
    image += dice.sometimes(0.6, 0.005, 0.3) * dice.sign()
    if dice.chance(0.5):
        image, targets = image.T, targets[[0, 2, 1, 3, 4]].swapaxes(1, 2)
    for axis, flow in ((-1, 1), (-2, 2)):
        if dice.chance(0.5):
            image, targets = np.flip(image, axis), np.flip(targets, axis)
            targets[flow] *= -1
    return network_inputs(np.ascontiguousarray(image, np.float32)), targets
