"""Tables of tracks: our plain CSV, TrackMate's, trackpy's and ImageJ's Manual Tracking."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import dropwhile, islice
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.csv_table import write_columns
from napari_fasttrack.formats.delimited import TRACKMATE_HEADER
from napari_fasttrack.formats.exchange.columns import measurements
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.formats.positions import bare_names, frames_from_zero, our_names, read_columns
from napari_fasttrack.tracks.branches import without_repeats
from napari_fasttrack.tracks.lineage import PARENT, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, OUTLINE, X, Y, checked_table, without
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units, unit_name

_IDS = ("trackid", "particle", "track", "trackn", "trajectory", "id")
"""In order of preference: beside a track's id, TrackMate's ID is the spot's."""
_TIME = "POSITION_T"
_PHYSICAL = {"t_s": FRAME, "y_um": Y, "x_um": X}


def write(export: Export) -> None:
    """Write frame, id, x, y and parent, then µm and s where known, then the measurements."""
    tracking, times = export.tracking, export.movie.stack.times if export.movie else None
    table, units = tracking.table, tracking.units
    if times is not None and (table[FRAME] < len(times)).all():
        table = table | {"timestamp_s": times[table[FRAME]]}
    columns = {"frame": table[FRAME], ID: table[ID], "x": table[X], "y": table[Y]}
    columns[PARENT] = parent_column(table[ID], tracking.parents)
    if units.pixel:
        columns |= {"x_um": columns["x"] * units.pixel[0], "y_um": columns["y"] * units.pixel[1]}
    if units.interval:
        columns["t_s"] = table[FRAME] * units.interval
    for name, values in measurements(table, text=True).items():
        columns[f"source_{name}" if name in (*columns, *_PHYSICAL) else name] = values
    write_columns(columns, export.path)


def recognise(source: Source) -> bool:
    """Take any file, since reading it gives the clearest message if it is no table."""
    return source.path.is_file()


def read(source: Source) -> Imported:
    """Read tracks under a header."""
    tracking = _table_tracks(*read_columns(source.text, source.path, _names))
    if tracking.units != Units():
        return Imported(tracking)
    return Imported(_with_trackmate_units(tracking, source.lines), in_pixels=False)


def tracks_from(columns: Mapping[Any, Any]) -> Tracking:
    """Take tracks from columns such as a DataFrame's."""
    header = [str(name) for name in columns]
    return _table_tracks(
        dict(zip(_names(header), (columns[n] for n in columns), strict=True)), header
    )


def _table_tracks(columns: dict[str, Any], header: list[str]) -> Tracking:
    """Make tracks of columns that have our names."""
    if ID not in columns:
        raise FastTrackError("there is no column of track ids; `link` makes tracks of positions")
    if "trackid" in bare_names(header):
        columns[ID] = _lone_spots_numbered(columns[ID])
    table = frames_from_zero(checked_table(without(columns, OUTLINE)), header)
    parents = {}
    for name in (PARENT, *_PHYSICAL):
        if name in table and table[name].dtype == object and len(table[name]):
            raise FastTrackError(f"the column {name} holds something other than numbers")
    if PARENT in table:
        pairs = np.column_stack([table[ID], table.pop(PARENT).astype(float)])
        known = np.isfinite(pairs[:, 1]) & (pairs[:, 1] >= 0)
        parents = {int(c): int(p) for c, p in np.unique(pairs[known], axis=0).tolist()}
    steps = [_ratio(table.pop(name, None), table[ours]) for name, ours in _PHYSICAL.items()]
    units = Units((steps[2], steps[1]) if steps[1] and steps[2] else None, steps[0])
    tracking = Tracking({}, parents=parents, units=units).with_table(without_repeats(table))
    if dropped := len(parents) - len(tracking.parents):
        warn(f"{dropped} parents are not there before their children, and were left out")
    return tracking


def _with_trackmate_units(tracking: Tracking, lines: list[str]) -> Tracking:
    """Take the units from the captions. The file does not say how large a pixel is."""
    top = " ".join(islice(dropwhile(lambda line: not TRACKMATE_HEADER.search(line), lines[:60]), 8))
    words = [unit_name(word) for word in re.findall(r"\((\w+)\)", top)]
    step = _ratio(tracking.table.get(_TIME), tracking.table[FRAME]) or 0
    found = [Units.of((step, 1, 1), [word] * 3, 0) for word in words]
    pixel = next((units.pixel for units in found if units.pixel), None)
    interval = next((units.interval for units in found if units.interval), None)
    return replace(tracking, units=Units(pixel, interval))


def _names(names: list[str]) -> list[str]:
    names, bare = our_names(names), bare_names(names)
    word = next((word for word in _IDS if word in bare), None)
    ours = {word: ID, PARENT: PARENT, "parentid": PARENT}
    ours |= dict(zip(bare_names([*_PHYSICAL, _TIME]), [*_PHYSICAL, _TIME], strict=True))
    return [
        ours.get(one, "source_id" if one == ID else name)
        for one, name in zip(bare, names, strict=True)
    ]


def _lone_spots_numbered(ids: Any) -> np.ndarray:
    """Give an id to each spot that TrackMate left out of its tracks."""
    try:
        ids = np.array([np.nan if str(one) in ("", "None") else one for one in ids], float)
    except ValueError as error:
        raise FastTrackError(f"the track id is not numeric ({error})") from None
    lone = np.isnan(ids)
    ids[lone] = ids[~lone].max(initial=-1) + 1 + np.arange(lone.sum())
    return np.asarray(ids)


def _ratio(scaled: np.ndarray | None, plain: np.ndarray) -> float | None:
    if scaled is None or scaled.dtype == object or not plain.any():
        return None
    ratio = float(np.median(scaled[plain != 0] / plain[plain != 0]))
    return float(f"{ratio:.12g}") if 0 < ratio < np.inf else None
