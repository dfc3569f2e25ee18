"""Flat cells in phase contrast that crawl and ruffle, among specks of debris."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Complex, Image
from napari_fasttrack.samples.fish import Sample

_ORDERS = np.arange(2, 6)
"""The orders of the Fourier harmonics that shape an outline."""
_PLATE = -0.5j
"""The phase plate halves the amplitude of the direct light, and shifts its phase by π/2."""


def simulate_phase_contrast(
    *,
    frames: int = 30,
    side: int = 288,
    count: int = 14,
    radius: float = 17,
    noise: float = 3,
    seed: int = 0,
) -> Sample:
    """Simulate an 8-bit movie. The truth has each cell's centroid.

    This shares no code with the simulator that the learned detector was trained on.
    """
    rng = np.random.default_rng(seed)

    def gaussian(*shape: int) -> Complex:
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    places = rng.uniform(0, side, count) + 1j * rng.uniform(0, side, count)
    radii, heights = radius * rng.uniform(0.85, 1.15, count), rng.uniform(0.9, 2.2, count)
    lobes, velocities = gaussian(count, len(_ORDERS)), gaussian(count)
    for _ in range(50):
        places = _spread_out(places, radii, side)
    debris = _blurred(rng.random((side, side)) < 2e-4, 1) * 5
    lamp = 110 + np.linspace(-12, 12, side)
    movie, truth = np.empty((frames, side, side), np.uint8), []
    ys, xs = np.indices((side, side))
    for frame in range(frames):
        delay = debris.copy()
        grain = 1 + 0.6 * _blurred(rng.standard_normal((side, side)), 1.2)
        for cell, place in enumerate(places):
            reach = np.abs(xs + 1j * ys - place) < 2 * radii[cell]
            offsets = xs[reach] + 1j * ys[reach] - place
            waves = np.exp(1j * np.angle(offsets)[:, None] * _ORDERS) @ (lobes[cell] / _ORDERS)
            outward = abs(offsets) / (radii[cell] * np.exp(0.2 * waves.real))
            inside = outward < 1
            body = heights[cell] * np.exp(-((2.2 * outward) ** 2))
            ruffle = 0.3 * np.exp(-(((1 - outward) / 0.1) ** 2))
            delay[reach] += inside * (0.25 + body + ruffle) * grain[reach]
            centroid = place + offsets[inside].mean()
            truth.append((frame, cell, centroid.real, centroid.imag))
        light = lamp * _phase_contrast(delay, radius / 2) + rng.normal(0, noise, (side, side))
        movie[frame] = light.clip(0, 255)
        lobes = 0.97 * lobes + 0.24 * gaussian(*lobes.shape)
        velocities = 0.9 * velocities + 0.44 * gaussian(count)
        places = _spread_out(places + velocities * radius / 20, radii, side)
    numbers, ids, x, y = np.array(truth).T
    return Sample(
        movie, {"frame": numbers.astype(np.int64), "id": ids.astype(np.int64), "x": x, "y": y}
    )


def _spread_out(places: Complex, radii: Image, side: int) -> Complex:
    """Push apart cells that crowd each other, and keep them in view."""
    apart = places[:, None] - places
    overlap = np.maximum(1.2 * (radii[:, None] + radii) - abs(apart), 0)
    places = places + (apart / (abs(apart) + 1e-9) * overlap / 2).sum(axis=1)
    low, high = 1.3 * radii, side - 1.3 * radii
    return np.asarray(places.real.clip(low, high) + 1j * places.imag.clip(low, high))


def _phase_contrast(delay: Image, halo: float) -> Image:
    """Return the intensity, which is 1 on bare glass, for a delay in radians."""
    wave = np.exp(1j * _blurred(delay, 0.7))
    direct = _blurred(wave.real, halo) + 1j * _blurred(wave.imag, halo)
    return np.asarray(abs((wave - direct) / _PLATE + direct) ** 1.2)


def _blurred(image: Image, sigma: float) -> Image:
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma)
