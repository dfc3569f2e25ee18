"""Propose values for those parameters of the threshold detector that the user has left unset.

`background.estimation` chooses the polarity and the method of the background. The background is
then computed, and `outlining` estimates the remaining parameters from the frames' contrast.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.estimation import Scene, shrunk
from napari_fasttrack.detection.background.projection import (
    Background,
    compute_background,
    spatial_start,
)
from napari_fasttrack.detection.candidate import Candidate
from napari_fasttrack.detection.evidence import weigh
from napari_fasttrack.detection.region import region_mask, seen_from
from napari_fasttrack.detection.sample import Sample
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.detection.threshold.detector import ThresholdDetector
from napari_fasttrack.detection.threshold.outlining import OUTLINING, ThresholdEstimator
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.registration.registrars import make_registrar

_OUTLINE_PIXELS = 5_000_000
"""The total number of pixels that `ThresholdEstimator` is given, which takes about a second."""
_OUTLINE_FRAME_RANGE = (3, 10)
"""The fewest and the most frames that it is given, whatever their size."""
_LARGE_FRAME_PIXELS = 2_500_000
"""In frames with more pixels, the parameters are estimated from a window."""
_WINDOW_PIXELS = 1_000_000
"""The least area of that window, in pixels."""
_MIN_WINDOW_FRACTION = 1 / 16
"""Its least area as a fraction of the frame's, since a finer camera shows no more objects."""
_MAX_ROLLING_FRAMES = 2000
"""A rolling background's window is half the movie, up to this number of frames."""


class ThresholdProposer:
    """Proposes values for the threshold detector.

    In large frames it uses only the window with most motion. That bounds the time, and keeps the
    walls of a tank from dominating the statistics of a few small animals.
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
        self._threads, self._progress = threads, progress
        if (pixels := math.prod(sample.movie.shape)) > _LARGE_FRAME_PIXELS:
            window = sample.busiest(max(_WINDOW_PIXELS, _MIN_WINDOW_FRACTION * pixels))
            parameters = seen_from(parameters, window)
            sample = sample.within(window, parameters)
            if background is not None:
                part = np.ascontiguousarray(background.image[window])
                background = replace(background, image=part, reference=part)
        self._sample, self._parameters, self._given_background = sample, parameters, background

    def propose(self, **preset: Any) -> Candidate:
        """Estimate every parameter that is neither set by the user nor given in `preset`."""
        sample, background, values = self._sample, self._given_background, dict(preset)
        chosen, advice = given(self._parameters) | preset, []
        if "background_registration" not in chosen and self._parameters.registration != "none":
            values["background_registration"] = self._parameters.registration
        if "background_tone" not in chosen:
            values["background_tone"] = self._scene.tone(background.image if background else None)
        if background is None and "background_method" not in chosen:
            method, overlooked = self._scene.background((values | chosen)["background_tone"])
            values["background_method"] = method
            if method == "rolling" and "background_window" not in chosen:
                values["background_window"] = int(
                    np.clip(len(sample.movie) // 2, 2, _MAX_ROLLING_FRAMES)
                )
            if overlooked:
                advice.append(
                    f"{overlooked} of the things that look like objects never move, and count "
                    "as background; to track them, try the spatial Method (methBack)"
                )
        known = self._parameters.replace(**values)
        background = background or compute_background(
            sample.movie, known, threads=self._threads, progress=self._progress
        )
        if not set(OUTLINING) <= chosen.keys():
            estimator = _outline(sample, known, background, set(chosen))
            values, advice = values | estimator.values, advice + estimator.advice
        if background.origin == "spatial":
            background = spatial_start(background.reference, self._parameters.replace(**values))
        return Candidate(values, background, tuple(advice))

    def weighed(self, candidate: Candidate) -> Candidate:
        """Run a candidate on the sample's pairs of frames, and return it with its `Evidence`."""
        assert candidate.background is not None
        detector = ThresholdDetector(
            self._parameters.replace(**candidate.values), candidate.background
        )
        return candidate._replace(evidence=weigh(detector, self._sample.pairs, detector.region))

    def with_other_background(self, first: Candidate) -> Candidate:
        """Propose a fixed background in place of a spatial one, or the reverse."""
        tone, method = first.values["background_tone"], "spatial"
        if first.values["background_method"] == "spatial":
            method = "maximum" if tone == "light" else "minimum"
        return self.propose(background_tone=tone, background_method=method)

    def with_other_polarity(self, first: Candidate) -> Candidate:
        """Propose light objects in place of dark ones, or the reverse."""
        is_light = first.values["background_tone"] == "light"
        return self.propose(background_tone="dark" if is_light else "light")

    @cached_property
    def _scene(self) -> Scene:
        sample = self._sample
        frames = sample.frames(sample.numbers, sample.registrar)
        small = [shrunk(sample.aligned(frame)) for frame in frames]
        region = region_mask(self._parameters, sample.movie.shape)
        return Scene(small, None if region is None else shrunk(region) > 255 // 2)


def _outline(
    sample: Sample, parameters: Parameters, background: Background, fixed: set[str]
) -> ThresholdEstimator:
    """Run a `ThresholdEstimator` on some frames of the sample. `fixed` names what is set."""
    count = int(np.clip(_OUTLINE_PIXELS // background.image.size, *_OUTLINE_FRAME_RANGE))
    registrar = make_registrar(parameters.registration, background.reference)
    frames = list(sample.frames(sample.spread(count), registrar))
    sign = 1 if parameters.background_tone == "dark" else -1

    def contrasts(radius: int) -> list[Image]:
        unsmoothed = ThresholdDetector(
            parameters.replace(smoothing=0, background_radius=radius), background
        )
        pairs = map(unsmoothed.with_background, frames)
        return [sign * (smoothed(frame, 0) - smoothed(scene, 0)) for frame, scene in pairs]

    region = region_mask(parameters, background.image.shape)
    estimator = ThresholdEstimator(
        parameters, fixed, contrasts, region, spatial=background.origin == "spatial"
    )
    estimator.estimate(background.image.shape)
    return estimator
