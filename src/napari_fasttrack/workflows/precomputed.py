"""Track objects that were found by other means: label images, points or a table."""

import os
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.positions import checked_positions, read_positions
from napari_fasttrack.linking.pipeline import link_detections
from napari_fasttrack.measurement.labels import label_regions
from napari_fasttrack.measurement.registry import measure
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import is_sequence, open_stack
from napari_fasttrack.movies.stack import Loader
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters, pinned
from napari_fasttrack.review.verdict import POOR, SOUND, complaints
from napari_fasttrack.tracks.detections import Detections, DetectionsBuilder
from napari_fasttrack.tracks.table import FRAME, LABEL, Table, row_count, take
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.tracking import units_of

Precomputed = Movie | Table
"""Label images, or positions."""


def open_precomputed(source: Any, parameters: Parameters) -> Precomputed:
    """Open any of the kinds that `link` takes."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser().absolute()
        if path.suffix.lower() not in IMAGE_SUFFIXES and not is_sequence(path):
            return read_positions(path)
    elif hasattr(source, "items"):
        return checked_positions({str(name): values for name, values in source.items()})
    elif len(np.shape(source)) == 2:
        if np.shape(source)[1] != 3:
            raise FastTrackError(f"points must be (N, 3): frame, y and x, not {np.shape(source)}")
        return checked_positions(dict(zip((FRAME, "y", "x"), np.asarray(source).T, strict=True)))
    stack = open_stack(source)
    if stack.rgb:
        raise FastTrackError("labels must be images of whole numbers, and these are in colour")
    return Movie(stack, axes=parameters.axes)


def precomputed_detections(
    objects: Precomputed, frames: range | None, progress: Progress
) -> Detections:
    """Measure labels, which are kept in the column `label`; positions stay as they are."""
    if not isinstance(objects, Movie):
        ends = np.searchsorted(objects[FRAME], [frames.start, frames.stop]) if frames else [None]
        return Detections(take(objects, slice(*ends)), None, ())
    frames, found = frames or range(len(objects)), DetectionsBuilder()

    def measured(number: int, load: Loader) -> Table:
        regions, labels = label_regions(load())
        return measure(regions, Parameters()) | {FRAME: np.full(len(labels), number), LABEL: labels}

    loaders = zip(frames, objects.loaders(frames), strict=True)
    results = ordered_map(lambda item: measured(*item), loaders)
    with closing(results):
        for done, rows in enumerate(results, 1):
            found.add(rows, done / len(frames))
            progress("Measuring", done, len(frames))
    return Detections(found.table(), None, ())


def link_precomputed(
    objects: Precomputed, parameters: Parameters, *, progress: Progress = silent
) -> Tracking:
    """Link labels or positions."""
    detections = precomputed_detections(objects, None, progress)
    linked = link_detections(detections, parameters, progress)
    shape = objects.shape if isinstance(objects, Movie) else None
    problems = linked.advice + complaints(linked.table, linked.parents, shape, None)
    problems = problems if row_count(linked.table) else ("there are no objects to link",)
    tracking = Tracking(
        {},
        parameters=pinned(parameters.replace(**linked.estimated)),
        movie_path=objects.stack.path if isinstance(objects, Movie) else None,
        problems=problems,
        verdict=POOR if problems else SOUND,
        estimated=linked.estimated,
        parents=linked.parents,
        units=units_of(objects) if isinstance(objects, Movie) else Units(),
    )
    return tracking.with_table(linked.table)
