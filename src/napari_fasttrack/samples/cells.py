"""Fluorescent nuclei of uneven brightness that wander, jostle and divide."""

from dataclasses import dataclass

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.samples.fish import Sample


@dataclass
class _Cell:
    number: int
    parent: int
    place: complex
    radius: float
    brightness: float
    angle: float
    texture: Image
    is_alive: bool = True


def simulate_cells(
    *,
    frames: int = 40,
    side: int = 320,
    count: int = 30,
    dead: int = 0,
    out_of_focus: range = range(0),
    radius: float = 10,
    unevenness: float = 6,
    dividing: float = 0.006,
    wandering: float = 0.1,
    noise: float = 12,
    bleaching: float = 0.2,
    seed: int = 0,
) -> Sample:
    """Simulate a 16-bit movie. The truth has a column `parent`, which is -1 for none.

    Parameters
    ----------
    dead
        How many of the `count` are dead. They have broken into specks, and are not in the truth.
    out_of_focus
        Frames in which the most isolated nucleus is neither in the movie nor in the truth.
    unevenness
        How many times brighter than the dimmest nucleus, at 100 grey levels, the brightest may be.
    dividing
        The chance that a grown nucleus divides in a given frame.
    wandering
        The standard deviation of a step along each axis, in radii.
    bleaching
        The fraction of the fluorescence that is lost by the end.
    """
    rng, cells = np.random.default_rng(seed), []
    numbers = iter(range(10**9))

    def make(place: complex, size: float, brightness: float, parent: int = -1) -> _Cell:
        grain = cv2.GaussianBlur(rng.standard_normal((48, 48)), (0, 0), 2)
        texture = (1 + 0.12 * grain / grain.std()).astype(np.float32)
        return _Cell(next(numbers), parent, place, size, brightness, rng.uniform(0, np.pi), texture)

    for x, y in rng.uniform(2 * radius, side - 2 * radius, (count, 2)):
        cells.append(
            make(complex(x, y), radius * rng.uniform(0.85, 1.15), 100 * unevenness ** rng.random())
        )
    for cell in cells[:dead]:
        specks = cv2.GaussianBlur((rng.random((48, 48)) < 0.025).astype(np.float32), (0, 0), 2)
        cell.texture, cell.radius, cell.is_alive = 40 * specks, 0.75 * radius, False
    for _ in range(20):
        _jostle(cells, side)
    isolated = max(
        cells[dead:],
        key=lambda one: sorted(abs(one.place - c.place) for c in cells)[:2],
        default=None,
    )
    ys, xs = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    floor = 500 + 60 * xs - 50 * (xs**2 + ys**2)

    movie, truth = np.empty((frames, side, side), np.uint16), []
    for frame in range(frames):
        light = np.zeros((side, side), np.float32)
        for cell in cells:
            if cell is isolated and frame in out_of_focus:
                continue
            _draw(light, cell)
            if cell.is_alive:
                truth.append((frame, cell.number, cell.place.real, cell.place.imag, cell.parent))
        light = cv2.GaussianBlur(light, (0, 0), 1) * np.float32(1 - bleaching * frame / frames)
        grain = np.sqrt(noise**2 + light) * rng.standard_normal(light.shape)
        movie[frame] = np.clip(floor + light + grain, 0, 65535)

        for cell in list(cells):
            cell.place += complex(*rng.normal(0, radius * wandering, 2))
            cell.angle += rng.normal(0, 0.05)
            cell.radius += 0.015 * max(radius - cell.radius, 0) * cell.is_alive
            if cell is isolated and out_of_focus:
                continue
            if cell.radius > 0.85 * radius and 2 < frame < frames - 5 and rng.random() < dividing:
                cells.remove(cell)
                offset = 1.1 * radius * np.exp(1j * rng.uniform(0, np.pi))
                for place in (cell.place - offset, cell.place + offset):
                    cells.append(make(place, cell.radius / 2**0.5, cell.brightness, cell.number))
        _jostle(cells, side)

    columns: Floats = np.array(truth).T
    table = dict(zip(("frame", "id", "x", "y", "parent"), columns, strict=True))
    return Sample(movie, table | {n: table[n].astype(np.int64) for n in ("frame", "id", "parent")})


def _jostle(cells: list[_Cell], side: int) -> None:
    """Push apart nuclei that overlap, until they just touch, and keep them in view."""
    places, radii = np.array([c.place for c in cells]), np.array([c.radius for c in cells])
    apart = places[:, None] - places
    overlap = np.maximum(1.05 * (radii[:, None] + radii) - abs(apart), 0)
    places += (apart / (abs(apart) + 1e-9) * overlap / 2).sum(axis=1)
    for cell, place in zip(cells, places, strict=True):
        x, y = np.clip([place.real, place.imag], cell.radius, side - 1 - cell.radius)
        cell.place = complex(x, y)


def _draw(light: Image, cell: _Cell) -> None:
    reach = int(1.4 * cell.radius) + 2
    top, left = (max(round(at) - reach, 0) for at in (cell.place.imag, cell.place.real))
    view = light[top : top + 2 * reach, left : left + 2 * reach]
    ys, xs = np.indices(view.shape)
    own = (xs + left + 1j * (ys + top) - cell.place) * np.exp(-1j * cell.angle) / cell.radius
    inside = np.clip((1 - np.hypot(own.real / 1.15, own.imag * 1.15)) * cell.radius + 0.5, 0, 1)
    rows, columns = (np.clip(24 + 16 * part, 0, 47).astype(int) for part in (own.imag, own.real))
    np.maximum(view, cell.brightness * inside * cell.texture[rows, columns], out=view)
