"""Plots of any measurement, in which a click finds the detection that is meant."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.figures.style import COLORS, GREY, VERMILION, bin_edges, titled
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.lineage import Parents, rows_by_track
from napari_fasttrack.tracks.table import Table

OVER_TIME = "over time"
HISTOGRAM = "histogram"
SCATTER = "scatter"
_MAX_POINTS = 20_000
"""Unselected points are thinned to about this number, since more would only slow the drawing."""
_MAX_LEGEND_ENTRIES = 8
"""With more selected tracks than this, the legend would hide the plot, and is left out."""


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
    colors: TrackColors | None
    """The tracks' colours in the viewer, or None for those of a saved figure."""
    columns: tuple[str, str]
    """What `table` calls x and y."""
    count_label: str
    """What the points are of, such as "66 cells"."""

    def table(self) -> Table:
        """Return the plotted numbers. A plot over time gives only the selected tracks, if any."""
        only_selected = self.kind == OVER_TIME and self.chosen.any()
        columns: Table = {"frame": self.frames, "id": self.ids}
        columns |= dict(zip(self.columns, (self.xs, self.ys), strict=True))
        return {
            name: values[self.chosen] if only_selected else values
            for name, values in columns.items()
        }

    def draw(self, figure: Figure) -> None:
        """Draw the selected tracks in their colours, and the rest in grey."""
        axes, (x_title, y_title) = figure.subplots(), self.titles
        if self.kind == HISTOGRAM:
            edges, y_title = self._edges(), "Count"
            for which, color in ((slice(None), GREY), (self.chosen, VERMILION)):
                axes.stairs(np.histogram(self.xs[which], edges)[0], edges, fill=True, color=color)
            rug = np.unique(self.xs[self.chosen])[:_MAX_POINTS]
            axes.plot(rug, np.zeros(len(rug)), "|", color=VERMILION, ms=12)
        elif self.kind == SCATTER:
            rest = self._unselected()
            axes.plot(self.xs[rest], self.ys[rest], ".", ms=3, color=GREY, alpha=0.5)
            selected = self.chosen
            axes.scatter(
                self.xs[selected],
                self.ys[selected],
                14,
                self._colors_of(self.ids[selected]),
                zorder=3,
            )
        else:
            self._draw_tracks(axes)
        titled(axes, f"n = {self.count_label}", x_title, y_title)

    def at(self, axes: Axes, x: float, y: float) -> Integers:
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

    def _colors_of(self, ids: Integers) -> Floats:
        if self.colors is not None:
            return self.colors.map(ids)
        return to_rgba_array(COLORS)[np.unique(ids, return_inverse=True)[1] % len(COLORS)]

    def _edges(self) -> Floats:
        return bin_edges(self.xs)

    def _unselected(self) -> Integers:
        """Choose the unselected points to draw. Over time, those are whole tracks."""
        rest = np.flatnonzero(~self.chosen)
        stride = len(rest) // _MAX_POINTS + 1
        return rest[self.ids[rest] % stride == 0] if self.kind == OVER_TIME else rest[::stride]

    def _draw_tracks(self, axes: Axes) -> None:
        rest = self._unselected()
        rest = rest[ordered_by(self.ids[rest], self.frames[rest])]
        breaks = np.flatnonzero(np.diff(self.ids[rest])) + 1
        xs, ys = (np.insert(values[rest], breaks, np.nan) for values in (self.xs, self.ys))
        axes.plot(xs, ys, color=GREY, lw=0.5, alpha=0.4 if self.chosen.any() else 0.8)
        selected = np.flatnonzero(self.chosen)
        tracks = rows_by_track(self.frames, self.ids, selected)
        # There are few colours, so tracks that share a colour get different markers.
        markers: dict[bytes, Iterator[str]] = defaultdict(lambda: cycle(".^sx"))
        colors = self._colors_of(np.array([*tracks], np.int64))
        for (one, rows), color in zip(tracks.items(), colors, strict=True):
            style = f"{next(markers[color.tobytes()])}-"
            axes.plot(
                self.xs[rows], self.ys[rows], style, ms=3, lw=1.2, color=color, label=str(one)
            )
            mother = tracks.get(self.parents.get(one, -1), selected[:0])
            birth = np.r_[mother[self.frames[mother] < self.frames[rows[0]]][-1:], rows[0]]
            axes.plot(self.xs[birth], self.ys[birth], ":", lw=1, color=color)
        if 0 < len(tracks) <= _MAX_LEGEND_ENTRIES:
            axes.figure.legend(loc="outside right upper", title="Track", handlelength=1.2)
