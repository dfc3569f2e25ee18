"""“Like this one”: favour the candidates that find the objects that the user has pointed at."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.detection.choosing.trial import Trial
from napari_fasttrack.detection.sample import Example, Sample
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie

_TOLERANCE = 1.6
"""An example's width may be this factor below an object's breadth, or above its length."""
_AXES_PER_DEVIATION = 4
"""An ellipse's axis is four times the standard deviation of its pixels along that axis."""


def checked_examples(like: Iterable[Any], movie: Movie) -> tuple[Example, ...]:
    """Read one (frame, x, y, width) or several, and check that they lie in the movie."""
    try:
        rows = np.array(like, float, ndmin=2)
    except (TypeError, ValueError):
        rows = np.empty((1, 1))
    if not rows.size:
        return ()
    if rows.shape[1:] != (4,) or not np.isfinite(rows).all():
        raise FastTrackError("an example is four numbers: its frame, its x and y, and its width")
    height, breadth = movie.shape
    for frame, x, y, width in rows.tolist():
        if frame % 1 or not 0 <= frame < len(movie):
            raise FastTrackError(f"there is no frame {frame:g}: the last is {len(movie) - 1}")
        if not (-0.5 <= x < breadth and -0.5 <= y < height):
            raise FastTrackError(f"({x:g}, {y:g}) is outside the {breadth}×{height} frame")
        if width < 1:
            raise FastTrackError(f"an example must be at least 1 px wide, not {width:g}")
    return tuple(Example(int(frame), x, y, width) for frame, x, y, width in rows.tolist())


def share_found(
    trial: Trial, sample: Sample, examples: Sequence[Example], usual_width: float = 0
) -> float:
    """Return the share of the examples in a trial's window that it has as objects of their size.

    An example of about the `usual_width` of the trial's objects need only lie on one of them, since
    even the right candidate outlines some objects badly.
    """
    firsts = [first for first, _ in sample.pair_numbers]
    found = []
    for example in (one for one in examples if one.frame in firsts):
        sighting, place = 2 * firsts.index(example.frame), _in_scene(example, sample)
        if sighting < len(trial.sightings) and trial.labels_under(place, sighting)[0] >= 0:
            is_usual = 1 / _TOLERANCE < usual_width / example.width < _TOLERANCE
            is_covered = is_usual and trial.labels_under(place, sighting)[0] > 0
            found.append(is_covered or _is_found(trial, sighting, place, example.width))
    return float(np.mean(found)) if found else 0


def _in_scene(example: Example, sample: Sample) -> np.ndarray:
    """Return an example's place as one x + iy among the registered frames."""
    x, y = example.x, example.y
    if sample.registrar is not None:
        transform = next(sample.frames([example.frame], sample.registrar)).transform
        if transform is not None:
            x, y = cv2.invertAffineTransform(transform) @ (x, y, 1)
    return np.array([complex(x, y)])


def _is_found(trial: Trial, number: int, place: np.ndarray, width: float) -> bool:
    """Allow for a drag along or across an object, and for a bent one beside its own centroid."""
    sighting = trial.sightings[number]
    lengths, breadths = _AXES_PER_DEVIATION * sighting.axes / trial.zoom
    distances = abs(trial.in_frame(sighting.centroids) - place)
    is_there = distances < width / 4
    if label := trial.labels_under(place, number)[0]:
        is_there[label - 1] |= distances[label - 1] < math.hypot(width, lengths[label - 1]) / 3
    return bool((is_there & (breadths / _TOLERANCE < width) & (width < lengths * _TOLERANCE)).any())
