"""The heavy-tailed densities that the linker's evidence is made of, and robust fits for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.robust import RAYLEIGH_MEDIAN

OUTLIERS = np.exp(-4)
"""The probability that one kind of evidence is simply off."""
_SAMPLE, ENOUGH = 3_000, 20
"""The most and the fewest examples that anything is learnt from."""
_DEGREES = 4
"""Of Student's distribution. `student` is written out for this number."""
_LINE_NORM = 3 / 8
_REWEIGHTINGS = 3
"""Rounds of a robust regression, after which its weights hardly change."""


def student(errors: NDArray[Any], scales: NDArray[Any] | float, dimensions: int) -> Floats:
    """Return the density of Student's distribution with 4 degrees of freedom, in 1D or 2D.

    Its tails keep one odd value from outvoting all other evidence.
    """
    width = _DEGREES * scales * scales
    core = width / (width + errors * errors)
    if dimensions == 1:
        return np.asarray(core * core * np.sqrt(core) * (_LINE_NORM / scales))
    return np.asarray(core * core * core / (np.pi / 2 * width))


def regress(target: Complex, inputs: Sequence[Complex], least: float) -> tuple[Floats, Floats]:
    """Fit real weights, giving outliers little say. Also return the sizes of the residuals."""
    columns = np.array(inputs)
    miss = abs(target) + abs(columns).sum(axis=0)
    for _ in range(_REWEIGHTINGS):
        weighted = columns.conj() / (1 + (miss / (2 * np.median(miss) + least)) ** 2)
        # For so few columns, the threads of a matrix product would cost far more than the work.
        normal = (weighted[:, None] * columns).real.sum(axis=2)
        weights = np.linalg.lstsq(normal, (weighted * target).real.sum(axis=1), 1e-6)[0]
        miss = abs(target - (weights[:, None] * columns).sum(axis=0))
    return weights, miss


def rayleigh(lengths: Floats) -> float:
    """Estimate the scale of isotropic errors from their lengths."""
    return float(np.median(lengths) / RAYLEIGH_MEDIAN)


def sample_of(rows: Integers) -> Integers:
    """Take evenly as many rows as it takes to learn from."""
    return rows[:: len(rows) // _SAMPLE + 1]


def median_or(values: NDArray[Any], default: float) -> float:
    """Take the median of the values that are known, if any are."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else default
