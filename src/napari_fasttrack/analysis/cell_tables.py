"""The tables that people take to Excel, R or Prism: a row for each cell, and time by cell."""

import numpy as np

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.measures import TRACK_MEASURES
from napari_fasttrack.analysis.traces import Traces, measure_traces
from napari_fasttrack.analysis.vocabulary import CYCLE, SPEED, TIME
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.shown_units import TIME_SPAN, ShownUnits
from napari_fasttrack.tracks.graph import families
from napari_fasttrack.tracks.lineage import PARENT
from napari_fasttrack.tracks.summary import FATE, GENERATION
from napari_fasttrack.tracks.table import EDITED, ID, MARK, Table

_NOT_AVERAGED = (
    TIME,
    SPEED,
    "direction",
    *(name for name in TRACK_MEASURES if name != "diffusion"),
)
"""The computed measures that have a column of their own, or whose mean would mean nothing."""


def cell_table(cohort: Cohort) -> Table:
    """Describe each kept track: its lineage, its extent, and the mean of every measurement.

    A column of text that is the same along each track, such as a genotype, is kept too.
    """
    measures, paths = cohort.measures, cohort.paths
    source, table = measures.tracking.table, describe_cells(cohort)
    table |= cohort.shown.column("start", paths.times[paths.starts], TIME_SPAN)

    def add(name: str, values: np.ndarray) -> None:
        while name in table:
            name = f"source_{name}"
        table[name] = values

    for name, values in measure_cells(cohort).items():
        add(measures.column(name), values)
    for name in (name for name in source if source[name].dtype == object):
        texts = source[name][measures.rows[cohort.order]]
        if name not in (EDITED, MARK) and (texts == texts[paths.starts][paths.tracks]).all():
            add(name, texts[paths.starts])
    return table


def describe_cells(cohort: Cohort) -> Table:
    """Give each kept track's place in the lineage, its fate and its frames."""
    paths, tracks = cohort.paths, cohort.tracks
    table = {ID: paths.ids, PARENT: tracks[PARENT]}
    table |= {"family": families(paths.ids, cohort.measures.tracking.parents)}
    table |= {GENERATION: tracks[GENERATION], FATE: tracks[FATE], "points": paths.counts}
    return table | {
        "first_frame": paths.frames[paths.starts],
        "last_frame": paths.frames[paths.ends],
    }


def measure_cells(cohort: Cohort) -> Table:
    """Give each kept track its extents and its mean measurements, by measure and as they are shown.

    A column of the user's that is named like an extent takes its place.
    """
    measures, paths = cohort.measures, cohort.paths
    table = {"duration": paths.extents["duration"], CYCLE: cohort.tracks[CYCLE]} | paths.extents
    table |= {name: cohort.behaviour.per_track(*one) for name, one in measures.of_behaviour.items()}
    for name, values in table.items():
        dimension = measures.dimension(name)
        table[name] = cohort.shown.of(values, dimension) if dimension else values
    for name in measures.names:
        if name in measures.tracking.table or name not in (*_NOT_AVERAGED, *measures.of_behaviour):
            table[name] = paths.means(cohort.values(name))
    return table


def wide_table(cohort: Cohort, name: str) -> Table:
    """Lay out one measure with a row for each time and a column for each cell."""
    traces = measure_traces(cohort, name, "frame", 0, "no")
    if not traces.fits_a_matrix:
        raise FastTrackError(
            f"a table of {len(traces.times):,} times by {cohort.counted(len(traces.ids))} is too "
            "large; select fewer, or export the plain table"
        )
    return time_by_cell(traces, cohort.shown, cohort.measures.column(name))


def time_by_cell(traces: Traces, shown: ShownUnits, quantity: str) -> Table:
    """Lay out traces, with the quantity and its unit in the title of each cell's column."""
    titles = (f"cell_{one}_{quantity}" for one in traces.ids.tolist())
    return shown.column(TIME, traces.times, TIME_SPAN) | dict(
        zip(titles, traces.matrix(), strict=True)
    )
