"""Track objects that were found by other means: label images, points or a table."""

import os
from collections.abc import Callable
from contextlib import closing
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.detection.background.projection import sample_frames
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.tables.positions import Positions, checked_positions, read_positions
from napari_fasttrack.linking.pipeline import link_detections
from napari_fasttrack.linking.repair.stage_jumps import jump_warnings
from napari_fasttrack.measurement.labels import components, label_regions
from napari_fasttrack.measurement.registry import measure, measure_rois
from napari_fasttrack.measurement.rois import Rois
from napari_fasttrack.movies.channels import Channels, Pictures, channel_axis
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import file_and_number, is_sequence, open_stack
from napari_fasttrack.movies.registry import MOVIE_SUFFIXES
from napari_fasttrack.movies.stack import Loader, Stack
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters, given, pinned
from napari_fasttrack.review.verdict import POOR, SOUND, complaints, cut_short
from napari_fasttrack.tracks.detections import Detections, DetectionsBuilder
from napari_fasttrack.tracks.limits import check_object_count
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.run_lengths import Codes, encode
from napari_fasttrack.tracks.table import FRAME, LABEL, OUTLINE, Table, row_count, take, without
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.tracking import units_of

Precomputed = Movie | Positions
"""Label images, or positions."""
_SAMPLED = 5
"""The number of frames from which a binary mask is told from labels."""
_FEWER_LABELS = "check that these are labels and not a movie's grey levels, and remove any specks"


@reporting_exhausted_memory()
def open_precomputed(
    source: Any, parameters: Parameters, movie: Any = None
) -> tuple[Precomputed, Channels | None]:
    """Open any input that `link` takes, and the movie to measure it in if one is given.

    `Parameters.axes` applies to the movie if it has an entry for each of its leading axes. It
    applies to the labels if it fits them, or if it does not fit the movie.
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


@reporting_exhausted_memory()
def precomputed_detections(
    objects: Precomputed,
    frames: range | None,
    progress: Progress,
    channels: Channels | None = None,
) -> Detections:
    """Measure labels, which are kept in the column `label`; positions stay as they are."""
    if not isinstance(objects, Movie):
        table = objects.table
        ends = np.searchsorted(table[FRAME], [frames.start, frames.stop]) if frames else [None]
        return Detections(without(take(table, slice(*ends)), OUTLINE), None, ())
    frames = frames or range(len(objects))
    found = DetectionsBuilder(len(frames), _FEWER_LABELS)
    is_mask = _is_mask(objects)

    def measured(
        number: int, load: Loader, read: Callable[[], Pictures] | None
    ) -> tuple[Table, Codes]:
        regions, labels = label_regions(components(load()) if is_mask else load())
        check_object_count(len(labels), number, _FEWER_LABELS)  # Measuring them would take long.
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
            found.add(rows, done, codes)
            progress("Measuring", done, len(frames))
    return Detections(found.table(), None, (), outlines=found.outlines())


@reporting_exhausted_memory()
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
    limit = given(parameters).get("max_distance")
    problems = problems or cut_short(linked.table, linked.parents, limit)
    problems = problems if row_count(linked.table) else ("there are no objects to link",)
    used = parameters.replace(**linked.estimated, keep_outlines="no" if labels is None else "yes")
    if channels is not None and len(channels.movie.roles) > 1:
        used = used.replace(axes=",".join(channels.movie.roles))
    elif channels is not None:
        used = used.replace(axes="")
    remarks = jump_warnings(linked.jumps) + (labels.stack.problems if labels else ())
    if labels is not None and _is_mask(labels):
        remarks += (
            "the labels have one value, so each connected patch of it is taken as an object",
        )
    tracking = Tracking(
        {},
        parameters=pinned(used),
        movie_path=None if shown is None else shown.stack.path,
        problems=remarks + problems,
        verdict=POOR if problems else SOUND,
        estimated=linked.estimated,
        parents=linked.parents,
        outlines=detections.outlines,
        movie_shape=None if labels is None else (len(labels), *labels.shape),
    )
    units = (
        objects.units
        if isinstance(objects, Positions)
        else units_of(shown or objects).over(units_of(objects))
    )
    return tracking.with_table(linked.table).with_units(units)


def _is_mask(labels: Movie) -> bool:
    """Tell a binary mask of several objects from labels, by some of its frames."""
    sample = [labels.frame(frame) for frame in sample_frames(len(labels), _SAMPLED)]
    values = {*np.concatenate([np.unique(one[one != 0]) for one in sample]).tolist()}
    return len(values) == 1 and any(components(one).max() > 1 for one in sample)


def _open_objects(source: Any) -> Stack | Positions:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser().absolute()
        suffix = file_and_number(path)[0].suffix.lower()
        if suffix not in IMAGE_SUFFIXES + MOVIE_SUFFIXES and not (
            path.is_dir() or is_sequence(path)
        ):
            return read_positions(path)
    elif hasattr(source, "items"):
        return checked_positions({str(name): values for name, values in source.items()})
    elif (
        isinstance(source, list | tuple)
        and source
        and all(np.ndim(one) == 2 and np.shape(one)[1] == 2 for one in source)
    ):
        frames = np.repeat(np.arange(len(source)), [len(one) for one in source])
        y, x = np.concatenate(source).T
        return checked_positions({FRAME: frames, "y": y, "x": x})
    elif len(shape := _shape(source)) == 2:
        if shape[1] != 3:
            raise FastTrackError(f"points must be (N, 3): frame, y and x, not {shape}")
        return checked_positions(dict(zip((FRAME, "y", "x"), np.asarray(source).T, strict=True)))
    stack = open_stack(source)
    if stack.rgb:
        raise FastTrackError("labels must be images of whole numbers, and these are in colour")
    return stack


def _shape(source: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(source))
    except ValueError:
        raise FastTrackError(
            "the entries of a list must all be points, or all label images of one size"
        ) from None


def _time_and_channels(stack: Stack, length: int) -> str:
    """Return `axes` for a stack with only time (`length` frames) and channels, or else ""."""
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
