"""Animals that walk, swim and rest, in a dish, a tank, a plate of wells or a rack of tubes."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from simulator.dice import Dice, blurred

from napari_fasttrack.arrays import Booleans, Complex, Floats, Image
from stage import vessels
from stage.subject import Subject, Truth

_ARENAS = {"open": 1.5, "dish": 2.5, "tank": 2, "plate": 3, "tubes": 1.2}
_ALONG = np.linspace(0.5, -0.5, 13)
"""Places along the body from the head to the tail, in body lengths."""
_SHIFT = 4
"""OpenCV's bits of sub-pixel precision."""


class _Body(NamedTuple):
    half_widths: Floats
    """At each of `_ALONG`, in body lengths."""
    bending: float
    """The amplitude of the wave that runs along it, in body lengths."""
    has_wings: bool = False


class _Homes(NamedTuple):
    """The compartments: discs, or rectangles."""

    centres: Complex
    half_sides: complex
    are_round: bool

    def overshoot(self, offsets: Complex, margin: float) -> Floats:
        """Return above 1 for the offsets from a centre that are within `margin` of the wall."""
        half = self.half_sides
        x = abs(offsets.real) / max(half.real - margin, 0.5)
        y = abs(offsets.imag) / max(half.imag - margin, 0.5)
        return np.asarray(np.hypot(x, y) if self.are_round else np.maximum(x, y))


def animal_scene(dice: Dice) -> Subject:
    """Put animals of one species into an arena."""
    side, arena = round(dice.log_between(200, 520)), dice.pick(_ARENAS)
    species = dice.pick({"fish": 3, "fly": 4, "rodent": 1.5, "larva": 1, "worm": 1})
    body = _body(dice, species)
    shortest = 22 if species == "worm" else 12 if species == "fish" else 6
    size = dice.log_between(shortest, max(side / (18 if arena in ("plate", "tubes") else 5), 24))
    homes = _homes(dice, arena, side, size)
    room = 4 * homes.half_sides.real * homes.half_sides.imag / size**2
    is_single = len(homes.centres) > 1 and dice.chance(0.85)
    each = 1 if is_single else round(dice.log_between(1, np.clip(room / 8, 1, 40)))
    centres = np.repeat(homes.centres, each)
    length = round(dice.log_between(30, 600))
    places, headings, gaits = _walk(dice, homes, len(centres), size, length)
    places += centres

    tone = -1 if dice.chance(0.7) else 1
    inside = _inside(homes, side)
    scenery = _scenery(dice, inside, size, tone, arena)
    sizes = size * np.exp(dice.between(0.02, 0.15) * dice.rng.normal(size=len(centres)))
    opacities = np.exp(dice.between(0, 0.25) * dice.rng.normal(size=len(centres))).clip(0, 1)
    markings = 1 + dice.sometimes(0.6, 0.05, 0.25) * dice.field(side, max(size / 5, 2))
    blur, shadow = dice.log_between(0.5, 0.7 + size / 30), dice.sometimes(0.25, 0.08, 0.35)
    level = tone * 1.0

    def light(t: int) -> Image:
        cover = np.zeros((side, side), np.uint8)
        for pose in zip(places[t], headings[t], gaits[t], sizes, opacities, strict=True):
            _draw(cover, body, *pose)
        opacity = blurred(cover, blur) / np.float32(255)
        shade = shadow * np.roll(blurred(opacity, 1 + size / 12), round(size / 6), (0, 1))
        return np.asarray(scenery - shade + opacity * (level * markings - scenery + shade))

    widths = 2 * np.sqrt(2 * body.half_widths.mean() / np.pi) * sizes
    centroid = float(np.average(_ALONG, weights=body.half_widths))

    def truth(t: int) -> Truth:
        return Truth(places[t] + centroid * sizes * np.exp(1j * headings[t]), widths)

    return Subject(f"{species}, {arena}", side, length, light, truth, 0.3)


def _body(dice: Dice, species: str) -> _Body:
    oval = np.sqrt(1 - (2 * _ALONG) ** 2)
    if species == "fish":
        profile = np.interp(_ALONG, [-0.5, 0, 0.35, 0.5], [0.1, 0.55, 1, 0.4])
        return _Body(profile * dice.between(0.07, 0.16), dice.between(0.03, 0.15))
    if species == "rodent":
        profile = np.interp(_ALONG, [-0.5, -0.12, 0, 0.25, 0.5], [0.05, 0.08, 0.9, 1, 0.2])
        return _Body(profile * dice.between(0.12, 0.2), dice.between(0.03, 0.12))
    if species == "worm":
        return _Body(np.sqrt(oval) * dice.between(0.03, 0.06), dice.between(0.08, 0.2))
    has_wings = species == "fly" and dice.chance(0.7)
    return _Body(oval * dice.between(0.14, 0.3), 0.06 * (species == "larva"), has_wings)


def _homes(dice: Dice, arena: str, side: int, size: float) -> _Homes:
    middle = complex(side, side) / 2
    if arena in ("plate", "tubes"):
        if arena == "plate":
            pitch = complex(1, 1) * min(size * dice.log_between(3.5, 16), side / 1.1)
        else:
            pitch = complex(side / dice.rng.integers(1, 3), size * dice.between(1.8, 3.5))
        xs, ys = (np.arange(max(side // step, 1)) * step for step in (pitch.real, pitch.imag))
        centres = (xs + 1j * ys[:, None]).ravel()
        is_round = arena == "plate" and dice.chance(0.8)
        return _Homes(centres - centres.mean() + middle, pitch * dice.between(0.3, 0.46), is_round)
    half = side * (0.5 if arena == "open" else dice.between(0.3, 0.49))
    height = half * (dice.between(0.6, 1.3) if arena == "tank" else 1)
    return _Homes(np.array([middle]), complex(half, min(height, side / 2)), arena == "dish")


def _inside(homes: _Homes, side: int) -> Booleans:
    inside, half = np.zeros((side, side), np.uint8), homes.half_sides
    for centre in homes.centres.tolist():
        if homes.are_round:
            cv2.circle(inside, (round(centre.real), round(centre.imag)), round(half.real), 1, -1)
        else:
            corners = ((round(one.real), round(one.imag)) for one in (centre - half, centre + half))
            cv2.rectangle(inside, *corners, 1, cv2.FILLED)
    return inside > 0


def _scenery(dice: Dice, inside: Booleans, size: float, tone: int, arena: str) -> Image:
    """Draw the floor at about 0, for animals at `tone`."""
    side = len(inside)
    scenery = tone * vessels.dirt(dice, side, size) * dice.sometimes(0.7, 0.1, 0.8)
    scenery += vessels.shading(dice, side) * dice.sometimes(0.7, 0.05, 0.5)
    scenery += vessels.lattice(dice, side, size) * dice.sometimes(0.2, 0.05, 0.4)
    scenery += dice.field(side, dice.log_between(1.5, 20)) * dice.sometimes(0.5, 0.01, 0.1)
    if arena != "open" and not inside.all():
        distance, thickness = vessels.distance_beyond(inside), dice.log_between(0.8, 4)
        scenery += vessels.wall(dice, distance - thickness, thickness) * dice.sometimes(0.7, 0.1, 1)
        if dice.chance(0.55):  # The plate is opaque, or the arena is lit alone.
            outside = (1 + np.tanh(distance / dice.between(0.5, 2))) / 2
            scenery += outside * (tone * dice.between(0.5, 2) - scenery * dice.between(0.3, 1))
    return np.asarray(scenery, np.float32)


def _walk(
    dice: Dice, homes: _Homes, count: int, size: float, length: int
) -> tuple[Complex, Floats, Floats]:
    """Return (T, N): the offsets from the homes' centres, the headings and the phases of gait."""
    rng, half = dice.rng, homes.half_sides
    place = 0.6 * (
        half.real * rng.uniform(-1, 1, count) + 1j * half.imag * rng.uniform(-1, 1, count)
    )
    heading, gait = rng.uniform(0, math.tau, (2, count))
    speed, turning = size * dice.log_between(0.02, 0.7), dice.log_between(0.03, 0.4)
    resting, switching = dice.sometimes(0.6, 0.1, 0.85), dice.log_between(0.003, 0.1)
    rests, poses = rng.random(count) < resting, []
    for _ in range(length):
        poses.append((place, heading, gait))
        rests = np.where(rng.random(count) < switching, rng.random(count) < resting, rests)
        heading = heading + ~rests * turning * rng.normal(size=count)
        onward = place + ~rests * speed * rng.uniform(0.5, 1.5, count) * np.exp(1j * heading)
        is_blocked = homes.overshoot(onward, size / 4) > np.maximum(
            homes.overshoot(place, size / 4), 1
        )
        place, heading = np.where(is_blocked, place, onward), heading + 0.6 * is_blocked
        gait = gait + ~rests * min(0.3 + 4 * speed / size, 2)
    places, headings, gaits = map(np.array, zip(*poses, strict=True))
    return places, headings, gaits


def _draw(
    cover: Image, body: _Body, place: complex, heading: float, gait: float, size: float, dark: float
) -> None:
    def fill(outline: Complex, opacity: float) -> None:
        points = (place + size * np.exp(1j * heading) * outline) * 2**_SHIFT
        corners = np.column_stack([points.real, points.imag]).round().astype(np.int32)
        cv2.fillPoly(cover, [corners], round(255 * opacity), cv2.LINE_AA, _SHIFT)

    if body.has_wings:
        wing = np.exp(1j * np.linspace(0, math.tau, 12))
        wing = 0.38 * (wing.real - 1) + 0.13j * wing.imag
        for spread in (-0.25, 0.25):
            fill(0.1 + wing * np.exp(1j * spread * (1 + 0.5 * math.sin(gait))), 0.3 * dark)
    spine = _ALONG + 1j * body.bending * (0.7 - _ALONG) * np.sin(gait + 6 * _ALONG)
    fill(np.r_[spine + 1j * body.half_widths, (spine - 1j * body.half_widths)[::-1]], dark)
