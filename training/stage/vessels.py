"""Scenery: the walls, rims, pillars, seams and dirt that never move, and are no objects."""

import math

import cv2
import numpy as np
from simulator.dice import Dice, blurred

from napari_fasttrack.arrays import Image


def wall(dice: Dice, distance: Image, width: float) -> Image:
    """Draw a wall about 1 strong, given each pixel's distance beyond it: a step and its fringes."""
    side = len(distance)
    along = distance / width
    fringes = np.cos(dice.sometimes(0.6, 1, 5) * along + dice.between(0, math.tau))
    unevenness = 1 + dice.sometimes(0.7, 0.05, 0.5) * dice.field(side, width * dice.between(3, 20))
    step = dice.sometimes(0.7, 0.1, 1.5) * dice.sign() * (1 + np.tanh(2 * along)) / 2
    return np.asarray(step + fringes * np.exp(-(along**2) / 2) * unevenness, np.float32)


def distance_beyond(inside: Image) -> Image:
    """Return each pixel's signed distance from the edge of a mask, which is negative inside it."""
    within, beyond = (
        cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, 5) for mask in (inside, ~inside)
    )
    return np.asarray(np.minimum(beyond, len(inside)) - np.minimum(within, len(inside)))


def dirt(dice: Dice, side: int, size: float) -> Image:
    """Scatter specks, scratches and smudges about 1 strong, among objects `size` pixels wide."""
    image = np.zeros((side, side), np.float32)
    for _ in range(dice.rng.poisson(dice.log_between(1, 60))):
        start = dice.rng.uniform(0, side, 2)
        end = start + dice.rng.normal(0, size * dice.log_between(0.03, 0.6), 2)
        thickness = max(round(size * dice.log_between(0.03, 0.3)), 1)
        ends = (point.astype(int).tolist() for point in (start, end))
        cv2.line(image, *ends, dice.log_between(0.1, 1), thickness)
    image = blurred(image, dice.log_between(0.5, 1.5))
    smudges = dice.specks(side, dice.sometimes(0.4, 1, 5) / side**2, dice.between(0.3, 1) * size)
    return np.asarray(image + dice.sign() * dice.log_between(0.1, 0.7) * smudges)


def lattice(dice: Dice, side: int, size: float) -> Image:
    """Draw a lattice of pillars or holes, about 1 strong, over a part of the frame."""
    pitch = max(size * dice.log_between(0.2, 4), 5)
    ys, xs = np.indices((side, side), np.float32) % pitch - pitch / 2
    pillars = wall(dice, np.hypot(xs, ys) - pitch * dice.between(0.08, 0.3), max(pitch / 25, 0.8))
    covered = blurred(dice.field(side, side / 3) > dice.between(-1, 0.5), 2)
    return np.asarray((pillars - np.median(pillars)) * covered)


def seams(dice: Dice, side: int) -> Image:
    """Draw the levels and the vignetting of stitched tiles, about 1 strong."""
    count = int(dice.rng.integers(2, 4))
    place = np.indices((side, side), np.float32) * count / side
    levels = dice.rng.normal(0, 0.5, (count, count))[tuple(place.astype(int))]
    vignetting = ((place % 1 - 0.5) ** 2).sum(axis=0)
    return np.asarray(levels - dice.between(0, 3) * vignetting, np.float32)


def shading(dice: Dice, side: int) -> Image:
    """Draw uneven light about 1 strong."""
    vignetting = ((np.indices((side, side), np.float32) / side - 0.5) ** 2).sum(axis=0)
    return np.asarray(0.3 * dice.field(side, side / 2) - dice.between(0, 3) * vignetting)
