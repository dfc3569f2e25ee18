"""Complete the parameters for an external detector."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from napari_fasttrack.detection.background.projection import (
    blank_background,
    first_frame,
    load_background,
    sample_frames,
)
from napari_fasttrack.detection.choosing.choice import Choice
from napari_fasttrack.detection.choosing.views import views_to_try
from napari_fasttrack.detection.external.settings import complete_settings
from napari_fasttrack.detection.registry import function_of, package_of
from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parameters import DetectorSettings, Parameters, given

AS_LABELLED = {"background_method": "none", "min_area": -1, "split_by_tracks": "no"}
"""Unless the user says otherwise, every label is an object, and none is dropped or split."""
_ESTIMATED_FROM = 3
"""The number of frames, from the first to the last, that a detector's `estimate` is given."""


def external_choice(movie: Movie, parameters: Parameters, picture: Any) -> Choice:
    """Take the first channel unless one is chosen, and fill in the detector's settings.

    A background, from `picture` or from a file, serves only as the reference for registration.
    """
    function, chosen = function_of(parameters), given(parameters)
    values = views_to_try(movie, parameters, has_background=False)[0] | AS_LABELLED
    values = {name: value for name, value in values.items() if name not in chosen}
    known = parameters.replace(**values)
    movie = movie.viewed(axes=known.axes, color=known.color)
    if not callable(name := parameters.detector):
        settings = _settings(function, parameters.detector_settings, movie)
        values |= {"detector_settings": settings, "detector_package": package_of(name)}
    first = first_frame(movie)
    background = load_background(known, picture, first) or blank_background(first, "dark")
    return Choice(values, background)


def _settings(
    function: Callable[..., Any], chosen: DetectorSettings, movie: Movie
) -> DetectorSettings:
    """Let the user's settings win over the detector's estimates, and those over its defaults."""
    settings = complete_settings(function, chosen)
    if not hasattr(function, "estimate") or settings.keys() == chosen.keys():
        return settings
    frames = []
    for number in sample_frames(len(movie), _ESTIMATED_FROM):
        with suppress(LostFrameError):
            frames.append(movie.frame(number).copy())
    try:
        estimates = DetectorSettings(function.estimate(frames))
    except Exception as error:
        raise FastTrackError(
            f"the detector could not estimate its settings: {describe(error)}"
        ) from error
    return complete_settings(function, estimates | chosen)
