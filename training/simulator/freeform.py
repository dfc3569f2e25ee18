"""Cells as no real microscope shows them: each of their parts has a random grey level.

A network that sees only modelled optics overfits to those models, and does worse on real images the
longer it trains. These tiles leave it nothing to rely on but the structure of a cell.
"""

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from simulator.camera import Light
from simulator.culture import Culture
from simulator.debris import debris
from simulator.dice import Dice, blurred
from simulator.transmitted import lit, organelles


def freeform(dice: Dice, culture: Culture) -> Light:
    """Add up the parts of cells, with random signs and strengths."""
    side, radius, inside = culture.side, culture.radius, culture.labels > 0
    parts = {
        "fill": inside * culture.dome ** dice.sometimes(0.7, 0.1, 1.2),
        "rim": _patchy(dice, culture) * _ring(culture.depth, 0.8, dice.between(0.7, 2.4)) * inside,
        "texture": organelles(dice, culture) * np.minimum(culture.depth / 2, 1) * 4,
        "halo": _patchy(dice, culture) * _halo(dice, inside, radius),
    }
    if culture.kind.has_nucleus:
        reach = dice.between(0.8, 1.6)
        distance = culture.from_nucleus * np.exp(0.12 * dice.field(side, 0.6 * radius)) / reach
        parts["body"] = np.exp(-(distance ** dice.between(2, 6)))
        parts["girdle"] = _patchy(dice, culture) * _ring(distance, 1.15, dice.between(0.15, 0.45))
    # One of the two parts that reach the edge is strong, or there would be no outline to learn.
    strengths = {name: dice.sign() * dice.sometimes(0.75, 0.15, 1.5) for name in parts}
    outline = dice.pick({"fill": 2, "rim": 3})
    strengths[outline] = dice.sign() * dice.between(0.6, 1.2)
    light = sum(
        strengths[name] * part * _by_cell(dice, culture, 0.25 if name == outline else 0.45)
        for name, part in parts.items()
    )
    light += dice.sign() * dice.sometimes(0.6, 0.4, 2) * culture.mitotic * np.sqrt(culture.dome)
    light += strengths[outline] * dice.between(0.1, 0.7) * (culture.processes > 0)
    specks = debris(dice, side, radius) * dice.sign() * dice.log_between(0.2, 1.2)
    light += specks - dice.between(0, 1) * blurred(specks, 2)
    return lit(dice, culture, np.asarray(light, np.float32))


def _ring(distance: Image, at: float, width: float) -> Image:
    return np.exp(-(((distance - at) / width) ** 2))


def _halo(dice: Dice, inside: Image, radius: float) -> Image:
    away = cv2.distanceTransform((~inside).view(np.uint8), cv2.DIST_L2, 3).clip(0, len(inside))
    return np.asarray(~inside * np.exp(-away / (radius * dice.log_between(0.08, 0.5))))


def _patchy(dice: Dice, culture: Culture) -> Image:
    """Make a factor near 1 that comes and goes along an edge, and may be beaded."""
    slow = dice.field(culture.side, culture.radius * dice.between(0.6, 2))
    beads = dice.field(culture.side, dice.between(1.5, 3))
    return (1 + dice.between(0, 0.7) * slow).clip(0) * np.exp(dice.between(0, 0.45) * beads)


def _by_cell(dice: Dice, culture: Culture, spread: float) -> Image:
    return np.where(culture.labels, culture.per_cell(dice, spread), 1)
