"""The candidates for one channel of a movie, and their trials."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.projection import Background, blank_background
from napari_fasttrack.detection.candidate import Candidate
from napari_fasttrack.detection.choosing.trial import Trial, run_trial
from napari_fasttrack.detection.learned.detector import LearnedDetector
from napari_fasttrack.detection.learned.estimation import least_area
from napari_fasttrack.detection.learned.network import OBJECT_SIZE
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.sample import Sample, Window
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.detection.threshold.detector import ThresholdDetector
from napari_fasttrack.detection.threshold.estimation import ThresholdProposer
from napari_fasttrack.parallel import Progress, ordered_map
from napari_fasttrack.parameters import Parameters, given

SIZES = (7, 10, 14, 20, 28, 40, 57, 80, 113, 160, 226)
"""The object sizes at which the network is tried, in pixels, half an octave apart. Anything smaller
is a spot, and would take the network over eight times the frame's pixels."""
_WINDOW_SIDE = 288
"""The side of the window that the network is shown, in its own pixels: 14 objects' widths."""
_LEAST_OBJECTS_ACROSS = 2
"""A size is tried only if this many objects would fit along the frame's shorter side."""

Job = Callable[[], Trial]


class Proposals:
    """Tries candidates on the sample of one channel.

    Parameters
    ----------
    parameters
        Those that are set apply to every candidate.
    background
        The user's own, if there is one.
    """

    def __init__(
        self,
        sample: Sample,
        parameters: Parameters,
        background: Background | None,
        *,
        threads: int | None,
        progress: Progress,
    ) -> None:
        self._sample, self._parameters = sample, parameters
        self._threads, self._progress = threads, progress
        self.threshold = ThresholdProposer(
            sample, parameters, background, threads=threads, progress=progress
        )
        self._rough = ThresholdProposer(
            sample, parameters, background, threads=threads, progress=progress, is_rough=True
        )

    def sizes(self) -> list[float]:
        """List the object sizes that the frame has room for."""
        largest = max(min(self._sample.movie.shape) / _LEAST_OBJECTS_ACROSS, SIZES[0])
        return [size for size in SIZES if size <= largest]

    def try_all(self) -> list[Trial]:
        """Try both detectors in every way; nothing if the sample has no pair of frames."""
        if not self._sample.pairs:
            return []
        return self.try_thresholds(self.threshold.presets()) + self.try_every_size()

    def try_every_size(self) -> list[Trial]:
        """Try the network at each size, and at a few on the negative unless `invert` is set."""
        trials = self.try_network([(size, self._parameters.invert) for size in self.sizes()])
        return (
            trials if "invert" in given(self._parameters) else trials + self._try_negative(trials)
        )

    def try_thresholds(self, presets: Iterable[Candidate]) -> list[Trial]:
        """Estimate the threshold's parameters from each of some presets, and try them."""
        pairs, window = self._rough.sample.pairs, self._rough.window

        def job(preset: Candidate, with_background: Candidate) -> Trial:
            candidate = self._rough.complete(with_background)
            assert candidate.background is not None
            parameters = self._rough.parameters.replace(**candidate.values)
            detector = ThresholdDetector(parameters, candidate.background)
            candidate = candidate._replace(background=None, origin=preset)
            return run_trial(candidate, detector, pairs, window, detector.region)

        return self._run([partial(job, one, self._rough.with_background(one)) for one in presets])

    def try_network(self, settings: Sequence[tuple[float, str]]) -> list[Trial]:
        """Try the network at some object sizes, each with its value of `invert`."""
        return self._run([self._network_job(size, invert) for size, invert in settings])

    def _try_negative(self, trials: Sequence[Trial]) -> list[Trial]:
        """Try the network on the negative, near the size at which some trials are surest."""

        def confidence(trial: Trial) -> float:
            # One object of no confidence is added, so that a single lucky one does not decide.
            return float(np.concatenate([[0], *(one.confidence for one in trial.sightings)]).mean())

        best = max(range(len(trials)), key=lambda i: confidence(trials[i]))
        near = trials[best : best + 2]  # Confidence peaks half an octave below the best size.
        return self.try_network([(one.candidate.values["object_size"], "yes") for one in near])

    def _network_job(self, size: float, invert: str) -> Job:
        """Cut out the windows now, since only this thread may read the movie."""
        window, shrink = self._window_for(size), min(OBJECT_SIZE / size, 1)

        def cut(image: Image) -> Image:
            sides = [max(round(length * shrink), 1) for length in image[window].shape[::-1]]
            return cv2.resize(smoothed(image[window], 0), sides, interpolation=cv2.INTER_AREA)

        pairs = [(cut(first), cut(second)) for first, second in self._sample.pairs]
        region = region_mask(self._parameters, self._sample.movie.shape)
        settings = Parameters(
            taught=self._parameters.taught,
            object_size=size * shrink,
            invert=invert,
            min_area=least_area(size * shrink),
        )
        detector = LearnedDetector(settings, blank_background(pairs[0][0], "dark"))
        values = {"detector": "learned", "object_size": size, "invert": invert}
        candidate = Candidate(values, suits_polarity=invert == "no")
        return partial(
            run_trial, candidate, detector, pairs, window, None if region is None else cut(region)
        )

    def _window_for(self, size: float) -> Window:
        """Find the busiest window for a size. Each lies within those of the larger sizes."""
        window = None
        for one in [*(larger for larger in SIZES[::-1] if larger > size), size]:
            window = self._sample.busiest((_WINDOW_SIDE * one / OBJECT_SIZE) ** 2, window)
        assert window is not None
        return window

    def _run(self, jobs: list[Job]) -> list[Trial]:
        trials = []
        for trial in ordered_map(operator.call, jobs, threads=self._threads):
            trials.append(trial)
            self._progress("Choosing", len(trials), len(jobs))
        return trials
