"""Find the background, and estimate the parameters of the threshold that were left unset."""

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

_OUTLINE_PIXELS, _OUTLINE_FRAMES = 5_000_000, (3, 10)
"""Outlines are estimated from about so many pixels, which takes a second, in so many frames."""
_LARGE_FRAME, _WINDOW_PIXELS = 2_500_000, 1_000_000
"""A frame of more pixels than the first is judged by a window of the second."""
_LEAST_WINDOW_SHARE = 1 / 16
"""A sharper camera shows no more objects, so a window spans at least a quarter of each side."""
_LONGEST_WINDOW = 2000
"""Frames. A rolling background's window is half the movie, but no longer than this."""


class ThresholdProposer:
    """Proposes values for the threshold detector.

    In a large frame it looks only at the window where most moves. That bounds the time, and keeps
    a few small objects from being outvoted by the walls of their tank.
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
        if (pixels := math.prod(sample.movie.shape)) > _LARGE_FRAME:
            window = sample.busiest(max(_WINDOW_PIXELS, _LEAST_WINDOW_SHARE * pixels))
            parameters = seen_from(parameters, window)
            sample = sample.within(window, parameters)
            if background is not None:
                part = np.ascontiguousarray(background.image[window])
                background = replace(background, image=part, reference=part)
        self._sample, self._parameters, self._given = sample, parameters, background

    def propose(self, **preset: Any) -> Candidate:
        """Estimate all that is neither set nor in `preset`."""
        sample, background, values = self._sample, self._given, dict(preset)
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
                    np.clip(len(sample.movie) // 2, 2, _LONGEST_WINDOW)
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
        """Try a proposal on the sample."""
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
    count = int(np.clip(_OUTLINE_PIXELS // background.image.size, *_OUTLINE_FRAMES))
    registrar = make_registrar(parameters.registration, background.reference)
    frames = list(sample.frames(sample.spread(count), registrar))
    sign = 1 if parameters.background_tone == "dark" else -1

    def contrasts(radius: int) -> list[Image]:
        plain = ThresholdDetector(
            parameters.replace(smoothing=0, background_radius=radius), background
        )
        pairs = map(plain.with_background, frames)
        return [sign * (smoothed(frame, 0) - smoothed(scene, 0)) for frame, scene in pairs]

    region = region_mask(parameters, background.image.shape)
    estimator = ThresholdEstimator(
        parameters, fixed, contrasts, region, spatial=background.origin == "spatial"
    )
    estimator.estimate(background.image.shape)
    return estimator
