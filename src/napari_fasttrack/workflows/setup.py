"""What comes before detection: the background, and the parameters that were left unset."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.estimation import Scene, shrunk
from napari_fasttrack.detection.background.projection import (
    Background,
    compute_background,
    first_frame,
    given_background,
    sample_frames,
    spatial_start,
)
from napari_fasttrack.detection.detector import Detector
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.threshold.estimation import OUTLINING, Outliner
from napari_fasttrack.detection.threshold.mask import smoothed
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.linking.pipeline import default_linking
from napari_fasttrack.movies.images import read_image
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, given, pinned
from napari_fasttrack.registration.registrars import make_registrar
from napari_fasttrack.registration.resampling import align

_SCENE_FRAMES = 20
_OUTLINE_PIXELS = 5_000_000
"""Outlines are estimated from between 3 and 10 frames, of about this many pixels in all."""


@dataclass(frozen=True)
class Setup:
    """All that is needed to detect objects in a movie's frames."""

    asked: Parameters
    """As the user gave them."""
    estimated: dict[str, Any]
    background: Background
    advice: tuple[str, ...] = ()
    """Why the estimates may be poor, and what to try."""

    @property
    def known(self) -> Parameters:
        """The given and the estimated ones. Those that await the detections are still unset."""
        return self.asked.replace(**self.estimated)

    @cached_property
    def parameters(self) -> Parameters:
        """Every parameter, with defaults for those that await the detections."""
        return pinned(self.known)

    def with_estimates(self, more: dict[str, Any]) -> "Setup":
        """Add the estimates for linking."""
        return replace(self, estimated=self.estimated | more)


def load_background(parameters: Parameters, picture: Any, frame: Image) -> Background | None:
    """Return the background that the user gave, as a picture or as a file, if any."""
    if picture is None and (file := parameters.background_file):
        if not file.is_file():
            raise FastTrackError(f"the background {file} is not a file")
        picture = read_image(file)
    return None if picture is None else given_background(picture, frame, parameters.color)


def set_up(
    movie: Movie,
    parameters: Parameters,
    picture: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Setup:
    """Find the background, from `picture` if there is one, and estimate how to detect."""
    chosen, advice = given(parameters), []
    estimated = default_linking(parameters)
    if "background_registration" not in chosen and parameters.registration != "none":
        estimated["background_registration"] = parameters.registration
    background = load_background(parameters, picture, first_frame(movie))
    sample = _Sample(movie, parameters, progress)

    if "background_tone" not in chosen:
        estimated["background_tone"] = sample.scene.tone(background.image if background else None)
    if background is None and "background_method" not in chosen:
        verdict = sample.scene.background((estimated | chosen)["background_tone"])
        estimated["background_method"] = verdict.method
        if verdict.method == "rolling" and "background_window" not in chosen:
            estimated["background_window"] = int(np.clip(len(movie) // 2, 2, 2000))
        if verdict.overlooked:
            advice.append(
                f"{verdict.overlooked} of the things that look like objects never move, and count "
                "as background; to track them, try the spatial Method (methBack)"
            )
    known = parameters.replace(**estimated)
    background = background or compute_background(
        sample.movie, known, threads=threads, progress=progress
    )
    if not set(OUTLINING) <= chosen.keys():
        outliner = _outline(sample, known, background, set(chosen))
        estimated, advice = estimated | outliner.values, advice + outliner.advice
    if background.origin == "spatial":
        background = spatial_start(background.reference, parameters.replace(**estimated))
    return Setup(parameters, estimated, background, tuple(advice))


class _Sample:
    """Frames from all over a movie, read once and only if needed."""

    def __init__(self, movie: Movie, parameters: Parameters, progress: Progress) -> None:
        self.movie, self._parameters, self._progress = movie.remembering(), parameters, progress

    def frames(self, indices: list[int]) -> dict[int, Image]:
        frames = {}
        for done, index in enumerate(indices):
            self._progress("Estimating", done, len(indices))
            with suppress(LostFrameError):
                frames[index] = self.movie.frame(index)
        return frames or {0: first_frame(self.movie)}

    @cached_property
    def scene(self) -> Scene:
        first = first_frame(self.movie)
        registrar, small = make_registrar(self._parameters.registration, first), []
        indices = sample_frames(len(self.movie), _SCENE_FRAMES)
        for done, index in enumerate(indices):
            self._progress("Estimating", done, len(indices))
            with suppress(LostFrameError):
                frame = self.movie.frame(index)
                transform = registrar.register(frame) if registrar else None
                small.append(shrunk(frame if transform is None else align(frame, transform, first)))
        region = region_mask(self._parameters, first.shape)
        return Scene(small or [shrunk(first)], None if region is None else shrunk(region) > 127)


def _outline(
    sample: _Sample, parameters: Parameters, background: Background, fixed: set[str]
) -> Outliner:
    movie = sample.movie
    indices = sample_frames(len(movie), _SCENE_FRAMES)
    count = int(np.clip(_OUTLINE_PIXELS // background.image.size, 3, 10))
    frames = sample.frames([indices[i] for i in sample_frames(len(indices), count)])
    plain = Detector(parameters.replace(smoothing=0), background)
    registrar = plain.registrar
    transforms = {
        index: registrar.register(one) if registrar else None for index, one in frames.items()
    }
    sign = 1 if parameters.background_tone == "dark" else -1

    def contrasts(radius: int) -> list[Image]:
        plain.parameters = plain.parameters.replace(background_radius=radius)
        pairs = (plain.compared(one, transforms[index], index) for index, one in frames.items())
        return [sign * (smoothed(frame, 0) - smoothed(scene, 0)) for frame, scene in pairs]

    outliner = Outliner(
        parameters, fixed, contrasts, plain.region, spatial=background.origin == "spatial"
    )
    outliner.estimate(background.image.shape)
    return outliner
