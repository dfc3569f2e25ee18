"""The step Analyse."""

from collections.abc import Callable
from functools import partial

import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QStackedWidget

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.analyse.analysis_page import AnalysisPage
from napari_fasttrack.gui.analyse.calibration import CalibrationSection
from napari_fasttrack.gui.analyse.columns import ColumnsSection
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.analyse.pages import AccuracyPage, OptimisePage, TrackabilityPage
from napari_fasttrack.gui.analyse.plate_map import PlateMapSection
from napari_fasttrack.gui.analyse.plots_page import PlotsPage
from napari_fasttrack.gui.analyse.selection import SelectionSection
from napari_fasttrack.gui.analyse.zones import ZonesSection
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.display.styles import Style
from napari_fasttrack.gui.lower_dock import LowerDock
from napari_fasttrack.gui.parts import Connections, Fold, divider, note, notify, scrolling
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.step import Step
from napari_fasttrack.tracks.table import row_count
from napari_fasttrack.workflows.analyses.registry import ANALYSES


class AnalyseStep(Step):
    """The result's settings, and a fold for each analysis.

    One analysis is open at a time, and has its plot below the canvas. While the step is on view,
    the layers show only the selected cells. In the other steps they show all, to be corrected.
    """

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        self.result: OpenResult | None = None
        self.lane = Lane(notify)
        self._is_current = False
        self._connections = Connections()
        self._state: object = None
        self._cohort: Cohort | None = None
        self.calibration, self.columns = CalibrationSection(), ColumnsSection()
        self.selection = SelectionSection()
        self.zones, self.plate_map = ZonesSection(viewer), PlateMapSection()
        self._sections = self.calibration, self.columns, self.zones, self.plate_map, self.selection
        self.plots = PlotsPage(viewer, self.selection.add_filter)
        self.analyses = {name: AnalysisPage(viewer, one) for name, one in ANALYSES.items()}
        self.trackability = TrackabilityPage(viewer)
        self.accuracy, self.optimise = AccuracyPage(viewer), OptimisePage(viewer)
        common = self.plots, *self.analyses.values()
        for_developers = self.trackability, self.accuracy, self.optimise
        self.folds = {page: Fold(page.title, page.widget) for page in (*common, *for_developers)}
        self._canvases = QStackedWidget()
        for page, section in self.folds.items():
            self._canvases.addWidget(page.canvas)
            section.toggled.connect(partial(self._toggled, page))
            page.reported.connect(self._place_plot)
        self._lower_dock = LowerDock(viewer, "Plot", self._canvases)
        self.for_developers = Fold(
            "For method developers", *(self.folds[page] for page in for_developers)
        )
        self.welcome = note("Track a movie, or drop a result's folder onto the viewer.")
        self._pages = scrolling(
            *(section.fold for section in self._sections),
            divider(),
            *(self.folds[page] for page in common),
            self.for_developers,
        )
        self.onward = self.onward_button("Export")
        self.fill(self.welcome, self._pages, self.onward)
        self.folds[self.plots].expand()
        viewer.events.theme.connect(self._redraw)

    @property
    def busy(self) -> bool:
        """Whether anything that is on view is still to be brought up to date."""
        pauses = self.selection.pause, self.plots.pause, self.zones.drawing.pause
        lanes = self.lane, *(page.lane for page in self.folds)
        return any(one.isActive() for one in pauses) or any(one.busy for one in lanes)

    def follow(self, result: OpenResult | None) -> None:
        self.welcome.setVisible(result is None)
        for part in (self._pages, self.onward.native):
            part.setVisible(result is not None)
        if result is self.result:
            return
        self._connections.replace()
        self.lane.cancel()
        self._hide_unselected(None)
        self.result, self._state, self._cohort = result, None, None
        for section in self._sections:
            section.follow(result)
        for page in self.folds:
            page.follow(result)
        if result is not None:
            self._connections.replace(
                (result.redrawn, self._update), (result.configured, self._update)
            )
            self._update()

    def enter(self) -> None:
        self._is_current = True
        if self.result is not None:
            self.result.layers.activate()  # The plots ask for a click on a track.
        self.zones.set_on_view(True)
        if not self._update():
            self._hide_unselected(self._cohort)
        self._open_page()

    def leave(self) -> None:
        if self.selection.pause.isActive():
            self.selection.apply()
        self._is_current = False
        self.zones.set_on_view(False)
        self._hide_unselected(None)
        self._open_page()

    def shut_down(self) -> None:
        self._is_current = False
        self._viewer.events.theme.disconnect(self._redraw)
        self.follow(None)
        self._lower_dock.shut_down()

    def _toggled(self, page: Page, is_unfolded: bool) -> None:
        for other, section in self.folds.items():
            if is_unfolded and other is not page and section.isExpanded():
                section.collapse()
        self._open_page()

    def _open_page(self) -> None:
        for page, section in self.folds.items():
            page.set_open(self._is_current and section.isExpanded())
        self._place_plot()

    def _place_plot(self) -> None:
        page = next((page for page, section in self.folds.items() if section.isExpanded()), None)
        if page is not None:
            self._canvases.setCurrentWidget(page.canvas)
        # The dock stays while a page works, so that the canvas does not change its size.
        has_plot = page is not None and (page.report is not None or page.is_working)
        self._lower_dock.set_shown(self._is_current and has_plot)

    def _update(self) -> bool:
        """Start to select the cells anew if anything has changed, and return whether it has."""
        if not self._is_current or (result := self.result) is None:
            return False
        before, self._state = self._state, (result.population(), result.content.about.settings)
        if before == self._state:
            return False
        for section in (self.calibration, self.columns, self.zones, self.plate_map):
            section.refresh()
        self.folds[self.analyses["plate"]].setVisible(bool(result.content.about.plate.shapes))
        cohort = result.cohort()
        self.lane.cancel()
        self.lane.submit(lambda _: _prepare(cohort), partial(self._take, cohort))
        return True

    def _take(self, cohort: Cohort, error: FastTrackError | None) -> None:
        self._cohort = None if error else cohort
        self.selection.take(cohort, error)
        self._hide_unselected(self._cohort if self._is_current else None)
        for page in self.folds:
            if error:
                page.follow(self.result)
            else:
                page.take(cohort)

    def _hide_unselected(self, cohort: Cohort | None) -> None:
        """Hide what a selection does not keep, or with None show all."""
        if self.result is None or not self.result.is_open:
            return
        style = None
        if cohort is not None and not cohort.is_kept.all():
            style = Style(np.ones(row_count(cohort.measures.tracking.table), bool), None)
            style.shown[cohort.measures.rows] = cohort.is_kept
        self.result.styles.set(self, style)

    def _redraw(self) -> None:
        for page in self.folds:
            page.redraw()


def _prepare(cohort: Cohort) -> FastTrackError | None:
    """Do the slow part of a selection, and return the reason if it cannot be applied."""
    cohort.measures.prepared()
    try:
        _ = cohort.paths
    except FastTrackError as error:
        return error
    return None
