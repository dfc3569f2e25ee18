"""Any measurement of a result, for each detection or for each track, to plot and to filter by."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.editing.store import live_rows
from napari_fasttrack.measurement.registry import unit_of
from napari_fasttrack.tracks.graph import families
from napari_fasttrack.tracks.summary import CYCLE, GENERATION, summarise_tracks
from napari_fasttrack.tracks.table import COLUMNS, FRAME, ID, LABEL, OUTLINE, Table
from napari_fasttrack.tracks.tracking import Tracking

TIME = "time"
"""The measure of a row's time, in the result's unit of time."""
DURATION = "duration"
"""The measure of the time from a track's first row to its last."""
_TRACK_MEASURES = (DURATION, "points", GENERATION, CYCLE)
"""The measures that describe a whole track, and so are the same in all its rows."""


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
    def firsts(self) -> Integers:
        """The index in `rows` of each track's first row, in order of id."""
        return np.unique(self.ids, return_index=True)[1]

    @cached_property
    def names(self) -> list[str]:
        """The names of the available measures, with FastTrack's columns last."""
        table = self.tracking.table
        numeric = [name for name, values in table.items() if values.dtype.kind in "biuf"]
        numeric = [name for name in numeric if name not in (ID, FRAME, OUTLINE, LABEL)]
        numeric.sort(key=lambda name: (name in COLUMNS, not name.startswith("mean_c")))
        own = [name for name in numeric if name not in COLUMNS]
        shape = [name for name in numeric if name in COLUMNS and not np.isnan(table[name]).all()]
        return list(dict.fromkeys([*own, *self._per_track, TIME, *shape]))

    def values(self, measure: Measure) -> Floats:
        """Return a value for each of `rows`; NaN where it was not measured."""
        name, table = measure.name, self.tracking.table
        if name in self._per_track and name not in table:
            return np.asarray(self._per_track[name][self._track_indices], float)
        if name in table:
            values = table[name][self.rows].astype(float)
        else:
            values = self.tracking.units.times(self.frames) * 1.0
        values[np.isinf(values)] = np.nan
        if not measure.per_track:
            return np.asarray(values)
        sums = np.bincount(self._track_indices, np.nan_to_num(values))
        counts = np.bincount(self._track_indices, ~np.isnan(values))
        return np.asarray(sums / np.where(counts, counts, np.nan))[self._track_indices]

    def title(self, measure: Measure) -> str:
        """Return the label of an axis that shows a measure, with its unit."""
        name, is_column = measure.name, measure.name in self.tracking.table
        is_time = name in (TIME, DURATION, CYCLE) and not is_column
        unit = self.tracking.units.time if is_time else unit_of(name)
        is_mean = measure.per_track and (is_column or name == TIME)
        title = f"track's mean {name}" if is_mean else name
        return f"{title} ({unit})" if unit else title

    def family(self, ids: list[int]) -> Booleans:
        """Tell which of `rows` are in the same lineage tree as any of the tracks `ids`."""
        roots = families(self.ids[self.firsts], self.tracking.parents)
        return np.isin(roots, families(np.array(ids, np.int64), self.tracking.parents))[
            self._track_indices
        ]

    def prepared(self) -> "Measures":
        """Compute the slow cached properties, which may be done on any thread, and return self."""
        _ = self.names, self._track_indices, self.frames
        return self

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
