"""What comes before detection: the background, and the parameters that were left unset."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background import (
    Background,
    blank_background,
    compute_background,
    first_frame,
    given_background,
    sample_frames,
)
from napari_fasttrack.detection.detector import Detector
from napari_fasttrack.detection.estimation import estimate_threshold, estimate_tone
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.images import read_image
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, given, pinned

_SAMPLE = 5
"""Frames that estimates are made from."""


@dataclass(frozen=True)
class Setup:
    """All that is needed to detect objects in a movie's frames."""

    parameters: Parameters
    """With every parameter set."""
    estimated: dict[str, Any]
    background: Background


def load_background(parameters: Parameters, picture: Any, frame: Image) -> Background | None:
    """Return the background that the user gave, as a picture or as a file, if any."""
    if picture is None and (file := parameters.background_file):
        if not file.is_file():
            raise FastTrackError(f"the background {file} is not a file")
        picture = read_image(file)
    return None if picture is None else given_background(picture, frame, parameters.color)


def find_background(
    movie: Movie,
    parameters: Parameters,
    picture: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Background:
    """Take the background from `picture`, or else from the file or the method in `parameters`."""
    return load_background(parameters, picture, first_frame(movie)) or compute_background(
        movie, parameters.replace(**_implied(parameters)), threads=threads, progress=progress
    )


def set_up(movie: Movie, parameters: Parameters, background: Background) -> Setup:
    """Estimate the parameters that are unset."""
    chosen, estimated = given(parameters), _implied(parameters)
    frames = []
    if not {"background_tone", "threshold"} <= chosen.keys():
        for index in sample_frames(len(movie), _SAMPLE):
            with suppress(LostFrameError):
                frames.append(movie.frame(index))
        frames = frames or [first_frame(movie)]
    blank = background.origin == "blank"
    if "background_tone" not in chosen:
        estimated["background_tone"] = estimate_tone(frames, None if blank else background.image)
    if blank:
        tone = parameters.replace(**estimated).background_tone
        background = blank_background(background.reference, tone)
    if "threshold" not in chosen:
        detector = Detector(parameters.replace(**estimated), background)
        registrar = detector.registrar
        estimated["threshold"] = estimate_threshold(
            [
                detector.difference(one, registrar.register(one) if registrar else None)
                for one in frames
            ]
        )
    return Setup(pinned(parameters.replace(**estimated)), estimated, background)


def _implied(parameters: Parameters) -> dict[str, Any]:
    """A movie that drifts needs its background registered too."""
    if "background_registration" in given(parameters) or parameters.registration == "none":
        return {}
    return {"background_registration": parameters.registration}
