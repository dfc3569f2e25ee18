"""Measure the blob under a point that the user has added."""

from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.detector import Detector, has_intensity
from napari_fasttrack.errors import FastTrackError, describe, warn
from napari_fasttrack.movies.movie import Movie, to_depth
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.editing.editor import Editor
from napari_fasttrack.tracks.table import FRAME, INTENSITY, SHAPE_COLUMNS, Table
from napari_fasttrack.tracks.tracking import Tracking

_PLACE = ("xBody", "yBody")


def movie_of(about: Tracking, source: object = None) -> Movie | None:
    """Open a result's movie as it was tracked, from `source` or else from its recorded path."""
    source = about.movie_path if source is None else source
    if source is not None:
        with suppress(FastTrackError, OSError):
            return open_movie(about, source)
    return None


def open_movie(about: Tracking, source: object) -> Movie:
    """Open a movie with a result's choice of axes and colour."""
    parameters = about.parameters or Parameters()
    return Movie(open_stack(source), axes=parameters.axes, color=parameters.color)


def detector_of(about: Tracking, movie: Movie | None) -> Detector | None:
    """Make a detector that finds a result's blobs again, whatever their area; None if it cannot."""
    if movie is None or about.parameters is None or about.background is None:
        return None
    if about.background.shape != movie.shape:
        return None
    image = to_depth(about.background, movie.dtype)
    everything = about.parameters.replace(
        min_area=-1, max_area=np.inf, registration="none", drop_border="no"
    )
    background, method = Background(image, image), everything.background_method
    if method == "spatial" and not about.background_given:
        background = replace(background, origin="spatial")
    elif method == "rolling" and not about.background_given:  # Only its first state is kept.
        background = replace(background, course=((0, image),))
    return Detector(everything, background)


def measured(table: Table, editor: Editor, movie: Movie | None) -> Table:
    """Give rows the measurements of the blobs that they lie on, whatever their area.

    A blob that already has a point is several objects in one, so a row on it stays as it is.
    """
    about, store = editor.about, editor.store
    if movie is None or (detector := detector_of(about, movie)) is None:
        return table
    table = {name: values.copy() for name, values in table.items()}
    names = [*SHAPE_COLUMNS, *[INTENSITY] * has_intensity(detector.parameters)]
    table = {INTENSITY: np.full(len(table[FRAME]), np.nan)} | table if INTENSITY in names else table
    for frame in np.unique(table[FRAME][table[FRAME] < len(movie)]).tolist():
        try:
            picture = movie.frame(frame)
        except (FastTrackError, OSError) as error:
            warn(f"The new point is not measured: {describe(error)}")
            continue
        blobs = detector.objects(picture, about.drift.transforms[frame] if about.drift else None)
        rows, others = np.flatnonzero(table[FRAME] == frame), store.select(None, frame, frame + 1)
        places = np.column_stack([np.r_[table[c][rows], store[c][others]] for c in _PLACE])
        for i, row in enumerate(rows):
            for outline, shape in zip(blobs.outlines, blobs.shapes, strict=True):
                if _covers(outline, places[i]):
                    centre = shape[[SHAPE_COLUMNS.index(name) for name in _PLACE]]
                    rest = np.delete(places, i, axis=0)
                    if not any(_covers(outline, at) or abs(at - centre).max() < 1 for at in rest):
                        for name, value in zip(names, shape, strict=False):
                            table[name][row] = value
                    break
    return table


def _covers(outline: np.ndarray, place: np.ndarray) -> bool:
    return bool(cv2.pointPolygonTest(outline, np.rint(place).tolist(), measureDist=False) >= 0)
