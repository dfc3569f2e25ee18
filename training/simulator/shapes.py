"""The outlines of single cells. Points are complex numbers, x + iy, and the long axis is x."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Complex, Floats
from simulator.dice import Dice

_ANGLES = np.linspace(0, math.tau, 72, endpoint=False)
_ALONG = np.cos(np.linspace(0, math.pi, 37))
"""From one pole of a long cell to the other, densest at the poles."""


class Shape(NamedTuple):
    """A cell whose area is about that of the unit disc."""

    outline: Complex
    nucleus: complex = 0j
    tips: tuple[complex, ...] = ()
    """Where thin processes may leave the body."""
    nucleus_aspect: float = 1.15


def round_cell(dice: Dice, style: float) -> Shape:
    """Draw an ellipse or a kidney, as nuclei and floating cells are."""
    outline = _polar(_wobble(dice, dice.log_between(0.015, 0.05 + 0.1 * style), 1.3))
    outline = _stretched(outline, 1 + abs(dice.rng.normal(0.5 * style, 0.1 + 0.35 * style)))
    return Shape(_bent(outline, dice.sometimes(0.2 * style, 0.1, 0.5)))


def rod(dice: Dice, style: float) -> Shape:
    """Draw a bacterium or a fission yeast, which narrows in the middle before it divides."""
    half_width = 0.62 - 0.22 * style
    half_length = half_width * (1.6 + 2.2 * style) * dice.log_between(0.75, 1.7)
    x = _ALONG * half_length
    into_cap = (abs(x) - half_length + half_width).clip(0, half_width)
    waist = 1 - dice.sometimes(0.25, 0.08, 0.3) * np.exp(-((x / (0.6 * half_width)) ** 2))
    y = np.sqrt((half_width**2 - into_cap**2).clip(0)) * waist
    return Shape(_bent(_mirrored(x, y, y), dice.rng.normal(0, 0.05)))


def spindle(dice: Dice, style: float) -> Shape:
    """Draw a cell that tapers toward both ends, as fibroblasts and stem cells do."""
    return _tapered(dice, max((1.8 + 5 * style**2) * dice.log_between(0.55, 1.6), 1.1))


def needle(dice: Dice, style: float) -> Shape:
    """Draw a spindle that has stretched itself thin."""
    return _tapered(dice, (5 + 5 * style) * dice.log_between(0.8, 1.6))


def _tapered(dice: Dice, aspect: float) -> Shape:
    belly = dice.between(-0.45, 0.45)
    taper = np.exp(-(((_ALONG - belly) / dice.between(0.45, 1.3)) ** 2))
    width = np.sqrt(1 - _ALONG**2) * (0.15 + taper)
    upper, lower = (width * _wobble(dice, 0.2, 1)[: len(width)] for _ in range(2))
    outline = _mirrored(_ALONG * aspect, upper, lower)
    outline = _bent(_unit_area(outline), dice.rng.normal(0, 0.15) / aspect**0.5)
    return Shape(outline, belly * outline[0].real, (outline[0], outline[len(_ALONG)]), aspect**0.35)


def flat_cell(dice: Dice, style: float) -> Shape:
    """Draw a spread cell with lobes and corners, whose nucleus lies near its middle."""
    radii = _wobble(dice, dice.between(0.08, 0.18 + 0.14 * style), dice.between(0.8, 1.5))
    outline = _stretched(_unit_area(_polar(radii)), dice.log_between(1, 1.6 + style))
    tips = tuple(outline[dice.rng.integers(len(outline), size=2)])
    return Shape(outline, complex(*dice.rng.normal(0, 0.15, 2)), tips)


def crawling_cell(dice: Dice, style: float) -> Shape:
    """Draw a fan-shaped lamella that drags its body behind it."""
    outline = _stretched(_polar(_wobble(dice, dice.between(0.05, 0.2), 1)), dice.between(1, 2))
    outline = _bent(_unit_area(outline), dice.between(0, 0.3))
    rear = outline[len(outline) // 4]
    nucleus = rear * dice.between(0.1, 0.7 + 0.2 * style)
    return Shape(outline, nucleus, (rear,), nucleus_aspect=dice.between(1, 1.7))


def branched_cell(dice: Dice, style: float) -> Shape:
    """Draw a body with two to five tapering arms."""
    count = int(dice.rng.integers(2, 6))
    arms = (np.arange(count) + dice.rng.normal(0, 0.2, count)) * len(_ANGLES) / count
    arms = arms.astype(int) % len(_ANGLES)
    radii = _wobble(dice, 0.1, 1)
    for arm in arms:
        apart = abs(np.angle(np.exp(1j * (_ANGLES - _ANGLES[arm]))))
        radii += dice.between(0.4, 1.5 + 1.5 * style) * np.exp(-apart / dice.between(0.1, 0.3))
    outline = _stretched(_unit_area(_polar(radii)), dice.log_between(1, 4))
    outline = _bent(outline, dice.rng.normal(0, 0.05))
    return Shape(outline, 0j, tuple(outline[arms]))


SHAPES: dict[str, Callable[[Dice, float], Shape]] = {
    "round": round_cell,
    "rod": rod,
    "spindle": spindle,
    "needle": needle,
    "flat": flat_cell,
    "crawling": crawling_cell,
    "branched": branched_cell,
}
"""Each takes a style from 0 to 1, which the cells of one culture share. A higher style gives more
elongated and irregular shapes."""


def _wobble(dice: Dice, amount: float, smoothness: float) -> Floats:
    """Return radii near 1, from random harmonics that fall off with their order."""
    orders = np.arange(2, 10)[:, None]
    sizes = dice.rng.normal(0, amount, orders.shape) * (2 / orders) ** smoothness
    waves = sizes * np.cos(orders * _ANGLES + dice.rng.uniform(0, math.tau, orders.shape))
    return np.asarray(np.exp(waves.sum(axis=0)))


def _polar(radii: Floats) -> Complex:
    return radii * np.exp(1j * _ANGLES)


def _mirrored(x: Floats, upper: Floats, lower: Floats) -> Complex:
    return np.r_[x + 1j * upper, (x - 1j * lower)[::-1]]


def _stretched(outline: Complex, aspect: float) -> Complex:
    return outline.real * aspect**0.5 + 1j * outline.imag / aspect**0.5


def _bent(outline: Complex, curvature: float) -> Complex:
    return outline + 1j * curvature * outline.real**2


def _unit_area(outline: Complex) -> Complex:
    area = abs((outline.conj() * np.roll(outline, 1)).imag.sum()) / 2
    return np.asarray(outline * math.sqrt(math.pi / area))
