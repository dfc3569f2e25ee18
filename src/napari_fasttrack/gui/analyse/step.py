"""The step Analyse."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel
from qtpy.QtWidgets import QStackedWidget

from napari_fasttrack.gui.analyse.motion_page import MotionPage
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.analyse.pages import AccuracyPage, OptimisePage, TrackabilityPage
from napari_fasttrack.gui.analyse.plots_page import PlotsPage
from napari_fasttrack.gui.lower_dock import LowerDock
from napari_fasttrack.gui.parts import Connections, Fold, note, scrolling
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.step import Step


class AnalyseStep(Step):
    """A fold for each analysis. One is open at a time, and has its plot below the canvas."""

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        self.result: OpenResult | None = None
        self._is_current = False
        self._connections = Connections()
        self._state: object = None
        self.plots, self.motion = PlotsPage(viewer), MotionPage(viewer)
        self.trackability = TrackabilityPage(viewer)
        self.accuracy, self.optimise = AccuracyPage(viewer), OptimisePage(viewer)
        common = self.plots, self.motion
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
        self._pages = scrolling(*(self.folds[page] for page in common), self.for_developers)
        self.onward = self.onward_button("Export")
        self.fill(self.welcome, self._pages, self.onward)
        self.folds[self.plots].expand()
        viewer.events.theme.connect(self._redraw)

    def follow(self, result: OpenResult | None) -> None:
        self.welcome.setVisible(result is None)
        for part in (self._pages, self.onward.native):
            part.setVisible(result is not None)
        if result is self.result:
            return
        self._connections.replace()
        self.result = result
        self._state = self._present_state()
        for page in self.folds:
            page.follow(result)
        if result is not None:
            self._connections.replace((result.redrawn, self._edited))

    def enter(self) -> None:
        self._is_current = True
        if self.result is not None:
            self.result.layers.activate()  # The plots ask for a click on a track.
        self._edited()
        self._place_plot()

    def leave(self) -> None:
        self._is_current = False
        self._place_plot()

    def shut_down(self) -> None:
        self._is_current = False
        self._viewer.events.theme.disconnect(self._redraw)
        self.follow(None)
        self._lower_dock.shut_down()

    def _toggled(self, page: Page, is_unfolded: bool) -> None:
        for other, section in self.folds.items():
            if is_unfolded and other is not page and section.isExpanded():
                section.collapse()
        self._place_plot()

    def _place_plot(self) -> None:
        page = next((page for page, section in self.folds.items() if section.isExpanded()), None)
        if page is not None:
            self._canvases.setCurrentWidget(page.canvas)
        # The dock stays while a page works, so that the canvas does not change its size.
        has_plot = page is not None and (page.report is not None or page.is_working)
        self._lower_dock.set_shown(self._is_current and has_plot)

    def _present_state(self) -> object:
        return self.result.content.table_state if self.result else None

    def _edited(self) -> None:
        """Pass an edit on. In another step that can wait, unless a page styles the canvas."""
        if self._is_current or (self.result and self.result.styles.are_set):
            before, self._state = self._state, self._present_state()
            if before != self._state:
                for page in self.folds:
                    page.tracks_changed()

    def _redraw(self) -> None:
        for page in self.folds:
            page.redraw()
