"""The report on traces."""

from functools import partial

from napari_fasttrack.analysis.cell_tables import time_by_cell
from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.traces import measure_traces
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.traces import TracePlot
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.shown_units import TIME_SPAN
from napari_fasttrack.tracks.table import ID
from napari_fasttrack.workflows.analyses.reporting import report_on, size_for
from napari_fasttrack.workflows.report import Report


def report(
    cohort: Cohort, *, measure: str, align: str, at: float, normalise: str, plot: str
) -> Report:
    """Align, normalise and average the traces of a measure."""
    measures, shown = cohort.measures, cohort.shown
    name = measure or measures.names[0]
    traces = measure_traces(cohort, name, align, at, normalise)
    event = {"frame": f"frame {at:g}", "rise": f"the rise to {at:g}", "fall": f"the fall to {at:g}"}
    since = "" if (align, at) == ("frame", 0) else event.get(align, align)
    needs = [since] * (align != "frame")
    needs += {"no": [], "range": ["two different values"]}.get(normalise, ["a baseline"])
    need = " and ".join(needs) or f"a value of {name}"
    if not len(traces.ids):
        raise FastTrackError(f"none of the {cohort.counted(cohort.count)} was seen with {need}")
    title, label, column = (
        measures.title(name),
        measures.label(Measure(name)),
        measures.column(name),
    )
    label, column = {
        "no": (label, column),
        "ratio": (f"{title} / baseline", f"{name}_over_baseline"),
        "difference": (f"Change of {label}", f"change_of_{column}"),
        "range": (f"{title}, scaled from 0 to 1", f"{name}_scaled"),
    }[normalise]
    statistics, times = traces.statistics(), shown.column("time", traces.times, TIME_SPAN)
    named = {
        key if key == "n" else f"{key}_of_{column}": values for key, values in statistics.items()
    }
    points = {ID: traces.ids[traces.cells]} | shown.column(
        "time", traces.times[traces.steps], TIME_SPAN
    )
    tables = {
        "mean": times | named,
        "points": points | {f"{column}_value" if column in points else column: traces.values},
    }
    if traces.fits_a_matrix:
        tables["wide"] = time_by_cell(traces, shown, column)
    count = cohort.counted(len(traces.ids))
    text = f"{label} in {count}" + f", aligned to {since}" * bool(since)
    others = cohort.count - len(traces.ids)
    text += f"; {others:,} others were not seen with {need}." if others else "."
    time_label = f"Time{f' since {since}' * bool(since)} ({shown.time})"
    drawn = traces._replace(times=shown.of(traces.times, TIME_SPAN))
    draw = partial(TracePlot(drawn, statistics, time_label, label, count).draw, plot)
    summary = {"measure": name, "traces": len(traces.ids)}
    return report_on(cohort, summary, text, tables, draw, size_for(1), states_n=True)
