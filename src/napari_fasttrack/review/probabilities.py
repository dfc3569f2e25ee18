"""The two probabilities of a doubt: that the tracks are wrong there, and that a fix is right.

An *error* is a place where an object changes its track, a track changes its object, or a daughter
has the wrong mother. A fix is *right* if it leaves fewer errors. For a sign with the features x of
`sign_features`,

    logit P(an error is at this sign) = f(x),      logit P(its fix is right) = g(x),

and for a doubt, whose signs all concern one event,

    logit P(error) = h(the largest and the mean f, the largest g, the best gain, the number of
    signs).

f, g and h are perceptrons. They are fitted to simulated movies alone, which were tracked by this
package, by ``python training/fit_doubts.py``, and are stored in doubts.json.

A real movie differs from those. So both log-odds are shifted by an offset that is fitted to the
user's answers so far, as OrganoidTracker does (Betjes et al. 2025, Nat. Methods 22:2400). It is the
sum of a part for the whole movie and a part for the kind of sign, each with a normal prior.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, get_args

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.perceptron import Perceptron, load_perceptrons, logistic
from napari_fasttrack.review.signs import Kind, Sign
from napari_fasttrack.tracks.edit import Answer

MODEL_FILE = "doubts.json"
CONFIDENT = 0.5
"""A fix is proposed with confidence if it is more likely right than this. Otherwise the user is
asked, and the fixes are offered as equals."""
_KINDS = get_args(Kind)
_NO_GAIN = -3.0
"""Stands for the strength of the best rearrangement where there is none. It is below any."""
_REAL_FIX_OFFSET = -1.0
"""Added to the log-odds of every fix. Real cells do odd things that no simulated one does, so fixes
are right less often than in the simulations. It was set by looking at the movies of
docs/figures.md."""
_PRIOR_DEVIATION = 0.6
"""Of each part of an offset, in log-odds. A handful of surprising answers then moves it by 1."""
_NEWTON_STEPS = 8
"""The fit of the offsets has converged after these."""


class Model(NamedTuple):
    """The three perceptrons, f, g and h."""

    at_sign: Perceptron
    fix: Perceptron
    at_doubt: Perceptron


class Offsets(NamedTuple):
    """What is added to the log-odds of an error and of a fix, by the kind of sign."""

    error: dict[str, float]
    fix: dict[str, float]


@cache
def fitted_model() -> Model:
    """Load the model that comes with the package."""
    return Model(**load_perceptrons(__package__, MODEL_FILE))


def doubt_features(
    signs: Sequence[Sign], at_signs: Sequence[float], of_fixes: Sequence[float]
) -> list[float]:
    """Return the arguments of h, given the signs of a doubt with their values of f and g."""
    gain = max((one.evidence[0] for one in signs if one.kind == "link"), default=_NO_GAIN)
    return [max(at_signs), sum(at_signs) / len(signs), max(of_fixes), gain, np.log(len(signs))]


def fit_offsets(answers: Sequence[Answer]) -> Offsets:
    """Find the most probable offsets, given some answers."""
    errors = _fit([(one.kind, one.error_log_odds, one.is_error) for one in answers])
    fixes = [
        (one.kind, one.fix_log_odds + _REAL_FIX_OFFSET, one.is_fix_right)
        for one in answers
        if one.fix_log_odds is not None
    ]
    # A confident fix may have been accepted unseen, so only answers to questions raise the offset.
    questions = [one for one in fixes if logistic(one[1]) <= CONFIDENT]
    of_fixes = _REAL_FIX_OFFSET + np.minimum(_fit(fixes), _fit(questions).clip(0))
    return Offsets(*(dict(zip(_KINDS, one.tolist(), strict=True)) for one in (errors, of_fixes)))


def _fit(outcomes: list[tuple[str, float, bool]]) -> Floats:
    """Return each kind's offset, by logistic regression of outcomes on their kinds and log-odds."""
    parts = np.column_stack([np.ones(len(_KINDS)), np.eye(len(_KINDS))])
    outcomes = [one for one in outcomes if one[0] in _KINDS]
    design = parts[[_KINDS.index(kind) for kind, _, _ in outcomes]]
    log_odds, happened = np.array([one[1:] for one in outcomes], float).reshape(-1, 2).T
    weights, precision = np.zeros(parts.shape[1]), np.eye(parts.shape[1]) / _PRIOR_DEVIATION**2
    for _ in range(_NEWTON_STEPS):
        expected = logistic(log_odds + design @ weights)
        curvature = design.T * expected * (1 - expected) @ design + precision
        step = np.linalg.solve(curvature, design.T @ (happened - expected) - precision @ weights)
        weights += step.clip(-1, 1)
    return np.asarray(parts @ weights)
