"""The little that a comparison needs of a result, so that hundreds fit in memory and can be cached.

All values are in base units.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.analysis.cell_tables import describe_cells, measure_cells
from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.description import interval_text
from napari_fasttrack.analysis.growth import count_cells, cycles_and_lives
from napari_fasttrack.analysis.migration import (
    fit_persistence,
    measure_autocorrelation,
    measure_directions,
)
from napari_fasttrack.analysis.msd import measure_msd
from napari_fasttrack.analysis.traces import measure_traces
from napari_fasttrack.parameters import SPECS, given
from napari_fasttrack.parameters.merging import applies
from napari_fasttrack.shown_units import Dimension, ShownUnits
from napari_fasttrack.tracks.summary import FATE, GENERATION, LOST
from napari_fasttrack.tracks.table import PIXEL_AREA, Table, Z
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units

OF_GROWTH = ("count", "growth_rate", "doubling_time", "median_cycle", "median_time_to_death")
OF_MIGRATION = ("fmi", "persistence_time", "msd_exponent")
"""These two list the measures of whole movies."""
CURVES = ("growth", "undivided", "survival", "msd")
_MAX_LAG = 20
"""The longest lag of the MSD and of the autocorrelation, in frames, as in a single movie's."""
_NO_SETTINGS = (
    "z_step",
    "length_unit",
    "time_unit",
    "pixel_size",
    "frame_interval",
    "channel_names",
    "plate_map",
)
"""The settings that change no value, or whose effect is recorded by itself."""


class Question(NamedTuple):
    """What is to be compared. `compare` describes the fields."""

    measure: str
    over_time: bool = False
    align: str = "frame"
    at: float = 0
    normalise: str = "no"
    direction: float = 0

    @property
    def needs(self) -> tuple[Any, ...]:
        """What it needs of a result besides its cells. Questions with equal needs share digests."""
        if self.over_time:
            return "traces", self.measure, self.align, self.at, self.normalise
        if self.measure in (*OF_MIGRATION, "msd"):
            return "migration", self.direction
        return ("growth",) if self.measure in (*OF_GROWTH, *CURVES) else ("cells",)


class Quantity(NamedTuple):
    """What a number is. Its unit follows its dimension if it has one."""

    title: str
    unit: str = ""
    dimension: Dimension | None = None
    column: str = ""
    """Its name in a file, if it has no dimension."""

    def unit_in(self, shown: ShownUnits) -> str:
        """Spell its unit."""
        return shown.name(self.dimension) if self.dimension else self.unit

    def label(self, shown: ShownUnits) -> str:
        """Word it for an axis."""
        return f"{self.title} ({unit})" if (unit := self.unit_in(shown)) else self.title

    def shown(self, values: Any, shown: ShownUnits) -> Any:
        """Convert values from base units."""
        return shown.of(values, self.dimension) if self.dimension else values


@dataclass(frozen=True)
class Digest:
    """A result, as a comparison sees it."""

    facts: dict[str, Any]
    """What JSON can hold: `digest_of` lists them."""
    cells: Table
    """The columns of `describe_cells`, and `track`, which is each cell's id in the viewer."""
    values: Table
    """For each measure, a value for each cell."""
    extra: Table
    """The arrays that a question `needs`, of any lengths."""

    @property
    def units(self) -> Units:
        """The result's calibration."""
        return Units(tuple(self.facts["pixel"] or ()) or None, self.facts["interval"])

    def quantity(self, name: str) -> Quantity:
        """Describe one of `values`."""
        title, unit, dimension, column = self.facts["quantities"][name]
        return Quantity(title, unit, Dimension(*dimension) if dimension else None, column)


def digest_of(tracking: Tracking, question: Question) -> Digest:
    """Reduce a result to its selected cells, and to what else a question needs."""
    settings, units = tracking.settings, tracking.units
    in_base_units = settings.model_copy(update={"length_unit": "µm", "time_unit": "s"})
    cohort = Cohort.of(tracking.with_settings(in_base_units)).require_some()
    measures, paths, whole = cohort.measures, cohort.paths, cohort.measures.uncut or cohort.measures
    cells = describe_cells(cohort) | {"track": whole.ids[cohort.order[paths.starts]]}
    values = measure_cells(cohort) | {name: cells[name] * 1.0 for name in (GENERATION, "points")}
    if PIXEL_AREA in tracking.table and tracking.table[PIXEL_AREA].dtype.kind in "iuf":
        values[PIXEL_AREA] = paths.means(cohort.values(PIXEL_AREA))
    tracks, edits = whole.tracks, tracking.history.edits[: tracking.history.done]
    spans = (tracks["last"] - tracks["first"]) // paths.stride + 1
    facts = {
        "pixel": units.pixel,
        "interval": units.interval,
        "frames": int(tracks["last"].max()) + 1,
        "shown_in": [settings.length_unit, settings.time_unit],
        "noun": cohort.counted(2).split()[-1],
        "cells_before_selection": cohort.total,
        "has_divisions": bool(tracking.parents),
        "verdict": tracking.verdict,
        "corrections": sum(not edit.automatic for edit in edits),
        "detections": len(whole.rows),
        "lost": int(np.count_nonzero(tracks[FATE] == LOST)),
        "missed": int((spans - np.bincount(whole.track_indices)).clip(0).sum()),
        "made_with": made_with(tracking),
        "quantities": {
            name: [
                measures.title(name),
                measures.unit(name),
                measures.dimension(name),
                measures.column(name),
            ]
            for name in values
        },
    }
    return Digest(facts, cells, values, _extra(cohort, question))


def made_with(tracking: Tracking) -> dict[str, str]:
    """Spell all that decides a result's numbers, other than its movie and its corrections."""
    units, parameters = tracking.units, given(tracking.parameters) if tracking.parameters else {}
    parameters.pop("background_file", None)
    if "arenas" in parameters:  # They lie a little differently on every plate.
        parameters["arenas"] = len(tracking.plate.names) or ""
    made = {
        SPECS[name].key: str(getattr(value, "name", value))
        for name, value in parameters.items()
        if applies(name, parameters.get("detector", "threshold"))
    }
    settings = tracking.settings.given().items()
    made |= {
        name: "; ".join(value) if isinstance(value, tuple) else str(value)
        for name, value in settings
        if name not in _NO_SETTINGS
    }
    made["given objects"] = "yes" if tracking.background is None else ""
    made["pixel size"] = f"{units.pixel[0]:.3g} µm" if units.pixel else ""
    made["z step"] = f"{units.voxel[2]:.3g} {units.length}" if Z in tracking.table else ""
    made["frame interval"] = interval_text(
        Units(None, units.interval and float(f"{units.interval:.3g}"))
    )
    return made | {"channels": ", ".join(tracking.channel_names)}


def _extra(cohort: Cohort, question: Question) -> Table:
    need, paths = question.needs[0], cohort.paths
    if need == "traces":
        traces = measure_traces(cohort, *question.needs[1:])
        found = traces.statistics()
        return {
            "times": traces.times,
            "values": found["mean"],
            "weights": found["n"],
            "cells": traces.ids,
        }
    if need == "growth":
        counts, (cycles, lives) = count_cells(cohort), cycles_and_lives(cohort)
        extra: Table = {"times": counts.times - counts.times[0], "values": counts.counts}
        extra |= {"cycles": cycles.durations, "divided": cycles.has_ended}
        return extra | {"lives": lives.durations, "died": lives.has_ended}
    if need == "migration":
        msd = measure_msd(paths, _MAX_LAG, cohort.shown.calibration.interval or 1)
        forward = measure_directions(paths, question.direction).forward
        fmi = forward[~np.isnan(forward)].mean() if not np.isnan(forward).all() else math.nan
        persistence = fit_persistence(measure_autocorrelation(paths, _MAX_LAG))[1]
        is_known = ~np.isnan(msd.values)
        extra = {"times": msd.times[is_known], "values": msd.values[is_known]}
        extra["weights"] = np.full(is_known.sum(), len(paths.frames))
        figures = zip(OF_MIGRATION, (fmi, persistence, msd.exponent), strict=True)
        return extra | {name: np.array([value]) for name, value in figures}
    return {}
