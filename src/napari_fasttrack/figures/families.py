"""Lineage trees as a figure, with time running to the right and a lane for each cell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.lineage_tree import NOBODY, LineageTree
from napari_fasttrack.figures.style import BLUE, GREY, ONE_COLUMN, VERMILION, panels, titled
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.tracks.graph import families
from napari_fasttrack.tracks.lineage import NO_PARENT, PARENT
from napari_fasttrack.tracks.summary import FATE, IN_DOUBT, LEAVES, LOST
from napari_fasttrack.tracks.table import FRAME, ID, take

_LANE_HEIGHT = 3.0
"""The height of a lane in mm, which has room for a label of 7 pt."""
_MARGINS = 24.0
"""The height of the title and the axis of time, in mm."""
_PAGE_HEIGHT = 230.0
"""The tallest figure that a journal prints, in mm."""
_MAX_CELLS = 1500
"""More lanes than this could not be told apart on a page. Whole families are left out then."""
_COLOR_RANGE = 1, 99
"""The percentiles of a measurement between which its colours run."""
_LAST_BAR = 0.5
"""The length of the bar of a track's last row, in frames, by which a track of one row is seen."""
_ENDS = {"dies": "x", "fuses": "D", LEAVES: ">", LOST: "o", IN_DOUBT: "s"}
"""The fates that are marked at the end of a lane, with Matplotlib's markers."""


class FamilyFigure:
    """The families of some tracks, or by default all that have a kept cell and a division.

    Parameters
    ----------
    color
        The measure that the cells are coloured by, or "".

    Attributes
    ----------
    roots
        The ids of the founders that are drawn.
    title
        How many families and cells are drawn, in words.
    omitted
        The number of further families, for which there is no room.
    cell_count
        The number of kept cells that are drawn. Their other relatives are grey.
    """

    def __init__(self, cohort: Cohort, ids: Sequence[int], color: str) -> None:
        measures, tracks = cohort.measures, cohort.measures.tracks
        if unknown := np.setdiff1d(ids, tracks[ID]).tolist():
            raise FastTrackError(f"there is no track {unknown[0]}")
        founders = families(tracks[ID], measures.tracking.parents)
        chosen = np.isin(tracks[ID], ids if len(ids) else cohort.paths.ids)
        if not len(ids) and (has_kin := chosen & np.isin(founders, tracks[PARENT])).any():
            chosen = has_kin
        roots, sizes = np.unique(founders[np.isin(founders, founders[chosen])], return_counts=True)
        self.roots = roots[: max(np.count_nonzero(sizes.cumsum() <= _MAX_CELLS), 1)]
        self.omitted = len(roots) - len(self.roots)
        is_member = np.isin(founders, self.roots)
        rows = measures.order[is_member[measures.track_indices[measures.order]]]
        self.tracks, self._shown = take(tracks, is_member), cohort.shown
        self._ids, self._frames = measures.ids[rows], measures.frames[rows]
        self._is_kept = cohort.is_kept[rows]
        self.cell_count = len(np.unique(self._ids[self._is_kept]))
        self._values = measures.values(Measure(color))[rows] if color else None
        self._color_label = measures.label(Measure(color)) if color else ""
        members = replace(measures.tracking, table={ID: self._ids, FRAME: self._frames})
        self._tree = LineageTree(Measures(members))
        self.title = f"{len(self.roots):,} famil{'y' if len(self.roots) == 1 else 'ies'}"
        self.title += f", n = {cohort.counted(self.cell_count)}"

    @property
    def size(self) -> tuple[float, float]:
        """The width and the height that suit it, in mm."""
        height = _MARGINS + _LANE_HEIGHT * max(len(self._tree.tracks), 6)
        return ONE_COLUMN, min(height, _PAGE_HEIGHT)

    def draw(self, figure: Figure) -> None:
        """Draw it. Lanes are labelled with their ids only if there is room."""
        (axes,), tree, tracks = panels(figure, 1), self._tree, self.tracks
        lane_count = int(tree.lanes.max()) + 1
        room = (25.4 * figure.get_figheight() - _MARGINS) / lane_count
        width = float(np.clip(1.5 * room, 0.25, 2.5 if self._color_label else 1.2))
        starts, ends = self._shown.times(self._frames), self._row_ends()
        lanes = tree.lanes_of(self._ids)
        bars = np.stack([np.c_[starts, lanes], np.c_[ends, lanes]], axis=1)

        children = np.flatnonzero(tracks[PARENT] != NO_PARENT)
        births = self._shown.times(tracks["first"][children])
        joints = [np.c_[births, tree.lanes_of(tracks[name][children])] for name in (PARENT, ID)]
        axes.add_collection(
            LineCollection([*np.stack(joints, axis=1)], colors=GREY, lw=min(width, 0.6))
        )
        is_colored = self._is_kept & (self._values is None or ~np.isnan(self._values))
        axes.plot(
            *_joined(bars[~is_colored]), color=GREY, alpha=0.45, lw=width, solid_capstyle="butt"
        )
        if self._values is None:
            axes.plot(*_joined(bars[is_colored]), color=BLUE, lw=width, solid_capstyle="butt")
        elif is_colored.any():
            values = self._values[is_colored]
            lines = LineCollection([*bars[is_colored]], array=values, lw=width, antialiased=False)
            lines.set_clim(*np.percentile(values, _COLOR_RANGE))
            bar = figure.colorbar(axes.add_collection(lines), ax=axes, aspect=30)
            bar.set_label(self._color_label, parse_math=False)

        marks: list[Line2D] = []
        last = np.zeros(len(tracks[ID]), np.int64)
        np.maximum.at(last, np.searchsorted(tracks[ID], self._ids), self._frames * self._is_kept)
        for fate, marker in _ENDS.items():
            if (which := (tracks[FATE] == fate) & (last > 0)).any():
                places = self._shown.times(last[which]), tree.lanes[which]
                look = {"color": VERMILION, "mfc": "none", "mew": 0.6, "label": fate.capitalize()}
                marks += axes.plot(*places, marker, ms=min(3.5, 2 * room + 1), **look)  # type: ignore[arg-type]
        if not self._is_kept.all():
            marks.append(Line2D([], [], color=GREY, alpha=0.45, label=" Not selected"))
        if marks:
            figure.legend(
                handles=marks,
                loc="outside lower center",
                ncols=3,
                handletextpad=0,
                columnspacing=0.8,
            )
        is_named = (tree.tracks != NOBODY) & (room >= 0.9 * _LANE_HEIGHT)
        axes.set_yticks(np.flatnonzero(is_named), map(str, tree.ids[tree.tracks[is_named]]))
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.set_ylim(lane_count - 0.3, -0.7)
        titled(axes, self.title, f"Time ({self._shown.time})", "Cell" * bool(is_named.any()))

    def _row_ends(self) -> Floats:
        """Return when each row's bar ends: at its track's next row, or at its daughters' birth."""
        tracks, frames = self.tracks, self._frames
        is_last = np.diff(self._ids, append=-1) != 0
        successors = np.full(len(tracks[ID]), np.nan)
        children = np.flatnonzero(tracks[PARENT] != NO_PARENT)
        mothers = np.searchsorted(tracks[ID], tracks[PARENT][children])
        np.fmax.at(successors, mothers, tracks["first"][children])
        following = np.roll(frames, -1).astype(float)
        following[is_last] = np.fmax(successors, frames[is_last] + _LAST_BAR)
        return np.asarray(self._shown.times(following))


def _joined(bars: Floats) -> tuple[Floats, Floats]:
    """Merge (N, 2, 2) bars that continue each other, into the xs and ys of one broken line."""
    is_first = np.r_[True, (bars[1:, 0] != bars[:-1, 1]).any(axis=1)][: len(bars)]
    starts, ends = bars[is_first, 0], bars[np.roll(is_first, -1), 1]
    xs, ys = np.stack([starts, ends, np.full_like(starts, np.nan)], axis=1).reshape(-1, 2).T
    return xs, ys
