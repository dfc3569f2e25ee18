"""Whole tiles: a culture under one kind of microscope."""

from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from simulator.camera import Light
from simulator.culture import KINDS, grow_culture
from simulator.dice import Dice
from simulator.fluorescence import STAINS
from simulator.freeform import freeform
from simulator.transmitted import OPTICS

_MARGIN = 8
"""Pixels that are simulated around a tile and then cut off, so that its edge is like a frame's."""

METHODS = STAINS | OPTICS | {"freeform": freeform}
_UNSTAINED = {"phase contrast": 3, "DIC": 1.5, "bright field": 1.5, "freeform": 4}
_SUBJECTS = {
    "nuclei": (23, {"nuclei": 1}),
    "suspended": (7, _UNSTAINED | {"cytoplasm": 2, "membranes": 1, "bright bodies": 0.5}),
    "yeast": (5, _UNSTAINED | {"bright field": 3, "cytoplasm": 1}),
    "rods": (7, _UNSTAINED | {"phase contrast": 5, "cytoplasm": 2.5, "membranes": 0.5}),
    "spindles": (14, _UNSTAINED | {"bright bodies": 6, "cytoplasm": 3}),
    "epithelium": (
        20,
        _UNSTAINED | {"DIC": 4, "bright field": 3, "cytoplasm": 1.5, "membranes": 1.5},
    ),
    "crawling": (13, _UNSTAINED | {"phase contrast": 6, "freeform": 7, "cytoplasm": 1.5}),
    "branched": (12, _UNSTAINED | {"cytoplasm": 11, "bright bodies": 1}),
}
"""How often each kind of culture is drawn, and how often it is then seen in each way."""


class Tile(NamedTuple):
    """A square of light, and the truth about it."""

    title: str
    light: Light
    labels: Image


def pick_subject(dice: Dice) -> tuple[str, str]:
    """Draw one of the `KINDS` of culture, and one of the `METHODS` of imaging it."""
    name = dice.pick({name: weight for name, (weight, _) in _SUBJECTS.items()})
    return name, dice.pick(_SUBJECTS[name][1])


def simulate_tile(dice: Dice, side: int) -> Tile:
    """Draw a culture and a microscope at random, and image the one with the other."""
    name, method = pick_subject(dice)
    culture = grow_culture(dice, KINDS[name], side + 2 * _MARGIN)
    light = METHODS[method](dice, culture)
    image, labels = light.image.astype(np.float32), culture.labels
    if method in STAINS and dice.chance(0.06):  # A dye that absorbs, or an inverted picture.
        image, light = -image, light._replace(shot_noise=0)
    # A slight warp takes the outlines off the pixel grid, as real ones are.
    ys, xs = np.indices((side, side), np.float32) + _MARGIN
    xs, ys = (along + 0.6 * dice.field(side, 9) for along in (xs, ys))
    image = cv2.remap(image, xs, ys, cv2.INTER_CUBIC)
    labels = cv2.remap(labels, xs, ys, cv2.INTER_NEAREST)
    return Tile(f"{name}, {method}", light._replace(image=image), labels)
