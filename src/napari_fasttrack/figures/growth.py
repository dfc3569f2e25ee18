"""The figure of growth: the count with its fit, the cycles, and any deaths."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from napari_fasttrack.analysis.growth import Counts, ExponentialFit, Spells
from napari_fasttrack.analysis.survival import Survival
from napari_fasttrack.figures.style import BLUE, VERMILION, bin_edges, panels, titled
from napari_fasttrack.shown_units import TIME_SPAN, ShownUnits, rounded


def panel_count(cycles: Spells, lives: Spells) -> int:
    """Count the panels for which there is something to show."""
    return 1 + 2 * bool(cycles.has_ended.any()) + bool(lives.has_ended.any())


def plot_growth(
    counts: Counts,
    fit: ExponentialFit,
    cycles: tuple[Spells, Survival],
    lives: tuple[Spells, Survival],
    shown: ShownUnits,
    figure: Figure,
) -> None:
    """Draw the count over time, the cycles as a histogram and as a survival curve, and deaths."""
    count, *others = panels(figure, panel_count(cycles[0], lives[0]))
    times = shown.of(counts.times, TIME_SPAN)
    count.plot(times, counts.counts, "." if len(times) < 300 else "-", color=BLUE, label="Tracked")
    fitted = np.exp(fit.intercept + fit.rate * counts.times[fit.fitted])
    count.plot(times[fit.fitted], fitted, color=VERMILION, label="Exponential fit")
    count.set_ylim(bottom=0)
    count.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    count.legend(loc="best")
    doubling = f"Doubling time {shown.text(fit.doubling_time, TIME_SPAN)}"
    titled(
        count, doubling if fit.rate > 0 else "No growth", f"Time ({shown.time})", "Number of cells"
    )
    if cycles[0].has_ended.any():
        whole, histogram = shown.of(cycles[0].durations[cycles[0].has_ended], TIME_SPAN), others[0]
        histogram.hist(whole, bin_edges(whole).tolist(), color=BLUE, rwidth=0.9)
        histogram.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        median = f"Median {rounded(np.median(whole))} {shown.time}"
        title = f"Whole cycles alone\n{median}\nn = {len(whole):,}"
        titled(histogram, title, f"Cycle ({shown.time})", "Number of cycles")
        _survival(others[1], cycles[1], shown, "cycle", "Time since birth", "Not yet divided")
    if lives[0].has_ended.any():
        _survival(others[-1], lives[1], shown, "survival", "Time since first seen", "Alive")


def _survival(axes: Axes, curve: Survival, shown: ShownUnits, what: str, x: str, y: str) -> None:
    """Draw a Kaplan–Meier curve with its 95% interval, and a tick for each censored time."""
    times = np.r_[0, shown.of(curve.times, TIME_SPAN)]
    low, surviving, high = (np.r_[1, one] for one in (curve.low, curve.surviving, curve.high))
    axes.fill_between(times, low, high, step="post", color=BLUE, alpha=0.2, lw=0)
    axes.step(times, surviving, where="post", color=BLUE)
    is_censored = np.r_[False, -np.diff(curve.at_risk, append=0) > curve.events]
    axes.plot(times[is_censored], surviving[is_censored], "|", color=BLUE, ms=3, mew=0.5)
    axes.set(xlim=(0, None), ylim=(0, 1.03))
    median = f"Median {what} {shown.text(curve.median, TIME_SPAN)}"
    median = "Median not reached" if np.isnan(curve.median) else median
    censored = curve.at_risk[0] - curve.events.sum()
    title = f"Kaplan–Meier, 95% CI\n{median}\nn = {curve.at_risk[0]:,}\n{censored:,} censored"
    titled(axes, title, f"{x} ({shown.time})", f"{y} (fraction)")
