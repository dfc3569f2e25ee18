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

TIME, DURATION = "time", "duration"
_OF_TRACKS = (DURATION, "points", GENERATION, CYCLE)


class Measure(NamedTuple):
    """A column, or for a track its mean. Those of `_OF_TRACKS` are the same in all its rows."""

    name: str
    per_track: bool


@dataclass(frozen=True)
class Measures:
    """A result at one moment. Its table may be a `Store.frozen`, of which `rows` are alive."""

    tracking: Tracking

    @cached_property
    def rows(self) -> Integers:
        """The rows that all values are of, in order of frame."""
        return live_rows(self.tracking.table)

    @cached_property
    def ids(self) -> Integers:
        """Those rows' tracks."""
        return np.asarray(self.tracking.table[ID][self.rows])

    @cached_property
    def frames(self) -> Integers:
        """Those rows' frames."""
        return np.asarray(self.tracking.table[FRAME][self.rows])

    @cached_property
    def firsts(self) -> Integers:
        """The position among `rows` of each track's first."""
        return np.unique(self.ids, return_index=True)[1]

    @cached_property
    def names(self) -> list[str]:
        """What can be asked for, with FastTrack's columns last."""
        table = self.tracking.table
        numeric = [name for name, values in table.items() if values.dtype.kind in "biuf"]
        numeric = [name for name in numeric if name not in (ID, FRAME, OUTLINE, LABEL)]
        numeric.sort(key=lambda name: (name in COLUMNS, not name.startswith("mean_c")))
        own = [name for name in numeric if name not in COLUMNS]
        shape = [name for name in numeric if name in COLUMNS and not np.isnan(table[name]).all()]
        return list(dict.fromkeys([*own, *self._tracks, TIME, *shape]))

    def values(self, measure: Measure) -> Floats:
        """Return a value for each of `rows`; NaN where it was not measured."""
        name, table = measure.name, self.tracking.table
        if name in self._tracks and name not in table:
            return np.asarray(self._tracks[name][self._track], float)
        if name in table:
            values = table[name][self.rows].astype(float)
        else:
            values = self.tracking.units.times(self.frames) * 1.0
        values[np.isinf(values)] = np.nan
        if not measure.per_track:
            return np.asarray(values)
        sums = np.bincount(self._track, np.nan_to_num(values))
        counts = np.bincount(self._track, ~np.isnan(values))
        return np.asarray(sums / np.where(counts, counts, np.nan))[self._track]

    def title(self, measure: Measure) -> str:
        """Label an axis."""
        name, is_column = measure.name, measure.name in self.tracking.table
        is_time = name in (TIME, DURATION, CYCLE) and not is_column
        unit = self.tracking.units.time if is_time else unit_of(name)
        is_mean = measure.per_track and (is_column or name == TIME)
        return "track's mean " * is_mean + name + f" ({unit})" * bool(unit)

    def family(self, ids: list[int]) -> Booleans:
        """Tell which rows have an ancestor in common with any of some tracks."""
        roots = families(self.ids[self.firsts], self.tracking.parents)
        return np.isin(roots, families(np.array(ids, np.int64), self.tracking.parents))[self._track]

    def prepared(self) -> "Measures":
        """Do the slow work now, which may be on any thread."""
        _ = self.names, self._track, self.frames
        return self

    @cached_property
    def _track(self) -> Integers:
        return np.searchsorted(self.ids[self.firsts], self.ids)

    @cached_property
    def _tracks(self) -> Table:
        tracking, interval = self.tracking, self.tracking.units.interval or 1
        tracks = summarise_tracks(tracking.table, tracking.parents, tracking.movie_shape)
        tracks[DURATION] = np.subtract(
            *map(tracking.units.times, (tracks["last"], tracks["first"]))
        )
        tracks[CYCLE] *= interval
        return {name: tracks[name] for name in _OF_TRACKS}
