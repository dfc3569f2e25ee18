"""SuperPlots (Lord et al. 2020), and the curves of conditions.

A SuperPlot shows the cells faintly, in the colour of their replicate. The replicates' values lie on
top, and a bar gives their mean and standard deviation. A measure of whole movies has the fields in
place of the cells.
"""

import textwrap
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from napari_fasttrack.analysis.experiment.comparison import Comparison, Field
from napari_fasttrack.figures.motion import p_value
from napari_fasttrack.figures.style import COLORS, GREY, ONE_COLUMN, TWO_COLUMNS, panels, titled
from napari_fasttrack.shown_units import TIME_SPAN

_MAX_POINTS = 600
"""The most cells that are drawn for each condition. They are chosen at random."""
_HALF_WIDTH = 0.36
"""Of a swarm, where conditions are 1 apart."""
_MAX_UPRIGHT = 8
"""With more conditions than this, their names are turned, and the p-values are left to the
table."""
_MAX_LEGEND_ENTRIES = 10
_LONGEST_NAME = 28
"""A longer name is shortened, so that it leaves room for the plot."""
_TIME_LABELS = {"msd": "Lag", "undivided": "Time since birth", "survival": "Time since first seen"}


class SuperPlot:
    """The figure of a comparison, which can also say what a click on it means."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, estimator = comparison, comparison.estimator
        self._is_of_cells = estimator.question.needs[0] == "cells"
        names = dict.fromkeys(one.name for one in comparison.replicates)
        self._looks = dict(zip(names, cycle(product("os^Dv", COLORS))))
        self._fields, rng, columns = comparison.fields, np.random.default_rng(0), []
        for place, condition in enumerate(comparison.conditions):
            parts = [
                self._points_of(i, one)
                for i, one in enumerate(self._fields)
                if one.condition == condition
            ]
            points = np.hstack([np.empty((3, 0)), *parts])
            points = rng.permutation(points[:, ~np.isnan(points[0])], axis=1)[:, :_MAX_POINTS]
            columns.append([place + _spread(points[0], rng), *points])
        self._xs, self._ys, *indices = np.hstack(columns)
        self._which_field, self._which_cell = np.array(indices, np.int64)

    @property
    def size(self) -> tuple[float, float]:
        """The width and the height that suit it, in mm."""
        is_narrow = (
            len(self._comparison.conditions) <= 3 and self._comparison.estimator.grid is None
        )
        return ONE_COLUMN if is_narrow else TWO_COLUMNS, 80

    def draw(self, figure: Figure) -> None:
        """Draw the SuperPlot, after the curves if the comparison is of curves."""
        has_curves = self._comparison.estimator.grid is not None
        *others, axes = panels(figure, 1 + has_curves)
        for one in others:
            self._draw_curves(one)
        self._draw_swarms(axes, figure)

    def at(self, axes: Axes, x: float, y: float) -> tuple[Field, int | None] | None:
        """Find the field of the point nearest to a click, and its cell's index if it has one."""
        if not len(self._xs) or axes is not axes.figure.axes[-1]:
            return None
        click, *points = axes.transData.transform(np.c_[np.r_[x, self._xs], np.r_[y, self._ys]])
        nearest = np.argmin(np.hypot(*(points - click).T))
        cell = int(self._which_cell[nearest]) if self._is_of_cells else None
        return self._fields[self._which_field[nearest]], cell

    def _points_of(self, number: int, field: Field) -> np.ndarray:
        """Return a field's points as (3, N): the value, the field's number and the cell's."""
        comparison = self._comparison
        values = np.array([comparison.estimator.value([field.digest])])
        if self._is_of_cells:
            values = field.digest.values[comparison.estimator.question.measure]
        shown = comparison.quantity.shown(values, comparison.shown)
        return np.array([shown, np.full(len(values), number), np.arange(len(values))])

    def _draw_swarms(self, axes: Axes, figure: Figure) -> None:
        comparison, conditions = self._comparison, self._comparison.conditions
        colors = [self._looks[self._fields[i].replicate][1] for i in self._which_field]
        axes.scatter(self._xs, self._ys, 5 if self._is_of_cells else 9, colors, alpha=0.45, lw=0)
        ink, labels = axes.spines["left"].get_edgecolor(), []
        for place, condition in enumerate(conditions):
            own = [
                one
                for one in comparison.replicates
                if one.condition == condition and not np.isnan(one.value)
            ]
            values = comparison.quantity.shown(
                np.array([one.value for one in own]), comparison.shown
            )
            offsets = np.linspace(-0.2, 0.2, len(own) + 2)[1:-1]
            for one, offset, value in zip(own, offsets, values, strict=True):
                marker, color = self._looks[one.name]
                axes.plot(
                    place + offset, value, marker, color=color, ms=5, mec=ink, mew=0.5, zorder=4
                )
            if len(own) > 1:
                axes.errorbar(
                    place, values.mean(), values.std(ddof=1), color=ink, lw=0.8, capsize=3
                )
                axes.plot([place - 0.25, place + 0.25], [values.mean()] * 2, color=ink, lw=0.8)
            counts = f"n = {len(own)} ({sum(one.cell_count for one in own):,})"
            name = _short(condition)
            labels.append(
                f"{textwrap.fill(name, 14)}\n{counts}"
                if len(conditions) <= _MAX_UPRIGHT
                else f"{name}, {counts}"
            )
        is_upright = len(conditions) <= _MAX_UPRIGHT
        axes.set_xticks(
            range(len(conditions)), labels, parse_math=False, rotation=0 if is_upright else 90
        )
        axes.set_xlim(-0.6, len(conditions) - 0.4)
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.1 * (high - low))
        for place, contrast in enumerate(comparison.contrasts if is_upright else (), 1):
            words = "no p" if contrast.reason else p_value(contrast.p)
            axes.text(
                place, 0.99, words, transform=axes.get_xaxis_transform(), ha="center", va="top"
            )
        label = comparison.quantity.label(comparison.shown)
        label = label if comparison.estimator.grid is None else "Mean of the curve"
        noun = self._fields[0].digest.facts["noun"]
        titled(axes, f"Mean ± SD of n replicates ({noun})", "", label)
        if len(self._looks) <= _MAX_LEGEND_ENTRIES:
            marks = [
                Line2D([], [], ls="", marker=marker, color=color, ms=4)
                for marker, color in self._looks.values()
            ]
            _legend(figure, marks, [*self._looks], "Replicate", "outside right upper")

    def _draw_curves(self, axes: Axes) -> None:
        comparison, estimator = self._comparison, self._comparison.estimator
        times, lines = comparison.shown.of(estimator.grid, TIME_SPAN), {}
        # The first colours already stand for replicates, so the conditions begin with the others.
        looks = [
            ("-", GREY),
            *product(("-", "--", ":"), (COLORS[3], COLORS[5], COLORS[4], *COLORS[:3])),
        ]
        for condition, (dashes, color) in zip(comparison.conditions, cycle(looks)):
            pools = [
                one.pool
                for one in comparison.replicates
                if one.condition == condition and not np.isnan(one.value)
            ]
            if pools:
                curves = comparison.quantity.shown(
                    np.array([*map(estimator.curve, pools)]), comparison.shown
                )
                axes.plot(times, curves.T, dashes, color=color, lw=0.4, alpha=0.6)
                (lines[condition],) = axes.plot(
                    times, curves.mean(axis=0), dashes, color=color, lw=1.5
                )
        question = estimator.question
        since = {"frame": f"frame {question.at:g}" if question.at else ""}.get(
            question.align, question.align
        )
        time = (
            f"Time since {since}"
            if question.over_time and since
            else _TIME_LABELS.get(question.measure, "Time")
        )
        label = comparison.quantity.label(comparison.shown)
        titled(axes, "Replicates, and their mean", f"{time} ({comparison.shown.time})", label)
        if len(lines) <= _MAX_LEGEND_ENTRIES:
            _legend(axes.figure, [*lines.values()], [*lines], "Condition", "outside right lower")  # type: ignore[arg-type]


def _legend(figure: Figure, marks: list[Line2D], names: list[str], title: str, place: Any) -> None:
    """Add a legend of a user's names, which must not be parsed, or hidden for a leading _."""
    legend = figure.legend(
        marks,
        [f" {_short(name)}" for name in names],
        title=title,
        loc=place,
        handlelength=1.2,
        handletextpad=0.2,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _spread(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Scatter points sideways, as widely as they are dense at their value."""
    if not len(values):
        return values
    bars = np.minimum(12 * (values - values.min()) // (np.ptp(values) or 1), 11).astype(np.int64)
    density = np.bincount(bars)
    return np.asarray(_HALF_WIDTH * density[bars] / density.max() * rng.uniform(-1, 1, len(values)))
