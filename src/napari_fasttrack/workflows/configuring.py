"""Change a result's settings, after checking them against its columns and its calibration."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.analysis.cohort import units_of
from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.experiment.plate_map import with_plate_map_read
from napari_fasttrack.formats.fasttrack.settings_file import settings_in
from napari_fasttrack.measurement.brightness import channel_count
from napari_fasttrack.measurement.registry import is_measured, measured_columns
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.parameters.zones import conditions_of
from napari_fasttrack.shown_units import FRAMES, PIXELS
from napari_fasttrack.tracks.derived import check_inputs
from napari_fasttrack.tracks.table import COLUMNS, OUTLINE
from napari_fasttrack.tracks.tracking import Tracking

Changes = Mapping[str, Any]
"""New values for some of the `Settings`, as `Settings.changed` takes them."""


def configured(tracking: Tracking, changes: Changes) -> Tracking:
    """Return a result with some settings changed, or refuse those that cannot apply to it.

    A filter or a z step without a unit gets the present one, so that it outlasts a change of units.
    """
    before, settings = tracking.settings, tracking.settings.changed(with_plate_map_read(changes))
    if settings == before:
        return tracking
    if settings.z_step and " " not in settings.z_step:
        is_physical = settings.calibrating(tracking.recorded_units).pixel
        settings = settings.changed(
            {"z_step": f"{settings.z_step} {'µm' if is_physical else PIXELS}"}
        )
    if taken := [one.name for one in settings.formulas if is_measured(one.name)]:
        raise FastTrackError(f"{taken[0]} is the name of a measurement; choose another")
    if settings.plate_map != before.plate_map:
        conditions_of(tracking.plate, settings.plate_map, strict=True)
    changed = tracking.with_settings(settings)
    removed = {one.name for one in before.formulas} - {one.name for one in settings.formulas}
    for formula in settings.formulas:
        if str(formula) not in before.columns or removed & {*formula.inputs}:
            check_inputs(formula, changed.table)
    measures, filters = Measures(changed), []
    for one in settings.filters:
        if str(one) not in before.keep or one.measure.name in removed:
            units_of(one, measures)
        is_pinned = one.unit or not measures.dimension(one.measure.name)
        filters.append(
            str(one if is_pinned else one._replace(unit=measures.unit(one.measure.name)))
        )
    _check_calibration(changed, before)
    return replace(changed, settings=settings.changed({"keep": filters}))


def _check_calibration(tracking: Tracking, before: Settings) -> None:
    settings, units = tracking.settings, tracking.units
    if settings.length_unit not in ("", PIXELS, before.length_unit) and not units.pixel:
        raise FastTrackError(f"lengths in {settings.length_unit} need the pixel size")
    if settings.time_unit not in ("", FRAMES, before.time_unit) and not units.interval:
        raise FastTrackError(f"times in {settings.time_unit} need the frame interval")
    names, count = settings.channel_names, channel_count(tracking.table)
    if names != before.channel_names and 0 < count < len(names):
        raise FastTrackError(f"{len(names)} channel names are too many: the result has {count}")


def check_before_run(movie: Movie, parameters: Parameters, changes: Changes) -> None:
    """Refuse settings that could not apply to a run's result, before the time is spent on it."""
    if changes:
        channels = (
            0
            if parameters.keep_outlines == "no" and "keep_outlines" in given(parameters)
            else len(Channels(movie))
        )
        names = *COLUMNS, OUTLINE, *measured_columns(channels, has_ring=parameters.ring_width > 0)
        table = {name: np.zeros(1, np.int64) for name in names}
        configured(
            Tracking(table, movie_shape=(len(movie), *movie.shape)).with_units(movie.units()),
            {**changes, "plate_map": None} if parameters.arenas else changes,  # They come later.
        )


def inherited(own: Path, cfg: Path | None) -> Settings:
    """Return the settings that a run starts from.

    Those of any earlier result in its `own` folder win over those of the result that `cfg` is from.
    """
    settings = Settings()
    for folder in filter(None, (cfg and cfg.parent, own)):
        try:
            settings = settings.changed(settings_in(folder).given())
        except FastTrackError as error:
            warn(f"{error}; its settings are not taken over")
    return settings


def after_run(tracking: Tracking, settings: Settings, changes: Changes) -> Tracking:
    """Give a new result the `inherited` settings and then some changes, and never lose the run.

    If its columns and filters do not suit it, it gets the rest, and a problem that says so.
    """
    problems = tracking.problems
    if tracking.recorded_units.are_physical:
        settings = settings.changed({"pixel_size": 0, "z_step": 0})
    own = tracking.recorded_units
    for name, recorded in {
        "pixel_size": own.pixel and own.pixel[0],
        "frame_interval": own.interval,
    }.items():
        typed = getattr(settings, name)
        if typed and recorded and changes.get(name) is None and not np.isclose(typed, recorded):
            unit = "µm" if name == "pixel_size" else "s"
            problems += (
                f"the {name.replace('_', ' ')} is {typed:g} {unit}, as was set for the earlier "
                f"result, although the movie says {recorded:g} {unit}",
            )
    wanted = settings.changed(changes).given()
    try:
        tracking = configured(tracking, wanted)
    except FastTrackError as error:
        problems += (f"{error}. So only the pixel size and the frame interval were set",)
        tracking = configured(
            tracking,
            {name: wanted.get(name) for name in ("pixel_size", "frame_interval", "z_step")},
        )
    return replace(tracking, problems=problems)
