"""Fluorescent cells on a dark background, with a stain of their nuclei, cytoplasm or membranes."""

from collections.abc import Callable

import numpy as np

from napari_fasttrack.arrays import Image
from simulator.camera import Light
from simulator.culture import Culture
from simulator.debris import debris, shading
from simulator.dice import Dice, blurred


def nuclei(dice: Dice, culture: Culture) -> Light:
    """Light up each object as a nucleus, with chromatin and nucleoli."""
    side, radius = culture.side, culture.radius
    stain = _rounded(culture.dome) ** dice.sometimes(0.75, 0.1, 1.2) * _texture(dice, culture, 0.55)
    for strength in (-dice.sometimes(0.45, 0.2, 0.8), dice.sometimes(0.35, 0.3, 2.5)):
        density = dice.between(0.3, 1.5) / radius**2 * (culture.dome > 0.25)
        nucleoli = dice.specks(side, density, max(radius * dice.between(0.08, 0.24), 0.7))
        stain *= 1 + strength * nucleoli.clip(0, 1.1)
    # Heterochromatin, or a reporter that gathers: bright patches with edges of their own.
    patches = dice.field(side, radius * dice.between(0.25, 0.8)) - dice.between(0.3, 1.2)
    stain *= 1 + dice.sometimes(0.3, 0.4, 2.5) * (patches * dice.between(1, 4)).clip(0, 1)
    stain *= 1 + dice.sometimes(0.15, 0.2, 2) * np.exp(-culture.depth / dice.between(0.8, 2))
    condensed = dice.between(1, 2.5) * np.exp(dice.between(0, 0.3) * dice.field(side, 3))
    stain *= np.where(culture.mitotic, condensed, 1)
    return _shine(dice, culture, stain, leak=dice.sometimes(0.3, 0.05, 0.5))


def cytoplasm(dice: Dice, culture: Culture) -> Light:
    """Light up whole cells, which are dim where they are thin."""
    body = np.exp(-((culture.from_nucleus / dice.between(1, 2.5)) ** 2))
    stain = culture.dome ** dice.between(0.05, 0.9) * (dice.log_between(0.15, 2) + body)
    if culture.kind.has_nucleus:
        nucleus = blurred((culture.from_nucleus < 1) & ~culture.mitotic, dice.between(0.6, 1.5))
        stain *= 1 + nucleus * dice.pick({0.0: 1, -dice.between(0.2, 0.85): 1, 0.8: 0.5})
    stain *= _texture(dice, culture, 0.4) * np.where(culture.mitotic, dice.between(1, 2.5), 1)
    stain *= 1 + dice.specks(culture.side, dice.sometimes(0.3, 0.002, 0.03), 0.9)
    stain /= np.mean(stain[culture.labels > 0]) if culture.labels.any() else 1
    return _shine(dice, culture, stain + dice.between(0.1, 0.8) * (culture.processes > 0))


def membranes(dice: Dice, culture: Culture) -> Light:
    """Light up the edges of cells, patchily, with some stain in vesicles."""
    edge = np.exp(-((culture.depth / dice.between(0.9, 2.2)) ** 2))
    edge *= np.exp(dice.between(0.1, 0.6) * dice.field(culture.side, dice.between(4, 14)))
    inside = dice.log_between(0.03, 0.5) * _texture(dice, culture, 0.5)
    inside *= 1 - dice.between(0, 0.7) * blurred(culture.from_nucleus < 1, 1)
    inside += dice.specks(culture.side, dice.sometimes(0.5, 0.001, 0.015), 0.9) * 0.6
    return _shine(dice, culture, 1.5 * edge + inside, most_spread=0.4, visibility=0.4)


STAINS: dict[str, Callable[[Dice, Culture], Light]] = {
    "nuclei": nuclei,
    "cytoplasm": cytoplasm,
    "membranes": membranes,
}


def _rounded(dome: Image) -> Image:
    """Return the thickness of an ellipsoid."""
    return np.sqrt(dome * (2 - dome))


def _texture(dice: Dice, culture: Culture, most: float) -> Image:
    fine = dice.field(culture.side, dice.between(1.3, 3)) * dice.log_between(0.03, 0.6 * most)
    coarse = dice.field(culture.side, culture.radius * dice.between(0.3, 1))
    coarse *= dice.log_between(0.05, most)
    return np.asarray(np.exp((fine + coarse) * culture.per_cell(dice, 0.3)))


def _shine(
    dice: Dice,
    culture: Culture,
    stain: Image,
    *,
    leak: float = 0,
    most_spread: float = 1.1,
    visibility: float = 1,
) -> Light:
    """Give each cell its own brightness, and add the light that comes from out of focus."""
    side, radius = culture.side, culture.radius
    brightness = culture.per_cell(dice, dice.log_between(0.1, most_spread))
    light = stain * brightness
    faintest = float(np.percentile(brightness[brightness > 0], 3)) if brightness.any() else 1.0
    light += leak * blurred(light, radius * 0.7) * np.exp(0.4 * dice.field(side, radius / 2))
    light += debris(dice, side, radius) * dice.sometimes(0.6, 0.2, 3)
    sharp, soft = (blurred(light, sigma) for sigma in (0.55, radius * dice.log_between(0.05, 0.16)))
    focus = (dice.between(-0.5, 1.2) + 0.5 * dice.field(side, 4 * radius)).clip(0, 1)
    light = sharp + focus * (soft - sharp)
    light += dice.sometimes(0.7, 0.05, 0.6) * blurred(light, radius * dice.between(0.4, 1.2))
    glow = dice.field(side, radius * dice.log_between(3, 12))
    light += faintest * dice.sometimes(0.6, 0.02, 0.25) * (glow - glow.min())
    light += faintest * dice.between(0, 0.7) * shading(dice, side)
    return Light(light, faintest * visibility, shot_noise=dice.sometimes(0.7, 0.05, 1.5))
