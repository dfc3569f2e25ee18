"""Any measurement of a result, for each detection or for each track, to plot and to filter by."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_fasttrack.analysis.vocabulary import (
    AREAS,
    SPEED,
    WORDS,
    brightness_columns,
    brightness_label,
)
from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.editing.store import live_rows
from napari_fasttrack.measurement.registry import is_measured, unit_of
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.fates import is_discounted
from napari_fasttrack.tracks.graph import families
from napari_fasttrack.tracks.summary import CYCLE, GENERATION, summarise_tracks
from napari_fasttrack.tracks.table import (
    AREA,
    COLUMNS,
    FRAME,
    HEADING,
    ID,
    LABEL,
    MAJOR,
    MINOR,
    OUTLINE,
    PERIMETER,
    SHARED,
    Table,
    X,
    Y,
)
from napari_fasttrack.tracks.tracking import Tracking

TIME = "time"
"""The measure of a row's time, in the result's unit of time."""
DURATION = "duration"
"""The measure of the time from a track's first row to its last."""
_TRACK_MEASURES = (DURATION, "points", GENERATION, CYCLE)
"""The measures that describe a whole track, and so are the same in all its rows."""
_DIRECTION = "direction"
_FROM_SHAPE = {
    "length": (MAJOR, 2),
    "width": (MINOR, 2),
    "perimeter": (PERIMETER, 1),
    "x": (X, 1),
    "y": (Y, 1),
    _DIRECTION: (HEADING, 180 / np.pi),
}
"""The measures that restate one of FastTrack's columns, with it and a factor. All but the direction
are then lengths in pixels."""


class Measure(NamedTuple):
    """A quantity to plot or to filter by."""

    name: str
    """One of `Measures.names`."""
    per_track: bool
    """Whether each row's value is replaced by the mean over its track."""


@dataclass(frozen=True)
class Measures:
    """The measurements of a result at one moment. Its table may be a `Store.frozen`."""

    tracking: Tracking
    channel_names: tuple[str, ...] = ()

    @cached_property
    def rows(self) -> Integers:
        """The N rows of the table that have not been removed, in order of frame."""
        return live_rows(self.tracking.table)

    @cached_property
    def ids(self) -> Integers:
        """(N,) the id of each of `rows`."""
        return np.asarray(self.tracking.table[ID][self.rows])

    @cached_property
    def frames(self) -> Integers:
        """(N,) the frame of each of `rows`."""
        return np.asarray(self.tracking.table[FRAME][self.rows])

    @cached_property
    def is_counted(self) -> Booleans:
        """(N,) False for those of `rows` that the user's fates take out of the analyses."""
        return np.asarray(~is_discounted(self.tracking.table)[self.rows])

    @cached_property
    def firsts(self) -> Integers:
        """The index in `rows` of each track's first row, in order of id."""
        return np.unique(self.ids, return_index=True)[1]

    @cached_property
    def names(self) -> list[str]:
        """The measures that suit this result, with the likeliest to be wanted first."""
        tracking, table = self.tracking, self.tracking.table
        numeric = [name for name, values in table.items() if values.dtype.kind in "biuf"]
        brightness = brightness_columns(numeric)
        means = [name for name in brightness if name.startswith("mean_")]
        known = {name for name in WORDS if self._is_known(name)}
        known -= set([name for name in AREAS if name in known][1:])
        if not tracking.has_heads:
            known -= {_DIRECTION, "curvature"}
        if not tracking.parents:
            known -= {GENERATION, CYCLE}
        ours = {*COLUMNS, *AREAS, *brightness, OUTLINE, LABEL, SHARED}
        others = [name for name in numeric if name not in ours]
        worded = [name for name in WORDS if name in known]
        return list(dict.fromkeys([*means, *worded, *others, *brightness]))

    def values(self, measure: Measure) -> Floats:
        """Return a value for each of `rows`; NaN where it was not measured or is not counted."""
        name, table = measure.name, self.tracking.table
        if name in self._per_track and name not in table:
            return np.where(self.is_counted, self._per_track[name][self._track_indices], np.nan)
        if name in table:
            values = table[name][self.rows].astype(float)
            if name == AREA:  # It is offered only if there is no column of calibrated areas.
                values *= self._pixel_size(name) ** 2
        elif name in _FROM_SHAPE:
            column, factor = _FROM_SHAPE[name]
            values = table[column][self.rows] * factor * self._pixel_size(name)
        elif name == SPEED:
            values = self._speeds()
        else:
            values = self.tracking.units.times(self.frames) * 1.0
        values[np.isinf(values) | ~self.is_counted] = np.nan
        if not measure.per_track:
            return np.asarray(values)
        sums = np.bincount(self._track_indices, np.nan_to_num(values))
        counts = np.bincount(self._track_indices, ~np.isnan(values))
        return np.asarray(sums / np.where(counts, counts, np.nan))[self._track_indices]

    def label(self, measure: Measure) -> str:
        """Word a measure for a list or an axis, with its unit: "Area (µm²)" or "Mean GFP"."""
        name, unit = measure.name, self._unit(measure.name)
        label = brightness_label(name, self.channel_names)
        if label is None:
            is_users = name in self.tracking.table and name not in COLUMNS and not is_measured(name)
            label = name if is_users else WORDS[name]
            label += f" ({'frames' if unit == 'frame' else unit})" if unit else ""
        return f"{label}, mean of each track" if self._is_mean(measure) else label

    def choices(self) -> list[tuple[str, str]]:
        """Pair the label of each of `names` with that name, for a drop-down list."""
        return [(self.label(Measure(name, per_track=False)), name) for name in self.names]

    def column(self, measure: Measure) -> str:
        """Name a measure for a file, by its column and its unit."""
        name, unit = measure.name, self._unit(measure.name)
        title = f"track's mean {name}" if self._is_mean(measure) else name
        return f"{title} ({unit})" if unit else title

    def family(self, ids: list[int]) -> Booleans:
        """Tell which of `rows` are in the same lineage tree as any of the tracks `ids`."""
        roots = families(self.ids[self.firsts], self.tracking.parents)
        return np.isin(roots, families(np.array(ids, np.int64), self.tracking.parents))[
            self._track_indices
        ]

    def prepared(self) -> "Measures":
        """Compute the slow cached properties, which may be done on any thread, and return self."""
        _ = self.names, self._track_indices, self.frames, self.is_counted
        return self

    def _is_known(self, name: str) -> bool:
        table = self.tracking.table
        column = name if name in table else _FROM_SHAPE.get(name, (name,))[0]
        if column not in table:
            return name in (TIME, SPEED, *_TRACK_MEASURES)
        return table[column].dtype.kind in "biuf" and not np.isnan(table[column]).all()

    def _is_mean(self, measure: Measure) -> bool:
        is_of_track = measure.name in _TRACK_MEASURES and measure.name not in self.tracking.table
        return measure.per_track and not is_of_track

    def _unit(self, name: str) -> str:
        units = self.tracking.units
        if name == AREA:
            return f"{units.length}²"
        if name in self.tracking.table:
            return unit_of(name)
        if name in _FROM_SHAPE:
            return "°" if name == _DIRECTION else units.length
        if name == SPEED:
            return f"{units.length}/{units.time}"
        return units.time if name in (TIME, DURATION, CYCLE) else ""

    def _speeds(self) -> Floats:
        order, speeds = ordered_by(self.ids, self.frames), np.full(len(self.rows), np.nan)
        dx, dy, dt = (np.diff(self.values(Measure(one, False))[order]) for one in ("x", "y", TIME))
        goes_on = np.diff(self.ids[order]) == 0
        speeds[order[1:][goes_on]] = np.hypot(dx, dy)[goes_on] / dt[goes_on]
        return speeds

    def _pixel_size(self, name: str) -> float:
        """Return the length of a pixel along x or y, or else the geometric mean of the two."""
        width, height = self.tracking.units.pixel or (1, 1)
        sizes: dict[str, float] = {"x": width, "y": height, _DIRECTION: 1}
        return sizes.get(name, float(np.sqrt(width * height)))

    @cached_property
    def _track_indices(self) -> Integers:
        return np.searchsorted(self.ids[self.firsts], self.ids)

    @cached_property
    def _per_track(self) -> Table:
        tracking, interval = self.tracking, self.tracking.units.interval or 1
        tracks = summarise_tracks(tracking.table, tracking.parents, tracking.movie_shape)
        times = tracking.units.times
        tracks[DURATION] = times(tracks["last"]) - times(tracks["first"])
        tracks[CYCLE] *= interval
        return {name: tracks[name] for name in _TRACK_MEASURES}
