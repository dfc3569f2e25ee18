"""The one panel: a row of steps above the page of the current one."""

from pkgutil import resolve_name
from typing import NamedTuple

from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QStackedWidget, QTabBar, QVBoxLayout, QWidget

from napari_fasttrack.gui.commands.keys import bind_general_keys, unbind_general_keys
from napari_fasttrack.gui.compiling import CompilingBar, compile_in_background
from napari_fasttrack.gui.look import style_sheet
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.chooser import ResultChooser
from napari_fasttrack.gui.results.tools import put_away_tools
from napari_fasttrack.gui.step import Step


class _Entry(NamedTuple):
    caption: str
    purpose: str
    class_path: str
    """Where its class is within `gui`. That is imported at the first visit, since the later steps
    need Matplotlib, which would delay the start."""


STEPS = {
    "Track": _Entry("1 Track", "Find the objects and follow them", "track.step:TrackStep"),
    "Correct": _Entry("2 Correct", "Settle the doubts", "correct.step:CorrectStep"),
    "Analyse": _Entry(
        "3 Analyse", "Calibrate, select cells, and make figures", "analyse.step:AnalyseStep"
    ),
    "Export": _Entry(
        "4 Export", "Save tables, movies, and tracks for other tools", "export.step:ExportStep"
    ),
    "Batch": _Entry("Batch", "Track many movies", "batch:BatchStep"),
    "Compare": _Entry(
        "Compare", "Compare conditions, and write the report", "compare.step:CompareStep"
    ),
}
WIDTH = 396
"""Pixels across the panel, which leave a laptop's screen half its width for the movie."""


class Panel(QWidget):
    """Leads from a movie to its figures. Each step is made when it is first visited.

    Attributes
    ----------
    steps
        Those that have been visited, by name.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        compile_in_background()
        self._viewer = viewer
        self.steps: dict[str, Step] = {}
        self._current: Step | None = None
        self.bar = QTabBar()
        for number, entry in enumerate(STEPS.values()):
            self.bar.addTab(entry.caption)
            self.bar.setTabToolTip(number, entry.purpose)
        self.bar.setDrawBase(False)
        self.bar.setUsesScrollButtons(False)
        self.bar.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.bar.currentChanged.connect(self._clicked)
        self._chooser, self._pages = ResultChooser(viewer, self._follow), QStackedWidget()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 4)
        for part in (self.bar, self._chooser.widget, self._pages, CompilingBar()):
            layout.addWidget(part)
        self.setMinimumWidth(WIDTH)
        # A click on a button or a list that takes no focus must still take it from a field.
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._restyle()
        viewer.events.theme.connect(self._restyle)
        bind_general_keys(viewer)

    def go_to(self, name: str) -> Step:
        """Turn to a step. The tools are put away, since it may ask for clicks."""
        put_away_tools(self._viewer)
        self.bar.blockSignals(True)
        self.bar.setCurrentIndex([*STEPS].index(name))
        self.bar.blockSignals(False)
        if self._current is not None and self._current is not self.steps.get(name):
            self._current.leave()
        if name not in self.steps:
            kind: type[Step] = resolve_name(f"{__package__}.{STEPS[name].class_path}")
            self.steps[name] = kind(self._viewer, self.go_to)
            self._pages.addWidget(self.steps[name])
        step = self._current = self.steps[name]
        self._pages.setCurrentWidget(step)
        self._chooser.refresh()
        step.enter()
        return step

    def shut_down(self) -> None:
        """Stop all work and disconnect from the viewer."""
        put_away_tools(self._viewer)
        self._chooser.close()
        self._viewer.events.theme.disconnect(self._restyle)
        unbind_general_keys(self._viewer)
        for step in self.steps.values():
            step.shut_down()

    def _clicked(self, number: int) -> None:
        self.go_to([*STEPS][number])

    def _follow(self, result: OpenResult | None) -> None:
        is_wanted = self._current is not None and self._current.is_about_a_result
        self._chooser.widget.setVisible(is_wanted and self._chooser.has_choice)
        for step in self.steps.values():
            step.follow(result)

    def _restyle(self) -> None:
        self.setStyleSheet(style_sheet(self._viewer.theme))
