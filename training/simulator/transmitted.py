"""Unstained cells, which only shift the light's phase: phase contrast, DIC and bright field."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from simulator.camera import Light
from simulator.culture import Culture
from simulator.debris import debris, dust_shadows, shading
from simulator.dice import Dice, blurred


def phase_contrast(dice: Dice, culture: Culture) -> Light:
    """Render Zernike phase contrast: the undiffracted light is attenuated, and shifted by π/2.

    Halos, shade-off and the reversal of contrast in thick cells all follow from that.
    """
    delay = _optical_thickness(dice, culture) * dice.log_between(0.5, 3.5)
    wave = np.dstack([np.cos(delay), np.sin(delay)])
    width = culture.radius * dice.log_between(0.15, 0.9)
    share = dice.between(0.5, 1)
    direct = share * blurred(wave, width) + (1 - share) * blurred(wave, 2.5 * width)
    wave, direct = (np.ascontiguousarray(one).view(np.complex64)[..., 0] for one in (wave, direct))
    plate = dice.between(0.3, 0.8) * (-1j if dice.chance(0.9) else 1j)
    light = abs(wave - direct + plate * direct) ** 2 / abs(plate) ** 2
    return lit(dice, culture, light ** dice.between(0.5, 1))


def bright_bodies(dice: Dice, culture: Culture) -> Light:
    """Mimic phase contrast at low power, where a cell's body shines and its thin parts are dark."""
    thickness = _optical_thickness(dice, culture)
    onset = dice.between(0.1, 0.5)
    response = np.tanh((thickness - onset).clip(0) * dice.between(1, 3))
    response -= dice.between(0, 0.5) * np.minimum(thickness / onset, 1) * (1 - response)
    surround = blurred(response.clip(0), culture.radius * dice.between(0.3, 1))
    return lit(dice, culture, 1 + response - dice.between(0.2, 0.9) * surround)


def dic(dice: Dice, culture: Culture) -> Light:
    """Show the slope of the thickness along one direction, as a relief."""
    thickness = blurred(_optical_thickness(dice, culture), dice.between(0.4, 0.9))
    shear = dice.between(0, math.tau)
    slope = math.cos(shear) * np.gradient(thickness, axis=1)
    slope += math.sin(shear) * np.gradient(thickness, axis=0)
    relief = dice.log_between(0.5, 4) * slope
    relief += dice.sign() * dice.sometimes(0.7, 0.3, 3) * _curvature(dice, thickness)
    return lit(dice, culture, 1 + 0.7 * np.tanh(relief) + dice.sometimes(0.3, 0.02, 0.3) * slope**2)


def bright_field(dice: Dice, culture: Culture) -> Light:
    """Show the curvature of the thickness, as light does a little out of focus, and absorption."""
    thickness = _optical_thickness(dice, culture)
    defocus = dice.sign() * (1 + 0.3 * dice.field(culture.side, 5 * culture.radius))
    light = 1 + 0.7 * np.tanh(defocus * dice.log_between(0.5, 5) * _curvature(dice, thickness))
    # Steep edges bend light out of the objective.
    steepness = np.hypot(*np.gradient(blurred(thickness, 0.8)))
    lost = dice.sometimes(0.6, 0.1, 1.5) * steepness + dice.sometimes(0.3, 0.03, 0.6) * thickness
    return lit(dice, culture, light * np.exp(-lost))


OPTICS: dict[str, Callable[[Dice, Culture], Light]] = {
    "phase contrast": phase_contrast,
    "bright bodies": bright_bodies,
    "DIC": dic,
    "bright field": bright_field,
}


def _optical_thickness(dice: Dice, culture: Culture) -> Image:
    """Build cells about 1 thick, from a lamella, a body, a nucleus, organelles and ruffles."""
    side, radius, inside = culture.side, culture.radius, culture.labels > 0
    sphere = np.sqrt(culture.dome * (2 - culture.dome))
    if culture.kind.has_nucleus and (culture.kind.softness > 0.3 or dice.chance(0.8)):
        body = np.exp(-((culture.from_nucleus / dice.between(0.9, 2)) ** dice.between(2, 5)))
        body *= np.minimum(culture.depth / dice.between(1, 4), 1)
        mound = culture.dome ** dice.between(0.5, 1.5)
        share = dice.between(0, 1)
        thickness = (share * body + (1 - share) * mound) * culture.per_cell(dice, 0.35)
        thickness += dice.log_between(0.04, 0.3) * inside
    else:
        thickness = sphere ** dice.between(0.5, 1.5) * culture.per_cell(dice, 0.15)
    thickness = np.where(culture.mitotic, sphere * dice.between(1.3, 3), thickness)
    # Where two cells meet, the groove between them may be all but filled.
    healed = blurred(thickness, radius * 0.25) / np.maximum(blurred(inside, radius * 0.25), 0.3)
    contact = (blurred(inside, 2) > 0.9) * np.exp(-culture.depth / 3) * ~culture.mitotic
    contact *= (0.8 + 0.4 * dice.field(side, radius)).clip(0, 1)
    thickness += (
        dice.sometimes(0.6 * culture.kind.confluent, 0.4, 1) * contact * (healed - thickness)
    )
    thickness += organelles(dice, culture) * np.minimum(culture.depth / 2, 1)
    patches = (dice.field(side, radius * dice.between(0.6, 2)) + dice.between(-0.3, 1)).clip(0, 1.5)
    beads = np.exp(0.5 * dice.field(side, 2.2))
    rim = np.exp(-(((culture.depth - 0.8) / dice.between(0.7, 1.8)) ** 2)) * inside
    thickness += dice.sometimes(0.6 if culture.kind.has_nucleus else 0.2, 0.05, 0.6) * (
        rim * patches * beads
    )
    thickness += dice.between(0.08, 0.4) * (culture.processes > 0)
    thickness += debris(dice, side, radius) * dice.log_between(0.2, 1.2)
    return blurred(thickness, 0.5)


def organelles(dice: Dice, culture: Culture) -> Image:
    """Draw what cells hold, as a thickness: grain, granules, vacuoles and the nucleus."""
    side, radius = culture.side, culture.radius
    amount = dice.log_between(0.015, 0.16) * (1 if culture.kind.has_nucleus else 0.4)
    crowding = np.maximum(culture.dome ** dice.between(0.1, 1), culture.mitotic * np.float32(2))
    texture = dice.field(side, dice.between(1.2, 2.2)) + dice.field(side, dice.between(2.5, 5))
    density = dice.sometimes(0.7, 0.003, 0.05) * culture.dome * culture.per_cell(dice, 0.8)
    granules = dice.specks(side, density, dice.between(0.6, 1.1)) * dice.log_between(0.08, 0.6)
    vacuoles = dice.specks(side, dice.sometimes(0.3, 0.1, 0.6) / radius**2, 0.14 * radius)
    contents = amount * texture * crowding * culture.per_cell(dice, 0.3) + granules
    contents -= dice.between(0.1, 0.4) * vacuoles.clip(0, 0.7)
    if not culture.kind.has_nucleus:
        return np.asarray(contents)
    nucleus = blurred((culture.from_nucleus < 1) & ~culture.mitotic, 0.6)
    nucleoli = dice.specks(side, 2.5 / radius**2 * (culture.from_nucleus < 0.7), 0.08 * radius)
    within = dice.between(-0.22, 0.15) + dice.between(0, 0.4) * nucleoli.clip(0, 0.8)
    envelope = nucleus * (1 - nucleus) * dice.sometimes(0.6, 0.1, 0.6)
    return np.asarray(contents * (1 - dice.between(0, 0.8) * nucleus) + nucleus * within + envelope)


def _curvature(dice: Dice, thickness: Image) -> Image:
    sigma = dice.log_between(0.5, 1.8)
    return np.asarray(cv2.Laplacian(blurred(thickness, sigma), cv2.CV_32F) * sigma)


def lit(dice: Dice, culture: Culture, light: Image) -> Light:
    """Add uneven illumination and dust, in proportion to the contrast of the cells."""
    side = culture.side
    light = blurred(light, dice.log_between(0.4, 1.1))
    spread = (culture.labels > 0) & ~culture.mitotic
    detail = abs(light - blurred(light, culture.radius / 2))
    contrast = float(np.mean(detail[spread])) if spread.any() else dice.log_between(0.03, 0.2)
    dish = dust_shadows(dice, side) * dice.log_between(0.2, 1.6)
    dish += dice.sometimes(0.6, 0.03, 0.25) * dice.field(side, dice.log_between(2, 12))
    dish += 1.5 * shading(dice, side)
    return Light(light + contrast * dish, 0.5 * contrast, shot_noise=0)
