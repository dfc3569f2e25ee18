"""The modes of motion: an object keeps its course, or else it rests, starts or turns.

Off its course it goes in any direction, by a length that has a histogram over many octaves. That
and the share of each mode are learnt for each class of speed, by expectation-maximisation. Lengths
are in typical steps.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.models.densities import student

_SPEEDS = 2.0 ** np.array([-5, -3, -1, 0, 1, 2])
"""The bounds between the classes of speed. One more class is for an unknown speed."""
UNKNOWN_SPEED = len(_SPEEDS) + 1
_SHORTEST, _BINS, _BINS_PER_OCTAVE = 2**-6, 32, 2
"""A shorter move than this is a rest."""
_LENGTHS = _SHORTEST * 2 ** (np.arange(_BINS) / _BINS_PER_OCTAVE)
_AREAS = np.pi * np.diff(np.r_[0, _LENGTHS**2 * 2 ** (1 / _BINS_PER_OCTAVE)])
_BLUR = np.exp(-(np.subtract.outer(np.arange(_BINS), np.arange(_BINS)) ** 2) / 2)
_BLUR /= _BLUR.sum(axis=1, keepdims=True)
_TAIL = np.minimum(_LENGTHS**2, 1 / _LENGTHS)
_TAIL /= _TAIL.sum()
"""What is assumed of moves that were never seen: any length may occur, the longer the rarer."""
_PRIOR_MOVES, _PRIOR_STRAYS = 20, 1
"""So many moves on course, and so many off it, are added to each class."""
_FIRST_SHARE, _ROUNDS = 0.9, 8

Modes = Floats
"""(classes, 2 + bins): the share of moves on course, a factor for their spread, and the densities
of the others."""


def speed_class(speeds: Floats) -> Integers:
    """Classify speeds, of which some are NaN."""
    return np.searchsorted(_SPEEDS, speeds) + np.isnan(speeds)


def density(
    modes: Modes, classes: Integers, lengths: Floats, misses: Floats, spreads: Floats
) -> Floats:
    """Return the density of moves that miss their predictions by so much.

    The modes of several lags may be stacked, if the classes count on through them.
    """
    return np.asarray(sum(_parts(modes.ravel(), classes, _bins(lengths), misses, spreads)))


def assumed_modes() -> Modes:
    """Return the modes of objects of which nothing is known."""
    return fit_modes(np.empty(0, np.int64), *np.empty((3, 0)))


def fit_modes(classes: Integers, lengths: Floats, misses: Floats, spreads: Floats) -> Modes:
    """Learn the modes from some moves."""
    count, places = UNKNOWN_SPEED + 1, _bins(lengths)
    cells, modes = classes * _BINS + np.rint(places).astype(np.int64), np.ones((count, 2 + _BINS))
    on_course = np.full(len(classes), _FIRST_SHARE)
    for _ in range(_ROUNDS):
        kept = np.bincount(classes, on_course, count) + _PRIOR_MOVES
        strays = np.bincount(cells, 1 - on_course, count * _BINS).reshape(count, -1) @ _BLUR
        strays += _PRIOR_STRAYS * _TAIL
        total = kept + strays.sum(axis=1)
        # The update of a scale of Student's distribution, in two dimensions.
        squares = (misses / spreads) ** 2
        squares *= 3 / (4 + squares / modes[classes, 1] ** 2)
        modes[:, 0], modes[:, 2:] = kept / total, strays / total[:, None] / _AREAS
        modes[:, 1] = np.sqrt(
            (np.bincount(classes, on_course * squares, count) + _PRIOR_MOVES) / kept
        )
        course, stray = _parts(modes.ravel(), classes, places, misses, spreads)
        on_course = course / (course + stray)
    return modes


def _bins(lengths: Floats) -> Floats:
    places = _BINS_PER_OCTAVE * np.log2(np.maximum(lengths / _SHORTEST, 1))
    return np.asarray(np.minimum(places, _BINS - 1.001))


def _parts(
    modes: Floats, classes: Integers, places: Floats, misses: Floats, spreads: Floats
) -> tuple[Floats, Floats]:
    first, bins = classes * (2 + _BINS), places.astype(np.int64)
    low, high = modes.take(first + 2 + bins), modes.take(first + 3 + bins)
    course = modes.take(first) * student(misses, spreads * modes.take(first + 1), 2)
    return course, low + (high - low) * (places - bins)
