"""Simulated plates and racks of tubes with one animal in each, for tests and benchmarks."""

from types import SimpleNamespace

import cv2
import numpy as np

LAYOUTS = {
    6: {"grid": (2, 3), "pitch": (190, 190), "size": (165, 165), "animal": 18},
    24: {"grid": (4, 6), "pitch": (96, 96), "size": (80, 80), "animal": 12},
    96: {"grid": (8, 12), "pitch": (50, 50), "size": (42, 42), "animal": 9},
    "square": {
        "grid": (4, 6),
        "pitch": (90, 90),
        "size": (84, 84),
        "animal": 12,
        "is_round": False,
    },
    "tubes": {
        "grid": (10, 2),
        "pitch": (300, 40),
        "size": (270, 22),
        "animal": 14,
        "is_round": False,
    },
    "lanes": {
        "grid": (1, 12),
        "pitch": (44, 400),
        "size": (30, 380),
        "animal": 14,
        "is_round": False,
    },
}
LOOKS = {
    "lit": (200, 25, 25, 0.3),
    "clear": (190, 70, 185, 0.35),
    "dark": (45, 130, 60, 4.0),
    "ribbed": (180, 90, 180, 0.4),
    "faint": (180, 178, 165, 0.4),
}
"""The grey levels of the floor, the rim and the plate, and the animal's over the floor's."""


def plate(layout, look="lit", *, frames=80, tilt=2.0, shift=0j, shadows=True, seed=0, noise=2.5):
    """Film a plate that is turned by `tilt` degrees and unevenly lit.

    One arena is empty. One animal never moves, and for an odd `seed` it lies against the wall.
    Others rest, some for most of the movie and at
    the rim. Each animal near a wall is mirrored in it, more faintly. With `shadows`, one lies
    across the plate and another passes over it.

    The result has the `movie`, the arenas' `names` and `centres`, the (frames, arenas) `places` of
    the animals, and the names of the `empty` and the `still` arena.
    """
    rng, spec = np.random.default_rng(seed), {"is_round": True} | LAYOUTS[layout]
    (rows, columns), length, is_round = spec["grid"], spec["animal"], spec["is_round"]
    half, shape, turn = complex(*spec["size"]) / 2, (480, 660), np.exp(1j * np.radians(tilt))
    row, column = np.indices((rows, columns)).reshape(2, -1)
    offsets = spec["pitch"][0] * (column - (columns - 1) / 2) + 1j * spec["pitch"][1] * (
        row - (rows - 1) / 2
    )
    centres = complex(*shape[::-1]) / 2 + shift + turn * offsets
    pixels = np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None]

    def depth(own):
        if is_round:
            return half.real - abs(own)
        return np.minimum(half.real - abs(own.real), half.imag - abs(own.imag))

    inside = np.max([depth((pixels - one) / turn) for one in centres], axis=0)
    floor, rim, around, opacity = LOOKS[look]
    scene = np.where(inside > 0, floor, np.where(inside > -3, rim, around)).astype(np.float32)
    if look == "ribbed":  # Only the walls between the lanes can be seen, and they are not closed.
        across = [((pixels - one) / turn) for one in centres]
        is_wall = np.any(
            [
                (abs(one.real) < half.real) & (abs(abs(one.imag) - spec["pitch"][1] / 2) < 4)
                for one in across
            ],
            axis=0,
        )
        scene = np.where(is_wall, rim, floor).astype(np.float32)
    x, y = pixels.real / shape[1], pixels.imag / shape[0]
    light = (1 - 0.9 * ((x - 0.45) ** 2 + (y - 0.5) ** 2)) * (0.75 + 0.25 * x)
    light *= 1 - 0.3 * shadows * np.exp(-(((x + 0.2 * y - 0.35) / 0.04) ** 2))

    places, headings = _walks(rng, frames, len(centres), half, length, depth)
    empty, still = rng.choice(len(centres), 2, replace=False)
    places[:, still], headings[:, still] = 0.4 * places[0, still], headings[0, still]
    if seed % 2:
        places[:, still], headings[:, still] = 1j * (half.imag - 0.2 * length), 0
    movie = np.empty((frames, *shape), np.uint8)
    for t, frame in enumerate(movie):
        cover = np.zeros(shape, np.uint8)
        for i in np.delete(np.arange(len(centres)), empty):
            own, bodies = places[t, i], []
            if (gap := depth(own)) < length:
                across = half.real - abs(own.real) < half.imag - abs(own.imag)
                normal = (
                    own / abs(own)
                    if is_round
                    else np.sign(own.real)
                    if across
                    else 1j * np.sign(own.imag)
                )
                bodies.append((own + normal * (2 * gap + 3), 110))
            for place, strength in (*bodies, (own, 255)):
                at = 16 * (centres[i] + turn * place)
                axes, angle = (8 * length, round(3.4 * length)), np.degrees(headings[t, i]) + tilt
                cv2.ellipse(
                    cover,
                    (round(at.real), round(at.imag)),
                    axes,
                    angle,
                    0,
                    360,
                    strength,
                    -1,
                    cv2.LINE_8,
                    4,
                )
        passing = 1 - 0.4 * shadows * np.exp(-(((x - (6 * t / frames - 3)) / 0.15) ** 2))
        lit = (
            (scene + (opacity - 1) * (floor if opacity > 1 else scene) * (cover / 255))
            * light
            * passing
        )
        frame[:] = (
            cv2.GaussianBlur(lit, (0, 0), 0.8) + noise * rng.standard_normal(shape, np.float32)
        ).clip(0, 255)
    names = [f"{chr(65 + r)}{c + 1}" for r, c in zip(row, column, strict=True)]
    places = centres + turn * places
    places[:, empty] = np.nan
    return SimpleNamespace(
        movie=movie,
        names=names,
        centres=centres,
        places=places,
        length=length,
        empty=names[empty],
        still=names[still],
    )


def wrong_rows(table, truth):
    """Tell which rows are further than half a length from their arena's animal."""
    places = truth.places[table.imageNumber, table.arena.map(truth.names.index)]
    return ~(abs(table.xBody + 1j * table.yBody - places) < truth.length / 2)


def _walks(rng, frames, count, half, length, depth):
    """Return the places and headings of animals that walk, turn at walls, and rest."""
    places, headings = np.zeros((frames, count), complex), np.zeros((frames, count))
    place = 0.5 * (
        half.real * rng.uniform(-1, 1, count) + 0.6j * half.imag * rng.uniform(-1, 1, count)
    )
    heading = rng.uniform(0, 7, count)
    rest = rng.choice([0, 0.3, 0.6, 0.8], count) * frames
    rest_from = rng.uniform(0, frames - rest)
    for t in range(frames):
        is_waiting = (t >= rest_from) & (t < rest_from + rest)
        for attempt in range(20):
            turned = heading + rng.normal(0, 0.3 + 0.3 * attempt, count)
            new = place + 0.45 * length * np.exp(1j * turned)
            goes = ~is_waiting & (depth(new) > 0.3 * length)
            place, heading = np.where(goes, new, place), np.where(goes, turned, heading)
            is_waiting |= goes
        places[t], headings[t] = place, heading
    return places, headings
