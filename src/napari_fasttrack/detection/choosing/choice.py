"""Take the candidate with the best score, and complete its parameters."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.detection.background.projection import (
    Background,
    compute_background,
    load_background,
)
from napari_fasttrack.detection.candidate import Candidate
from napari_fasttrack.detection.choosing.evidence import FEATURES, gather_evidence, width_of
from napari_fasttrack.detection.choosing.examples import share_found
from napari_fasttrack.detection.choosing.proposals import SIZES, Proposals
from napari_fasttrack.detection.choosing.readings import (
    MOST_READINGS,
    Reading,
    reading_of,
    representatives,
)
from napari_fasttrack.detection.choosing.score import are_alike, fitted_score
from napari_fasttrack.detection.choosing.second_size import second_size
from napari_fasttrack.detection.choosing.trial import Trial
from napari_fasttrack.detection.choosing.views import views_to_try
from napari_fasttrack.detection.learned.estimation import values_for
from napari_fasttrack.detection.learned.fine_tuning import settings_of
from napari_fasttrack.detection.sample import Example, Sample
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.recording import without_placeholders
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.merging import possible_detectors

_CONVINCING = 0.85
"""A channel with this score leaves the later ones nothing to gain, so they are not tried."""
_FIRST_CHANNEL_MARGIN = 0.05
"""The first channel is the one that a user expects, so another must score this much more."""
_RIVAL_MARGIN = 0.05
"""Another reading is about as likely if its score is within this of the chosen one's."""
_LEAST_COVERAGE = 0.3
"""Objects that account for less of the change may not be the ones that the user means."""
_RELIABLE = 0.8
"""A candidate with a lower score is expected to make many mistakes, unless the network is this
confident, or a threshold's objects persist this plainly while they roam."""
_EXAMPLE_WORTH = 0.5
"""The score cannot rank candidates for what it takes to be no objects, such as wells. If the user
points at one, a candidate that finds it scores at least this share of its confidence."""
_SIZE_SHARPNESS = 20
"""Sizes that find the same objects are averaged, with their scores to this power as weights."""
_MOST_OVERSIZE = 1.2
"""The size is at most this multiple of the objects' width. Beyond it, neighbours are joined."""
_OTHER_THRESHOLD = 2
"""Thresholds in this ratio may find different things, as when one admits the noise of a codec."""
_MOVING_MARGIN = 0.1
"""Margins come of registration if their area varies by more than this share."""


class Choice(NamedTuple):
    """All that detection needs besides the user's parameters."""

    values: dict[str, Any]
    background: Background
    advice: tuple[str, ...] = ()
    """Why the estimates may be poor, and what to try."""
    readings: tuple[Reading, ...] = ()
    """The chosen reading and the next best, if there was a choice."""
    misgivings: tuple[str, ...] = ()
    """Why these may not be the objects that the user means."""


def choose_detection(
    movie: Movie,
    parameters: Parameters,
    picture: Any,
    examples: Sequence[Example] = (),
    *,
    threads: int | None,
    progress: Progress,
) -> Choice:
    """Find the background, from `picture` if there is one, and estimate what is unset."""
    views = views_to_try(movie, parameters, has_background=picture is not None)

    def contest(view: dict[str, str], pointed_at: Sequence[Example]) -> _Contest:
        return _Contest(movie, parameters, view, picture, pointed_at, threads, progress)

    winner, others = _winner((contest(view, ()) for view in views), must_score=len(views) > 1)
    if not examples:
        return _with_other_channels(winner.choice(), others)
    # The unaided choice has seen more than one place, so it stands if it finds the examples.
    if contest(winner.view, examples).confirms(winner):
        return _with_other_channels(winner.choice(), others)._replace(misgivings=())
    winner, others = _winner((contest(view, examples) for view in views), must_score=len(views) > 1)
    return _with_other_channels(winner.choice(), others)


def _winner(
    candidates: "Iterable[_Contest]", *, must_score: bool
) -> "tuple[_Contest, list[_Contest]]":
    """Hold the channels' contests until one convinces. Returns the best, and the others."""
    contests = []
    for contest in candidates:
        contest.hold(must_score=must_score)
        contests.append(contest)
        if contest.best_score >= _CONVINCING:
            break
    scores = [one.best_score + _FIRST_CHANNEL_MARGIN * (one is contests[0]) for one in contests]
    return contests.pop(int(np.argmax(scores))), contests


def _with_other_channels(choice: Choice, contests: "Sequence[_Contest]") -> Choice:
    """Offer the other channels too. They mostly show the same cells, so raise no misgiving."""
    others = [*choice.readings[1:], *(one for c in contests for one in c.readings[:1])]
    others.sort(key=lambda one: -one.score)
    return choice._replace(readings=(*choice.readings[:1], *others[: MOST_READINGS - 1]))


class _Contest:
    """The candidates for one channel or colour of a movie."""

    def __init__(
        self,
        movie: Movie,
        asked: Parameters,
        view: dict[str, str],
        picture: Any,
        examples: Sequence[Example],
        threads: int | None,
        progress: Progress,
    ) -> None:
        self._asked, self.view, self._examples = asked, view, examples
        self._threads, self._progress = threads, progress
        self._detectors = possible_detectors(asked, has_background=picture is not None)
        self._values: dict[str, Any] = self._unset(view | {"skip_odd_frames": "yes"})
        known = asked.replace(**self._values)
        viewed = without_placeholders(movie.viewed(axes=known.axes, color=known.color))
        sample = Sample(viewed, known, progress, examples=examples)
        if "fill_margins" not in given(asked) and any(sample.margins):
            self._values["fill_margins"] = "yes"
            sample = sample.with_parameters(known := asked.replace(**self._values))
        self._sample, self._given = sample, load_background(known, picture, sample.first)
        self._proposals = Proposals(sample, known, self._given, threads=threads, progress=progress)
        self._fixed = (settings_of(asked.taught) if asked.taught else {}) | given(asked)
        """The user's values, and those that a fine-tuning was made for."""
        self._trials: list[Trial] = []
        self._second_size, self._is_hard = 0.0, False
        self.readings: list[Reading] = []

    @property
    def best_score(self) -> float:
        """That of the best candidate; 0 if none was tried."""
        return self.readings[0].score if self.readings else 0

    @property
    def _is_open(self) -> bool:
        """Whether more than the polarity was left to choose. Scores mean little otherwise."""
        return len(self._trials) > 2

    def hold(self, *, must_score: bool) -> None:
        """Try and score the candidates. A lone one is tried only if it `must_score`."""
        if self._sample.pairs:
            self._trials = self._try_candidates(must_score=must_score)
        if not self._trials:
            return
        self._evidence = gather_evidence(self._trials)
        self._scores = own_scores = fitted_score().of(self._evidence)
        shares = [share_found(one, self._sample, self._examples) for one in self._trials]
        self._finds_examples = max(shares) > 0
        confidence = self._evidence.features[:, FEATURES.index("confidence")]
        if self._finds_examples:
            worth = np.maximum(own_scores, _EXAMPLE_WORTH * confidence)
            self._scores = worth * np.maximum(shares, 1e-3)
        chosen = representatives(self._trials, self._evidence, self._scores)
        self.readings = [reading_of(self._trials[i], self._scores[i], self.view) for i in chosen]
        self._best = chosen[0]
        own = dict(zip(FEATURES, self._evidence.features[self._best].tolist(), strict=True))
        roaming = own["persistence_of_moving"] * (1 - own["lasting"])
        surety = max(own_scores[self._best], own["confidence"] if own["is_learned"] else roaming)
        self._is_hard = self._is_open and surety < _RELIABLE
        if len(self._examples) != 1:  # One example stands for one kind of object.
            self._second_size = second_size(self._trials, self._evidence, self._best)

    def confirms(self, unaided: "_Contest") -> bool:
        """Tell whether the winner of a contest without examples finds all the examples here."""
        if not (unaided._is_open and self._sample.pairs) or unaided._second_size:
            return False
        candidate = unaided._trials[unaided._best].candidate
        if candidate.values.get("detector") == "learned":
            settings = unaided._average_size(), candidate.values["invert"]
            (trial,) = self._proposals.try_network([settings])
        else:
            (trial,) = self._proposals.try_thresholds([candidate])
        return share_found(trial, self._sample, self._examples, unaided.readings[0].width) == 1

    def choice(self) -> Choice:
        """Complete the best candidate, and compute its background."""
        best = self._trials[self._best] if self._trials else None
        detector = (
            best.candidate.values.get("detector", "threshold") if best else self._detectors[0]
        )
        winner = self._network(best) if detector == "learned" else self._threshold(best)
        sample, background = self._sample, winner.background
        is_fixed = background is not None and background.origin != "spatial"
        scenery = {} if is_fixed else {"drop_scenery": "yes"}  # A fixed background holds it.
        values = self._unset({"detector": detector} | scenery | winner.values | self._values)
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
        readings = self.readings if self._is_open else []
        sizes = {name: values[name] for name in ("object_size", "second_size") if name in values}
        chosen = [one._replace(values=one.values | sizes) for one in readings[:1]]
        return Choice(
            values,
            background,
            winner.advice,
            (*chosen, *readings[1:]),
            (*winner.misgivings, *self._misgivings()),
        )

    def _try_candidates(self, *, must_score: bool) -> list[Trial]:
        proposals, fixed = self._proposals, self._fixed
        if len(self._detectors) > 1:
            return proposals.try_all()
        if self._detectors == ("threshold",):
            if self._examples:
                return proposals.try_thresholds(proposals.threshold.presets())
            return proposals.try_thresholds([proposals.threshold.preset()] if must_score else [])
        if "object_size" not in fixed:
            return proposals.try_every_size()
        if {"invert", "min_area"} <= fixed.keys() and not must_score:
            return []
        polarities = [fixed["invert"]] if "invert" in fixed else ["no", "yes"]
        return proposals.try_network([(fixed["object_size"], one) for one in polarities])

    def _threshold(self, best: Trial | None) -> Candidate:
        """Estimate anew from more and larger frames, with a trial's polarity and background.

        If that gives quite another threshold, it is tried too, and the better of the two is taken.
        """
        proposer = self._proposals.threshold
        preset = proposer.with_background((best and best.candidate.origin) or proposer.preset())
        refined = proposer.complete(preset)
        if best is None or "threshold" not in refined.values:
            return refined
        low, high = sorted(one.values["threshold"] for one in (refined, best.candidate))
        if high <= _OTHER_THRESHOLD * low:
            return refined
        trials = self._trials + self._proposals.try_thresholds([refined])
        scores = fitted_score().of(gather_evidence(trials))
        if scores[-1] >= scores[self._best]:
            return refined
        return proposer.complete(best.candidate._replace(background=preset.background))

    def _network(self, best: Trial | None) -> Candidate:
        values: dict[str, Any] = {"object_size": self._asked.object_size, "invert": "no"}
        values |= self._fixed
        if best is not None:
            values |= best.candidate.values
            if "object_size" not in self._fixed:
                values["object_size"] = self._average_size()
        size, second = values["object_size"], values.get("second_size", self._second_size)
        found = values_for(size, second, values["invert"], (best and width_of(best)) or size)
        least = min(self._fixed.get("min_area", found["min_area"]), self._asked.max_area // 2)
        if self._is_hard:
            found["split_by_tracks"] = "no"  # Unreliable tracks would cut up whole objects.
        return Candidate(found | {"min_area": int(least)})

    def _average_size(self) -> int:
        """Average the best size with those that find the same, since few frames cannot tell."""
        best, alike = self._best, are_alike(self._evidence)
        invert = self._trials[best].candidate.values["invert"]
        same = [
            i
            for i, trial in enumerate(self._trials)
            if trial.candidate.values.get("invert") == invert and alike[best, i]
        ]
        sizes = [self._trials[i].candidate.values["object_size"] for i in same]
        weights = ((self._scores[same] + 1e-9) / (self._scores[best] + 1e-9)) ** _SIZE_SHARPNESS
        widths = [width_of(self._trials[i]) or size for i, size in zip(same, sizes, strict=True)]
        size, width = np.exp(np.average(np.log([sizes, widths]), axis=1, weights=weights))
        return round(float(min(size, max(_MOST_OVERSIZE * width, SIZES[0]))))

    def _misgivings(self) -> tuple[str, ...]:
        if self._examples and self._trials and not self._finds_examples:
            return ("no detector finds an object of that width where you pointed",)
        if self._examples or not self.best_score:
            return ()
        found = []
        if len(self.readings) > 1 and self.readings[1].score > self.best_score - _RIVAL_MARGIN:
            rival = self.readings[1]
            found.append(f"objects {rival.width:.0f} px wide are about as likely ({rival.flags})")
        if self._second_size and self.readings[0].values["detector"] == "threshold":
            found.append(
                f"there are two sizes, and objects of about {self._second_size:g} px are left out "
                f"(--objectSize {self.readings[0].width:.0f} --secondSize {self._second_size:g})"
            )
        coverage = self._evidence.features[self._best, FEATURES.index("coverage")]
        if coverage < _LEAST_COVERAGE:
            found.append("most of what moves in the movie is on none of the objects")
        if self._is_hard:
            found.append("they are hard to make out, so that many may be missed or mistaken")
        return tuple(found)

    def _unset(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in given(self._asked)}


def _are_moving(margins: list[int]) -> bool:
    return max(margins) - min(margins) > _MOVING_MARGIN * max(margins)
