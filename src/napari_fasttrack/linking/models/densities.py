"""The heavy-tailed density and the robust fits that the global linker's models share.

Errors follow Student's t distribution with 4 degrees of freedom. For an error of length e and a
scale s, its density in one dimension and, isotropically, in D = 2 or 3 is

    t₁(e; s) = 3 / (8 s) · (1 + e² / 4s²)^(−5/2)
    t₂(e; s) = 1 / (2π s²) · (1 + e² / 4s²)^(−3)
    t₃(e; s) = 15 / (64π s³) · (1 + e² / 4s²)^(−7/2)

Unlike a Gaussian's, its tails keep one odd measurement from outweighing all other evidence. Most
models also add a wider component with the weight ε = `OUTLIER_WEIGHT`.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import part
from napari_fasttrack.robust import MEDIAN_LENGTHS, SIGMA_PER_MAD, median
from napari_fasttrack.vectors import Vectors

OUTLIER_WEIGHT = np.exp(-4)
"""ε, about 0.018: the probability that one kind of evidence is an outlier. Chosen by trial."""
MIN_SAMPLES = 20
"""The fewest samples to which a model is fitted. With fewer, it keeps its prior."""
_MAX_SAMPLES = 3_000
"""The most samples to which a model is fitted, so that fitting takes a constant time."""
_DEGREES_OF_FREEDOM = 4
"""Of Student's t. The exponents in `student_t` are written out for this value."""
_NORMALISATION_1D = 3 / 8
"""Γ(5/2) / (Γ(2) √(4π)), which makes t₁ integrate to 1."""
_NORMALISATION_3D = 15 / (64 * np.pi)
"""Γ(7/2) / (Γ(2) (4π)^(3/2)), which makes t₃ integrate to 1."""
_REWEIGHTINGS = 3
"""Iterations of the robust regression. Its weights hardly change after three."""
_SINGULAR_CUTOFF = 1e-6
"""Relative singular value below which the regression treats its inputs as collinear."""
_MIN_SCALE = 0.02
"""The least fitted scale, in log units, so that identical values do not become decisive."""
_OUTLIER_SCALE = 0.3
"""The least scale of the component for outliers, in log units."""


class StudentT(NamedTuple):
    """A Student's t distribution in one dimension, of a quantity in log units."""

    centre: float
    scale: float

    def density(self, values: Floats) -> Floats:
        """Return its density at (M,) values, plus that of a wider component for outliers."""
        errors = values - self.centre
        outlier = student_t(errors, max(self.scale, _OUTLIER_SCALE), 1)
        return np.asarray(student_t(errors, self.scale, 1) + OUTLIER_WEIGHT * outlier)


@part
def student_t(errors: Any, scales: Any, dimensions: int) -> Any:
    """Return the (N,) densities t₁, t₂ or t₃ of the head, per unit to the power `dimensions`.

    Parameters
    ----------
    errors
        (N,) errors; in several dimensions, their lengths.
    scales
        (N,) scales or one scale, in the unit of the errors.
    dimensions
        1, 2 or 3.
    """
    width = _DEGREES_OF_FREEDOM * scales * scales
    core = width / (width + errors * errors)
    if dimensions == 1:
        return core * core * np.sqrt(core) * (_NORMALISATION_1D / scales)
    if dimensions == 2:
        return core * core * core / (np.pi / 2 * width)
    falloff = core * core * core * np.sqrt(core)
    return falloff * (_DEGREES_OF_FREEDOM * _NORMALISATION_3D) / (width * scales)


def sphere_area(radii: Floats, dimensions: int) -> Floats:
    """Return 2π r or 4π r², by which a density of distances becomes one of positions."""
    return 2 * np.pi * radii if dimensions == 2 else 4 * np.pi * radii**2


def robust_fit(values: Floats) -> StudentT:
    """Fit by the median and the median absolute deviation, ignoring NaN."""
    centre = median_or(values, 0)
    return StudentT(centre, max(SIGMA_PER_MAD * median_or(abs(values - centre), 1), _MIN_SCALE))


def log_ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Return the log of a likelihood ratio, or 0 where the quantity was not measured."""
    return np.nan_to_num(np.log(numerator / denominator))


def robust_regression(
    target: Vectors, inputs: Sequence[Vectors], min_scale: float
) -> tuple[Floats, Floats]:
    """Fit ``target ≈ Σ coefficient · input`` by iteratively reweighted least squares.

    A sample with the residual r has the Cauchy weight 1 / (1 + (r / c)²), where c is twice the
    median residual plus `min_scale`.

    Parameters
    ----------
    target, inputs
        (N,) vectors, and K arrays of the same shape.
    min_scale
        In the unit of `target`. It keeps c above 0 where most samples fit exactly.

    Returns
    -------
    The (K,) real coefficients, and the (N,) lengths of the residuals.
    """
    # With one or two inputs, the threads of a matrix product cost far more than the work.
    products = np.array([[one.dot(other) for other in (*inputs, target)] for one in inputs])
    residuals = abs(target) + sum(map(abs, inputs))
    for _ in range(_REWEIGHTINGS):
        weights = 1 / (1 + (residuals / (2 * median(residuals) + min_scale)) ** 2)
        sums = (products * weights).sum(axis=2)
        coefficients = np.linalg.lstsq(sums[:, :-1], sums[:, -1], _SINGULAR_CUTOFF)[0]
        errors = target
        for coefficient, one in zip(coefficients.tolist(), inputs, strict=True):
            errors -= coefficient * one
        residuals = abs(errors)
    return coefficients, residuals


def axis_scale(lengths: Floats, dimensions: int) -> float:
    """Estimate the deviation per axis of isotropic errors, from the median of (N,) lengths."""
    return float(median(lengths) / MEDIAN_LENGTHS[dimensions])


def sample_of(rows: Integers) -> Integers:
    """Take at most `_MAX_SAMPLES` of (N,) rows, evenly spaced."""
    return rows[:: len(rows) // _MAX_SAMPLES + 1]


def median_or(values: NDArray[Any], default: float) -> float:
    """Return the median of the values that are not NaN, or `default` if there are none."""
    known = values[~np.isnan(values)]
    return float(median(known)) if known.size else default
