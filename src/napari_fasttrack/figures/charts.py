"""Plots of any measurement, in which a click finds the detection that is meant."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.lineage import Parents, rows_by_track
from napari_fasttrack.tracks.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

OVER_TIME = "over time"
HISTOGRAM = "histogram"
SCATTER = "scatter"
_MAX_POINTS = 20_000
"""Unselected points are thinned to about this number, since more would only slow the drawing."""
_BINS = 40
"""The number of bars in a histogram."""
_MAX_LEGEND_ENTRIES = 8
"""With more selected tracks than this, the legend would hide the plot, and is left out."""
_GREY = "#8b929b"
"""The colour of unselected points."""
_RED = "#d55e00"
"""The colour of the selection in a histogram."""


@dataclass(frozen=True)
class Chart:
    """A plot of N points, each of which stands for a detection or for a track.

    The arrays are (N,). `kind` is one of the three above, and `titles` label the x and the y axis.
    For a histogram, `ys` equals `xs`.
    """

    kind: str
    titles: tuple[str, str]
    xs: Floats
    ys: Floats
    ids: Integers
    frames: Integers
    chosen: Booleans
    """True for the points of the selected tracks."""
    parents: Parents
    colors: TrackColors
    columns: tuple[str, str]
    """What `table` calls x and y."""

    def table(self) -> Table:
        """Return the plotted numbers. A plot over time gives only the selected tracks, if any."""
        only_selected = self.kind == OVER_TIME and self.chosen.any()
        columns: Table = {"frame": self.frames, "id": self.ids}
        columns |= dict(zip(self.columns, (self.xs, self.ys), strict=True))
        return {
            name: values[self.chosen] if only_selected else values
            for name, values in columns.items()
        }

    def draw(self, figure: "Figure") -> None:
        """Draw the selected tracks in their colours, and the rest in grey."""
        axes, (x_title, y_title) = figure.subplots(), self.titles
        if self.kind == HISTOGRAM:
            edges, y_title = self._edges(), "Count"
            for which, color in ((slice(None), _GREY), (self.chosen, _RED)):
                axes.stairs(np.histogram(self.xs[which], edges)[0], edges, fill=True, color=color)
            rug = np.unique(self.xs[self.chosen])[:_MAX_POINTS]
            axes.plot(rug, np.zeros(len(rug)), "|", color=_RED, ms=12)
        elif self.kind == SCATTER:
            rest = self._unselected()
            axes.plot(self.xs[rest], self.ys[rest], ".", ms=3, color=_GREY, alpha=0.5)
            selected = self.chosen
            axes.scatter(
                self.xs[selected],
                self.ys[selected],
                14,
                self.colors.map(self.ids[selected]),
                zorder=3,
            )
        else:
            self._draw_tracks(axes)
        # The name of a user's column may contain dollar signs, which Matplotlib would parse.
        axes.set_xlabel(x_title, parse_math=False)
        axes.set_ylabel(y_title, parse_math=False)

    def at(self, axes: "Axes", x: float, y: float) -> Integers:
        """Return the indices of the points that a click at (x, y), in data coordinates, means.

        Those are all the points of a histogram's bar, or else the one nearest on the screen.
        """
        if not len(self.xs):
            return np.empty(0, np.int64)
        if self.kind == HISTOGRAM:
            bars = np.digitize(np.r_[x, self.xs], self._edges()[1:-1])
            return np.flatnonzero(bars[1:] == bars[0])
        drawn = np.r_[np.flatnonzero(self.chosen), self._unselected()]
        on_screen = axes.transData.transform(
            np.c_[np.r_[x, self.xs[drawn]], np.r_[y, self.ys[drawn]]]
        )
        return np.asarray(drawn[[np.argmin(np.hypot(*(on_screen[1:] - on_screen[0]).T))]])

    def _edges(self) -> Floats:
        return np.histogram_bin_edges(self.xs, _BINS)

    def _unselected(self) -> Integers:
        """Choose the unselected points to draw. Over time, those are whole tracks."""
        rest = np.flatnonzero(~self.chosen)
        stride = len(rest) // _MAX_POINTS + 1
        return rest[self.ids[rest] % stride == 0] if self.kind == OVER_TIME else rest[::stride]

    def _draw_tracks(self, axes: "Axes") -> None:
        rest = self._unselected()
        rest = rest[ordered_by(self.ids[rest], self.frames[rest])]
        breaks = np.flatnonzero(np.diff(self.ids[rest])) + 1
        xs, ys = (np.insert(values[rest], breaks, np.nan) for values in (self.xs, self.ys))
        axes.plot(xs, ys, color=_GREY, lw=0.5, alpha=0.4 if self.chosen.any() else 0.8)
        selected = np.flatnonzero(self.chosen)
        tracks = rows_by_track(self.frames, self.ids, selected)
        # The palette has 16 colours, so tracks that share a colour get different markers.
        markers: dict[bytes, Iterator[str]] = defaultdict(lambda: cycle(".^sx"))
        colors = self.colors.map(np.array([*tracks], np.int64))
        for (one, rows), color in zip(tracks.items(), colors, strict=True):
            style = f"{next(markers[color.tobytes()])}-"
            axes.plot(
                self.xs[rows], self.ys[rows], style, ms=3, lw=1.2, color=color, label=str(one)
            )
            mother = tracks.get(self.parents.get(one, -1), selected[:0])
            birth = np.r_[mother[self.frames[mother] < self.frames[rows[0]]][-1:], rows[0]]
            axes.plot(self.xs[birth], self.ys[birth], ":", lw=1, color=color)
        if 0 < len(tracks) <= _MAX_LEGEND_ENTRIES:
            axes.legend(frameon=False, fontsize="small", ncols=4)
