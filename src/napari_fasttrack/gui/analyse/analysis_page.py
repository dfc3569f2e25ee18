"""The page of any analysis in the registry. While it is open, it follows edits and settings."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from napari.components import ViewerModel
from qtpy.QtWidgets import QSpinBox

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.gui.analyse.page import Page
from napari_fasttrack.gui.numbers import NumberBox
from napari_fasttrack.gui.parts import Connections, FormRow, narrow_combo_box, refill, show_row
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.workflows.analyses.registry import Analysis, Option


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
        self.controls = {option.name: self._control(option) for option in analysis.options}
        rows: list[FormRow] = [
            control if option.kind == "switch" else (option.label, control)
            for option, control in zip(analysis.options, self.controls.values(), strict=True)
        ]
        self.lay_out(rows)

    def follow(self, result: OpenResult | None) -> None:
        self._cohort = self._asked = None
        super().follow(result)
        self._connections.replace(*([(result.selection_changed, self._update)] if result else []))

    def take(self, cohort: Cohort) -> None:
        self._cohort = cohort
        for option in self._analysis.options:
            if option.kind in ("measure", "optional measure"):
                refill(
                    self.controls[option.name], cohort.measures.defined * (option.kind == "measure")
                )
        self._update()

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        self._update()

    def _update(self, *_: object) -> None:
        if not self._is_open or (cohort := self._cohort) is None:
            return
        options: dict[str, Any] = {}
        for option in self._analysis.options:
            is_hidden = bool(options) and [*options.values()][-1] in option.hidden_for
            show_row(self.controls[option.name], not is_hidden)
            options[option.name] = self._value(option)
        if (cohort, options) != self._asked:
            self._asked = cohort, options
            self.start(lambda _: self._analysis.run(cohort, **options))

    def _value(self, option: Option) -> Any:
        control = self.controls[option.name]
        if option.kind == "tracks":
            return [*self.result.selection.ids] if control.value and self.result else []
        value = control.value() if option.kind in ("whole", "number") else control.value
        return value or None if option.default is None else value

    def _control(self, option: Option) -> Any:
        control: Any
        if option.kind in ("whole", "number"):
            control = NumberBox(-1e12, 1e12, option.help)
            if option.kind == "whole":
                control = QSpinBox()
                control.setMaximum(10**8)
                control.setKeyboardTracking(False)
                control.setToolTip(option.help)
            control.setValue(option.default or 0)
            control.setSpecialValueText("the end" if option.default is None else "")
            control.valueChanged.connect(self._update)
            return control
        if option.kind == "switch":
            control = CheckBox(text=option.label, value=option.default, tooltip=option.help)
        elif option.kind == "choice":
            choices = [(caption, word) for word, caption in option.choices.items()]
            control = ComboBox(choices=choices, value=option.default, tooltip=option.help)
        elif option.kind == "tracks":
            tooltip = "Click a cell in the movie, and others with Shift"
            control = ComboBox(
                choices=[("the selected cells, if any", True), ("all cells", False)],
                tooltip=tooltip,
            )
        else:
            blank = [("nothing", "")] * (option.kind == "optional measure")
            control = narrow_combo_box(lambda _: blank + self._measures(), option.help)
        control.changed.connect(self._update)
        return control

    def _measures(self) -> list[tuple[str, str]]:
        return self._cohort.measures.choices() if self._cohort else []
