"""A control for each of some options of the analyses."""

from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QSpinBox

from napari_fasttrack.gui.numbers import NumberBox
from napari_fasttrack.gui.parts import FormRow, narrow_combo_box, show_row
from napari_fasttrack.workflows.analyses.registry import Option


class OptionControls:
    """The controls, which call `changed`. `measures` lists the choices of a measure.

    Attributes
    ----------
    controls
        By the options' names.
    rows
        The same with their labels, for a form.
    """

    def __init__(
        self,
        options: Iterable[Option],
        changed: Callable[[], None],
        measures: Callable[[], list[tuple[str, str]]] = list,
    ) -> None:
        self._options, self._changed, self._measures = [*options], changed, measures
        self.controls = {option.name: self._control(option) for option in self._options}
        self.rows: list[FormRow] = [
            control if option.kind == "switch" else (option.label, control)
            for option, control in zip(self._options, self.controls.values(), strict=True)
        ]

    def values(self) -> dict[str, Any]:
        """Read the controls, and hide those that mean nothing. Tracks are True for the selected."""
        values: dict[str, Any] = {}
        for option, control in zip(self._options, self.controls.values(), strict=True):
            show_row(control, not (values and [*values.values()][-1] in option.hidden_for))
            value = control.value() if option.kind in ("whole", "number") else control.value
            values[option.name] = (value or None) if option.default is None else value
        return values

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
            control.valueChanged.connect(lambda _: self._changed())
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
        control.changed.connect(lambda _: self._changed())
        return control
