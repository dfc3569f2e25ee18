"""The figures of motion and of migration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from napari_fasttrack.analysis.migration import Autocorrelation, Directions, rayleigh_test
from napari_fasttrack.analysis.msd import Msd
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.figures.style import BLUE, GREY, VERMILION, logarithmic, panels, titled
from napari_fasttrack.shown_units import LENGTH, SURFACE, TIME_SPAN, VELOCITY, ShownUnits

_MAX_TRACKS = 300
"""The most tracks that are drawn from the common origin. More would only blacken its middle."""
_PETALS = 16
"""The number of sectors in the rose plot."""
_SMALLEST_P = 1e-10
"""A smaller p-value is given as this bound, since the approximation does not hold that far."""


def p_value(p: float) -> str:
    """Write a p-value."""
    return f"p < {_SMALLEST_P:g}" if p < _SMALLEST_P else f"p = {p:.2g}"


def plot_motion(paths: Paths, msd: Msd, shown: ShownUnits, figure: Figure) -> None:
    """Draw the speeds, the turns and the ensemble MSD."""
    of_speeds, of_turns, of_msd = panels(figure, 3)
    for axes, values, label in (
        (of_speeds, shown.of(paths.speeds, VELOCITY), f"Speed ({shown.name(VELOCITY)})"),
        (of_turns, paths.turning, "Turn (°)"),
    ):
        known = values[np.isfinite(values)]
        is_constant = len(known) and np.ptp(known) < 1e-9 * abs(known).max()
        counts, edges = np.histogram(np.full_like(known, known[0]) if is_constant else known, 40)
        axes.stairs(counts, edges, fill=True, color=BLUE)
        titled(axes, f"n = {len(known):,} steps", label, "Count")
    _msd(of_msd, msd, shown)


def plot_migration(
    paths: Paths,
    directions: Directions,
    persistence: tuple[Autocorrelation, float, float],
    msd: Msd,
    shown: ShownUnits,
    figure: Figure,
) -> None:
    """Draw the tracks from a common origin, their directions, the autocorrelation and the MSD."""
    origin, rose, memory, of_msd = panels(figure, 4, polar=1)
    _from_origin(origin, paths, directions, shown)

    width, angles = 2 * np.pi / _PETALS, directions.angles
    counts = np.bincount(np.rint(angles / width).astype(np.int64) % _PETALS, minlength=_PETALS)
    rose.bar(width * np.arange(_PETALS), counts, width, color=BLUE, edgecolor="white", lw=0.4)
    rose.set(xticks=np.pi / 2 * np.arange(4), yticks=[], ylim=(0, counts.max() or 1))
    rose.tick_params(pad=1.5)
    test = f"Rayleigh test {p_value(rayleigh_test(angles))}" if len(angles) > 1 else "Directions"
    titled(rose, f"{test}\nn = {len(angles):,}, with {counts.max():,} at the rim")

    found, amplitude, time = persistence
    lags = shown.of(found.times, TIME_SPAN)
    memory.axhline(0, color=GREY, lw=0.5)
    memory.plot(lags, found.direction, "o", color=BLUE, label="Direction")
    memory.plot(lags, found.velocity, "s", color=VERMILION, mfc="none", mew=0.6, label="Velocity")
    memory.plot(lags[1:], amplitude * np.exp(-found.times[1:] / time), color=VERMILION)
    lowest = np.nanmin(np.r_[found.direction, found.velocity, 0])
    memory.set(xlim=(0, None), ylim=(lowest - 0.05, 1.4))  # The legend lies above 1.
    memory.set_yticks([tick for tick in (-1, -0.5, 0, 0.5, 1) if tick >= lowest - 0.05])
    memory.legend(loc="upper right", handletextpad=0, borderaxespad=0, labelspacing=0.2)
    title = "not resolved" if np.isnan(time) else shown.text(time, TIME_SPAN)
    titled(memory, f"Persistence time\n{title}", f"Lag ({shown.time})", "Autocorrelation")
    _msd(of_msd, msd, shown)


def _from_origin(axes: Axes, paths: Paths, directions: Directions, shown: ShownUnits) -> None:
    stride = -(-len(paths.ids) // _MAX_TRACKS)
    rows = np.flatnonzero(paths.tracks % stride == 0)
    places = shown.of(
        (paths.places[rows] - paths.places[paths.starts[paths.tracks[rows]]]).planar, LENGTH
    )
    lines = np.insert(places, np.flatnonzero(np.diff(paths.tracks[rows])) + 1, np.nan).conj()
    ends = shown.of(directions.displacements, LENGTH)
    axes.plot(lines.real, lines.imag, color=GREY, lw=0.3)
    axes.plot(ends.real[::stride], ends.imag[::stride], ".", color=BLUE, ms=2)
    axes.plot(ends.mean().real, ends.mean().imag, "+", color=VERMILION, ms=7, mew=1.2)
    reach = 1.05 * np.abs(np.r_[places.real, places.imag]).max() or 1
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
    is_known = ~np.isnan(directions.forward)
    title = f"FMI {directions.forward[is_known].mean():.2f}" if is_known.any() else "Tracks"
    title += ", from above" * (paths.places.dimensions == 3)
    title += f"\n1 in {stride} tracks is drawn" * (stride > 1)
    titled(axes, title, f"x ({shown.length})", f"y, upward ({shown.length})")


def _msd(axes: Axes, msd: Msd, shown: ShownUnits) -> None:
    axes.plot(shown.of(msd.times, TIME_SPAN), shown.of(msd.values, SURFACE), "o-", color=BLUE)
    if (msd.values > 0).any():
        logarithmic(axes)
    title = "" if np.isnan(msd.exponent) else f"Exponent {msd.exponent:.2f}"
    titled(axes, title, f"Lag ({shown.time})", f"MSD ({shown.name(SURFACE)})")
