"""What lies in a dish besides cells, and must not be outlined."""

import math

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from simulator.dice import Dice, blurred


def debris(dice: Dice, side: int, radius: float) -> Image:
    """Return a thickness map (about 1) of specks and fibres, all far smaller than a cell."""
    thickness = np.zeros((side, side), np.float32)
    for _ in range(dice.rng.poisson(dice.sometimes(0.6, 0.5, 8))):
        size = dice.log_between(0.6, min(0.3 * radius, 3.2))
        axes = size * dice.between(1.6, 3), size * dice.between(1.2, 2)
        box = dice.rng.uniform(0, side, 2).tolist(), axes, dice.between(0, 180)
        cv2.ellipse(thickness, box, dice.log_between(0.3, 2), cv2.FILLED)
    if dice.chance(0.15):  # The crumbs of a cell that has died.
        for x, y in dice.rng.uniform(0, side, 2) + dice.rng.normal(0, 0.25 * radius, (7, 2)):
            cv2.circle(thickness, (round(x), round(y)), 1, dice.log_between(0.4, 2), cv2.FILLED)
    if dice.chance(0.15):  # A fibre, a scratch, or the wall of a channel.
        headings = dice.between(0, math.tau) + dice.rng.normal(
            0, dice.sometimes(0.6, 0.03, 0.2), 40
        )
        steps = 4 * np.exp(1j * (headings[0] + (headings - headings.mean()).cumsum()))
        path = complex(*dice.rng.uniform(0, side, 2)) + steps.cumsum() - steps[:20].sum()
        points = np.column_stack([path.real, path.imag]).astype(np.int32)
        width = int(dice.rng.integers(1, 4))
        cv2.polylines(thickness, [points], False, dice.log_between(0.1, 1), width)
    thickness += dice.specks(side, dice.sometimes(0.3, 2e-4, 4e-3), 0.8) * dice.between(0.1, 0.5)
    return blurred(thickness, 0.6)


def shading(dice: Dice, side: int) -> Image:
    """Draw uneven illumination of order 1: a slope, slow waves, and at times the well's edge."""
    ys, xs = np.indices((side, side), np.float32) / side - 0.5
    turn = dice.between(0, math.tau) if dice.chance(0.5) else dice.rng.integers(4) * math.pi / 2
    along = math.cos(turn) * xs + math.sin(turn) * ys
    light = dice.sometimes(0.6, 0.2, 3) * along
    light += dice.sometimes(0.7, 0.05, 0.7) * dice.field(side, dice.between(50, 200))
    edge = np.tanh((along - dice.between(0.25, 0.42)) * side / dice.log_between(0.7, 12))
    light += dice.sometimes(0.15, 0.2, 2) * dice.sign() * edge
    # The rim of a field stop or of a sensor, or a border that registration has left.
    rim = np.exp(-(((along - dice.between(0.36, 0.46)) * side / dice.log_between(1.5, 10)) ** 2))
    light += dice.sometimes(0.12, 0.3, 2) * dice.sign() * rim * (1 + 0.3 * dice.field(side, 40))
    return np.asarray(light, np.float32)


def dust_shadows(dice: Dice, side: int) -> Image:
    """Draw the rings and smudges of out-of-focus dust, with an amplitude of about 1."""
    shadows = np.zeros((side, side), np.float32)
    ys, xs = np.ogrid[:side, :side]
    for _ in range(dice.rng.poisson(dice.sometimes(0.6, 0.7, 5))):
        x, y = dice.rng.uniform(0, side, 2)
        distance = np.hypot(xs - x, ys - y) / dice.log_between(3, 24)
        rings = np.cos(dice.between(0, 9) * distance + dice.between(0, math.tau))
        shadows += dice.log_between(0.3, 1) * rings * np.exp(-(distance ** dice.between(2, 4)) / 2)
    return blurred(shadows, 1)
