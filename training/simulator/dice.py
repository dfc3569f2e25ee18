"""The kinds of random draw that the simulator needs."""

import math
from bisect import bisect
from collections.abc import Mapping
from itertools import accumulate
from typing import TypeVar

import cv2
import numpy as np

from napari_fasttrack.arrays import Image

T = TypeVar("T")


class Dice:
    """A seeded random generator, with the distributions that the simulator uses."""

    def __init__(self, *seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def between(self, low: float, high: float) -> float:
        """Draw from a uniform distribution."""
        return low + (high - low) * self.rng.random()

    def log_between(self, low: float, high: float) -> float:
        """Draw a number whose logarithm is uniform, as suits a size or a strength."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        """Return True with some probability."""
        return self.rng.random() < probability

    def sometimes(self, probability: float, low: float, high: float) -> float:
        """Draw a log-uniform strength with some probability, and otherwise return 0."""
        return self.log_between(low, high) if self.chance(probability) else 0.0

    def sign(self) -> int:
        """Return 1 or -1."""
        return 1 if self.chance(0.5) else -1

    def pick(self, weights: Mapping[T, float]) -> T:
        """Choose a key, in proportion to its weight."""
        totals = list(accumulate(weights.values()))
        return list(weights)[bisect(totals, self.between(0, totals[-1]))]

    def field(self, side: int, grain: float) -> Image:
        """Make (side, side) Gaussian noise with σ ≈ 1, correlated over about `grain` pixels."""
        if grain <= 1:
            return self.rng.standard_normal((side, side), np.float32)
        count = math.ceil(side / grain) + 1
        coarse = self.rng.standard_normal((count, count), np.float32)
        fine = cv2.resize(coarse, None, fx=grain, fy=grain, interpolation=cv2.INTER_CUBIC)
        top, left = self.rng.integers(0, len(fine) - side + 1, 2)
        return fine[top : top + side, left : left + side] * np.float32(1.15)

    def specks(self, side: int, density: Image | float, sigma: float) -> Image:
        """Scatter Gaussian spots with a peak of about 1, at a density per pixel."""
        chosen = self.rng.random((side, side), np.float32) < density
        heights = np.zeros((side, side), np.float32)
        heights[chosen] = self.rng.lognormal(-0.1, 0.5, np.count_nonzero(chosen))
        return blurred(heights, sigma) * np.float32(math.tau * sigma**2)


def blurred(image: Image, sigma: float) -> Image:
    """Apply a Gaussian blur, in float32."""
    return cv2.GaussianBlur(image.astype(np.float32, copy=False), (0, 0), sigma)
