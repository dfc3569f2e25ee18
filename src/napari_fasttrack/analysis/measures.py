"""Any measurement of a result, for each detection or for each track, to plot and to filter by."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_fasttrack.analysis.behaviour.measures import Behaviour, behaviour_measures, kind_of
from napari_fasttrack.analysis.msd import measure_msd
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.analysis.vocabulary import (
    AREAS,
    CYCLE,
    SPEED,
    TIME,
    TURNING,
    WORDS,
    brightness_columns,
    brightness_label,
    ready_made_label,
    with_channel_name,
)
from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.editing.store import live_rows
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.brightness import channel_count
from napari_fasttrack.measurement.registry import is_measured, unit_of
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.shown_units import (
    DIFFUSIVITY,
    LENGTH,
    SURFACE,
    TIME_SPAN,
    VELOCITY,
    VOLUME,
    Dimension,
    ShownUnits,
    in_ascii,
)
from napari_fasttrack.sorting import ordered_by, runs_of
from napari_fasttrack.tracks.derived import no_such_column
from napari_fasttrack.tracks.fates import is_discounted
from napari_fasttrack.tracks.graph import families
from napari_fasttrack.tracks.summary import (
    BIRTH,
    DIVISION,
    FATE,
    GENERATION,
    IN_DOUBT,
    summarise_tracks,
)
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
    PHYSICAL_AREA,
    PHYSICAL_VOLUME,
    SHARED,
    VOXELS,
    Z_SCALED,
    Table,
    X,
    Y,
    Z,
)
from napari_fasttrack.tracks.tracking import Tracking

_EXTENTS = ("duration", "path_length", "displacement", "straightness")
TRACK_MEASURES = ("points", GENERATION, CYCLE, *_EXTENTS, "diffusion")
"""The measures that describe a whole track, and so are the same in all its rows."""
_DIRECTION = "direction"
_FROM_SHAPE = {
    "length": (MAJOR, 2),
    "width": (MINOR, 2),
    "perimeter": (PERIMETER, 1),
    "x": (X, 1),
    "y": (Y, 1),
    "z": (Z, 1),
    "volume": (VOXELS, 1),
    _DIRECTION: (HEADING, 180 / np.pi),
}
"""The measures that restate a column, with it and a factor. They follow the calibration."""
_DIMENSIONS = {
    **dict.fromkeys(
        ("length", "width", "perimeter", "x", "y", "z", "path_length", "displacement"), LENGTH
    ),
    **dict.fromkeys((TIME, "duration", CYCLE), TIME_SPAN),
    **dict.fromkeys((AREA, PHYSICAL_AREA), SURFACE),
    "volume": VOLUME,
    SPEED: VELOCITY,
    "diffusion": DIFFUSIVITY,
}


@dataclass(frozen=True)
class Measures:
    """The measurements of a result at one moment. Its table may be a `Store.frozen`.

    It has N rows and M tracks. Nothing is computed until it is asked for, on any thread.
    """

    tracking: Tracking
    uncut: "Measures | None" = None
    """If tracks have been ended at doubts, the same rows as they were."""
    ended: Table | None = None
    """The id of each track that ends at a doubt, and the frame of any division that it keeps."""

    @cached_property
    def rows(self) -> Integers:
        """The N rows of the table that have not been removed, in order of frame."""
        return self.uncut.rows if self.uncut else live_rows(self.tracking.table)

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
        if self.uncut:
            return self.uncut.is_counted
        return np.asarray(~is_discounted(self.tracking.table)[self.rows])

    @cached_property
    def order(self) -> Integers:
        """(N,) the indices that put `rows` in order of id and frame."""
        return ordered_by(self.ids, self.frames)

    @cached_property
    def track_indices(self) -> Integers:
        """(N,) for each of `rows`, the index of its track in `tracks`."""
        counts, indices = runs_of(self.ids[self.order])[1], np.empty(len(self.rows), np.int64)
        indices[self.order] = np.arange(len(counts)).repeat(counts)
        return indices

    @cached_property
    def tracks(self) -> Table:
        """(M,) the columns of `summarise_tracks`, and the cycle in base units."""
        tracking = self.tracking
        tracks = summarise_tracks(tracking.table, tracking.parents, tracking.movie_shape)
        if self.ended is not None:
            which = np.searchsorted(tracks[ID], self.ended[ID])
            tracks[FATE][which] = IN_DOUBT
            tracks[DIVISION][which] = np.fmin(tracks[DIVISION][which], self.ended[DIVISION])
        born, divided = (tracking.units.times(tracks[name]) for name in (BIRTH, DIVISION))
        points = np.bincount(self.track_indices[self.is_counted], minlength=len(born))
        return tracks | {CYCLE: divided - born, "points": points}

    @cached_property
    def shown(self) -> ShownUnits:
        """The units in which this result is shown."""
        tracking, wishes = self.tracking, self.tracking.settings
        length = (tracking.movie_shape or [int(tracking.table[FRAME].max(initial=0)) + 1])[0]
        return ShownUnits.suiting(tracking.units, length, wishes.length_unit, wishes.time_unit)

    @property
    def defined(self) -> list[str]:
        """The names of the columns that the user has defined by formulas."""
        return [formula.name for formula in self.tracking.settings.formulas]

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
        ours |= {Z, Z_SCALED, VOXELS, PHYSICAL_VOLUME} if Z in table else set()
        others = [name for name in numeric if name not in ours]
        worded = [name for name in WORDS if name in known]
        return list(
            dict.fromkeys(
                [*self.defined, *means, *self.of_behaviour, *worded, *others, *brightness]
            )
        )

    @cached_property
    def of_behaviour(self) -> dict[str, tuple[str, str]]:
        """The `behaviour_measures`."""
        return behaviour_measures(self.tracking)

    def check(self, name: str) -> None:
        """Refuse a name that is neither a measure nor a column of numbers."""
        column = self.tracking.table.get(name)
        if not (column.dtype.kind in "biuf" if column is not None else self._is_known(name)):
            raise FastTrackError(no_such_column(name, self.names))

    def values(self, measure: Measure, units: ShownUnits | None = None) -> Floats:
        """Return a value for each of `rows`; NaN where it was not measured or is not counted.

        They are in `units`, by default those that are shown.
        """
        self.check(measure.name)
        if self.is_of_track(measure):
            values = self._per_track(measure.name)[self.track_indices]
        else:
            values = self._per_row(measure.name)
        dimension = self.dimension(measure.name)
        values = (units or self.shown).of(values, dimension) if dimension else values
        return np.where(self.is_counted & np.isfinite(values), values, np.nan)

    def is_of_track(self, measure: Measure) -> bool:
        """Tell whether a measure has one value for each track."""
        return measure.per_track or self._describes_tracks(measure.name)

    def dimension(self, name: str) -> Dimension | None:
        """Return the dimension of a measure whose unit follows the calibration."""
        if name in self.of_behaviour:
            return kind_of(*self.of_behaviour[name]).dimension
        is_column = name in self.tracking.table and name not in (AREA, PHYSICAL_AREA)
        return None if is_column else _DIMENSIONS.get(name)

    def unit(self, name: str) -> str:
        """Return the unit in which a measure is shown, or "" if it has none."""
        if dimension := self.dimension(name):
            return self.shown.name(dimension)
        is_angle = name in (_DIRECTION, TURNING) and name not in self.tracking.table
        if name in self.defined:
            (formula,) = (one for one in self.tracking.settings.formulas if one.name == name)
            return unit_of(formula.inputs[0]) if formula.is_difference else ""
        return "°" if is_angle else unit_of(name)

    def title(self, name: str) -> str:
        """Word a measure, without its unit: "Area" or "Mean GFP"."""
        if name in self.of_behaviour:
            return kind_of(*self.of_behaviour[name]).title
        table, names = self.tracking.table, self.tracking.channel_names
        if not any(names) and channel_count(table) == 1:
            names = ("intensity",)
        formulas = {formula.name: formula for formula in self.tracking.settings.formulas}
        if name in formulas and (words := ready_made_label(formulas[name], names)):
            return words
        is_users = name in table and name not in COLUMNS and not is_measured(name)
        if Z in table and name in (*AREAS, "length", "width", "perimeter") and not is_users:
            return f"{WORDS[name]} of the largest section"
        return brightness_label(name, names) or (name if is_users else WORDS.get(name, name))

    def label(self, measure: Measure) -> str:
        """Word a measure for an axis, with its unit: "Area (µm²)"."""
        unit = self.unit(measure.name)
        label = self.title(measure.name) + (f" ({unit})" if unit else "")
        is_mean = measure.per_track and not self._describes_tracks(measure.name)
        return f"{label}, mean of each track" if is_mean else label

    def choices(self) -> list[tuple[str, str]]:
        """Pair a short label for each of `names` with that name, for a drop-down list."""
        brightness = brightness_columns(self.names)
        brightness += self.defined  # Their unit would only make the list wide.
        return [
            (self.title(name) if name in brightness else self.label(Measure(name)), name)
            for name in self.names
        ]

    def column(self, name: str) -> str:
        """Name a measure for a file, with its unit or its channel: "speed_um_per_h"."""
        unit = self.unit(name)
        if brightness_columns([name]) or name in self.defined or not unit:
            return with_channel_name(name, self.tracking.channel_names)
        return f"{'area' if name in AREAS else name}_{in_ascii(unit)}"

    def family(self, ids: list[int]) -> Booleans:
        """Tell which of `rows` are in the same lineage tree as any of the tracks `ids`."""
        roots = families(self.tracks[ID], self.tracking.parents)
        wanted = families(np.array(ids, np.int64), self.tracking.parents)
        return np.asarray(np.isin(roots, wanted)[self.track_indices])

    def prepared(self) -> "Measures":
        """Compute the slow cached properties, which may be done on any thread, and return self."""
        _ = self.names, self.tracks, self.shown
        return self

    @cached_property
    def _counted_order(self) -> Integers:
        return self.order[self.is_counted[self.order]]

    @cached_property
    def _paths(self) -> Paths:
        return Paths.of(self.tracking.table, self.rows[self._counted_order], self.tracking.units)

    @cached_property
    def _behaviour(self) -> Behaviour:
        return Behaviour(self.tracking, self.rows[self._counted_order], self._paths)

    def _describes_tracks(self, name: str) -> bool:
        if name in self.of_behaviour:
            return kind_of(*self.of_behaviour[name]).is_of_track
        return name in TRACK_MEASURES and name not in self.tracking.table

    def _is_known(self, name: str) -> bool:
        table = self.tracking.table
        column = name if name in table else _FROM_SHAPE.get(name, (name,))[0]
        if column not in table:
            return name in (TIME, SPEED, TURNING, *TRACK_MEASURES, *self.of_behaviour)
        values = table[column]
        return values.dtype.kind in "biuf" and not (len(values) and np.isnan(values).all())

    def _per_row(self, name: str) -> Floats:
        """Return (N,) values in base units."""
        table = self.tracking.table
        if name in table:
            scale = self._pixel_size(name) ** 2 if name == AREA else 1.0
            return np.asarray(table[name][self.rows] * scale)
        if name in _FROM_SHAPE:
            column, factor = _FROM_SHAPE[name]
            return np.asarray(table[column][self.rows] * factor * self._pixel_size(name))
        if name == TIME:
            return np.asarray(self.tracking.units.times(self.frames) * 1.0)
        values, paths = np.full(len(self.rows), np.nan), self._paths
        if name in self.of_behaviour and len(paths.ids):
            values[self._counted_order] = self._behaviour.per_row(*self.of_behaviour[name])
        else:
            values[self._counted_order] = paths.speeds if name == SPEED else abs(paths.turning)
        return values

    def _per_track(self, name: str) -> Floats:
        """Return (M,) values in base units. The mean speed is the path over the duration."""
        paths, is_computed = self._paths, name not in self.tracking.table
        values = np.full(len(self.tracks[ID]), np.nan)
        counted = np.searchsorted(self.tracks[ID], paths.ids)
        if not len(counted):
            return values
        if name in self.of_behaviour:
            values[counted] = self._behaviour.per_track(*self.of_behaviour[name])
        elif is_computed and name in self.tracks:
            values[:] = self.tracks[name]
        elif is_computed and name in (*_EXTENTS, SPEED):
            values[counted] = paths.extents[name]
        elif is_computed and name == "diffusion":
            interval = self.tracking.units.interval or 1
            values[counted] = measure_msd(paths, 1, interval).track_diffusion
        else:
            each = self._per_row(name)[self._counted_order]
            values[counted] = paths.means(np.where(np.isinf(each), np.nan, each))
        return values

    def _pixel_size(self, name: str) -> float:
        """Return a voxel's side along an axis, its volume, or else a pixel's mean side."""
        width, height, depth = self.tracking.units.voxel
        sizes = {
            "x": width,
            "y": height,
            "z": depth,
            "volume": width * height * depth,
            _DIRECTION: 1,
        }
        return sizes.get(name, float(np.sqrt(width * height)))
