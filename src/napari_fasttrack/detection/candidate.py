"""One proposal of a detector and its settings, with the score by which it competes with others.

    score = persistence · coverage + 0.3 · (confidence − 0.6)

`evidence` defines the three quantities. The last term is left out for a detector that reports no
confidence. The score is our own heuristic.
"""

from typing import Any, NamedTuple

from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.evidence import Evidence

_USUAL_CONFIDENCE, _CONFIDENCE_WEIGHT = 0.6, 0.3
"""A detector that rates its own objects gains or loses by this share of the difference from the
usual rating. That breaks ties, such as with a threshold whose clumps persist as well as cells
do."""


class Candidate(NamedTuple):
    """Values for the parameters that were left unset, and what goes with them."""

    values: dict[str, Any]
    background: Background | None = None
    """That of the frames that it was estimated from, which may be a window of the movie's."""
    advice: tuple[str, ...] = ()
    """Why the estimates may be poor, and what to try."""
    evidence: Evidence = Evidence()

    @property
    def score(self) -> float:
        """From 0 to about 1: how well its objects persist, and account for what moves."""
        persistence, coverage, confidence, _, _ = self.evidence
        rating = _CONFIDENCE_WEIGHT * (confidence - _USUAL_CONFIDENCE) if confidence else 0
        return persistence * coverage + rating
