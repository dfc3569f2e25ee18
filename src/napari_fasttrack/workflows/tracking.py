"""Track a whole movie."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_fasttrack.editing import retracking
from napari_fasttrack.linking.linker import linker_for
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.linking.pipeline import (
    Linked,
    link_detections,
    repair_detections,
    without_scenery,
)
from napari_fasttrack.linking.repair.stage_jumps import jump_warnings, subtract_jumps, total_shifts
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.recording import is_recorded, without_placeholders
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import given
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.parameters.merging import is_external
from napari_fasttrack.review.arenas import arena_problems, suggested_arenas
from napari_fasttrack.review.verdict import complaints, cut_short, judged
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.table import COLUMNS, FRAME, PARTS, Table, frame_order, row_count
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.detecting import detect_movie, finder_for
from napari_fasttrack.workflows.glimpses import Display, Glimpses
from napari_fasttrack.workflows.keeping import Found, KeptDetections
from napari_fasttrack.workflows.remeasuring import measure_drafts, outline_interpolated
from napari_fasttrack.workflows.setup import Setup, self_taught


def track_movie(
    movie: Movie,
    setup: Setup,
    *,
    layers: Sequence[Stack] = (),
    earlier: Tracking | None = None,
    kept: KeptDetections | None = None,
    display: Display | None = None,
    threads: int | None = None,
    progress: Progress = silent,
) -> Tracking:
    """Detect and link the objects of every frame.

    Parameters
    ----------
    layers
        As for `Channels`.
    earlier
        A result of the same movie, whose corrections are to be kept.
    kept
        Where runs on this movie keep their detections.
    display
        Is shown rough tracks while the objects are being detected.
    """
    movie, constraints = setup.view_of(movie), None
    work = None if earlier is None else retracking.earlier_work_of(earlier, movie)
    channels = Channels(movie, layers)
    measured = channels if setup.parameters.keep_outlines == "yes" else None
    find = partial(_find_objects, movie, setup, layers, display, threads, progress)
    setup, detections = find() if kept is None else kept.get(setup, layers, find)
    if work is not None:
        finder = finder_for(setup.parameters, setup.background)
        detections = retracking.with_hand_made(detections, work, finder, channels)
        constraints = work.constraints(retracking.on_raw_frames(detections))
    linked = link_detections(
        detections, setup.known, progress, in_place=True, constraints=constraints
    )
    if linked.jumps and detections.drift is not None:
        detections, linked = _with_jumps_registered(detections, detections.drift, linked)
    if setup.parameters.drop_scenery == "yes":
        linked = without_scenery(linked, movie.shape)
    tracking = _result(movie, setup, detections, linked, constraints)
    if work is not None:
        tracking = retracking.with_choices(tracking, work)
    if measured is not None and not tracking.has_one_per_arena:
        tracking = outline_interpolated(tracking, measured, threads, progress)
    units = movie.units()
    if work is not None:
        tracking = retracking.with_own_columns(tracking, work)
        tracking = retracking.with_history(tracking, work.earlier)
        if not work.earlier.units.are_physical:
            units = work.earlier.recorded_units.over(units)
        tracking = tracking.with_settings(work.earlier.settings)
    names = () if measured is None else measured.names
    return replace(tracking, recorded_channels=names).with_units(units)


def _find_objects(
    movie: Movie,
    setup: Setup,
    layers: Sequence[Stack],
    display: Display | None,
    threads: int | None,
    progress: Progress,
) -> Found:
    """Do all that precedes linking: teach the detector, detect, repair and measure."""
    recorded = without_placeholders(movie)
    glimpses = None if display is None else Glimpses(display, progress)
    if glimpses is not None and setup.is_to_be_taught:
        glimpses.ahead_of_run(recorded, setup, threads)
    setup = self_taught(movie, setup, threads=threads, progress=progress)
    is_measured = setup.parameters.keep_outlines == "yes"
    detections = detect_movie(
        recorded,
        finder_for(setup.parameters, setup.background),
        channels=Channels(recorded, layers, needs_tracked=True) if is_measured else None,
        threads=threads,
        progress=progress,
        watch=None if glimpses is None else glimpses.watch,
    )
    # This comes first so that the contours are freed before linking.
    detections = repair_detections(detections, setup.known, progress, in_place=True)
    channels = Channels(movie, layers)
    return setup, measure_drafts(detections, channels, setup.parameters, threads, progress)


def _with_jumps_registered(
    detections: Detections, drift: Drift, linked: Linked
) -> tuple[Detections, Linked]:
    """Add to the drift the stage jumps that registration missed for want of landmarks."""
    shifts = total_shifts(linked.jumps, np.arange(len(drift.transforms)))
    table = subtract_jumps(linked.table, linked.jumps, PARTS)
    return replace(detections, drift=drift.shifted(shifts.planar)), replace(
        linked, table=table, jumps=()
    )


def _result(
    movie: Movie,
    setup: Setup,
    detections: Detections,
    linked: Linked,
    constraints: Constraints | None,
) -> Tracking:
    """Put the tracks in order, and judge them."""
    setup = setup.with_estimates(linked.estimated)
    table = {name: linked.table[name] for name in (*COLUMNS, *linked.table)}
    order = frame_order(table)
    for column in table.values():  # In place and one at a time, so as not to hold two tables.
        column[:] = column[order]
    faults = (*_nothing_found(setup, table), *setup.advice, *linked.advice)
    unseen = (*detections.lost, *np.setdiff1d(detections.odd, table[FRAME]).tolist())
    detector = str(setup.parameters.detector)
    faults += complaints(table, linked.parents, movie.shape, detector, unseen)
    faults = faults or cut_short(table, linked.parents, given(setup.asked).get("max_distance"))
    verdict, reasons = judged(table, faults, setup.misgivings)
    problems = movie.stack.problems + _problems(movie, setup, detections)
    problems += jump_warnings(linked.jumps)
    plate, background = plate_of(setup.parameters.arenas), setup.background
    problems += arena_problems(table, plate)
    if "detector" in setup.estimated and not plate.shapes:
        problems += suggested_arenas(table, background.reference)
    if linked.scenery:
        problems += (
            f"scenery was left out: {linked.scenery:,} track{'s' * (linked.scenery != 1)} that "
            "never moved and looked unlike the rest; to keep it, switch off Drop scenery "
            "(dropScenery)",
        )
    has_fixes = constraints is not None and len(constraints.linked) + len(constraints.parted)
    if has_fixes and not linker_for(setup.parameters).keeps_constraints:
        problems += ("the links that you corrected were not kept, which takes the global linker",)
    return Tracking(
        table,
        parameters=setup.parameters,
        background=setup.background.image,
        background_given=setup.background.origin == "given",
        drift=detections.drift,
        movie_path=movie.stack.path,
        problems=problems + reasons,
        verdict=verdict,
        estimated=setup.estimated,
        parents=linked.parents,
        outlines=detections.outlines,
        movie_shape=(len(movie), *movie.shape),
    )


def _problems(movie: Movie, setup: Setup, detections: Detections) -> tuple[str, ...]:
    drift, lost = detections.drift, detections.lost
    adrift = (
        sorted({*np.flatnonzero(~drift.registered).tolist()} - {*lost, *detections.odd})
        if drift
        else []
    )
    is_damaged = not lost or is_recorded(movie, lost[0])
    fate = "could not be decoded" if is_damaged else "had no picture in the tracked channel"
    reports = (
        (lost, f"{fate}, so nothing was tracked there"),
        (adrift, "could not be registered, so the last good alignment was used"),
        (setup.background.left_out, "could not be registered for the background"),
    )
    problems = [f"{_list_frames(frames)} {what}" for frames, what in reports if frames]
    if (odd := detections.odd) and row_count(detections.table):
        verb = "is" if len(odd) == 1 else "are"
        problems.append(f"{_list_frames(odd)} {verb} blank, or lit unlike the rest")
    if detections.steps:
        problems.append(f"the light changes suddenly at {_list_frames(detections.steps)}")
    return tuple(problems)


def _nothing_found(setup: Setup, table: Table) -> tuple[str, ...]:
    if row_count(table):
        return ()
    p = setup.parameters
    areas = f"areas between {p.min_area} and {p.max_area:g}"
    if is_external(p.detector):
        return ("no objects were found; look at the detector's labels in the preview",)
    if p.detector == "learned":
        return (
            f"no objects were found of about {p.object_size:g} px with {areas}; try another "
            "Object size (objectSize), or a higher Sensitivity (sensitivity)",
        )
    or_else = ", or for objects that never move the spatial Method (methBack)"
    return (
        f"no objects were found with a threshold of {p.threshold:g} on a {p.background_tone} "
        f"background and {areas}; try a lower "
        f"Threshold (thresh){'' if p.background_method == 'spatial' else or_else}",
    )


def _list_frames(frames: Sequence[int], most: int = 8) -> str:
    more = f" and {len(frames) - most} more" if len(frames) > most else ""
    return f"frame{'s' * (len(frames) > 1)} {', '.join(map(str, frames[:most]))}{more}"
