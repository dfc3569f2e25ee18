"""Batches of inputs and targets. Each is determined by the seed and the step alone."""

from functools import lru_cache

import numpy as np
from simulator.camera import Light, record
from simulator.dice import Dice
from simulator.tiles import simulate_tile

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.learned.inputs import network_inputs, normalised
from napari_fasttrack.detection.learned.targets import targets_of, turned

SIDE = 128
"""The side of a tile, in pixels."""
BATCH = 6
"""The number of tiles in a batch."""
_NEW_TILES = 1
"""The number of tiles that are simulated per step. Simulating one costs as much as training on it,
so each is used about `BATCH` times, with a new symmetry and new camera noise."""
_POOL = 1500
"""The number of most recent tiles from which a batch is drawn."""


def batch(seed: int, step: int) -> tuple[Image, Image]:
    """Return (N, 3, Y, X) inputs, and (N, 5, Y, X) targets as `targets_of` makes them."""
    dice = Dice(seed, 0, step)
    numbers = step * _NEW_TILES + dice.rng.integers(0, _POOL, BATCH)
    inputs, targets = zip(*(_augmented(dice, *_tile(seed, int(n))) for n in numbers), strict=True)
    return np.stack(inputs), np.stack(targets)


@lru_cache(maxsize=2 * _POOL)
def _tile(seed: int, number: int) -> tuple[Light, Image]:
    tile = simulate_tile(Dice(seed, 1, number), SIDE)
    return tile.light, targets_of(tile.labels)


def _augmented(dice: Dice, light: Light, targets: Image) -> tuple[Image, Image]:
    """Record a tile, and give it one of the eight symmetries of the square."""
    image = normalised(record(dice, light))
    # A tile is normalised with its whole frame, which may hold far brighter things, or fewer.
    is_empty = not targets[0].any()
    image *= dice.log_between(0.01 if is_empty else 0.2, 1.8)
    image += dice.sometimes(0.6, 0.005, 0.3) * dice.sign()
    image, targets = turned(image, targets, [dice.chance(0.5) for _ in range(3)])
    return network_inputs(np.ascontiguousarray(image, np.float32)), targets
