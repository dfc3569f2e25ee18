"""Track objects that were found by other means: label images, points or a table."""

import os
from collections.abc import Callable
from contextlib import closing
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.positions import checked_positions, read_positions
from napari_fasttrack.linking.pipeline import link_detections
from napari_fasttrack.linking.stage_jumps import report
from napari_fasttrack.measurement.labels import label_regions
from napari_fasttrack.measurement.registry import measure, measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.movies.channels import Channels, Pictures, channel_axis
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import is_sequence, open_stack
from napari_fasttrack.movies.stack import Loader, Stack
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters, pinned
from napari_fasttrack.review.verdict import POOR, SOUND, complaints
from napari_fasttrack.tracks.detections import Detections, DetectionsBuilder
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import FRAME, LABEL, OUTLINE, Table, row_count, take, without
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.tracking import units_of

Precomputed = Movie | Table
"""Label images, or positions."""


def open_precomputed(
    source: Any, parameters: Parameters, movie: Any = None
) -> tuple[Precomputed, Channels | None]:
    """Open any of the kinds that `link` takes, and the movie to measure them in if one is given.

    `Parameters.axes` applies to the movie if it suits that, and then to the labels only if it must.
    """
    objects = _open_objects(source)
    if not isinstance(objects, Stack):
        if movie is not None:
            raise FastTrackError("a movie is measured within labels, and these are only positions")
        return objects, None
    if movie is None:
        return Movie(objects, axes=parameters.axes), None
    stack, count = open_stack(movie), len(parameters.axes.split(",")) if parameters.axes else 0
    for_labels = count == len(objects.leading) or count != len(stack.leading)
    labels = Movie(objects, axes=parameters.axes if for_labels else "")
    axes = (
        parameters.axes if count == len(stack.leading) else _time_and_channels(stack, len(labels))
    )
    return labels, Channels(Movie(stack, axes=axes))


def precomputed_detections(
    objects: Precomputed,
    frames: range | None,
    progress: Progress,
    channels: Channels | None = None,
) -> Detections:
    """Measure labels, which are kept in the column `label`; positions stay as they are."""
    if not isinstance(objects, Movie):
        ends = np.searchsorted(objects[FRAME], [frames.start, frames.stop]) if frames else [None]
        return Detections(without(take(objects, slice(*ends)), OUTLINE), None, ())
    frames, found = frames or range(len(objects)), DetectionsBuilder()

    def measured(
        number: int, load: Loader, read: Callable[[], Pictures] | None
    ) -> tuple[Table, Codes]:
        regions, labels = label_regions(load())
        table = measure(regions, Parameters()) | {
            FRAME: np.full(len(labels), number),
            LABEL: labels,
        }
        rois = Rois.in_frame(regions, read().channels if read else ())
        return table | measure_rois(rois), encode(regions)

    pictures = repeat(None) if channels is None else channels.loaders(frames)
    loaders = zip(frames, objects.loaders(frames), pictures, strict=False)
    results = ordered_map(lambda item: measured(*item), loaders)
    with closing(results):
        for done, (rows, codes) in enumerate(results, 1):
            found.add(rows, done / len(frames), codes)
            progress("Measuring", done, len(frames))
    return Detections(found.table(), None, (), outlines=found.outlines())


def link_precomputed(
    objects: Precomputed,
    parameters: Parameters,
    channels: Channels | None = None,
    *,
    progress: Progress = silent,
) -> Tracking:
    """Link labels or positions. Labels keep their outlines, and are measured in any channels."""
    labels = objects if isinstance(objects, Movie) else None
    shown = labels if channels is None else channels.movie
    if labels is not None and shown is not None:
        _check_sizes(labels, shown)
    detections = precomputed_detections(objects, None, progress, channels)
    linked = link_detections(detections, parameters, progress, any_order=True)
    shape = None if labels is None else labels.shape
    problems = linked.advice + complaints(linked.table, linked.parents, shape, None)
    problems = problems if row_count(linked.table) else ("there are no objects to link",)
    used = parameters.replace(**linked.estimated, keep_outlines="no" if labels is None else "yes")
    if channels is not None and len(channels.movie.roles) > 1:
        used = used.replace(axes=",".join(channels.movie.roles))
    elif channels is not None:
        used = used.replace(axes="")
    tracking = Tracking(
        {},
        parameters=pinned(used),
        movie_path=None if shown is None else shown.stack.path,
        problems=report(linked.jumps) + problems,
        verdict=POOR if problems else SOUND,
        estimated=linked.estimated,
        parents=linked.parents,
        outlines=detections.outlines,
        movie_shape=None if labels is None else (len(labels), *labels.shape),
    )
    units = units_of(shown).over(units_of(labels)) if shown and labels else Units()
    return tracking.with_table(linked.table).with_units(units)


def _open_objects(source: Any) -> Stack | Table:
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
    return stack


def _time_and_channels(stack: Stack, length: int) -> str:
    """Spell the axes of a movie that has just channels beside so many frames; else nothing."""
    roles = ["t" if size == length else "0" for size in stack.leading]
    if "T" in stack.labels:
        roles = ["t" if label == "T" else "0" for label in stack.labels]
    others = [axis for axis, size in enumerate(stack.leading) if size > 1 and roles[axis] != "t"]
    return (
        ",".join(roles) if roles.count("t") == 1 and others == [channel_axis(stack, roles)] else ""
    )


def _check_sizes(labels: Movie, movie: Movie) -> None:
    if (len(labels), labels.shape) != (len(movie), movie.shape):
        raise FastTrackError(
            f"the labels are {len(labels)} frames of {labels.shape[1]}×{labels.shape[0]} px, but "
            f"the movie to measure has {len(movie)} of {movie.shape[1]}×{movie.shape[0]}"
        )
