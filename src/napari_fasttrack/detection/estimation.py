"""Find the background, and estimate the parameters of detection that were left unset."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.estimation import Scene, shrunk
from napari_fasttrack.detection.background.projection import (
    Background,
    compute_background,
    given_background,
    spatial_start,
)
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.sample import Sample
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.detection.threshold.detector import ThresholdDetector
from napari_fasttrack.detection.threshold.estimation import OUTLINING, ThresholdEstimator
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.images import read_image
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.registration.registrars import make_registrar
from napari_fasttrack.registration.resampling import align

_OUTLINE_PIXELS, _OUTLINE_FRAMES = 5_000_000, (3, 10)
"""Outlines are estimated from about so many pixels, which takes a second, in so many frames."""
_LONGEST_WINDOW = 2000
"""Frames. A rolling background's window is half the movie, but no longer than this."""


class Estimates(NamedTuple):
    """All that detection needs besides the user's parameters."""

    values: dict[str, Any]
    background: Background
    advice: tuple[str, ...] = ()
    """Why the estimates may be poor, and what to try."""


def load_background(parameters: Parameters, picture: Any, frame: Image) -> Background | None:
    """Return the background that the user gave, as a picture or as a file, if any."""
    if picture is None and (file := parameters.background_file):
        if not file.is_file():
            raise FastTrackError(f"the background {file} is not a file")
        picture = read_image(file)
    return None if picture is None else given_background(picture, frame, parameters.color)


def estimate_detection(
    movie: Movie, parameters: Parameters, picture: Any, *, threads: int | None, progress: Progress
) -> Estimates:
    """Find the background, from `picture` if there is one, and estimate how to detect."""
    chosen, sample = given(parameters), Sample(movie, progress)
    values: dict[str, Any] = {}
    advice = []
    if "background_registration" not in chosen and parameters.registration != "none":
        values["background_registration"] = parameters.registration
    background = load_background(parameters, picture, sample.first)
    scene = cache(lambda: _scene(sample, parameters))
    if "background_tone" not in chosen:
        values["background_tone"] = scene().tone(background.image if background else None)
    if background is None and "background_method" not in chosen:
        method, overlooked = scene().background((values | chosen)["background_tone"])
        values["background_method"] = method
        if method == "rolling" and "background_window" not in chosen:
            values["background_window"] = int(np.clip(len(movie) // 2, 2, _LONGEST_WINDOW))
        if overlooked:
            advice.append(
                f"{overlooked} of the things that look like objects never move, and count "
                "as background; to track them, try the spatial Method (methBack)"
            )
    known = parameters.replace(**values)
    background = background or compute_background(
        sample.movie, known, threads=threads, progress=progress
    )
    if not set(OUTLINING) <= chosen.keys():
        estimator = _outline(sample, known, background, set(chosen))
        values, advice = values | estimator.values, advice + estimator.advice
    if background.origin == "spatial":
        background = spatial_start(background.reference, parameters.replace(**values))
    return Estimates(values, background, tuple(advice))


def _scene(sample: Sample, parameters: Parameters) -> Scene:
    first = sample.first
    frames = sample.frames(sample.numbers, make_registrar(parameters.registration, first))
    small = [
        shrunk(pixels if transform is None else align(pixels, transform, first))
        for _, pixels, transform in frames
    ]
    region = region_mask(parameters, first.shape)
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
