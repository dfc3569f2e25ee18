"""When and where the rows of another tool's table are, in our frames and pixels."""

from collections.abc import Mapping, Sized
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.tables import cellprofiler, imaris
from napari_fasttrack.formats.tables.meanings import (
    DEPTH,
    OURS,
    OWN_TIME,
    PHYSICAL_X,
    PHYSICAL_Y,
    PHYSICAL_Z,
    TIME,
    Column,
    Meanings,
    bare,
    meanings_of,
)
from napari_fasttrack.tracks.limits import check_objects_per_frame
from napari_fasttrack.tracks.table import FRAME, Z_SCALED, X, Y, Z
from napari_fasttrack.units import Units, converted, unit_name

_LATEST_START = 10_000
"""Times that begin later than this number of frames are read as a clock's, and the first of them
becomes frame 0."""
_FEW = 3
_MOST_TIMED = 10**7
"""The most frames for which individual times are kept."""


class Columns(NamedTuple):
    """A table as its tool wrote it."""

    values: Mapping[str, Any]
    units: Mapping[str, str] = {}
    """By name, where the file gives them apart from the names."""


class Placed(NamedTuple):
    """The columns, with the frame, x, y and any z under our names."""

    columns: dict[str, Any]
    units: Units
    meanings: Meanings


def placed(table: Columns) -> Placed:
    """Work out each row's frame and position, and the units."""
    columns = {str(name): values for name, values in table.values.items()}
    _check_lengths(columns)
    meanings = meanings_of([*columns])
    if missing := meanings.missing():
        raise FastTrackError(f"the table has no column named {', '.join(missing)}")
    if meanings.tool == "CellProfiler":
        columns = cellprofiler.tidied(columns, meanings)
    elif meanings.tool == "Imaris":
        columns = imaris.tidied(columns)
    # A user's column of times in one of our tables is kept, and gives the interval if it can.
    is_users_time = meanings.tool == OURS and meanings.name(TIME) not in (None, OWN_TIME)
    if is_users_time and np.asarray(columns[meanings.roles[TIME].name]).dtype.kind not in "iuf":
        del meanings.roles[TIME]

    def unit_of(role: str) -> str:
        column = meanings.roles[role]
        return column.unit or unit_name(table.units.get(column.name, ""))

    def numbers(role: str) -> Floats:
        name = meanings.roles[role].name
        try:
            return np.asarray(columns[name], float)
        except (TypeError, ValueError):
            raise FastTrackError(f"the column {name} holds something other than numbers") from None

    roles, xs, ys = meanings.roles, numbers(X), numbers(Y)
    if FRAME in roles:
        frames = numbers(FRAME)
        frames = frames - meanings.first_frame * bool((frames >= 1).all())
        second = converted(1, unit_of(TIME), "s") if TIME in roles else None
        units = _timing(frames, numbers(TIME) * second) if second else Units()
    else:
        frames, units = frames_at(numbers(TIME), converted(1, unit_of(TIME), "s"), roles[TIME].name)
    check_objects_per_frame(frames)

    unit = unit_of(X)
    if meanings.tool == "Imaris":
        unit = unit_name(imaris.stated_unit(columns) or unit)
    elif meanings.tool == "TrackMate" and not table.units and not roles[X].unit:
        unit = _unit_of_old_trackmate(columns, frames, numbers(TIME))
    if size := converted(1, unit, "µm"):
        down = converted(1, unit_of(Y), "µm") or size
        units = replace(units, pixel=(size, down), are_physical=True)
    elif {PHYSICAL_X, PHYSICAL_Y} <= roles.keys():
        width, height = (
            ratio(numbers(role) * (converted(1, unit_of(role), "µm") or 0), pixels)
            for role, pixels in ((PHYSICAL_X, xs), (PHYSICAL_Y, ys))
        )
        units = replace(units, pixel=(width, height) if width and height else None)
    place = {FRAME: frames, X: xs, Y: ys}
    used = [FRAME if FRAME in roles else TIME, X, Y, PHYSICAL_X, PHYSICAL_Y]
    if Z in columns and not _is_finite(np.asarray(columns[Z])):
        columns[f"source_{Z}"] = columns.pop(Z)
        roles[DEPTH] = Column(f"source_{Z}")
    if Z in columns or (
        DEPTH in roles and is_depth(np.asarray(columns[roles[DEPTH].name]), roles[DEPTH].name)
    ):
        place[Z], step = numbers(DEPTH), None
        z_unit = unit_of(DEPTH)
        if units.pixel and (depth := converted(1, z_unit, "µm")):
            step = depth / units.pixel[0]
        elif units.pixel and PHYSICAL_Z in roles:
            depth = converted(1, unit_of(PHYSICAL_Z), "µm") or 0
            step = ratio(numbers(PHYSICAL_Z) * depth / units.pixel[0], place[Z])
        elif Z_SCALED in roles:
            step = ratio(numbers(Z_SCALED), place[Z])
        elif converted(1, z_unit, "µm"):
            raise FastTrackError(
                f"the column {roles[DEPTH].name} is in {z_unit}, but x and y are in pixels of an "
                "unknown size; give all three in one unit"
            )
        units, used = replace(units, z_step=step), [*used, Z_SCALED]
        columns.pop(Z, None)
        if meanings.tool == OURS:
            used.append(PHYSICAL_Z)
    used += [TIME] * (TIME in roles and bool(roles[TIME].unit) and not is_users_time)
    for role in used:
        columns.pop(meanings.name(role) or "", None)
    if clash := sorted(columns.keys() & {FRAME, X, Y}):
        raise FastTrackError(f"the column {clash[0]} and another name one thing twice")
    return Placed(place | columns, units, meanings)


def _check_lengths(columns: Mapping[str, Any]) -> None:
    lengths = {name: len(one) if isinstance(one, Sized) else 1 for name, one in columns.items()}
    shortest, longest = (pick(lengths, key=lengths.__getitem__, default="") for pick in (min, max))
    if lengths.get(shortest) != lengths.get(longest):
        raise FastTrackError(
            f"the column {longest} has {lengths[longest]:,} rows, but {shortest} has "
            f"{lengths[shortest]:,}"
        )


def frames_at(times: Floats, second: float | None, name: str) -> tuple[Floats, Units]:
    """Number the frames that were taken at some times, given the seconds in their unit if known."""
    distinct = np.unique(times[np.isfinite(times)])
    steps, is_whole = np.diff(distinct), bool((distinct % 1 == 0).all())
    usual = float(np.median(steps[steps <= np.median(steps)])) if len(steps) else 0
    # Whole numbers count frames, unless they all lie some way apart.
    are_apart = len(steps) > 1 and (np.gcd.reduce(steps.astype(np.int64)) > 1 or steps.min() > _FEW)
    if not second and is_whole and not are_apart:
        return times, Units()
    if not usual:
        return times * 0, Units()
    start = round(distinct[0] / usual)
    numbers = np.r_[0, np.rint(steps / usual).clip(1).cumsum()] + (
        start if 0 <= start < _LATEST_START else 0
    )
    frames = np.where(
        np.isfinite(times), numbers[np.searchsorted(distinct, times).clip(max=len(steps))], np.nan
    )
    if not second:
        warn(
            f"the column {name} goes in steps of {usual:g}, so it is taken for a time, with a "
            "frame at each step. If it numbers the frames, call it frame; if it is in seconds, "
            f"call it “{name} [s]”"
        )
    units = _timing(frames, times * (second or 1))
    return frames, units if second else replace(units, interval=None)


def ratio(scaled: Floats, plain: Floats) -> float | None:
    """Return the median of `scaled` / `plain`, or None if it is not a positive number."""
    known = np.isfinite(scaled + plain) & (plain != 0)
    factor = float(np.median(scaled[known] / plain[known])) if known.any() else 0
    return float(f"{factor:.12g}") if 0 < factor < np.inf else None


def is_depth(values: np.ndarray, name: str) -> bool:
    """Tell whether a column of z puts its points in 3D. Many tools write a constant one in 2D."""
    if values.dtype.kind not in "fiu":
        return False
    known = values[np.isfinite(values)]
    varies = bool(len(known)) and known.min() < known.max()
    if varies and len(known) < len(values):
        warn(
            f"the column {name} is empty in {len(values) - len(known):,} rows, so the points are "
            "not taken in 3D, but seen from above"
        )
    return bool(varies and len(known) == len(values))


def _is_finite(values: np.ndarray) -> bool:
    return values.dtype.kind in "fiu" and bool(np.isfinite(values).all())


def _timing(frames: Floats, seconds: Floats) -> Units:
    """Find the interval between frames, and their times if it varies."""
    known = np.isfinite(frames + seconds)
    numbers, firsts = np.unique(frames[known], return_index=True)
    seconds = seconds[known][firsts]
    if len(numbers) < 2:
        return Units(interval=ratio(seconds, numbers))
    if not (interval := ratio(np.diff(seconds), np.diff(numbers))):
        return Units()
    if not 0 <= numbers[0] <= numbers[-1] < _MOST_TIMED:
        return Units(interval=interval)
    every = np.arange(numbers[-1] + 1)
    times = np.interp(every, numbers, seconds) + np.minimum(every - numbers[0], 0) * interval
    units = Units(interval=interval).timed(times)
    return replace(units, interval=float(np.median(np.diff(times)))) if units.clock else units


def _unit_of_old_trackmate(columns: Mapping[str, Any], frames: Floats, times: Floats) -> str:
    """Guess the unit, which TrackMate before version 7 omits, from the times and the radii."""
    radii = next(
        (np.asarray(values) for name, values in columns.items() if bare(name) == "radius"),
        np.ones(1),
    )
    is_calibrated = not np.array_equal(frames, times) or bool(
        radii.dtype.kind == "f" and (radii < 1).any()
    )
    unit = "µm" if is_calibrated else "pixel"
    warn(
        "this table of TrackMate's names no units; its positions are taken to be in "
        f"{unit}{'s' * (not is_calibrated)}, since its image seems "
        f"{'' if is_calibrated else 'un'}calibrated"
    )
    return unit
