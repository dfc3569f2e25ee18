"""The Analyse dock widget."""

from napari.components import ViewerModel
from qtpy.QtWidgets import QTabWidget

from napari_fasttrack.gui.analyse.motion_page import MotionPage
from napari_fasttrack.gui.analyse.pages import AccuracyPage, OptimisePage, TrackabilityPage
from napari_fasttrack.gui.analyse.plots_page import PlotsPage
from napari_fasttrack.gui.docks import Dock
from napari_fasttrack.gui.parts import Connections, note
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.chooser import ResultChooser


class AnalyseWidget(Dock):
    """Plots, motion, trackability, accuracy and the best parameters, for a result in the viewer."""

    title = "Analyse"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        viewer = self._viewer
        self.result: OpenResult | None = None
        self._connections = Connections()
        self._state: object = None
        self.motion, self.trackability = MotionPage(viewer), TrackabilityPage(viewer)
        self.accuracy, self.optimise = AccuracyPage(viewer), OptimisePage(viewer)
        self.plots = PlotsPage(viewer)
        self.pages = self.plots, self.motion, self.trackability, self.accuracy, self.optimise
        self.tabs = QTabWidget()
        for page in self.pages:
            self.tabs.addTab(page.widget, page.title)
        self.tabs.currentChanged.connect(self.turn_page)
        self.welcome = note("Track a movie, or drop a result's folder onto the viewer.")
        self._chooser = ResultChooser(viewer, self._follow)
        self.fill(self._chooser.widget, self.welcome, self.tabs)
        viewer.events.theme.connect(self._redraw)
        self._chooser.refresh()

    def begin(self, step: str) -> None:
        if self.result is not None:
            self.result.layers.activate()  # The plots ask for a click on a track.

    def shut_down(self) -> None:
        self._viewer.events.theme.disconnect(self._redraw)
        self._chooser.close()
        self._follow(None)

    def _follow(self, result: OpenResult | None) -> None:
        self.welcome.setVisible(result is None)
        self.tabs.setEnabled(result is not None)
        if result is self.result:
            return
        self._connections.replace()
        self.result = result
        self._state = self._present_state()
        for page in self.pages:
            page.follow(result)
        if result is not None:
            self._connections.replace((result.redrawn, self._edited))

    def _present_state(self) -> object:
        return self.result.content.table_state if self.result else None

    def _edited(self) -> None:
        before, self._state = self._state, self._present_state()
        if before != self._state:
            for page in self.pages:
                page.tracks_changed()

    def _redraw(self) -> None:
        for page in self.pages:
            page.redraw()
