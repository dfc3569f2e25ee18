"""The report on growth."""

import math
from functools import partial

import numpy as np

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.growth import (
    Counts,
    ExponentialFit,
    Spells,
    count_cells,
    cycles_and_lives,
    fit_exponential,
)
from napari_fasttrack.analysis.survival import Survival, kaplan_meier
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.growth import panel_count, plot_growth
from napari_fasttrack.shown_units import TIME_SPAN, ShownUnits, rounded
from napari_fasttrack.tracks.table import ID, Table
from napari_fasttrack.workflows.analyses.reporting import report_on, size_for
from napari_fasttrack.workflows.report import Report


def report(cohort: Cohort, *, start: int, stop: int | None) -> Report:
    """Count the cells, fit their growth, and estimate the times to division and to death."""
    shown, counts = cohort.shown, count_cells(cohort)
    fit = fit_exponential(counts, start, math.inf if stop is None else stop)
    if (start or stop is not None) and fit.fitted.sum() < 2:
        raise FastTrackError("the range of the fit must have at least two frames with cells")
    cycles, lives = cycles_and_lives(cohort)
    dividing, dying = (kaplan_meier(one.durations, one.has_ended) for one in (cycles, lives))
    whole, (low, high) = cycles.durations[cycles.has_ended], dividing.median_interval
    summary = {
        "doubling_time": fit.doubling_time,
        "growth_rate": fit.rate,
        "r_squared": fit.r_squared,
        "median_cycle": dividing.median,
        "median_cycle_low": low,
        "median_cycle_high": high,
        "mean_whole_cycle": float(whole.mean()) if len(whole) else math.nan,
        "whole_cycles": len(whole),
        "censored_cycles": len(cycles.ids) - len(whole),
        "deaths": int(lives.has_ended.sum()),
        "median_time_to_death": dying.median,
    }
    text = f"{_growth_in_words(counts, fit, shown)} {_cycles_in_words(cycles, dividing, shown)}"
    if cohort.measures.ended is not None and len(cycles.ids):
        text += " Only cells born without a doubt give cycles, and those may not be typical."
    if cohort.settings.min_frames > 1 or cohort.settings.fates:
        text += " Caution: selecting by length or fate leaves out real cells, and bends the curves."
    if deaths := summary["deaths"]:
        text += f" {deaths:,} died; the median time to death {_median_in_words(dying, shown)}."
    fitted = np.where(
        fit.fitted, np.exp(fit.intercept + fit.rate * counts.times * fit.fitted), np.nan
    )
    over_time = {"frame": counts.frames} | shown.column("time", counts.times, TIME_SPAN)
    tables = {
        "counts": over_time | {"count": counts.counts, "fit": fitted},
        "cycles": _spell_table(cycles, "cycle", "divided", shown),
        "cycle_curve": _curve_table(dividing, shown),
        "lives": _spell_table(lives, "followed", "died", shown),
        "death_curve": _curve_table(dying, shown),
    }
    draw = partial(plot_growth, counts, fit, (cycles, dividing), (lives, dying), shown)
    return report_on(cohort, summary, text, tables, draw, size_for(panel_count(cycles, lives)))


def _growth_in_words(counts: Counts, fit: ExponentialFit, shown: ShownUnits) -> str:
    text = f"The count goes from {counts.counts[0]:,} to {counts.counts[-1]:,}"
    if not fit.rate > 0:
        return f"{text}, and the fit shows no growth."
    text += f", with a doubling time of {shown.text(fit.doubling_time, TIME_SPAN)}"
    is_extrapolated = fit.doubling_time > np.ptp(counts.times[fit.fitted])
    caveat = ", which is longer than the time that was fitted" * bool(is_extrapolated)
    return f"{text} (R² = {fit.r_squared:.2f}){caveat}."


def _cycles_in_words(cycles: Spells, curve: Survival, shown: ShownUnits) -> str:
    whole = int(cycles.has_ended.sum())
    if not whole:
        return "No whole cycle was seen."
    return (
        f"The Kaplan–Meier median cycle {_median_in_words(curve, shown)}, from {whole:,} whole and "
        f"{len(cycles.ids) - whole:,} unfinished ones. The whole ones alone, among "
        "which long cycles are too rare, have a median of "
        f"{shown.text(np.median(cycles.durations[cycles.has_ended]), TIME_SPAN)}."
    )


def _median_in_words(curve: Survival, shown: ShownUnits) -> str:
    if math.isnan(curve.median):
        return f"is longer than {shown.text(curve.times[-1], TIME_SPAN)}"
    low, high = (shown.of(one, TIME_SPAN) for one in curve.median_interval)
    limit = "no upper limit" if math.isnan(high) else rounded(high)
    return f"is {shown.text(curve.median, TIME_SPAN)} (95% interval: {rounded(low)} to {limit})"


def _spell_table(spells: Spells, duration: str, event: str, shown: ShownUnits) -> Table:
    """Lay out spells as Prism and R take them, with 1 for an event and 0 for a censored time."""
    table = {ID: spells.ids, "first_frame": spells.first_frames}
    return (
        table | shown.column(duration, spells.durations, TIME_SPAN) | {event: spells.has_ended * 1}
    )


def _curve_table(curve: Survival, shown: ShownUnits) -> Table:
    columns = curve._asdict()
    return shown.column("time", columns.pop("times"), TIME_SPAN) | columns
