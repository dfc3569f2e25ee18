"""Plots of any measurement, tied to the viewer's selection, and filters by any."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from qtpy.QtCore import QTimer

from napari_fasttrack.analysis.measures import TIME, Measure, Measures
from napari_fasttrack.analysis.vocabulary import AREAS
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.charts import HISTOGRAM, OVER_TIME, SCATTER, Chart
from napari_fasttrack.gui.analyse.filters import RangeFilter
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.display.styles import Style
from napari_fasttrack.gui.look import set_role
from napari_fasttrack.gui.parts import (
    Connections,
    button,
    column,
    narrow_combo_box,
    note,
    row,
    say,
    show_row,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME, ID, X, Y
from napari_fasttrack.workflows.report import Report

_KINDS = {"a curve over time": OVER_TIME, "a histogram": HISTOGRAM, "a scatter plot": SCATTER}
_PAUSE = 80
"""Milliseconds without a change before the plot is drawn again, so that a slider stays fluid."""
_MAX_SELECTED = 200
"""The most tracks that a click on a histogram selects."""


class PlotsPage(Page):
    """One plot, which follows the edits and the selection, and the filters below it."""

    title = "Measurements"

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.measures: Measures | None = None
        self.chart: Chart | None = None
        self.filters: list[RangeFilter] = []
        self._connections = Connections()
        self._shown = np.ones(0, bool)
        self.kind = ComboBox(choices=[*_KINDS.items()], tooltip="The kind of plot")
        self.of = ComboBox(
            choices=[("each object in each frame", False), ("the mean of each track", True)],
            tooltip="What is plotted and filtered",
        )
        self.y = narrow_combo_box(self._names, "The measurement to plot")
        self.x = narrow_combo_box(self._names, "The measurement along the other axis")
        self.family = CheckBox(text="Highlight the selection's whole family")
        self.add_button = button("Filter by this", self.add_filter, "Add a range slider for it")
        self.delete_button = button("Delete hidden", self.delete_hidden, "One edit, to be undone")
        self.kept, self._sliders = note(role="hint"), column()
        set_role(self.text, "hint")
        self.lay_out(
            [
                ("Plot", self.y),
                ("As", self.kind),
                ("Against", self.x),
                ("Of", self.of),
                self.family,
            ],
            column(row(self.add_button, self.delete_button), self._sliders, self.kept),
        )
        self._pause = QTimer(self.widget)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.plot)
        for control in (self.kind, self.of, self.y, self.x, self.family):
            control.changed.connect(self.plot)
        self.canvas.mpl_connect("button_press_event", self._clicked)
        self.plot()

    def follow(self, result: OpenResult | None) -> None:
        self._connections.replace()
        self.measures = self.chart = None
        for one in list(self.filters):
            self.remove_filter(one)
        if self.result is not None and self.result.is_open:
            self.result.styles.set(self, None)
        super().follow(result)
        if result is not None:
            self._connections.replace((result.selection_changed, self._plot_soon))
            self.tracks_changed()

    def tracks_changed(self) -> None:
        assert self.result is not None
        measures = self.result.measures()
        self.lane.cancel()
        self.lane.submit(lambda _: measures.prepared(), self._measured)

    def add_filter(self) -> None:
        """Add a slider for the measurement that is plotted."""
        assert self.measures is not None
        measure = Measure(self.y.value, self.of.value)
        if measure not in [one.measure for one in self.filters]:
            self.filters.append(
                RangeFilter(measure, self.measures, self._filter, self.remove_filter)
            )
            layout = self._sliders.layout()
            assert layout is not None
            layout.addWidget(self.filters[-1].widget)

    def remove_filter(self, one: RangeFilter) -> None:
        """Take a slider away, and show what it hid."""
        self.filters.remove(one)
        one.widget.hide()
        one.widget.deleteLater()
        self._filter()

    def delete_hidden(self) -> None:
        """Delete what these filters hide, as one edit."""
        result = self.require_result()
        if self.measures is None or self.lane.busy:
            raise FastTrackError("the filters are still catching up with the last edit; try again")
        rows = self.measures.rows[~self._shown]
        label = f"Delete {len(rows):,} filtered point{'s' * (len(rows) != 1)}"
        result.attempt(lambda: Edit(label, removed=result.store.take(rows)))
        for one in list(self.filters):  # Else they would go on to hide what is left of tracks.
            self.remove_filter(one)

    def plot(self) -> None:
        """Draw what the controls ask for."""
        kind, measures, result = self.kind.value, self.measures, self.result
        show_row(self.x, kind == SCATTER)
        show_row(self.family, kind == OVER_TIME and bool(measures and measures.tracking.parents))
        if measures is None or result is None:
            self._set_state(None, "")
            return
        per_track = self.of.value and kind != OVER_TIME
        names = (
            {OVER_TIME: TIME, HISTOGRAM: self.y.value, SCATTER: self.x.value}[kind],
            self.y.value,
        )
        across, up = (Measure(name, per_track) for name in names)
        xs, ys = measures.values(across), measures.values(up)
        chosen = np.isin(measures.ids, result.selection.ids)
        if self.family.value and kind == OVER_TIME:
            chosen = measures.family(result.selection.ids)
        rows = np.flatnonzero(self._shown & ~np.isnan(xs + ys))
        if per_track:
            rows = rows[np.unique(measures.ids[rows], return_index=True)[1]]
        columns = xs[rows], ys[rows], measures.ids[rows], measures.frames[rows], chosen[rows]
        titles = measures.label(across), measures.label(up)
        headers = measures.column(across), measures.column(up)
        parents = measures.tracking.parents
        self.chart = chart = Chart(kind, titles, *columns, parents, result.colors, headers)
        report = Report({"points": len(rows)}, "", {"points": chart.table()}, chart.draw)
        self._set_state(report, "Click in the plot to find an object in the movie, or the reverse.")

    def _names(self, _: Any) -> list[tuple[str, str]]:
        return self.measures.choices() if self.measures else []

    def _measured(self, measures: Measures) -> None:
        self.measures = measures
        for box in (self.y, self.x):
            with box.changed.blocked():
                is_new = box.value not in measures.names
                box.reset_choices()
                if is_new:
                    preferred = [name for name in AREAS if box is self.x and name in box.choices]
                    box.value = [*preferred, *box.choices][0]
        self._filter()

    def _filter(self) -> None:
        measures, result = self.measures, self.result
        if measures is None or result is None or not result.is_open:
            return
        shown = self._shown = np.ones(len(measures.rows), bool)
        for one in self.filters:
            shown &= one.passes(measures)
        in_store = np.ones(len(measures.tracking.table[ID]), bool)
        in_store[measures.rows] = shown
        result.styles.set(self, None if shown.all() else Style(in_store, None))
        self.delete_button.enabled = not shown.all()
        tracks = np.count_nonzero(
            np.bincount(np.searchsorted(measures.ids[measures.firsts], measures.ids[shown]))
        )
        say(
            self.kept,
            f"Shown: {shown.sum():,} of {len(shown):,} detections, "
            f"in {tracks:,} of {len(measures.firsts):,} tracks.",
        )
        self._plot_soon()

    def _plot_soon(self) -> None:
        self._pause.start(_PAUSE)

    def _clicked(self, event: Any) -> None:
        """Select what was clicked and go to it, staying in this frame if any of it is there."""
        chart, result = self.chart, self.result
        if chart is None or result is None or event.inaxes is None:
            return
        points = chart.at(event.inaxes, event.xdata, event.ydata)
        ids = np.unique(chart.ids[points])
        if self.of.value and chart.kind != OVER_TIME:
            rows = result.store.select(ids)
        else:
            rows = result.store.find(chart.frames[points], chart.ids[points])
        if not len(rows := rows[rows >= 0]):
            return
        rows = rows[np.argsort(abs(result.store[FRAME][rows] - result.frame), kind="stable")]
        nearest = result.content.on_raw_frames(rows[:1])
        if not self.of.value:
            rows = rows[result.store[FRAME][rows] == nearest[FRAME][0]]
        result.navigator.look_at(int(nearest[FRAME][0]), nearest[X][0], nearest[Y][0], zoom=False)
        extended = result.selection.ids if "shift" in event.modifiers else []
        result.selection.select([*extended, *np.unique(result.store[ID][rows])[:_MAX_SELECTED]])
        result.layers.activate()
