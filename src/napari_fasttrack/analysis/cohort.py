"""The cells that a result's selection keeps. Every plot, analysis and export starts from them.

A row is kept if the user's fates count it, if it passes every filter, and if its track has one of
the chosen fates and enough such rows. Nothing is deleted: the lineage is still read from all
tracks, so a cell has divided even if its daughters are not kept.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from napari_fasttrack.analysis.behaviour.measures import Behaviour
from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.filters import Filter, Measure
from napari_fasttrack.parameters.settings import Settings
from napari_fasttrack.shown_units import ShownUnits
from napari_fasttrack.tracks.summary import FATE
from napari_fasttrack.tracks.table import ID, Table, row_count, take
from napari_fasttrack.tracks.tracking import Tracking


class Population:
    """All the tracks of a result at one moment, from which selections can be made quickly."""

    def __init__(self, tracking: Tracking) -> None:
        self.whole = Measures(tracking)

    @cached_property
    def ended_at_doubts(self) -> Measures:
        """The same rows, with their tracks cut at the open doubts."""
        # Imported here, since a small movie is tracked in the time that these take to import.
        from napari_fasttrack.analysis.doubt_cuts import ended_at
        from napari_fasttrack.review.doubts import open_doubts

        return ended_at(open_doubts(self.whole.tracking), self.whole)


class Cohort:
    """A selection from a population. Nothing is computed until it is asked for, on any thread."""

    def __init__(self, population: Population, settings: Settings) -> None:
        self._population, self.settings = population, settings

    @classmethod
    def of(cls, tracking: Tracking) -> "Cohort":
        """Apply a result's own selection."""
        return cls(Population(tracking), tracking.settings)

    @property
    def measures(self) -> Measures:
        """The measures of all N rows and M tracks, kept or not."""
        population = self._population
        return population.ended_at_doubts if self.settings.end_at_doubts else population.whole

    @property
    def shown(self) -> ShownUnits:
        """The units in which the result is shown."""
        return self._population.whole.shown

    @cached_property
    def is_kept(self) -> Booleans:
        """(N,) for each of the measures' rows."""
        measures, settings = self.measures, self.settings
        is_kept = measures.is_counted.copy()
        for one in settings.filters:
            is_kept &= one.passes(measures.values(one.measure, units_of(one, measures)))
        if settings.fates:
            is_kept &= np.isin(measures.tracks[FATE], settings.fates)[measures.track_indices]
        if settings.min_frames:
            counts = np.bincount(measures.track_indices, is_kept)
            is_kept &= (counts >= settings.min_frames)[measures.track_indices]
        return is_kept

    @cached_property
    def order(self) -> Integers:
        """The K kept ones of the measures' rows, in order of id and frame."""
        return self.measures.order[self.is_kept[self.measures.order]]

    @cached_property
    def paths(self) -> Paths:
        """The kept rows, in that order."""
        tracking = self.measures.tracking
        return Paths.of(tracking.table, self.measures.rows[self.order], tracking.units)

    @cached_property
    def behaviour(self) -> Behaviour:
        """The visits and the rests along `paths`."""
        return Behaviour(self.measures.tracking, self.measures.rows[self.order], self.paths)

    @cached_property
    def tracks(self) -> Table:
        """The rows of `Measures.tracks` for the tracks of `paths`."""
        tracks = self.measures.tracks
        return take(tracks, np.searchsorted(tracks[ID], self.paths.ids))

    def values(self, name: str) -> Floats:
        """Return a measure for the rows of `paths`, in the units that are shown."""
        return self.measures.values(Measure(name))[self.order]

    def require_some(self) -> "Cohort":
        """Return self, unless there is nothing to analyse."""
        if not len(self.measures.rows):
            raise FastTrackError("there are no tracks to measure")
        if not self.is_kept.any():
            raise FastTrackError(f"the selection keeps none of the {self.counted(self.total)}")
        return self

    def tracking(self) -> Tracking:
        """Return the kept rows as a result of their own."""
        tracking = self.measures.tracking
        if self.is_whole and len(self.is_kept) == row_count(tracking.table):
            return tracking
        table = take(tracking.table, self.measures.rows[self.is_kept])
        return replace(tracking, table={}).with_table(table)

    @property
    def is_whole(self) -> bool:
        """Whether all tracks are kept as they are."""
        return self.measures.uncut is None and bool(self.is_kept.all())

    @property
    def count(self) -> int:
        """The number of tracks of which any row is kept."""
        return len(self.paths.ids)

    @property
    def total(self) -> int:
        """The number of all tracks."""
        return int(self.measures.track_indices.max(initial=-1)) + 1

    def counted(self, number: int) -> str:
        """Write a number of this result's objects, which are cells if they divide or look so."""
        tracking = self._population.whole.tracking
        is_learned = tracking.parameters is not None and tracking.parameters.detector == "learned"
        noun = "cell" if tracking.parents or is_learned else "track"
        return f"{number:,} {noun}{'s' * (number != 1)}"

    @property
    def statement(self) -> str:
        """A sentence that says how much is kept."""
        text = f"Kept {'all ' * (self.total > 1)}{self.counted(self.total)}"
        if not self.is_kept.all():
            text = f"Kept {self.count:,} of {self.counted(self.total)}"
            text += f" ({len(self.order):,} of {len(self.is_kept):,} detections)"
        if (ended := self.measures.ended) is not None:
            text += f", after ending {len(ended[ID]):,} at open doubts"
        return f"{text}."


def units_of(limit: Filter, measures: Measures) -> ShownUnits:
    """Find the units in which a filter states its limit, and refuse one that cannot apply."""
    name, shown = limit.measure.name, measures.shown
    try:
        measures.check(name)
    except FastTrackError as error:
        raise FastTrackError(f"in the filter “{limit}”, {error}") from None
    if limit.unit in ("", measures.unit(name)):
        return shown
    dimension = measures.dimension(name)
    if dimension and (named := shown.named(limit.unit, dimension)):
        return named
    own = f"is in {measures.unit(name)}" if measures.unit(name) else "has no unit"
    raise FastTrackError(
        f"in the filter “{limit}”, {name} {own}, which cannot be converted to {limit.unit}"
    )
