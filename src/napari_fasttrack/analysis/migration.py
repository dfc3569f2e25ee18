"""Whether cells move in one direction, and for how long they keep their own.

A track's forward migration index (FMI) is its net displacement along a direction, over the length
of its path (Foxman, Kunkel and Butcher 1999). The Rayleigh test asks whether the directions of the
n net displacements are uniform. With R the length of the sum of their unit vectors, it gives
p = exp(√(1 + 4n + 4(n² − R²)) − (1 + 2n)) (Zar's approximation).

The directional autocorrelation is the mean cosine of the angle between two steps of a track, by the
time τ between them. The persistence time P is from a fit of A exp(−τ / P) to the autocovariance of
the velocities instead. In a persistent random walk that is exactly exponential, which the cosine is
not if the speed varies. Adjacent steps are left out of the fit, since they share the localisation
error of one position.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.paths import Paths, ratio
from napari_fasttrack.arrays import Complex, Floats, Integers

_DURATION_TOLERANCE = 1.5
"""A step that is this many times longer or shorter than usual, as across a gap, averages the
velocity over another time, and takes no part in the autocorrelation."""
_MIN_STANDARD_ERRORS = 3
"""A covariance is taken for persistence if it exceeds this many of its standard errors."""


class Directions(NamedTuple):
    """The net displacements of M tracks."""

    displacements: Complex
    """(M,) in base units, as x + iy with y *upward*, so that angles are anticlockwise."""
    forward: Floats
    """(M,) the FMI along the direction, or NaN for a track that has not moved."""
    sideways: Floats
    """(M,) the same at 90° anticlockwise from it."""

    @property
    def angles(self) -> Floats:
        """The directions of the tracks that have moved, in radians."""
        return np.asarray(np.angle(self.displacements[self.displacements != 0]))


class Autocorrelation(NamedTuple):
    """The likeness of steps that are 1 to L steps apart."""

    times: Floats
    """(L,) the mean time between them, in base units."""
    pairs: Integers
    direction: Floats
    """(L,) the mean cosine."""
    velocity: Floats
    """(L,) the autocovariance of the velocities, over their variance."""


def measure_directions(paths: Paths, direction: float) -> Directions:
    """Measure the tracks along a direction, in degrees anticlockwise from the right."""
    net = (paths.places[paths.ends] - paths.places[paths.starts]).planar.conj()
    turned, lengths = net * np.exp(-1j * math.radians(direction)), paths.extents["path_length"]
    return Directions(net, ratio(turned.real, lengths), ratio(turned.imag, lengths))


def rayleigh_test(angles: Floats) -> float:
    """Return the p-value of the hypothesis that (n,) angles are uniform on the circle."""
    n, resultant = len(angles), abs(np.exp(1j * angles).sum())
    root = math.sqrt(1 + 4 * n + 4 * (n**2 - resultant**2))
    return math.exp(root - (1 + 2 * n)) if n > 1 else math.nan


def measure_autocorrelation(paths: Paths, max_steps: int) -> Autocorrelation:
    """Compare each step with those up to `max_steps` later in its track."""
    is_step = paths.durations > 0
    usual = np.median(paths.durations[is_step]) if is_step.any() else 1
    is_step &= paths.durations < usual * _DURATION_TOLERANCE
    is_step &= paths.durations > usual / _DURATION_TOLERANCE
    steps = np.flatnonzero(is_step)
    velocities = paths.moves[steps] / paths.durations[steps]
    middles, speeds = paths.times[steps] - paths.durations[steps] / 2, abs(velocities)
    has_moved = speeds > 0
    headings = velocities / np.where(has_moved, speeds, 1)
    deviations = velocities - velocities.each(np.sum)[None] / max(len(steps), 1)
    variance = deviations.dot(deviations).sum() / max(len(steps), 1)
    # Two steps are compared if all those between them are usual too, so that k steps are k lags.
    stretches = (np.diff(steps, prepend=-2) > 1).cumsum()
    columns = []
    for lag in range(1, min(max_steps, len(steps) - 1) + 1):
        is_pair = stretches[lag:] == stretches[:-lag]
        if not (count := np.count_nonzero(is_pair)):
            break
        moving = np.count_nonzero(is_pair & has_moved[lag:] & has_moved[:-lag])
        cosine = headings[:-lag].dot(headings[lag:]) @ is_pair
        covariance = deviations[:-lag].dot(deviations[lag:]) @ is_pair
        time = np.sum((middles[lag:] - middles[:-lag]) * is_pair) / count
        columns.append((time, count, cosine / (moving or np.nan), covariance / count))
    times, pairs, cosines, covariances = np.array(columns).reshape(-1, 4).T
    return Autocorrelation(
        times, pairs.astype(np.int64), cosines, covariances / (variance or np.nan)
    )


def fit_persistence(found: Autocorrelation) -> tuple[float, float]:
    """Return A and P, or NaN if no persistence is resolved, or if it does not decay."""
    from scipy.optimize import least_squares

    times, pairs, values = found.times[1:], found.pairs[1:], found.velocity[1:]
    # The product of two independent velocities in 2D has a variance of ½, on this scale.
    if len(times) < 2 or not values[0] > _MIN_STANDARD_ERRORS * math.sqrt(0.5 / pairs[0]):
        return math.nan, math.nan
    lags = times / times[0] - 1

    def residuals(guess: Floats) -> Floats:
        return np.asarray(np.sqrt(pairs) * (guess[0] * np.exp(-guess[1] * lags) - values))

    fit = least_squares(residuals, [values[0], 0.5], bounds=(0, np.inf))
    first, rate = fit.x
    if first * -math.expm1(-rate * lags[-1]) < _MIN_STANDARD_ERRORS * math.sqrt(0.5 / pairs[0]):
        return math.nan, math.nan
    return first * math.exp(min(rate, 700)), times[0] / rate
