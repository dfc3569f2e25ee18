"""Medians, and the factors that turn them into the standard deviation σ of Gaussian errors."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

SIGMA_PER_MAD = 1.48
"""σ divided by the median absolute deviation (MAD), for errors in one dimension."""
MEDIAN_LENGTHS = {1: 0.6745, 2: math.sqrt(2 * math.log(2)), 3: 1.5382}
"""The median length of isotropic errors over the σ of each axis, by the number of dimensions."""


def median(values: NDArray[Any], axis: int | None = None) -> Any:
    """Return what `np.median` does, in a fraction of its time, since NumPy sorts with SIMD."""
    if values.dtype.kind != "f" or not values.size:
        return np.median(values, axis)
    ordered = np.sort(values.ravel() if axis is None else np.moveaxis(values, axis, -1))
    count = ordered.shape[-1]
    middle = ordered[..., count // 2]
    if count % 2 == 0:
        middle = (ordered[..., count // 2 - 1] + middle) / 2
    return np.where(np.isnan(ordered[..., -1]), np.nan, middle)[()]


def percentile(values: NDArray[Any], percents: float | list[float]) -> Any:
    """Return what `np.percentile` does for all of a large array. It is faster on sorted values."""
    return np.percentile(np.sort(values, axis=None), percents, overwrite_input=True)
