"""The readings of a movie: the best candidates that have found really different things."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.detection.choosing.evidence import Evidence, width_of
from napari_fasttrack.detection.choosing.score import are_different
from napari_fasttrack.detection.choosing.trial import Trial
from napari_fasttrack.parameters import SPECS

MOST_READINGS = 4
"""The chosen one, and three others."""
_LEAST_SCORE = 0.2
"""A candidate with a lower score is not worth a user's look."""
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


def readings_of(
    trials: Sequence[Trial], evidence: Evidence, scores: Floats, view: dict[str, str]
) -> list[Reading]:
    """List one channel's readings, the best first. `view` has the parameters of that channel."""
    differ, kept = are_different(evidence), list[int]()
    for one in np.argsort(-scores, kind="stable").tolist():
        if not kept or (scores[one] >= _LEAST_SCORE and differ[one, kept].all()):
            kept.append(one)
    return [
        Reading(view | _defining(trials[one]), width_of(trials[one]), float(scores[one]))
        for one in kept[:MOST_READINGS]
    ]


def _defining(trial: Trial) -> dict[str, Any]:
    values = {"detector": "threshold"} | trial.candidate.values
    return {name: values[name] for name in _DEFINING if values.get(name, "no") != "no"}
