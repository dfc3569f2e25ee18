"""The density of a displacement, as a mixture of two modes of motion.

An object either stays on its predicted course, or goes off course: it stops, starts or turns. For a
displacement of length d that misses the prediction by e, where the prediction has the error scale
σ, the density per unit of area or volume is

    f(d, e) = w · t_D(e; k σ) + h(d)

- w is the probability of staying on course, and k corrects the scale σ.
- t_D is the Student's t density of `densities`, in D dimensions.
- h is the density off course. It is isotropic, integrates to 1 − w, and is interpolated in a
  smoothed histogram of log d.

w, k and h are fitted separately for each class of speed, by expectation-maximisation. Lengths are
in typical steps (the movie's median displacement per frame), and speeds in typical steps per frame.
The model is our own, and its constants were chosen by trial.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.models.densities import student_t

_SPEED_EDGES = 2.0 ** np.array([-5, -3, -1, 0, 1, 2])
"""The edges between the classes of speed, in typical steps per frame."""
SPEED_CLASSES = len(_SPEED_EDGES) + 2
"""The number of classes. The last one is for an unknown speed."""
_MIN_LENGTH = 2**-6
"""The first bin of the histogram, in typical steps. Any shorter displacement counts as rest."""
_BINS = 32
"""Bins of the histogram, which thus reaches to about 700 typical steps."""
_BINS_PER_OCTAVE = 2
"""Bins for each doubling of the length."""
_BIN_LENGTHS = _MIN_LENGTH * 2 ** (np.arange(_BINS) / _BINS_PER_OCTAVE)
"""The centre of each bin, in typical steps."""
_BIN_EDGES = np.r_[0, _BIN_LENGTHS * 2 ** (0.5 / _BINS_PER_OCTAVE)]
_BIN_SIZES = {2: np.pi * np.diff(_BIN_EDGES**2), 3: 4 / 3 * np.pi * np.diff(_BIN_EDGES**3)}
"""The area of each bin's ring or the volume of its shell, which turn probability into density."""
_SMOOTHING = np.exp(-(np.subtract.outer(np.arange(_BINS), np.arange(_BINS)) ** 2) / 2)
"""A matrix that smooths the histogram by a Gaussian with a deviation of one bin."""
_SMOOTHING /= _SMOOTHING.sum(axis=1, keepdims=True)
_PRIOR_ON_COURSE = 20
"""Pseudo-count of displacements on course, with k = 1, in each class."""
_PRIOR_OFF_COURSE = 1
"""Pseudo-count of displacements off course in each class, so that no length is impossible."""
_INITIAL_ON_COURSE = 0.9
"""The probability of being on course with which every displacement starts the fit."""
_ITERATIONS = 8
"""Of expectation-maximisation."""

Modes = Floats
"""(`SPEED_CLASSES`, 2 + `_BINS`): for each class w, k, and the density h in each bin."""


def speed_class(speeds: Floats) -> Integers:
    """Classify (N,) speeds in typical steps per frame. NaN gets the last class."""
    return np.searchsorted(_SPEED_EDGES, speeds) + np.isnan(speeds)


def mixture_density(
    modes: Modes,
    classes: Integers,
    lengths: Floats,
    errors: Floats,
    error_scales: Floats,
    dimensions: int,
) -> Floats:
    """Return the (N,) densities f of the module's head, per typical step to the power D.

    Parameters
    ----------
    modes
        One fit, or a stack with one fit for each lag.
    classes
        (N,) classes of speed; for a stack, plus ``lag * SPEED_CLASSES``.
    lengths, error_scales, errors
        (N,) values of d, σ and e, in typical steps.
    """
    positions = _bin_positions(lengths)
    on_course, off_course = _components(
        modes.ravel(), classes, positions, errors, error_scales, dimensions
    )
    return on_course + off_course


def prior_modes(dimensions: int) -> Modes:
    """Return the modes that the pseudo-counts alone give."""
    nothing = np.empty(0)
    return fit_modes(np.empty(0, np.int64), nothing, nothing, nothing, dimensions)


def fit_modes(
    classes: Integers, lengths: Floats, errors: Floats, error_scales: Floats, dimensions: int
) -> Modes:
    """Fit the modes to N displacements, which are given as to `mixture_density`."""
    positions = _bin_positions(lengths)
    bins = np.rint(positions).astype(np.int64)
    modes = np.ones((SPEED_CLASSES, 2 + _BINS))
    responsibility = np.full(len(classes), _INITIAL_ON_COURSE)
    squares = (errors / error_scales) ** 2
    # The prior off course is uniform in space up to one typical step, and falls as 1 / d beyond.
    prior_histogram = np.minimum(_BIN_LENGTHS**dimensions, 1 / _BIN_LENGTHS)
    prior_histogram /= prior_histogram.sum()
    for iteration in range(_ITERATIONS):
        if iteration:
            on_course, off_course = _components(
                modes.ravel(), classes, positions, errors, error_scales, dimensions
            )
            responsibility = on_course / (on_course + off_course)
        sums = np.zeros_like(modes)
        _add_up(sums, modes, classes, bins, responsibility, squares, dimensions)
        on_count = sums[:, 0] + _PRIOR_ON_COURSE
        off_counts = sums[:, 2:] @ _SMOOTHING + _PRIOR_OFF_COURSE * prior_histogram
        total = on_count + off_counts.sum(axis=1)
        modes[:, 0] = on_count / total
        modes[:, 1] = np.sqrt((sums[:, 1] + _PRIOR_ON_COURSE) / on_count)
        modes[:, 2:] = off_counts / total[:, None] / _BIN_SIZES[dimensions]
    return modes


@kernel
def _add_up(
    sums: Modes,
    modes: Modes,
    classes: Integers,
    bins: Integers,
    responsibility: Floats,
    squares: Floats,
    dimensions: int,
) -> None:
    """Sum for each class the count on course, its squared errors, and the histogram off course."""
    for i in range(len(classes)):
        # For the scale of Student's t, each square z² has the weight (ν + D) / (ν + z² / k²) with
        # ν = 4, divided by D because it is the sum over D axes.
        weight = (4 + dimensions) / dimensions / (4 + squares[i] / modes[classes[i], 1] ** 2)
        sums[classes[i], 0] += responsibility[i]
        sums[classes[i], 1] += responsibility[i] * (squares[i] * weight)
        sums[classes[i], 2 + bins[i]] += 1 - responsibility[i]


def _bin_positions(lengths: Floats) -> Floats:
    """Return fractional bin numbers, short of the last bin so that each can be interpolated."""
    positions = _BINS_PER_OCTAVE * np.log2(np.maximum(lengths / _MIN_LENGTH, 1))
    return np.asarray(np.minimum(positions, _BINS - 1.001))


@kernel
def _components(
    flat_modes: Floats,
    classes: Integers,
    positions: Floats,
    errors: Floats,
    error_scales: Floats,
    dimensions: int,
) -> tuple[Floats, Floats]:
    """Return the two terms of f: on course, and off course."""
    on_course, off_course = np.empty(len(classes)), np.empty(len(classes))
    for i in range(len(classes)):
        start, below = classes[i] * (2 + _BINS), int(positions[i])
        weight, factor = flat_modes[start], flat_modes[start + 1]
        low, high = flat_modes[start + 2 + below], flat_modes[start + 3 + below]
        on_course[i] = weight * student_t(errors[i], error_scales[i] * factor, dimensions)
        off_course[i] = low + (high - low) * (positions[i] - below)
    return on_course, off_course
