"""A page of the step Analyse: its controls, its work in the background, and its report."""

from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.figures.style import styled
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.parts import (
    FormRow,
    ask_where,
    button,
    column,
    form,
    link_to_folder,
    note,
    row,
    say,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parallel import Progress
from napari_fasttrack.workflows.report import Report

_SCREEN_TYPE = 8
"""The size of a plot's text on the screen, in points."""


class _Canvas(FigureCanvasQTAgg):
    """Calls `draw_anew` as it comes into view, since nothing is drawn while it is hidden."""

    def __init__(self, draw_anew: Callable[[], None]) -> None:
        super().__init__(Figure(layout="constrained"))  # type: ignore[no-untyped-call]
        self._draw_anew = draw_anew
        self.setMinimumSize(200, 120)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def showEvent(self, event: Any) -> None:  # noqa: N802
        super().showEvent(event)  # type: ignore[no-untyped-call]
        self._draw_anew()


class Page:
    """Subclasses add controls with `lay_out`, and start work with `start`.

    Attributes
    ----------
    widget, canvas
        The controls, for the panel, and the plot, for the dock below the movie.
    """

    title: str
    widget: QWidget
    reported = Signal()
    """Emitted when `report` or `is_working` has changed."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.result: OpenResult | None = None
        self.report: Report | None = None
        self.is_working = False
        self.lane = Lane(self._fail, self._progress)
        self.text, self._saved = note(), note(role="hint")
        self.canvas = _Canvas(self.redraw)
        self.cancel_button = button("Cancel", self.cancel)
        self._saving = row(
            button("Save plot…", lambda: self._save("Figures", ".pdf", ".svg", ".png")),
            button("Save numbers…", lambda: self._save("Tables or figures", ".csv", ".json")),
        )

    def lay_out(self, rows: list[FormRow], below: QWidget | None = None) -> None:
        """Put controls above the report's text, and perhaps more under it."""
        self._below = below or column()
        self.widget = column(
            form(*rows), self.text, self.cancel_button, self._saving, self._saved, self._below
        )
        self._set_state(None, "")

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result."""
        self.lane.cancel()
        self.result = result
        self._set_state(None, "")

    def take(self, cohort: Cohort) -> None:
        """Take note of the cells as they now are. By default, say that the report is outdated."""
        if self.report is not None and not self.lane.busy:
            say(self.text, f"{self.report.text}\nThe tracks have been edited since.")

    def set_open(self, is_open: bool) -> None:
        """Take note of whether the page is the one on view."""

    def subject(self) -> str:
        """Name what the report is about, for its files."""
        return self.require_result().name

    def report_to_save(self) -> Report:
        """Return the report as it is to be saved."""
        assert self.report is not None
        return self.report

    def require_result(self) -> OpenResult:
        """Return the result with all that was typed into its layers, or raise an error if none."""
        if self.result is None:
            raise FastTrackError("track a movie or open a result first")
        self.result.read_layers()
        return self.result

    def start(
        self, work: Callable[[Progress], Report], done: Callable[[], None] = lambda: None
    ) -> None:
        """Make a report in the background."""

        def show(report: Report) -> None:
            self._set_state(report, report.text)
            done()

        self.lane.cancel()
        self._set_state(None, "Working…", working=True)
        self.lane.submit(work, show)

    def cancel(self) -> None:
        """Stop the work."""
        self.lane.cancel()
        self._set_state(None, "Cancelled.")

    def redraw(self) -> None:
        """Plot the report in the viewer's colours."""
        if not self.canvas.isVisible():
            return
        theme = get_theme(self.viewer.theme)
        foreground, background = theme.text.as_hex(), theme.background.as_hex()
        keys = ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color")
        colors = dict.fromkeys(keys, foreground) | {"axes.facecolor": background, "grid.alpha": 0.3}
        with styled(**colors, **dict.fromkeys(("font.size", "axes.titlesize"), _SCREEN_TYPE)):
            figure = self.canvas.figure
            figure.clear()
            figure.set_facecolor(background)
            if self.report is not None:
                self.report.plot(figure)
            self.canvas.draw()  # type: ignore[no-untyped-call]

    def _set_state(self, report: Report | None, text: str, *, working: bool = False) -> None:
        self.report, self.is_working = report, working
        say(self.text, text)
        self.text.setVisible(bool(text))
        self._saved.hide()
        self.cancel_button.native.setVisible(working)
        for part in (self._below, self._saving):
            part.setVisible(report is not None)
        self.redraw()
        self.reported.emit()

    def _progress(self, stage: str, done: int, total: int) -> None:
        say(self.text, f"{stage}: {done:,} of {total:,}")

    def _fail(self, error: Exception) -> None:
        self._set_state(None, f"{sentence(describe(error))}.")

    def _save(self, kind: str, *suffixes: str) -> None:
        stem = f"{self.subject()}_{self.title.lower().replace(' ', '_')}"
        if path := ask_where(self.widget, stem, kind, *suffixes):
            self.report_to_save().save(path)
            link_to_folder(self._saved, f"Wrote {path.name} in", path.parent)
            self._saved.show()
