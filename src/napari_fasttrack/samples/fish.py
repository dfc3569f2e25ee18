"""A tank of fish that bend, cross, enter and leave."""

from dataclasses import dataclass

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.tracks.table import Table

_JOINTS = 17
"""The number of points along a fish's spine."""
_ALONG = np.linspace(0, 1, _JOINTS)
"""Each joint's position, from 0 at the snout to 1 at the tip of the tail."""
_HALF_WIDTH = np.interp(_ALONG, [0, 0.06, 0.2, 0.5, 1], [0.03, 0.09, 0.115, 0.07, 0.02])
"""The body's half width at each joint, as a fraction of its length."""
_ZOOM = 4
"""The factor by which bodies are supersampled, for smooth edges at sub-pixel positions."""


@dataclass(frozen=True)
class Sample:
    """A simulated movie, and its ground truth."""

    movie: Image
    """(T, Y, X), or (T, channel, Y, X)."""
    truth: Table
    """The frame, id, x and y of every object in view, and any columns that its simulator adds."""


def simulate_fish(
    *,
    frames: int = 200,
    shape: tuple[int, int] = (400, 560),
    residents: int = 8,
    visitors: int = 4,
    seed: int = 0,
) -> Sample:
    """Simulate an 8-bit movie of dark fish on an unevenly lit floor.

    Residents stay in view, and visitors swim across. The truth has a column `heading`, in radians.
    """
    rng = np.random.default_rng(seed)
    size = np.array(shape[::-1], float)
    count = residents + visitors
    length, darkness = rng.uniform(30, 42, count), rng.uniform(0.5, 0.7, count)
    speed, beat = rng.uniform(2, 4, count), rng.uniform(0, 2 * np.pi, count)
    position = rng.uniform(0.15, 0.85, (count, 2)) * size
    course = rng.uniform(0, 2 * np.pi, count)
    turning = np.zeros(count)

    visiting = np.arange(count) >= residents
    leftward = np.arange(visitors) % 2
    speed[visiting] += 2
    wait = np.linspace(0.03, 0.5, visitors) * frames * speed[visiting]
    position[visiting, 0] = np.where(leftward, size[0] + wait, -wait)
    course[visiting] = np.pi * leftward

    floor = _floor(shape, rng)
    movie = np.empty((frames, *shape), np.uint8)
    truth = []
    for frame in range(frames):
        light = floor.copy()
        for fish in range(count):
            bend = -6 * turning[fish] * _ALONG + 0.7 * _ALONG * np.sin(beat[fish] - 5 * _ALONG)
            outline = _outline(position[fish], course[fish] + bend, length[fish])
            centre = _draw(light, outline, darkness[fish])
            if (centre >= 0).all() and (centre <= size - 1).all():
                truth.append((frame, fish, *centre, -course[fish] % (2 * np.pi)))
        movie[frame] = np.clip(light + 2.5 * rng.standard_normal(shape, np.float32), 0, 255)

        inward = size / 2 - position
        off_course = np.angle(np.exp(1j * (np.arctan2(inward[:, 1], inward[:, 0]) - course)))
        near_wall = np.clip((np.abs(inward) - (size / 2 - 75)).max(axis=1) / 40, 0, 1)
        turning = 0.8 * turning + rng.normal(0, 0.02, count) + 0.02 * near_wall * off_course
        turning[visiting] = 0.012 * np.cos(frame / 15 + np.arange(visitors))
        course += turning
        beat += 0.25 * speed
        position += speed[:, None] * np.column_stack([np.cos(course), np.sin(course)])

    columns = np.array(truth).reshape(-1, 5).T
    table: Table = dict(zip(("frame", "id", "x", "y", "heading"), columns, strict=True))
    return Sample(movie, table | {name: table[name].astype(np.int64) for name in ("frame", "id")})


def _floor(shape: tuple[int, int], rng: np.random.Generator) -> Image:
    ys, xs = np.linspace(-1, 1, shape[0])[:, None], np.linspace(-1, 1, shape[1])
    grain = cv2.GaussianBlur(rng.standard_normal(shape), (0, 0), 2)
    floor: Image = 215 - 22 * (xs**2 + ys**2) + 8 * xs + 25 * grain
    return floor.astype(np.float32)


def _outline(middle: Floats, directions: Floats, length: float) -> Floats:
    """Return the polygon of a body whose spine has the given direction at each joint."""
    forward = np.column_stack([np.cos(directions), np.sin(directions)])
    spine = -np.cumsum(forward, axis=0) * length / _JOINTS
    spine += middle - spine[_JOINTS // 3]
    side = forward[:, ::-1] * (-1, 1) * (_HALF_WIDTH * length)[:, None]
    return np.concatenate([spine + side, (spine - side)[::-1]])


def _draw(light: Image, outline: Floats, darkness: float) -> Floats:
    """Shade a body into a frame, and return its centre of area."""
    left, top = corner = np.floor(outline.min(axis=0)).astype(int) - 1
    width, height = np.ceil(outline.max(axis=0)).astype(int) + 2 - corner
    large = np.zeros((height * _ZOOM, width * _ZOOM), np.uint8)
    cv2.fillPoly(large, [np.rint((outline - corner + 0.5) * _ZOOM - 0.5).astype(np.int32)], 255)
    cover = cv2.resize(large, (width, height), interpolation=cv2.INTER_AREA) / 255
    y0, x0 = max(top, 0), max(left, 0)
    view = light[y0 : max(top + height, 0), x0 : max(left + width, 0)]
    view *= 1 - darkness * cover[y0 - top :, x0 - left :][: view.shape[0], : view.shape[1]]
    moments = cv2.moments(cover)
    centre: Floats = corner + np.array([moments["m10"], moments["m01"]]) / moments["m00"]
    return centre
