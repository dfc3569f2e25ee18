"""The readings of a movie: the best candidates that have found really different things."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.detection.candidate import Candidate
from napari_fasttrack.detection.choosing.evidence import Evidence, width_of
from napari_fasttrack.detection.choosing.score import are_alike, are_different
from napari_fasttrack.detection.choosing.trial import Trial
from napari_fasttrack.parameters import SPECS

MOST_READINGS = 4
"""The chosen one, and three others."""
_LEAST_SCORE = 0.2
"""A candidate with a lower score is not worth a user's look."""
_TIE = 0.94
"""Scores in a ratio above this are tied, since the score is not more exact than that."""
_DEFINING = ("detector", "object_size", "invert", "background_tone", "background_method")
"""The parameters that make a candidate. The others follow from estimates."""


class Reading(NamedTuple):
    """One thing that a movie could be taken to show."""

    values: dict[str, Any]
    """The parameters that lead to it."""
    width: float
    """The typical diameter of its objects, in pixels."""
    score: float

    def __str__(self) -> str:
        return f"objects {self.width:.0f} px wide (score {self.score:.2f})"

    @property
    def flags(self) -> str:
        """The same parameters, as on the command line."""
        return " ".join(f"--{SPECS[name].key} {value}" for name, value in self.values.items())


def representatives(trials: Sequence[Trial], evidence: Evidence, scores: Floats) -> list[int]:
    """Choose one trial for each reading of a channel, the best reading first."""
    differ, alike, leaders = are_different(evidence), are_alike(evidence), list[int]()
    order = np.argsort(-scores, kind="stable").tolist()
    for one in order:
        if not leaders or (scores[one] >= _LEAST_SCORE and differ[one, leaders].all()):
            leaders.append(one)

    def favourite(leader: int) -> int:
        """Take the first in precedence of those tied with a leader, and the closest to it."""
        tied = [i for i in order if alike[leader, i] and scores[i] > _TIE * scores[leader]]
        tied.sort(key=lambda i: (i != leader, -evidence.overlaps[0, leader, i]))
        return min(
            tied, key=lambda i: _precedence(trials[i].candidate, i == leader), default=leader
        )

    return [*dict.fromkeys(map(favourite, leaders))][:MOST_READINGS]


def reading_of(trial: Trial, score: float, view: dict[str, str]) -> Reading:
    """Describe a trial for the user. `view` has the parameters of its channel."""
    return Reading(view | _defining(trial), width_of(trial), float(score))


def _precedence(candidate: Candidate, leads: bool) -> int:
    """Rank candidates that find the same objects, by what three pairs of frames cannot show.

    First is a threshold with a fixed background, which is many times faster than the network and
    blind to scenery, or for spots, whose centres it finds to a fraction of a pixel. Next is the
    network, which also parts the objects that touch in other frames.
    """
    values = candidate.values
    if values.get("detector") == "learned":
        return 1 if candidate.suits_polarity else 2
    is_special = values.get("background_method") != "spatial" or values.get("centre") == "intensity"
    is_plausible = leads or (candidate.suits_polarity and candidate.suits_motion)
    return 0 if is_special and is_plausible else 2


def _defining(trial: Trial) -> dict[str, Any]:
    values = {"detector": "threshold"} | trial.candidate.values
    return {name: values[name] for name in _DEFINING if values.get(name, "no") != "no"}
