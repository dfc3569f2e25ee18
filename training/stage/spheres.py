"""Round bodies that wander: nuclei, eggs, droplets or cells in suspension, of one size or two.

They can be as regular as wells are, so these scenes teach that it is not its shape that makes a
container.
"""

import math

import cv2
import numpy as np
from simulator.dice import Dice, blurred

from napari_fasttrack.arrays import Complex, Floats, Image
from stage import vessels
from stage.subject import Subject, Truth

_ATTEMPTS = 200
"""The number of places that are tried for each body, until one is clear of the others."""


def sphere_scene(dice: Dice) -> Subject:
    """Scatter bodies whose texture moves with them."""
    side, rng = round(dice.log_between(120, 420)), dice.rng
    radius, length = dice.log_between(3, side / 8), round(dice.log_between(10, 120))
    count = int(np.clip(dice.log_between(0.01, 0.3) * side**2 / (math.pi * radius**2), 1, 120))
    radii = radius * np.exp(dice.sometimes(0.6, 0.02, 0.25) * rng.normal(size=count))
    if has_two_sizes := radius > 8 and dice.chance(0.3):
        small = max(radius / dice.between(2, 5), 3) * np.exp(0.08 * rng.normal(size=3 * count + 3))
        radii = np.r_[radii[: count // 2 + 1], small]
    homes, radii = _homes(dice, radii, side)
    steps = radii.min() * dice.log_between(0.015, 0.3) * rng.normal(size=(length, len(radii), 2))
    walks = (steps @ (1, 1j)).cumsum(axis=0)
    places = homes + walks / (1 + abs(walks) / (1.5 * radii.min()))  # Each keeps near its home.

    stretch, texture = 1 + dice.sometimes(0.6, 0.03, 0.3), dice.sometimes(0.7, 0.03, 0.3)
    grain, rim = dice.log_between(1.5, 3 + radius / 3), dice.sometimes(0.3, 0.3, 1.5) * dice.sign()
    blur, tone = dice.log_between(0.5, 1 + radius / 20), 1 if dice.chance(0.7) else -1
    gains = np.exp(dice.sometimes(0.6, 0.05, 0.4) * rng.normal(size=len(radii)))

    def sprite(size: float, gain: float) -> Image:
        reach = math.ceil(stretch * size + 4 * blur)
        ys, xs = np.indices((2 * reach + 1,) * 2) - reach
        turned = (xs + 1j * ys) * np.exp(1j * dice.between(0, math.pi))
        depth = size - np.hypot(turned.real / stretch, turned.imag * stretch)
        light = 1 + texture * dice.field(len(depth), grain) + rim * np.exp(-abs(depth) / 2)
        return blurred(gain * light * (depth + 0.5).clip(0, 1), blur)

    sprites = [*map(sprite, radii, gains)]
    scenery = vessels.shading(dice, side) * dice.sometimes(0.5, 0.05, 1)
    scenery += vessels.seams(dice, side) * dice.sometimes(0.15, 0.1, 0.8)
    scenery += tone * vessels.dirt(dice, side, 2 * radii.min()) * dice.sometimes(0.3, 0.05, 0.5)

    def light(t: int) -> Image:
        picture = scenery.astype(np.float32)
        for place, one in zip(places[t], sprites, strict=True):
            corner = place - complex(1, 1) * (len(one) // 2)
            shift = np.array([[1, 0, corner.real], [0, 1, corner.imag]])
            picture += tone * cv2.warpAffine(one, shift, (side, side))
        return picture

    title = "spheres" + " of two sizes" * has_two_sizes
    return Subject(title, side, length, light, lambda t: Truth(places[t], 2 * radii), 0.5)


def _homes(dice: Dice, radii: Floats, side: int) -> tuple[Complex, Floats]:
    """Find a place for each body, and leave out those for which there is no room."""
    homes, kept, spacing = np.empty(0, complex), np.empty(0), dice.between(1.1, 1.8)
    for radius in radii.tolist():
        tried = dice.rng.uniform(1.5 * radius, side - 1.5 * radius, (_ATTEMPTS, 2)) @ (1, 1j)
        clear = tried[(abs(tried[:, None] - homes) > spacing * (radius + kept)).all(axis=1)]
        if len(clear):
            homes, kept = np.r_[homes, clear[0]], np.r_[kept, radius]
    return homes, kept
