"""The controls of an external detector, which are derived from its function's arguments."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox
from qtpy.QtWidgets import QFormLayout, QLabel, QWidget

from napari_fasttrack.detection.external.settings import described_settings
from napari_fasttrack.detection.registry import function_of
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.parts import form
from napari_fasttrack.parameters import Parameters, Setting
from napari_fasttrack.parameters.merging import is_external

_LARGEST = 10**9
"""The limit of a number for which the detector states none."""
_DECIMALS = 3
"""Decimals of a setting that is a real number."""


class SettingsForm:
    """One row for each setting of the chosen detector; none for our own two.

    Parameters
    ----------
    edited
        Called with a setting's name and its new value.
    """

    def __init__(self, edited: Callable[[str, Setting], None]) -> None:
        self.widget: QWidget = form()
        self.widget.hide()
        self.controls: dict[str, Any] = {}
        self._edited = edited
        self._detector: object = None
        self._described: dict[str, dict[str, Any]] = {}

    def show(self, detector: object, values: Mapping[str, Setting]) -> None:
        """Show a detector's settings, with their defaults where `values` has none."""
        if detector != self._detector:
            self._build(detector)
        for name, control in self.controls.items():
            value = values.get(name, self._described[name]["default"])
            # A file may hold an impossible value, which the preview then reports.
            with control.changed.blocked(), suppress(ValueError, TypeError):
                if control.value != value and not _is_being_typed(control):
                    control.value = value

    def _build(self, detector: object) -> None:
        self._detector, self._described, self.controls = detector, {}, {}
        if is_external(detector) and not callable(detector):
            with suppress(FastTrackError):  # The preview says what is missing.
                self._described = described_settings(function_of(Parameters(detector=detector)))
        layout = self.widget.layout()
        assert isinstance(layout, QFormLayout)
        while layout.rowCount():
            layout.removeRow(0)
        for name, described in self._described.items():
            control = self.controls[name] = _control(described, partial(self._edited, name))
            control.tooltip = f"<p>{described.get('description', '')}</p><p>In cfg.toml: {name}</p>"
            label = QLabel(described.get("title", name).capitalize())
            label.setToolTip(control.tooltip)
            layout.addRow(label, control.native)
        self.widget.setVisible(bool(self.controls))


def _is_being_typed(control: Any) -> bool:
    return isinstance(control, LineEdit) and control.native.isModified()


def _control(described: dict[str, Any], edited: Callable[[Setting], None]) -> Any:
    """Make the control for a setting that is described as in JSON Schema."""
    default = described["default"]
    control: Any
    if "enum" in described:
        control = ComboBox(choices=described["enum"], value=default)
    elif isinstance(default, bool):
        control = CheckBox(value=default)
    elif isinstance(default, str):
        return _text_control(default, edited)
    else:
        low = described.get("minimum", described.get("exclusiveMinimum", -_LARGEST))
        high = described.get("maximum", described.get("exclusiveMaximum", _LARGEST))
        if described.get("type") == "integer":
            control = SpinBox(min=low, max=high, value=default)
        else:
            control = FloatSpinBox(min=low, max=high, step=0.1 if high - low <= 20 else 1)
            control.native.setDecimals(_DECIMALS)
        control.native.setKeyboardTracking(False)
    control.native.setMinimumWidth(90)
    control.changed.connect(edited)
    return control


def _text_control(default: str, edited: Callable[[Setting], None]) -> LineEdit:
    """Make a field that reports its text when it is finished, since half a name means nothing."""
    control = LineEdit(value=default)

    def finished() -> None:
        if control.native.isModified():
            control.native.setModified(False)
            edited(control.value)

    control.native.editingFinished.connect(finished)
    return control
