"""A simulated experiment: a drug that speeds nuclei up, on three days with two fields each."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.samples.cells import simulate_cells
from napari_fasttrack.tracks.table import Table

PIXEL_SIZE = 0.65
"""In µm."""
FRAME_INTERVAL = 600
"""In seconds."""
_WANDERING = {"control": 0.14, "drug": 0.22}
"""The standard deviation of a step along each axis, in radii."""
_DAYS = {"day1": 1.0, "day2": 1.18, "day3": 0.87}
"""How much faster than usual all cells are on each day."""
_FIELDS = 2
_FIELD_SPREAD = 0.04
"""The relative standard deviation of the speed between fields."""


class SampleField(NamedTuple):
    """One movie of the experiment."""

    name: str
    condition: str
    day: str
    movie: Image
    speeds: np.ndarray
    """The true mean speed of each cell, in µm/s."""


def simulate_experiment(seed: int = 0) -> Iterator[SampleField]:
    """Yield each field."""
    rng = np.random.default_rng(seed)
    for day, condition, field in product(_DAYS, _WANDERING, range(1, _FIELDS + 1)):
        wandering = _WANDERING[condition] * _DAYS[day] * rng.normal(1, _FIELD_SPREAD)
        cells = simulate_cells(
            frames=32,
            side=224,
            count=18,
            radius=8,
            unevenness=3,
            wandering=wandering,
            seed=int(rng.integers(2**31)),
        )
        name = f"{day}/{condition}_field{field}.tif"
        yield SampleField(name, condition, day, cells.movie, _speeds(cells.truth))


def _speeds(truth: Table) -> np.ndarray:
    places = truth["x"] + 1j * truth["y"]
    steps = (abs(np.diff(places[truth["id"] == one])) for one in np.unique(truth["id"]))
    return np.array([one.mean() * PIXEL_SIZE / FRAME_INTERVAL for one in steps if len(one)])
