"""Measure the blob under a point that the user has added."""

from dataclasses import replace

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.errors import FastTrackError, describe, warn
from napari_fasttrack.measurement.finder import ObjectFinder, Objects
from napari_fasttrack.movies.movie import Movie, to_depth
from napari_fasttrack.tracks.editing.editor import Editor
from napari_fasttrack.tracks.table import FRAME, Table, X, Y
from napari_fasttrack.tracks.tracking import Tracking


def finder_of(about: Tracking, movie: Movie | None) -> ObjectFinder | None:
    """Set up to find a result's blobs again, whatever their area; None if it cannot."""
    if movie is None or about.parameters is None or about.background is None:
        return None
    if about.background.shape != movie.shape:
        return None
    image = to_depth(about.background, movie.dtype)
    everything = about.parameters.replace(min_area=-1, max_area=np.inf, drop_border="no")
    background, method = Background(image, image), everything.background_method
    if method == "spatial" and not about.background_given:
        background = replace(background, origin="spatial")
    elif method == "rolling" and not about.background_given:  # Only its first state is kept.
        background = replace(background, course=((0, image),))
    return ObjectFinder(everything, background)


def measured(table: Table, editor: Editor, movie: Movie | None) -> Table:
    """Give rows the measurements of the blobs that they lie on, whatever their area.

    A blob that already has a point is several objects in one, so a row on it stays as it is.
    """
    about, store = editor.about, editor.store
    if movie is None or (finder := finder_of(about, movie)) is None:
        return table
    table = {name: values.copy() for name, values in table.items()}
    for frame in np.unique(table[FRAME][table[FRAME] < len(movie)]).tolist():
        try:
            picture = movie.frame(frame)
        except (FastTrackError, OSError) as error:
            warn(f"The new point is not measured: {describe(error)}")
            continue
        transform = about.drift.transforms[frame] if about.drift else None
        blobs = finder.find([Frame(frame, picture, transform)])
        names = [name for name in blobs.table if name in store.names]
        table = {name: np.full(len(table[FRAME]), np.nan) for name in names} | table
        rows, others = np.flatnonzero(table[FRAME] == frame), store.select(None, frame, frame + 1)
        places = np.column_stack([np.r_[table[c][rows], store[c][others]] for c in (X, Y)])
        for i, row in enumerate(rows):
            blob = _free_blob(blobs, places[i], np.delete(places, i, axis=0))
            for name in names if blob is not None else ():
                table[name][row] = blobs.table[name][blob]
    return table


def _free_blob(blobs: Objects, place: Floats, others: Floats) -> int | None:
    """Find the blob under a place, unless one of the other points is on it or at its centre."""
    for blob, (contour, centre) in enumerate(zip(blobs.contours, blobs.centres, strict=True)):
        if _covers(contour, place):
            is_taken = any(_covers(contour, at) or abs(at - centre).max() < 1 for at in others)
            return None if is_taken else blob
    return None


def _covers(outline: np.ndarray, place: np.ndarray) -> bool:
    return bool(cv2.pointPolygonTest(outline, np.rint(place).tolist(), measureDist=False) >= 0)
