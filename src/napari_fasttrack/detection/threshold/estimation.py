"""Propose values for those parameters of the threshold detector that the user has left unset.

`background.estimation` chooses the polarity and the method of the background. The background is
then computed, and `outlining` estimates the remaining parameters from the frames' contrast.
"""

import math
import threading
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
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.detection.region import region_mask, seen_from
from napari_fasttrack.detection.sample import Sample, Window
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
_ROUGH_PIXELS = 160_000
"""A rough estimate uses a window of this many pixels, or of a quarter of the frame if larger."""
_MAX_ROLLING_FRAMES = 2000
"""A rolling background's window is half the movie, up to this number of frames."""


class ThresholdProposer:
    """Proposes values for the threshold detector.

    In large frames it uses only the window with most motion. That bounds the time, and keeps the
    walls of a tank from dominating the statistics of a few small animals.

    Parameters
    ----------
    is_rough
        Whether to use a smaller window and fewer frames, as suffices to compare candidates.
    """

    def __init__(
        self,
        sample: Sample,
        parameters: Parameters,
        background: Background | None,
        *,
        threads: int | None,
        progress: Progress,
        is_rough: bool = False,
    ) -> None:
        self._threads, self._progress = threads, progress
        height, width = sample.movie.shape
        self.window: Window = slice(0, height), slice(0, width)
        pixels = height * width
        if pixels > _LARGE_FRAME_PIXELS:
            pixels = round(max(_WINDOW_PIXELS, _MIN_WINDOW_FRACTION * pixels))
        rough_pixels = max(_ROUGH_PIXELS, height * width // 4)
        # A large frame's window may be small already, and too empty for any fewer frames.
        self._is_rough = is_rough and min(height * width, rough_pixels) <= pixels
        if self._is_rough:
            pixels = min(pixels, rough_pixels)
        if pixels < height * width:
            self.window = sample.busiest(pixels)
            parameters = seen_from(parameters, self.window)
            sample = sample.within(self.window, parameters)
            if background is not None:
                part = np.ascontiguousarray(background.image[self.window])
                background = replace(background, image=part, reference=part)
        self.sample, self.parameters, self._given = sample, parameters, background
        self._reading = threading.Lock()

    def preset(self, tone: str | None = None) -> Candidate:
        """Choose the polarity, unless `tone` is given, and the background that suits the motion."""
        chosen, values, misgivings = given(self.parameters), dict[str, Any](), []
        if "background_registration" not in chosen and self.parameters.registration != "none":
            values["background_registration"] = self.parameters.registration
        if "background_tone" not in chosen:
            image = self._given.image if self._given else None
            values["background_tone"] = tone or self._scene.tone(image)
        if self._given is None and "background_method" not in chosen:
            method, overlooked = self._scene.background((values | chosen)["background_tone"])
            values["background_method"] = method
            if method == "rolling" and "background_window" not in chosen:
                half = len(self.sample.movie) // 2
                values["background_window"] = int(np.clip(half, 2, _MAX_ROLLING_FRAMES))
            if overlooked:
                misgivings.append(
                    f"what never moves counts as background, including {overlooked} "
                    f"thing{'s' * (overlooked > 1)} like the objects, which the spatial Method "
                    "(methBack) would find"
                )
        return Candidate(values, misgivings=tuple(misgivings), suits_polarity=tone is None)

    def presets(self) -> list[Candidate]:
        """List both polarities, each with a spatial background and a fixed one, unless set."""
        polarities = [self.preset()]
        if tone := polarities[0].values.get("background_tone"):
            polarities.append(self.preset("dark" if tone == "light" else "light"))
        if "background_method" not in polarities[0].values:
            return polarities
        return [one for each in polarities for one in (each, self._with_other_background(each))]

    def with_background(self, preset: Candidate) -> Candidate:
        """Compute a preset's background."""
        background = self._given or compute_background(
            self.sample.movie,
            self.parameters.replace(**preset.values),
            threads=self._threads,
            progress=self._progress,
        )
        return preset._replace(background=background)

    def complete(self, preset: Candidate) -> Candidate:
        """Estimate how to outline the objects of a preset `with_background`, unless it says how."""
        values, background, advice = preset.values, preset.background, list[str]()
        assert background is not None
        chosen = given(self.parameters)
        if "threshold" not in values and not set(OUTLINING) <= chosen.keys():
            known = self.parameters.replace(**values)
            registrar = make_registrar(known.registration, background.reference)
            with self._reading:
                frames = list(self.sample.frames(self._outline_frames(), registrar))
            estimator = _outline(frames, known, background, set(chosen))
            values, advice = values | estimator.values, estimator.advice
        if background.origin == "spatial":
            background = spatial_start(background.reference, self.parameters.replace(**values))
        return preset._replace(values=values, background=background, advice=tuple(advice))

    def _with_other_background(self, preset: Candidate) -> Candidate:
        """Put a fixed background in place of a spatial one, or the reverse."""
        values, method = preset.values, "spatial"
        if values["background_method"] == "spatial":
            tone = values.get("background_tone", self.parameters.background_tone)
            method = "maximum" if tone == "light" else "minimum"
        values = {name: value for name, value in values.items() if name != "background_window"}
        return preset._replace(
            values=values | {"background_method": method}, misgivings=(), suits_motion=False
        )

    def _outline_frames(self) -> list[int]:
        """Choose the frames to estimate from. A rough window is known to be busy in the pairs."""
        if self._is_rough and self.sample.pair_numbers:
            return [first for first, _ in self.sample.pair_numbers]
        count = _OUTLINE_PIXELS // math.prod(self.sample.movie.shape)
        return self.sample.spread(int(np.clip(count, *_OUTLINE_FRAME_RANGE)))

    @cached_property
    def _scene(self) -> Scene:
        sample = self.sample
        frames = sample.frames(sample.numbers, sample.registrar)
        small = [shrunk(sample.aligned(frame)) for frame in frames]
        region = region_mask(self.parameters, sample.movie.shape)
        return Scene(small, None if region is None else shrunk(region) > 255 // 2)


def _outline(
    frames: list[Frame], parameters: Parameters, background: Background, fixed: set[str]
) -> ThresholdEstimator:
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
