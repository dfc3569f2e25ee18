"""Plots of any measurement, tied to the viewer's selection."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from matplotlib import colormaps
from napari.components import ViewerModel
from qtpy.QtCore import QTimer

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.analysis.vocabulary import AREAS, TIME
from napari_fasttrack.figures.charts import HISTOGRAM, OVER_TIME, SCATTER, Chart
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.display.styles import Style
from napari_fasttrack.gui.look import set_role
from napari_fasttrack.gui.parts import Connections, button, narrow_combo_box, refill, row, show_row
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.shown_units import rounded
from napari_fasttrack.tracks.table import FRAME, ID
from napari_fasttrack.workflows.report import Report

_KINDS = {"a curve over time": OVER_TIME, "a histogram": HISTOGRAM, "a scatter plot": SCATTER}
_PAUSE = 80
"""Milliseconds without a change before the plot is drawn again, so that a slider stays fluid."""
_MAX_SELECTED = 200
"""The most tracks that a click on a histogram selects."""
_COLOR_RANGE = 1, 99
"""The percentiles of a measurement between which the tracks' colours run."""
_HINT = "Click in the plot to find an object in the movie, or the reverse."


class PlotsPage(Page):
    """One plot of the kept cells, which follows the edits and the viewer's selection.

    `add_filter` is called with the plotted measure when the user asks to filter by it.
    """

    title = "Measurements"

    def __init__(self, viewer: ViewerModel, add_filter: Callable[[Measure], None]) -> None:
        super().__init__(viewer)
        self.cohort: Cohort | None = None
        self.chart: Chart | None = None
        self._is_open = self._is_of_tracks = False
        self._rows = np.empty(0, np.int64)
        """The row of the store behind each of the chart's points."""
        self._connections = Connections()
        self.kind = ComboBox(choices=[*_KINDS.items()], tooltip="The kind of plot")
        self.of = ComboBox(
            choices=[("each object in each frame", False), ("the mean of each track", True)],
            tooltip="What is plotted and filtered",
        )
        self.y = narrow_combo_box(self._names, "The measurement to plot")
        self.x = narrow_combo_box(self._names, "The measurement along the other axis")
        self.family = CheckBox(text="Highlight the selection's whole family")
        self.coloured = CheckBox(
            text="Colour by this", tooltip="Colour the tracks in the movie by it"
        )
        self.add_button = button(
            "Filter by this", lambda: add_filter(self._measure()), "Add a range slider for it"
        )
        set_role(self.text, "hint")
        self.lay_out(
            [
                ("Plot", self.y),
                ("As", self.kind),
                ("Against", self.x),
                ("Of", self.of),
                self.family,
                row(self.coloured, self.add_button),
            ]
        )
        self.pause = QTimer(self.widget)
        self.pause.setSingleShot(True)
        self.pause.timeout.connect(self.plot)
        for control in (self.kind, self.of, self.y, self.x, self.family, self.coloured):
            control.changed.connect(self.plot)
        self.canvas.mpl_connect("button_press_event", self._clicked)
        self.plot()

    def follow(self, result: OpenResult | None) -> None:
        self.cohort = self.chart = None
        self._colour_tracks()
        super().follow(result)
        self._connections.replace(
            *([(result.selection_changed, self._plot_soon)] if result else [])
        )

    def take(self, cohort: Cohort) -> None:
        self.cohort = cohort
        refill(self.y, cohort.measures.defined)  # A new column is what the user wants to see.
        refill(self.x, AREAS)
        self.plot()

    def set_open(self, is_open: bool) -> None:
        if is_open != self._is_open:
            self._is_open = is_open
            self.plot()

    def report_to_save(self) -> Report:
        assert self.chart is not None
        return _report_of(replace(self.chart, colors=None))

    def plot(self) -> None:
        """Draw what the controls ask for."""
        kind, cohort, result = self.kind.value, self.cohort, self.result
        show_row(self.x, kind == SCATTER)
        show_row(self.family, kind == OVER_TIME and bool(result and result.editor.parents))
        legend = self._colour_tracks()
        if cohort is None or result is None or not self._is_open:
            self._set_state(None, "")
            return
        measures, per_track = cohort.measures, self.of.value and kind != OVER_TIME
        names = (
            {OVER_TIME: TIME, HISTOGRAM: self.y.value, SCATTER: self.x.value}[kind],
            self.y.value,
        )
        across, up = (Measure(name, per_track) for name in names)
        xs, ys, in_viewer = measures.values(across), measures.values(up), measures.uncut or measures
        chosen = np.isin(in_viewer.ids, result.selection.ids)
        if self.family.value and kind == OVER_TIME:
            chosen = in_viewer.family(result.selection.ids)
        rows = np.flatnonzero(cohort.is_kept & ~np.isnan(xs + ys))
        count = int(np.count_nonzero(np.bincount(measures.track_indices[rows])))
        self._is_of_tracks = measures.is_of_track(across) and measures.is_of_track(up)
        if self._is_of_tracks:  # Each cell counts once, however many frames it has.
            rows = rows[np.unique(measures.ids[rows], return_index=True)[1]]
        counted = cohort.counted(count)
        counted += "" if cohort.is_whole else f", selected from {cohort.total:,}"
        counted = counted if self._is_of_tracks else f"{len(rows):,} detections of {counted}"
        columns = xs[rows], ys[rows], measures.ids[rows], measures.frames[rows], chosen[rows]
        titles = measures.label(across), measures.label(up)
        headers = measures.column(across.name), measures.column(up.name)
        parents, self._rows = measures.tracking.parents, measures.rows[rows]
        self.chart = Chart(kind, titles, *columns, parents, result.colors, headers, counted)
        self._set_state(_report_of(self.chart), f"{legend}{_HINT}")

    def _measure(self) -> Measure:
        return Measure(self.y.value, self.of.value)

    def _names(self, _: Any) -> list[tuple[str, str]]:
        return self.cohort.measures.choices() if self.cohort else []

    def _colour_tracks(self) -> str:
        """Colour the tracks in the viewer if that is asked for, and say what the colours mean."""
        if self.result is None or not self.result.is_open:
            return ""
        if self.cohort is None or not (self._is_open and self.coloured.value):
            self.result.styles.set(self, None)
            return ""
        measures = self.cohort.measures
        values = np.full(len(measures.tracking.table[ID]), np.nan)
        values[measures.rows] = measures.values(self._measure())
        known = values[~np.isnan(values)]
        low, high = np.percentile(known, _COLOR_RANGE) if len(known) else (0, 1)
        colors = colormaps["viridis"].with_extremes(bad="grey")((values - low) / (high - low or 1))
        self.result.styles.set(self, Style(np.ones(len(values), bool), colors))
        return f"Purple is {rounded(low)}, and yellow {rounded(high)}. "

    def _plot_soon(self) -> None:
        self.pause.start(_PAUSE)

    def _clicked(self, event: Any) -> None:
        """Select what was clicked and go to it, staying in this frame if any of it is there."""
        chart, result = self.chart, self.result
        if chart is None or result is None or event.inaxes is None:
            return
        rows = self._rows[chart.at(event.inaxes, event.xdata, event.ydata)]
        if not len(rows := rows[result.store[ID][rows] >= 0]):
            return
        if self._is_of_tracks:
            rows = result.store.select(np.unique(result.store[ID][rows]))
        rows = rows[np.argsort(abs(result.store[FRAME][rows] - result.frame), kind="stable")]
        nearest = result.content.on_raw_frames(rows[:1])
        if not self._is_of_tracks:
            rows = rows[result.store[FRAME][rows] == nearest[FRAME][0]]
        result.navigator.look_at(nearest, zoom=False)
        extended = result.selection.ids if "shift" in event.modifiers else []
        result.selection.select([*extended, *np.unique(result.store[ID][rows])[:_MAX_SELECTED]])
        result.layers.activate()


def _report_of(chart: Chart) -> Report:
    tables = {"points": chart.table()}
    return Report({"points": len(chart.xs)}, "", tables, chart.draw, missing="")
