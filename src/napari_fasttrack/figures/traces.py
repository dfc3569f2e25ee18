"""The figures of traces: their mean with its interval, a heat map of cells, or each one's line."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from napari_fasttrack.analysis.traces import Traces
from napari_fasttrack.arrays import Floats
from napari_fasttrack.figures.style import BLUE, GREY, panels, titled
from napari_fasttrack.tracks.table import Table

_MAX_CELLS = 400
"""The most cells that are drawn one by one. A column of a journal has room for no more."""
_MIN_FOR_A_MEAN = 3
"""The fewest cells whose mean is drawn. With fewer, the interval would dwarf the curve."""
_COLOR_RANGE = 1, 99
"""The percentiles between which a heat map's colours run."""


class TracePlot(NamedTuple):
    """Traces with their times in the unit that is shown, and the words for the axes."""

    traces: Traces
    statistics: Table
    time_label: str
    value_label: str
    count_label: str

    def draw(self, kind: str, figure: Figure) -> None:
        """Draw the "mean", a "heatmap" or the "lines"."""
        (axes,) = panels(figure, 1)
        traces, counts = self.traces, self.statistics["n"]
        stride = -(-len(traces.ids) // _MAX_CELLS)
        title = f"n = {self.count_label}"
        if kind != "mean" and stride > 1:
            title += f", of which 1 in {stride} is drawn"
        if kind == "heatmap":
            matrix = traces.matrix(stride)
            order = np.lexsort((np.nanargmax(matrix, axis=1), np.isnan(matrix).argmin(axis=1)))
            low, high = np.percentile(traces.values, _COLOR_RANGE)
            edges = _edges(traces.times), np.arange(len(matrix) + 1)
            mesh = axes.pcolormesh(*edges, matrix[order], vmin=low, vmax=high, rasterized=True)
            figure.colorbar(mesh, ax=axes).set_label(self.value_label, parse_math=False)
            axes.invert_yaxis()
            axes.set_yticks([])
            titled(axes, title, self.time_label, "Cells, by start and by peak")
            return
        is_drawn = counts >= min(_MIN_FOR_A_MEAN, counts.max())
        mean, low, high = (self.statistics[name][is_drawn] for name in ("mean", "low", "high"))
        if kind == "lines":
            taken = traces.cells % stride == 0
            breaks = np.flatnonzero(np.diff(traces.cells[taken])) + 1
            xs, ys = traces.times[traces.steps[taken]], traces.values[taken]
            axes.plot(*(np.insert(one, breaks, np.nan) for one in (xs, ys)), color=GREY, lw=0.3)
            title += ", and their mean"
        else:
            axes.fill_between(traces.times[is_drawn], low, high, color=BLUE, alpha=0.25, lw=0)
            fewest, most = counts[is_drawn].min(), counts.max()
            title += f", {fewest:,} to {most:,} at a time" * bool(fewest < len(traces.ids))
            title += "\nMean and its 95% confidence interval"
        axes.plot(traces.times[is_drawn], mean, color=BLUE, lw=1.3)
        if traces.times[0] < 0 < traces.times[-1]:
            axes.axvline(0, color=GREY, ls=":", lw=0.8)
        titled(axes, title, self.time_label, self.value_label)


def _edges(times: Floats) -> Floats:
    """Return the (T + 1,) limits of the columns of a heat map, halfway between the times."""
    halves = np.diff(times) / 2 if len(times) > 1 else np.array([0.5])
    return np.asarray(np.r_[times[0] - halves[0], times[:-1] + halves, times[-1] + halves[-1]])
