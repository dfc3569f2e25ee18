"""The plots of the analyses. Each draws into a given figure, in Matplotlib's current style."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from napari_fasttrack.analysis.motion import Motion
from napari_fasttrack.analysis.trackability import RHO, Trackability
from napari_fasttrack.parameters import SPECS
from napari_fasttrack.tracks.table import Table
from napari_fasttrack.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RED = "#d55e00"
"""The colour of a plot's main curve: the vermilion of Okabe and Ito's colour-blind-safe palette."""
_COOL_COLORS = ("#56b4e9", "#0072b2", "#009e73")
"""The colours of further data: that palette's sky blue, blue and bluish green."""


def _panels(figure: "Figure", count: int) -> list["Axes"]:
    width, height = figure.get_size_inches()
    shape = (1, count) if width > height else (count, 1)
    return list(figure.subplots(*shape, squeeze=False).ravel())


def plot_trackability(found: Trackability, figure: "Figure") -> None:
    """Draw p_inc with R(ρ), P_inc(τ) with its fit, and their collapse on the logistic curve."""
    geometry, scales, collapse = _panels(figure, 3)
    geometry.plot(RHO, found.p_inc, color=_RED, label=r"$p_{inc}$")
    for (tau, density), color in zip(found.displacements.items(), _COOL_COLORS, strict=False):
        smooth = np.convolve(density, np.hanning(3 if tau == 1 else 11), "same")
        geometry.plot(RHO, smooth / (smooth.max() or 1), color=color, lw=1, label=f"R, τ = {tau}")
    geometry.set(xlabel="reduced displacement ρ", ylabel=r"$p_{inc}$; R, scaled", xlim=(0, 3))
    geometry.legend(frameon=False, fontsize="small", loc="center right")

    taus, seen = np.geomspace(min(found.tau1, 0.05), found.taus[-1], 100), found.incursions > 0
    scales.loglog(taus, found.fitted(taus), color=_RED, lw=1)
    for part, face in ((found.taus >= 1, _COOL_COLORS[0]), (found.taus < 1, "none")):
        scales.plot(
            found.taus[part & seen],
            found.incursions[part & seen],
            "o",
            ms=4,
            color=_COOL_COLORS[0],
            mfc=face,
        )
    scales.axvline(found.tau1, color="grey", ls=":", label="τ₁")
    scales.set(xlabel="time scale τ (frames)", ylabel=r"$P_{inc}$")
    scales.legend(frameon=False, fontsize="small", loc="lower right")

    reduced = found.steepness * np.log(found.taus / found.tau0)
    line = np.linspace(min(reduced.min(), -5), max(reduced.max(), 5), 100)
    collapse.plot(line, 1 / (1 + np.exp(-line)), color=_RED, lw=1)
    collapse.plot(reduced, found.incursions / found.limit, "o", ms=4, color=_COOL_COLORS[0])
    collapse.set(xlabel="k ln(τ / τ₀)", ylabel=r"$P_{inc}$ / L")


def plot_errors(errors: Table, figure: "Figure") -> None:
    """Draw the cumulative number of errors of each kind against the frame."""
    (axes,) = _panels(figure, 1)
    for kind, color in zip(("switch", "missed", "extra"), (_RED, *_COOL_COLORS[::2]), strict=True):
        frames = np.r_[0, np.sort(errors["frame"][errors["kind"] == kind])]
        label = f"{kind} ({len(frames) - 1:,})"
        axes.step(frames, np.arange(len(frames)), where="post", color=color, label=label)
    axes.set(xlabel="frame", ylabel="errors so far")
    if len(errors["frame"]) > 100:  # A few switches would vanish among many misses.
        axes.set_yscale("symlog", linthresh=10)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize="small")


def plot_motion(motion: Motion, units: Units, figure: "Figure") -> None:
    """Draw the speeds, the turns and the ensemble MSD."""
    speeds, turns, msd = _panels(figure, 3)
    for axes, name in ((speeds, "speed"), (turns, "turning")):
        axes.hist(motion.steps[name][np.isfinite(motion.steps[name])], 40, color=_COOL_COLORS[0])
    speeds.set(xlabel=f"speed ({units.length}/{units.time})", ylabel="steps")
    turns.set(xlabel="turning (°)", ylabel="steps")
    draw = msd.loglog if (motion.msd["msd"] > 0).any() else msd.plot
    draw(motion.msd["time"], motion.msd["msd"], "o-", ms=3, lw=1, color=_RED)
    msd.set(xlabel=f"lag ({units.time})", ylabel=f"MSD ({units.length}²)")


def plot_sweep(sweep: Table, names: Sequence[str], figure: "Figure") -> None:
    """Draw P_swap against one parameter, or on a grid of two."""
    (axes,) = _panels(figure, 1)
    labels = [f"{SPECS[name].key} ({SPECS[name].unit})" for name in names]
    if len(names) == 1:
        axes.plot(sweep[names[0]], sweep["p_swap"], "o-", ms=3, color=_RED)
        axes.set(ylabel=r"$P_{swap}$")
        axes.set_yscale("symlog", linthresh=1e-3)
        axes.set_ylim(bottom=0)
    else:
        xs, ys = (np.unique(sweep[name]) for name in names)
        grid = np.log10(sweep["p_swap"].reshape(len(xs), len(ys)).T + 1e-4)
        figure.colorbar(
            axes.pcolormesh(xs, ys, grid, shading="gouraud"), label=r"log$_{10}$ $P_{swap}$"
        )
        axes.set(ylabel=labels[1], yscale="linear" if names[1] == "memory" else "log")
    axes.set(xlabel=labels[0], xscale="linear" if names[0] == "memory" else "log")
