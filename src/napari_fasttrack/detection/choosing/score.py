"""One score for every candidate: how well it is expected to find the objects, from 0 to 1.

A candidate i with the features x_i of `evidence` is first scored alone,

    q_i = σ(f(x_i)).

A colony, a well or a nucleolus may look as good alone as a cell does. So the final score also sees
r_i, which says how i's objects nest with those of the other candidates j, each weighted by its q_j:

    s_i = σ(g(x_i, r_i)).

σ is the logistic function, and f and g are perceptrons with one hidden layer. They are fitted to
simulated movies alone, by ``python training/fit_score.py``, and are stored in score.json.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats
from napari_fasttrack.detection.choosing.evidence import FEATURES, Evidence
from napari_fasttrack.perceptron import Perceptron, load_perceptrons

SCORE_FILE = "score.json"
_ALIKE = 0.4
"""Two candidates whose agreement is below this have found different things."""


class Score(NamedTuple):
    """The two perceptrons, f and g."""

    alone: Perceptron
    in_context: Perceptron

    def of(self, evidence: Evidence) -> Floats:
        """Score each trial. One that has found no whole object gets 0."""
        features = with_context(evidence, self.alone.probabilities(evidence.features))
        return self.in_context.probabilities(features) * has_objects(evidence)


def has_objects(evidence: Evidence) -> Floats:
    """Return 1 for the trials that have found a whole object, and 0 for the others."""
    return np.asarray(1.0 * (evidence.features[:, FEATURES.index("log_count")] > 0))


def are_different(evidence: Evidence) -> Booleans:
    """Tell for each two trials, as (N, N), whether they have found different things."""
    agreement = evidence.overlaps[0]
    is_other = ~np.eye(len(agreement), dtype=bool)
    return np.asarray(is_other & (np.maximum(agreement, agreement.T) < _ALIKE))


def are_alike(evidence: Evidence) -> Booleans:
    """Tell the same way whether each has found the other's objects. A subset is neither."""
    agreement = evidence.overlaps[0]
    is_same = np.eye(len(agreement), dtype=bool)
    return np.asarray(is_same | (np.minimum(agreement, agreement.T) >= _ALIKE))


def with_context(evidence: Evidence, alone: Floats) -> Floats:
    """Append r_i to each trial's features, given the scores q_j of all trials alone."""
    agreement, inside, filled = evidence.overlaps
    is_learned = evidence.features[:, FEATURES.index("is_learned")]
    relations = (
        agreement * (is_learned[:, None] != is_learned),  # The other detector finds the same.
        inside,  # Its objects are parts of j's,
        inside * filled.T,  # and they fill those, as cells do a colony.
        inside.T,  # It holds j's objects,
        filled,  # and they fill its own.
        are_different(evidence),  # There is another reading.
    )
    quality = alone * has_objects(evidence)
    context = [(relation * quality).max(axis=1) for relation in relations]
    return np.column_stack([evidence.features, quality, *context])


@cache
def fitted_score() -> Score:
    """Load the score that comes with the package."""
    return Score(**load_perceptrons(__package__, SCORE_FILE))
