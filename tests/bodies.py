"""Small movies of round bodies among scenery, with their truth. No code is shared with training."""

import cv2
import numpy as np


def wandering(side, gap, frames=16, step=1.2, seed=0):
    """(T, side², 2): the x and y of bodies that each wander about a place of a square grid."""
    rng = np.random.default_rng(seed)
    homes = (np.indices((side, side)).reshape(2, -1).T + 0.6) * gap
    steps = rng.normal(0, step, (frames, len(homes), 2))
    return homes + rng.uniform(-3, 3, homes.shape) + steps.cumsum(axis=0)


def light_of(places, radii, size, gains=1, stretches=1.1):
    """(T, size, size): textured ellipses about 1 bright. Values are per body, or per frame too."""
    ys, xs = np.indices((size, size))
    grain = 1 + 0.8 * cv2.GaussianBlur(np.random.default_rng(5).normal(size=xs.shape), (0, 0), 1.5)
    radii, gains, stretches = (
        np.broadcast_to(one, places.shape[:2]) for one in (radii, gains, stretches)
    )
    light = np.zeros((len(places), size, size))
    for at in np.ndindex(places.shape[:2]):
        x, y = places[at]
        depth = radii[at] - np.hypot((xs - x) / stretches[at], (ys - y) * stretches[at])
        texture = np.roll(grain, (int(y) + 11 * at[1], int(x)), (0, 1))
        light[at[0]] += gains[at] * depth.clip(0, 1) * texture
    return np.array([cv2.GaussianBlur(one, (0, 0), 1) for one in light])


def photons(light):
    return np.random.default_rng(1).poisson(light).astype(np.uint16)


def truth_of(places):
    frames, ids = np.indices(places.shape[:2]).reshape(2, -1)
    return {"frame": frames, "id": ids, "x": places[..., 0].ravel(), "y": places[..., 1].ravel()}


def colonies(frames=8):
    """Four tight clusters of seven cells each. Returns the movie and the cells' places."""
    offsets = np.r_[0, 15 * np.exp(2j * np.pi * np.arange(6) / 6)]
    centres = wandering(2, 90, frames, step=0.5)
    places = centres[:, :, None] + np.column_stack([offsets.real, offsets.imag])
    places = places.reshape(frames, -1, 2) + np.random.default_rng(2).normal(
        0, 0.4, (frames, 28, 2)
    )
    return photons(100 + 400 * light_of(places, 7, 200, stretches=1)), places


def plate(frames=40):
    """Nine bright wells, with a dark animal that walks round in each. Returns the same."""
    ys, xs = np.indices((210, 210))
    wells = (np.indices((3, 3)).reshape(2, -1).T + 0.5) * 70
    floor = sum((30 - np.hypot(xs - x, ys - y)).clip(0, 1) for x, y in wells)
    angles = np.arange(9) + 0.16 * np.arange(frames)[:, None] * (-1) ** np.arange(9)
    places = wells + 17 * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return photons(
        200 + 1500 * floor - 1000 * light_of(places, 4, 210, stretches=1.3).clip(0, 1)
    ), places
