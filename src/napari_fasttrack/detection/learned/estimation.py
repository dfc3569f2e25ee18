"""Estimate the object size and the polarity at which the network does best on a movie.

A survey tries sizes an octave apart, on the window with most motion. A refinement then tries half
an octave to either side of the best, and the inverted image. Trials are ranked by

    fitness = persistence² · coverage · √confidence · exp(−z² / 2),  z = ln(width / size) / 0.8,

divided by 1.2 for an inverted image. `evidence` defines the first three quantities; width is that
of the objects found, and size the one assumed. This heuristic is our own. A fine-tuning brings its
own size and polarity.
"""

import math
import operator
import statistics
from collections.abc import Callable
from typing import Any

import cv2

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.projection import blank_background
from napari_fasttrack.detection.candidate import Candidate
from napari_fasttrack.detection.evidence import weigh
from napari_fasttrack.detection.learned.detector import LearnedDetector
from napari_fasttrack.detection.learned.fine_tuning import settings_of
from napari_fasttrack.detection.learned.network import OBJECT_SIZE
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.sample import Sample
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.parallel import Progress, ordered_map
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.fine_tuning import FineTuning

_OCTAVES = (10, 20, 40, 80, 160)
"""The sizes of a first survey. The network is at home over more than an octave, so one is near."""
_SURVEY_SIDE, _TRIAL_SIDE = 256, 416
"""The widths of the windows that the network is shown: for a survey, and for the final trials."""
_LEAST_SIZE = 7
"""Anything smaller is a spot, and would take the network eight times the frame's pixels."""
_SIZE_SPREAD = 0.8
"""The deviation of the log ratio between the size that is found and the one that was assumed. Far
beyond it, the objects are parts of cells or whole colonies."""
_SHARPNESS = 6
"""A size that is a tenth less fit than the best counts half as much."""
_INVERT_IF_BETTER = 1.2
"""The network knows most kinds of picture as they are, so the negative must be clearly better."""
_MIN_WIDTH_FRACTION = 0.25
"""The least width of an object, as a fraction of the usual width. It admits daughter cells."""
_FLICKER = 3
"""The value of the parameter `flicker`: the frames for which the network's errors commonly last."""


class LearnedProposer:
    """Proposes values for the learned detector, by trying it on the busiest part of the frame."""

    def __init__(
        self, sample: Sample, parameters: Parameters, *, threads: int | None, progress: Progress
    ) -> None:
        self._sample, self._parameters = sample, parameters
        self._threads, self._progress = threads, progress

    def survey(self, near: float | None = None) -> Candidate:
        """Find the size to within an octave, or try just the one that is given."""
        if self._parameters.taught:
            return self._as_fine_tuned(self._parameters.taught)
        if "object_size" in given(self._parameters):
            near = self._parameters.object_size
        largest = max(min(self._sample.movie.shape) / 2, _OCTAVES[0])
        sizes = [max(near, _LEAST_SIZE)] if near else [size for size in _OCTAVES if size <= largest]
        return max(
            self._trials([(size, self._parameters.invert) for size in sizes], _SURVEY_SIDE),
            key=_fitness,
        )

    def refine(self, rough: Candidate) -> Candidate:
        """Try half an octave to either side of a survey's size, and then the negative."""
        if self._parameters.taught:
            return rough
        chosen, size, invert = (
            given(self._parameters),
            rough.values["object_size"],
            rough.values["invert"],
        )
        factors = [1] if "object_size" in chosen else [2**-0.5, 1, 2**0.5]
        sizes = sorted({max(size * factor, _LEAST_SIZE) for factor in factors})
        settings = [(one, invert) for one in sizes] + [(size, "yes")] * ("invert" not in chosen)
        trials = self._trials(settings, _TRIAL_SIDE)
        best = max(trials, key=_fitness)
        if not _fitness(best) or "object_size" in chosen:
            return best
        # A few frames cannot tell sizes apart that do about as well, so take their middle.
        alike = [one for one in trials if one.values["invert"] == best.values["invert"]]
        weights = [(_fitness(one) / _fitness(best)) ** _SHARPNESS for one in alike]
        middle = statistics.fmean([math.log(one.values["object_size"]) for one in alike], weights)
        return best._replace(values=best.values | {"object_size": round(math.exp(middle))})

    def _as_fine_tuned(self, fine_tuning: FineTuning) -> Candidate:
        """Take the settings stored in a fine-tuning. Its trial serves only to choose a channel."""
        settings, chosen = settings_of(fine_tuning), given(self._parameters)
        size, invert = ((settings | chosen)[name] for name in ("object_size", "invert"))
        (tried,) = self._trials([(size, invert)], _SURVEY_SIDE)
        least = min(settings["min_area"], self._parameters.max_area // 2)
        return tried._replace(values=tried.values | {"object_size": size, "min_area": int(least)})

    def _trials(self, settings: list[tuple[float, str]], side: int) -> list[Candidate]:
        # The windows are cut on this thread, which is the one that reads the movie.
        work = [self._trial(round(size), invert, side) for size, invert in settings]
        candidates = []
        for candidate in ordered_map(operator.call, work, threads=self._threads):
            candidates.append(candidate)
            self._progress("Choosing", len(candidates), len(work))
        return candidates

    def _trial(self, size: int, invert: str, side: int) -> Callable[[], Candidate]:
        sample, shrink = self._sample, min(OBJECT_SIZE / size, 1)
        window = sample.busiest((side * size / OBJECT_SIZE) ** 2)

        def part(image: Image) -> Image:
            sides = [max(round(length * shrink), 1) for length in image[window].shape[::-1]]
            return cv2.resize(smoothed(image[window], 0), sides, interpolation=cv2.INTER_AREA)

        pairs = [(part(first), part(second)) for first, second in sample.pairs]
        region = region_mask(self._parameters, sample.movie.shape)
        settings = Parameters(
            taught=self._parameters.taught,
            object_size=size * shrink,
            invert=invert,
            min_area=least_area(size * shrink),
        )
        detector = LearnedDetector(settings, blank_background(part(sample.first), "dark"))

        def work() -> Candidate:
            evidence = weigh(detector, pairs, None if region is None else part(region))
            evidence = evidence._replace(width=evidence.width / shrink)
            return Candidate(self._values(size, invert, evidence.width or size), evidence=evidence)

        return work

    def _values(self, size: int, invert: str, width: float) -> dict[str, Any]:
        least = min(least_area(min(width, size)), self._parameters.max_area // 2)
        return {
            "detector": "learned",
            "object_size": size,
            "invert": invert,
            "background_method": "none",
            "min_area": int(least),
            "flicker": _FLICKER,
        }


def _fitness(candidate: Candidate) -> float:
    """Rank the network's own settings, by persistence above all, and by its confidence."""
    persistence, coverage, confidence, _, width = candidate.evidence
    if not width:
        return 0
    surprise = math.log(width / candidate.values["object_size"]) / _SIZE_SPREAD
    fitness = persistence**2 * coverage * math.sqrt(confidence) * math.exp(-(surprise**2) / 2)
    return fitness / (_INVERT_IF_BETTER if candidate.values["invert"] == "yes" else 1)


def least_area(width: float) -> int:
    """Return the minimum area in px², for objects whose usual width is `width` pixels."""
    return int(math.pi / 4 * (_MIN_WIDTH_FRACTION * width) ** 2)
