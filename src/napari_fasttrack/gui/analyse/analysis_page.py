"""The page of any analysis in the registry. While it is open, it follows edits and settings."""

from napari.components import ViewerModel

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.gui.analyse.option_controls import OptionControls
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.parts import Connections, refill
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.workflows.analyses.registry import Analysis


class AnalysisPage(Page):
    """A control for each of an analysis's options.

    Attributes
    ----------
    controls
        Those, by the options' names.
    """

    def __init__(self, viewer: ViewerModel, analysis: Analysis) -> None:
        super().__init__(viewer)
        self.title, self._analysis = analysis.title, analysis
        self._cohort: Cohort | None = None
        self._is_open = False
        self._asked: object = None
        """What the report, or the work on it, is for."""
        self._connections = Connections()
        self._options = OptionControls(analysis.options, self._update, self._measures)
        self.controls = self._options.controls
        self.lay_out(self._options.rows)

    def follow(self, result: OpenResult | None) -> None:
        self._cohort = self._asked = None
        super().follow(result)
        self._connections.replace(*([(result.selection_changed, self._update)] if result else []))

    def take(self, cohort: Cohort) -> None:
        self._cohort = cohort
        for option in self._analysis.options:
            if option.kind in ("measure", "optional measure"):
                first = cohort.measures.defined * (option.kind == "measure")
                refill(self.controls[option.name], [option.default] if option.default else first)
        self._update()

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._update()

    def _update(self) -> None:
        if not self._is_open or (cohort := self._cohort) is None:
            return
        options = self._options.values()
        for name in (option.name for option in self._analysis.options if option.kind == "tracks"):
            options[name] = [*self.result.selection.ids] if options[name] and self.result else []
        if (cohort, options) != self._asked:
            self._asked = cohort, options
            self.start(lambda _: self._analysis.run(cohort, **options))

    def _measures(self) -> list[tuple[str, str]]:
        return self._cohort.measures.choices() if self._cohort else []
