"""Spots, comets, colloids and beads, which diffuse or drift."""

import math

import numpy as np
from simulator.dice import Dice

from napari_fasttrack.arrays import Complex, Image
from stage import vessels
from stage.subject import Subject, Truth

_MOST_DEFOCUS = 1.8
"""A particle that defocus widens by more than this factor is no object."""


def particle_scene(dice: Dice) -> Subject:
    """Scatter particles of one kind, with others out of focus behind them."""
    side, rng = round(dice.log_between(160, 400)), dice.rng
    kind = dice.pick({"spots": 3, "comets": 1.2, "colloids": 2, "beads": 1.5})
    sigma = dice.log_between(2.5, 8) if kind == "beads" else dice.log_between(0.9, 3)
    cover = dice.log_between(2e-4, 1e-2) if dice.chance(0.6) else dice.log_between(5e-3, 3e-2)
    count = int(np.clip(cover * side**2 / sigma**2, 2, 700))
    length = round(dice.log_between(9, 150))
    spacing = side / math.sqrt(count)
    step = min(sigma * dice.log_between(0.05, 2), spacing / 6)
    courses = np.exp(1j * rng.uniform(0, math.tau, count))
    steps = step * (rng.normal(size=(length, count, 2)) @ (1, 1j))
    steps = 0.2 * steps + 1.5 * step * courses if kind == "comets" else steps
    places = rng.uniform(0, side, (count, 2)) @ (1, 1j) + steps.cumsum(axis=0)
    places = places.real % side + 1j * (places.imag % side)
    spread = dice.log_between(0.03, 0.15 if kind == "beads" else 0.5)
    strengths = np.exp(spread * rng.normal(size=count).clip(-2, 2))
    tone = -1 if kind in ("colloids", "beads") and dice.chance(0.7) else 1
    halo = dice.sometimes(0.7, 0.1, 0.5) if kind == "colloids" else 0
    core = dice.between(0, 1.5)
    # In a deep sample, particles out of focus are wider and fainter, and the faintest do not count.
    defocus = np.hypot(1, (kind != "beads") * dice.sometimes(0.6, 0.5, 2) * rng.random(count))
    strengths /= defocus**2
    is_sharp = defocus < _MOST_DEFOCUS

    def profile(offsets: Complex, course: complex) -> Image:
        radii = abs(offsets) / sigma
        if kind == "beads":
            return np.exp(-(((radii - 1.4) / 0.35) ** 2)) - core * np.exp(-((radii / 0.8) ** 2))
        if kind == "comets":
            along = offsets / course / sigma
            radii = np.hypot(np.where(along.real < 0, along.real / 2.5, along.real), along.imag)
        return np.asarray(np.exp(-(radii**2) / 2) - halo * np.exp(-((radii - 2.7) ** 2)))

    scenery = vessels.shading(dice, side) * dice.sometimes(0.6, 0.05, 1)
    scenery += tone * vessels.dirt(dice, side, 4 * sigma) * dice.sometimes(0.3, 0.05, 0.4)
    # The cell that spots lie in, or particles in other planes.
    scenery += dice.field(side, sigma * dice.log_between(6, 60)) * dice.sometimes(0.5, 0.03, 0.4)
    haze = dice.field(side, 5 * sigma) * dice.sometimes(0.4, 0.02, 0.12)
    reach = math.ceil((7 if kind == "comets" else 4.5) * sigma * defocus.max())
    patch = np.add.outer(1j * np.arange(-reach, reach + 1), np.arange(-reach, reach + 1))

    def light(t: int) -> Image:
        padded = np.zeros((side + 2 * reach + 1,) * 2, np.float32)
        particles = zip(places[t], courses, strengths, defocus, strict=True)
        for place, course, strength, blur in particles:
            x, y = int(place.real), int(place.imag)
            spot = strength * profile((patch - (place - complex(x, y))) / blur, course)
            padded[y : y + len(patch), x : x + len(patch)] += spot
        picture = padded[reach : reach + side, reach : reach + side]
        return np.asarray(tone * picture + scenery + np.roll(haze, t, axis=1), np.float32)

    def truth(t: int) -> Truth:
        return Truth(places[t, is_sharp], 3.5 * sigma * defocus[is_sharp])

    return Subject(kind, side, length, light, truth, 0.35)
