"""The comparison of an experiment's conditions, whose points lead to their cells."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel

from napari_fasttrack.analysis.experiment.comparison import Comparison, Field
from napari_fasttrack.analysis.experiment.digest import Question
from napari_fasttrack.analysis.experiment.pooling import OF_MOVIES
from napari_fasttrack.analysis.vocabulary import SPEED
from napari_fasttrack.errors import sentence
from napari_fasttrack.figures.superplot import SuperPlot
from napari_fasttrack.formats.experiment.guessing import likely_control
from napari_fasttrack.formats.experiment.sheet import Sheet
from napari_fasttrack.gui.analyse.option_controls import OptionControls
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.parts import (
    form,
    narrow_combo_box,
    note,
    notifying,
    refill,
    say,
    show_row,
)
from napari_fasttrack.parallel import Progress
from napari_fasttrack.workflows.analyses.registry import OF_COMPARISONS
from napari_fasttrack.workflows.experiment.comparing import compare_conditions, comparison_report
from napari_fasttrack.workflows.report import Report

_COMMON = (SPEED, "growth", "doubling_time", "median_cycle", "msd")
"""The measures that head the list."""
_MAX_WARNINGS = 3
"""The warnings that the panel has room for. The report has them all."""


class ComparisonPage(Page):
    """Compares anew whenever a control changes.

    `visit` is called with the field of a point that is clicked, and its cell's index if it has one.
    """

    title = "Comparison"

    def __init__(self, viewer: ViewerModel, visit: Callable[[Field, int | None], None]) -> None:
        super().__init__(viewer)
        self.sheet: Sheet | None = None
        self.plot: SuperPlot | None = None
        self._visit, self._measures = visit, [("Speed", SPEED)]
        self.measure = narrow_combo_box(lambda _: self._measures, "What is compared")
        self.control = narrow_combo_box(
            lambda _: self.sheet.conditions if self.sheet else [],
            "What the others are compared with",
        )
        self.over_time = CheckBox(
            text="Over time", tooltip="Compare the aligned traces, and not each cell's mean"
        )
        of_traces = [OF_COMPARISONS[name] for name in ("align", "at", "normalise")]
        self._of_traces = OptionControls(of_traces, self.compare)
        self._of_direction = OptionControls([OF_COMPARISONS["direction"]], self.compare)
        self._traces, self._direction = form(*self._of_traces.rows), form(*self._of_direction.rows)
        self.warnings = note(role="warning")
        rows = ("Compare", self.measure), ("With", self.control), self.over_time
        self.lay_out([*rows, self._traces, self._direction, self.warnings])
        for control in (self.measure, self.control, self.over_time):
            control.changed.connect(self.compare)
        self.canvas.mpl_connect("button_press_event", self._clicked)

    def subject(self) -> str:
        assert self.sheet is not None
        return f"{self.sheet.path.stem}_{self.measure.value}"

    def turn_to(self, sheet: Sheet | None) -> None:
        """Take a sheet, or with None stop, and forget the last comparison."""
        self.sheet, self.plot = sheet, None
        self.warnings.hide()
        self.follow(None)
        if sheet is not None:
            refill(self.control, [likely_control(sheet.conditions)])

    def question(self) -> Question:
        """Return what the controls ask, and hide those that mean nothing to it."""
        name = self.measure.value
        over_time = self.over_time.value and name not in OF_MOVIES
        for part, is_shown in (
            (self.over_time, name not in OF_MOVIES),
            (self._traces, over_time),
            (self._direction, name == "fmi"),
        ):
            show_row(part, is_shown)
        return Question(name, over_time, **self._of_traces.values(), **self._of_direction.values())

    def compare(self) -> None:
        """Start to compare the results as they now are."""
        question, control, found = self.question(), self.control.value, []
        if (sheet := self.sheet) is None:
            return
        self.warnings.hide()

        def work(progress: Progress) -> Report:
            comparison = compare_conditions(sheet, question, control, {}, progress)
            found.append((comparison, plot := SuperPlot(comparison)))
            return comparison_report(comparison, plot, sheet)

        self.start(work, lambda: self._compared(*found[0]))

    def _compared(self, comparison: Comparison, plot: SuperPlot) -> None:
        self.plot, digest, warnings = plot, comparison.fields[0].digest, comparison.warnings
        self._measures = [(quantity.title, name) for name, quantity in OF_MOVIES.items()]
        hidden = {"area"} if "area_um2" in digest.values else set()
        self._measures[:0] = (
            (digest.quantity(name).title, name)
            for name in digest.values
            if name not in {*OF_MOVIES, *hidden}
        )
        self._measures.sort(key=lambda pair: pair[1] not in _COMMON)
        refill(self.measure)
        more = [f"{len(warnings) - _MAX_WARNINGS} more warnings are in the report"] * (
            len(warnings) > _MAX_WARNINGS
        )
        say(
            self.warnings,
            " ".join(f"{sentence(one)}." for one in (*warnings[:_MAX_WARNINGS], *more)),
        )
        self.warnings.setVisible(bool(warnings))

    def _clicked(self, event: Any) -> None:
        if (
            self.plot
            and self.report
            and event.inaxes
            and (found := self.plot.at(event.inaxes, event.xdata, event.ydata))
        ):
            with notifying():
                self._visit(*found)
