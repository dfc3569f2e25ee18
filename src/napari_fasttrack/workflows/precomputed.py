"""Track objects that were found by other means: label images, points or a table."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.tables.positions import Positions, checked_positions, read_positions
from napari_fasttrack.linking.linker import linker_for
from napari_fasttrack.linking.pipeline import Linked, default_linking, link_detections
from napari_fasttrack.linking.repair.stage_jumps import jump_warnings
from napari_fasttrack.measurement.label_movie import measure_labels
from napari_fasttrack.movies.channels import Channels, channel_axis
from napari_fasttrack.movies.images import IMAGE_SUFFIXES
from napari_fasttrack.movies.movie import Movie, label_movie
from napari_fasttrack.movies.opening import file_and_number, is_sequence, open_stack
from napari_fasttrack.movies.registry import MOVIE_SUFFIXES
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, given, pinned
from napari_fasttrack.parameters.arenas import AUTO, plate_of
from napari_fasttrack.review.arenas import arena_problems
from napari_fasttrack.review.verdict import POOR, SOUND, complaints, cut_short
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.sampling import consecutive_frames
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    ID,
    LABEL,
    OUTLINE,
    Z_SCALED,
    Table,
    Z,
    positions,
    row_count,
    take,
    track_order,
    without,
)
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.projections import hidden_labels, hidden_points, is_projection

Precomputed = Movie | Positions
"""Label images, or positions."""
_SPECK_SHARE = 0.02
"""A label is a speck if it has less than this share of a typical object's area,"""
_LARGEST_SPECK = 4
"""and if its contour encloses at most this many px², as that of 3 × 3 pixels does."""
_TRACKED_SHARE = 0.98
"""Labels are tracks if this share of them is found nearby in the next frame. Labels that are given
out afresh in each frame jump whenever two objects change their order."""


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
        return label_movie(objects, parameters.axes), None
    stack, count = open_stack(movie), len(parameters.axes.split(",")) if parameters.axes else 0
    for_labels = count == len(objects.leading) or count != len(stack.leading)
    labels = label_movie(objects, parameters.axes if for_labels else "")
    axes = parameters.axes if count == len(stack.leading) else _axes_like(stack, labels)
    return labels, Channels(Movie(stack, axes=axes))


class Objects(NamedTuple):
    """Precomputed objects that are ready to be linked."""

    detections: Detections
    remarks: tuple[str, ...] = ()
    """What the user should know about how they were read."""
    estimated: Mapping[str, Any] = {}
    """The limits of area that were used, where the user gave none."""


@reporting_exhausted_memory()
def precomputed_objects(
    objects: Precomputed,
    parameters: Parameters,
    frames: range | None = None,
    progress: Progress = silent,
    channels: Channels | None = None,
    z_step: float | None = None,
) -> Objects:
    """Measure labels, and keep those within the limits of area. Positions stay as they are.

    `z_step` is the distance between planes in pixels, if that is known.
    """
    found = _objects_as_given(objects, parameters, frames, progress, channels)
    table, remarks = found.detections.table, found.remarks
    if Z not in table:
        return found
    table = table | {Z_SCALED: table[Z] * (z_step or 1)}
    if not isinstance(objects, Movie) and is_projection(parameters.axes):
        table, remarks = without(table, Z, Z_SCALED), remarks + hidden_points(table)
    elif not z_step:
        remarks += (
            "the step in z is not known, so it was taken to equal that in x; if it does not, give "
            "the Z step (--z-step) and link again",
        )
    return found._replace(detections=replace(found.detections, table=table), remarks=remarks)


def recorded_units(objects: Precomputed, channels: Channels | None) -> Units:
    """Return the calibration that comes with some objects, or with the movie to measure them in."""
    if isinstance(objects, Positions):
        return objects.units
    return (objects if channels is None else channels.movie).units().over(objects.units())


def _objects_as_given(
    objects: Precomputed,
    parameters: Parameters,
    frames: range | None,
    progress: Progress,
    channels: Channels | None,
) -> Objects:
    if not isinstance(objects, Movie):
        table = objects.table
        ends = np.searchsorted(table[FRAME], [frames.start, frames.stop]) if frames else [None]
        return Objects(Detections(without(take(table, slice(*ends)), OUTLINE), None, ()))
    found, remarks, _ = measure_labels(
        objects, frames or range(len(objects)), progress, channels, parameters.ring_width
    )
    areas = found.table[AREA]
    limits, estimated = _area_limits(areas, parameters)
    is_kept = (areas > limits.min_area) & (areas < limits.max_area)
    if dropped := np.count_nonzero(~is_kept):
        found = replace(found, table=take(found.table, is_kept))
        remarks += (
            f"{dropped:,} specks of at most {limits.min_area} px² were left out of the labels; to "
            "keep them, set Smallest area (minArea) to -1"
            if "min_area" in estimated and "max_area" in estimated
            else f"{dropped:,} of the {len(areas):,} labels were left out for their areas, by "
            "Smallest area (minArea) and Largest area (maxArea)",
        )
    return Objects(found, remarks, estimated)


@reporting_exhausted_memory()
def link_precomputed(
    objects: Precomputed,
    parameters: Parameters,
    channels: Channels | None = None,
    *,
    z_step: float | None = None,
    progress: Progress = silent,
) -> Tracking:
    """Link labels or positions. Labels keep their outlines, and are measured in any channels.

    A `z_step` in pixels wins over the recorded one. It is for the caller to save it.
    """
    units = recorded_units(objects, channels)
    labels = objects if isinstance(objects, Movie) else None
    shown = labels if channels is None else channels.movie
    if labels is not None and shown is not None:
        _check_sizes(labels, shown)
    if parameters.arenas == AUTO or (parameters.per_arena and not parameters.arenas):
        raise FastTrackError(
            "arenas are found only when a movie is tracked; give their shapes, or a file"
        )
    detections, remarks, limits = precomputed_objects(
        objects, parameters, None, progress, channels, z_step or units.z_step
    )
    linked = link_objects(detections, parameters, progress)
    counted = linked.table | {FRAME: consecutive_frames(linked.table[FRAME])}
    shape = None if labels is None else labels.shape
    problems = linked.advice + complaints(counted, linked.parents, shape, None)
    problems = problems or cut_short(counted, linked.parents, given(parameters).get("max_distance"))
    problems = problems if row_count(linked.table) else ("there are no objects to link",)
    estimated = {**limits, **linked.estimated}
    used = parameters.replace(**estimated, keep_outlines="no" if labels is None else "yes")
    if shown is not None and (channels is not None or shown.plane_count):
        used = used.replace(axes=",".join(shown.roles) if len(shown.roles) > 1 else "")
    remarks += jump_warnings(linked.jumps) + arena_problems(linked.table, plate_of(used.arenas))
    if labels is not None:
        remarks += _changes_to_tracked_labels(counted, used.max_distance) + hidden_labels(labels)
    tracking = Tracking(
        {},
        parameters=pinned(used),
        movie_path=None if shown is None else shown.stack.path,
        problems=remarks + problems,
        verdict=POOR if problems else SOUND,
        estimated=estimated,
        parents=linked.parents,
        outlines=detections.outlines,
        recorded_channels=() if channels is None else channels.names,
        movie_shape=None if labels is None else (len(labels), *labels.shape),
        plane_count=0 if labels is None else labels.plane_count,
    )
    return tracking.with_table(linked.table).with_units(units)


def link_objects(
    detections: Detections, parameters: Parameters, progress: Progress, movie_length: int = 0
) -> Linked:
    """Link objects in any order, which may be from only every few frames."""
    frames = counted = detections.table[FRAME]
    if linker_for(parameters.replace(**default_linking(parameters))).weighs_steps:
        counted = consecutive_frames(frames)
    link = partial(link_detections, progress=progress, any_order=True, movie_length=movie_length)
    if counted is frames:
        return link(detections, parameters)
    linked = link(replace(detections, table=detections.table | {FRAME: counted}), parameters)

    def restored(numbers: Any) -> Any:
        return np.rint(np.interp(numbers, counted, frames)).astype(np.int64)

    jumps = tuple(jump._replace(frame=int(restored(jump.frame))) for jump in linked.jumps)
    return replace(linked, table=linked.table | {FRAME: restored(linked.table[FRAME])}, jumps=jumps)


def _area_limits(areas: Floats, parameters: Parameters) -> tuple[Parameters, dict[str, Any]]:
    """Return parameters with the limits of area for labels, and which of those were estimated."""
    stated, defaults = given(parameters), Parameters()
    # Formats 1 and 2 saved both defaults with every result of `link`, although they had no effect.
    if all(stated.get(name) == getattr(defaults, name) for name in ("min_area", "max_area")):
        stated = {}
    typical = np.sum(areas**2) / max(np.sum(areas), 1)  # The mean, weighted by area.
    largest_speck = min(int(typical * _SPECK_SHARE), _LARGEST_SPECK)
    has_specks = largest_speck > 0 and (areas <= largest_speck).any()
    limits = {"min_area": largest_speck if has_specks else -1, "max_area": np.inf}
    estimated = {name: value for name, value in limits.items() if name not in stated}
    return parameters.replace(**estimated), estimated


def _changes_to_tracked_labels(table: Table, max_distance: float) -> tuple[str, ...]:
    """Say so if each object keeps its label through the movie, and the new tracks do not."""
    order = ordered_by(table[LABEL], table[FRAME])
    is_step = (np.diff(table[LABEL][order]) == 0) & (np.diff(table[FRAME][order]) == 1)
    is_near = abs(positions(table)[order].steps())[is_step] < max_distance
    order = track_order(table)
    changes = np.count_nonzero(
        (np.diff(table[ID][order]) == 0) & (np.diff(table[LABEL][order]) != 0)
    )
    if not (changes and len(is_near) and is_near.mean() >= _TRACKED_SHARE):
        return ()
    return (
        f"the labels seem to be tracks already, and {changes:,} of the new links join different "
        "labels; to keep the labels' own tracks, import them instead of linking them",
    )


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
        and {np.shape(one)[1:] for one in source} in ({(2,)}, {(3,)})
    ):
        frames = np.repeat(np.arange(len(source)), [len(one) for one in source])
        return _positions_of(np.column_stack([frames, np.concatenate(source)]))
    elif len(shape := _shape(source)) == 2:
        if shape[1] not in (3, 4):
            raise FastTrackError(
                f"points must be (N, 3): frame, y and x, or (N, 4) with z, not {shape}"
            )
        return _positions_of(np.asarray(source))
    stack = open_stack(source)
    if stack.rgb:
        raise FastTrackError("labels must be images of whole numbers, and these are in colour")
    return stack


def _positions_of(points: Floats) -> Positions:
    """Take (N, 3 or 4) points in napari's order: frame, any z, y and x."""
    names = (FRAME, Z, "y", "x") if points.shape[1] == 4 else (FRAME, "y", "x")
    return checked_positions(dict(zip(names, points.T, strict=True)))


def _shape(source: Any) -> tuple[int, ...]:
    try:
        return tuple(np.shape(source))
    except ValueError:
        raise FastTrackError(
            "the entries of a list must all be points, or all label images of one size"
        ) from None


def _axes_like(stack: Stack, labels: Movie) -> str:
    """Return `axes` for a stack with only the labels' time and planes and any channels, or ""."""
    roles = ["0"] * len(stack.leading)
    for role, length in (("t", len(labels)), ("z", labels.plane_count)):
        fitting = [i for i, size in enumerate(stack.leading) if size == length and roles[i] == "0"]
        if role.upper() in stack.labels and length:
            roles[stack.labels.index(role.upper())] = role
        elif len(fitting) == 1 or (fitting and role == "t" and length == labels.plane_count):
            roles[fitting[0]] = role
        elif length:
            return ""
    others = [axis for axis, size in enumerate(stack.leading) if size > 1 and roles[axis] == "0"]
    return ",".join(roles) if others in ([], [channel_axis(stack, roles)]) else ""


def _check_sizes(labels: Movie, movie: Movie) -> None:
    if (len(labels), labels.shape) != (len(movie), movie.shape):
        raise FastTrackError(
            f"the labels are {len(labels)} frames of {labels.shape[1]}×{labels.shape[0]} px, but "
            f"the movie to measure has {len(movie)} of {movie.shape[1]}×{movie.shape[0]}"
        )
    if labels.plane_count != movie.plane_count:
        raise FastTrackError(
            f"the labels have {labels.plane_count or 1} planes, but the movie to measure has "
            f"{movie.plane_count or 1}"
        )
