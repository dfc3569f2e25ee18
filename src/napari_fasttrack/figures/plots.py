"""The plots that judge a tracking: trackability, errors, and a sweep of parameters."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from napari_fasttrack.analysis.trackability import RHO, Trackability
from napari_fasttrack.figures.style import BLUE, GREEN, SKY_BLUE, VERMILION, panels
from napari_fasttrack.parameters import SPECS
from napari_fasttrack.tracks.table import Table

_COOL_COLORS = (SKY_BLUE, BLUE, GREEN)
"""The colours of the data beside a plot's main curve."""


def plot_trackability(found: Trackability, figure: Figure) -> None:
    """Draw p_inc with R(ρ), P_inc(τ) with its fit, and their collapse on the logistic curve."""
    geometry, scales, collapse = panels(figure, 3)
    geometry.plot(RHO, found.p_inc, color=VERMILION, label=r"$p_{inc}$")
    for (tau, density), color in zip(found.displacements.items(), _COOL_COLORS, strict=False):
        smooth = np.convolve(density, np.hanning(3 if tau == 1 else 11), "same")
        geometry.plot(RHO, smooth / (smooth.max() or 1), color=color, lw=1, label=f"R, τ = {tau}")
    geometry.set(xlabel="reduced displacement ρ", ylabel=r"$p_{inc}$; R, scaled", xlim=(0, 3))
    geometry.legend(loc="center right")

    taus, seen = np.geomspace(min(found.tau1, 0.05), found.taus[-1], 100), found.incursions > 0
    scales.loglog(taus, found.fitted(taus), color=VERMILION, lw=1)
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
    scales.legend(loc="lower right")

    reduced = found.steepness * np.log(found.taus / found.tau0)
    line = np.linspace(min(reduced.min(), -5), max(reduced.max(), 5), 100)
    collapse.plot(line, 1 / (1 + np.exp(-line)), color=VERMILION, lw=1)
    collapse.plot(reduced, found.incursions / found.limit, "o", ms=4, color=_COOL_COLORS[0])
    collapse.set(xlabel="k ln(τ / τ₀)", ylabel=r"$P_{inc}$ / L")


def plot_errors(errors: Table, figure: Figure) -> None:
    """Draw the cumulative number of errors of each kind against the frame."""
    (axes,) = panels(figure, 1)
    for kind, color in zip(
        ("switch", "missed", "extra"), (VERMILION, *_COOL_COLORS[::2]), strict=True
    ):
        frames = np.r_[0, np.sort(errors["frame"][errors["kind"] == kind])]
        label = f"{kind} ({len(frames) - 1:,})"
        axes.step(frames, np.arange(len(frames)), where="post", color=color, label=label)
    axes.set(xlabel="frame", ylabel="errors so far")
    if len(errors["frame"]) > 100:  # A few switches would vanish among many misses.
        axes.set_yscale("symlog", linthresh=10)
    axes.set_ylim(bottom=0)
    axes.legend()


def plot_sweep(sweep: Table, names: Sequence[str], figure: Figure) -> None:
    """Draw P_swap against one parameter, or on a grid of two."""
    (axes,) = panels(figure, 1)
    labels = [f"{SPECS[name].key} ({SPECS[name].unit})" for name in names]
    if len(names) == 1:
        axes.plot(sweep[names[0]], sweep["p_swap"], "o-", ms=3, color=VERMILION)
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
