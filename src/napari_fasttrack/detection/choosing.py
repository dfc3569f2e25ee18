"""Choose the detector, its settings and the channel, by trying them on a few pairs of frames.

Only the threshold and the learned detector compete; an external detector is used only if the user
names it. Each proposes a `Candidate`, which is scored by its `Evidence`. The threshold is far
faster than the network, so it is tried first, and the network is not tried if the threshold scores
well enough. The rules and their constants are our own, and were chosen by trial.
"""

from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.detection.background.projection import (
    Background,
    compute_background,
    load_background,
)
from napari_fasttrack.detection.blobs import thinned
from napari_fasttrack.detection.candidate import Candidate
from napari_fasttrack.detection.learned.estimation import LearnedProposer
from napari_fasttrack.detection.sample import Sample
from napari_fasttrack.detection.threshold.estimation import ThresholdProposer
from napari_fasttrack.movies.movie import Movie, channel_views, to_grey
from napari_fasttrack.movies.recording import most_often_recorded, without_placeholders
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, choices, given
from napari_fasttrack.parameters.merging import possible_detectors

# These scores were read off the movies and simulations of docs/figures.md.
_FLAWLESS = 0.93
"""Objects that persist so well leave the network nothing to gain."""
_STEADY = 0.85
"""Objects that persist so well are real, even if much else changes, as it does in a video's
compression."""
_GOOD = 0.75
"""Above this score, a threshold has found the objects, though it may not part all that touch."""
_POOR = 0.6
"""Below this score, a threshold that wins has only been the less bad."""
_LEAST_COVERAGE = 0.3
"""Objects that account for less of the change are probably not the ones that the user means."""
_MARGIN = 0.05
"""Scores that differ by less may do so by the luck of the sample."""
_SETTLING = 0.08
"""The network's objects gain about so much from being settled by time afterwards, though never more
than they had."""
_CLOSE = 0.1
"""A finer search may gain the network so much."""
_SAME_PICTURE = 0.9
"""A colour that correlates so well with the grey picture shows nothing else."""
_MOVING_MARGIN = 0.1
"""Margins come of registration if their area varies by more than this share."""


class Choice(NamedTuple):
    """All that detection needs besides the user's parameters."""

    values: dict[str, Any]
    background: Background
    advice: tuple[str, ...]
    """Why the estimates may be poor, and what to try."""
    reason: str
    """What was chosen and why, if there was a choice."""


def choose_detection(
    movie: Movie, parameters: Parameters, picture: Any, *, threads: int | None, progress: Progress
) -> Choice:
    """Find the background, from `picture` if there is one, and estimate what is unset."""
    contests = []
    for view in views_to_try(movie, parameters, has_background=picture is not None):
        contests.append(contest := _Contest(movie, parameters, view, picture, threads, progress))
        if contest.survey().score >= _FLAWLESS or contest.is_settled:
            break
    # The first is the view that a user expects.
    best = max(contests, key=lambda one: one.leader.score + _MARGIN * (one is contests[0]))
    return best.decide()


def views_to_try(
    movie: Movie, parameters: Parameters, *, has_background: bool
) -> list[dict[str, str]]:
    """List the channels or colours to try. A user who tunes a detector is looking at the grey."""
    chosen, stack = given(parameters), movie.stack
    if "axes" not in chosen and (channels := channel_views(stack)):
        return [{"axes": axes} for axes in most_often_recorded(movie, channels)]
    is_free = len(possible_detectors(parameters, has_background=has_background)) > 1
    if "color" in chosen or not stack.rgb or not is_free:
        return [{}]
    picture = thinned(stack[tuple(size // 2 for size in stack.leading)]).astype(np.float32)
    grey, *colours = (np.nan_to_num(to_grey(picture, name)).ravel() for name in choices("color"))
    return [{}] + [
        {"color": name}
        for name, one in zip(choices("color")[1:], colours, strict=True)
        if one.std() and grey.std() and np.corrcoef(grey, one)[0, 1] < _SAME_PICTURE
    ]


def _leaves_nothing_to_gain(threshold: Candidate) -> bool:
    """Objects that roam far enough for a fixed background are animals, or as plain as those."""
    is_flawless = threshold.evidence.persistence >= _FLAWLESS
    return threshold.score >= _GOOD and (_has_fixed_background(threshold) or is_flawless)


def _has_fixed_background(candidate: Candidate) -> bool:
    return candidate.background is not None and candidate.background.origin != "spatial"


def _roam_steadily(threshold: Candidate) -> bool:
    """Such objects are what the user means, where a spatial background would add the scenery."""
    persistence, coverage, *_ = threshold.evidence
    return (
        _has_fixed_background(threshold) and persistence >= _STEADY and coverage >= _LEAST_COVERAGE
    )


def _are_spots(threshold: Candidate) -> bool:
    """The network gets no benefit of the doubt on spots: they have no outline to flicker."""
    return threshold.values.get("centre") == "intensity" and threshold.score >= _POOR


def _are_moving(margins: list[int]) -> bool:
    return max(margins) - min(margins) > _MOVING_MARGIN * max(margins)


class _Contest:
    """The candidates for one view of a movie."""

    def __init__(
        self,
        movie: Movie,
        asked: Parameters,
        view: dict[str, str],
        picture: Any,
        threads: int | None,
        progress: Progress,
    ) -> None:
        self._asked, self._threads, self._progress = asked, threads, progress
        self._detectors = possible_detectors(asked, has_background=picture is not None)
        self._values: dict[str, Any] = self._unset(view | {"skip_odd_frames": "yes"})
        known = asked.replace(**self._values)
        viewed = movie.viewed(axes=known.axes, color=known.color)
        sample = Sample(without_placeholders(viewed), known, progress)
        if "fill_margins" not in given(asked) and any(sample.margins):
            self._values["fill_margins"] = "yes"
            sample = sample.with_parameters(known := asked.replace(**self._values))
        self._sample, self._given = sample, load_background(known, picture, sample.first)
        self._threshold = ThresholdProposer(
            sample, known, self._given, threads=threads, progress=progress
        )
        self._learned = LearnedProposer(sample, known, threads=threads, progress=progress)
        self._has_view = bool(view)
        self.is_settled = False
        self._entrants: dict[str, Candidate] = {}

    @property
    def leader(self) -> Candidate:
        """The best so far. The threshold wins a tie."""
        entrants = self._entrants
        if len(entrants) == 1:
            return next(iter(entrants.values()))
        threshold, learned = entrants["threshold"], entrants["learned"]
        gain = 0 if _are_spots(threshold) else min(_SETTLING, learned.score)
        return learned if learned.score + gain > threshold.score else threshold

    def survey(self) -> Candidate:
        """Give each detector one chance, but the network none where it has nothing to gain."""
        if self._detectors == ("learned",):
            self._entrants["learned"] = self._learned.survey()
            return self.leader
        first = self._threshold.propose()
        if len(self._detectors) == 1:
            self._entrants["threshold"] = (
                self._threshold.weighed(first) if self._has_view else first
            )
            return self.leader
        self._entrants["threshold"] = first = self._threshold.weighed(first)
        if first.score < _GOOD:
            self._challenge(self._threshold.with_other_background(first))
        self.is_settled = _leaves_nothing_to_gain(self.leader)
        if not self.is_settled:
            near = self.leader.evidence.width if self.leader.score >= _GOOD else None
            self._entrants["learned"] = self._learned.survey(near)
        return self.leader

    def decide(self) -> Choice:
        """Refine the candidates that are still in the running, and take the best."""
        entrants, leading = self._entrants, self.leader.score
        reach = 0 if "threshold" in entrants and _are_spots(entrants["threshold"]) else _CLOSE
        if "learned" in entrants and (
            leading < _GOOD or entrants["learned"].score >= leading - reach
        ):
            entrants["learned"] = self._learned.refine(entrants["learned"])
        if len(self._detectors) > 1 and self.leader.score < _GOOD:
            self._challenge(self._threshold.with_other_polarity(entrants["threshold"]))
        return self._choice(self.leader)

    def _challenge(self, other: Candidate) -> None:
        """Let another threshold overrule the first estimate, if it leaves no doubt."""
        other = self._threshold.weighed(other)
        if other.score >= _FLAWLESS or (
            _roam_steadily(other) and not _roam_steadily(self._entrants["threshold"])
        ):
            self._entrants["threshold"] = other

    def _choice(self, winner: Candidate) -> Choice:
        values, sample = (
            self._unset({"detector": "threshold"} | winner.values | self._values),
            self._sample,
        )
        background = winner.background
        is_fixed = _has_fixed_background(winner)
        if is_fixed and "fill_margins" in values and not _are_moving(sample.margins):
            # A fixed background takes care of margins that stay put, and at no cost.
            del values["fill_margins"]
            sample, background = sample.with_parameters(self._asked.replace(**values)), None
        if background is None or background.image.shape != sample.movie.shape:
            background = self._given or compute_background(
                sample.movie,
                self._asked.replace(**values),
                threads=self._threads,
                progress=self._progress,
            )
        advice = winner.advice
        if winner.evidence.objects and winner.evidence.coverage < _LEAST_COVERAGE:
            advice += (
                "most of what moves in the movie is on none of the objects that were found; "
                "draw a Region round what you want to track",
            )
        elif self._is_least_bad(winner):
            advice += (
                "neither detector finds objects that persist well from frame to frame; in the "
                "preview, try another Threshold (thresh) or the learned Detector (detector)",
            )
        return Choice(values, background, advice, self._reason(values))

    def _is_least_bad(self, winner: Candidate) -> bool:
        """Tell a threshold that won with a poor score. The network has its confidence for that."""
        has_won = len(self._entrants) > 1 and winner is self._entrants["threshold"]
        return has_won and winner.score < _POOR and 0 < winner.evidence.persistence < _STEADY

    def _reason(self, values: dict[str, Any]) -> str:
        if len(self._detectors) == 1:
            return ""
        scores = ", ".join(
            f"{name} {max(one.score, 0):.2f}" for name, one in self._entrants.items()
        )
        return (
            f"chose the {values['detector']} detector, by how well objects persist from "
            f"frame to frame ({scores})"
        )

    def _unset(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in given(self._asked)}
