"""A magicgui control for each parameter, derived from the model."""

import math
from functools import partial
from typing import Any

from magicgui.widgets import ComboBox, FloatSpinBox, Slider
from psygnal import Signal
from qtpy.QtWidgets import QAbstractSpinBox, QLabel, QSlider, QWidget

from napari_fasttrack.detection.registry import detector_names
from napari_fasttrack.gui.parts import row, show_row
from napari_fasttrack.gui.track.settings_form import SettingsForm
from napari_fasttrack.linking.estimation import SOFT_PARAMETERS
from napari_fasttrack.linking.linker import linker_for
from napari_fasttrack.parameters import (
    FUNCTION,
    LINKING,
    SPECS,
    Parameters,
    Setting,
    choices,
    given,
)
from napari_fasttrack.parameters.merging import applies, is_external, overridden
from napari_fasttrack.shown_units import decimals_for

_CHOICE_LABELS = {
    "phase": "phase correlation",
    "ecc": "ECC",
    "orb": "ORB features",
    "frame": "frame by frame",
}
"""The choices that are shown under another name than their value."""
_ONLY_WITH = {
    "background_frames": (
        "background_method",
        ("minimum", "maximum", "mean", "median", "rolling", "cleared"),
    ),
    "background_radius": ("background_method", ("spatial", "cleared")),
    "background_window": ("background_method", ("rolling",)),
}
"""The parameters that apply only while another parameter has one of the given values."""
_LINEAR = ("threshold", "sensitivity", "kernel_radius", "memory", "angle_scale", "max_angle_change")
"""The sliders that are not logarithmic."""
_UNFOLDED = ("background_tone", "threshold", "object_size", "sensitivity")
"""The rows outside the folds. They are hidden while they do not apply; others are greyed out."""
_AWAITED = ("threshold", "object_size", "min_area", "max_distance", "memory", *SOFT_PARAMETERS)
"""The numbers that show no default while their estimates are on the way."""
_AUTOMATIC = "auto"
"""The word before a number that was estimated, and that follows the movie until one is typed."""
_LARGEST = 10**9
"""The upper limit of a spin box whose parameter has none."""
_BOX_WIDTH = 116
"""Pixels across a number beside a slider, which fit "auto 100 frames"."""
_BOX_STYLE = "padding: 1px 2px"
"""napari's style would keep room for a plus and a minus, which these boxes do without."""


class Controls:
    """The values that the user chose, shown among the estimates and the defaults."""

    changed = Signal(str)
    """The user changed the named parameter."""

    def __init__(self) -> None:
        self.chosen: dict[str, Any] = {}
        self._has_background_image = False
        self.widgets: dict[str, Any] = {}
        self._estimated: dict[str, Any] = {}
        self._for_linking: dict[str, Any] = {}
        self._fields: dict[str, QWidget] = {}
        self._sliders: dict[str, _Slider] = {}
        self.settings = SettingsForm(self._setting_edited)

    def row(self, name: str, *, slider: bool = False) -> tuple[QLabel, QWidget]:
        """Make a parameter's label and control."""
        spec = SPECS[name]
        widget = self.widgets[name] = _control(name)
        widget.tooltip = f"<p>{spec.help}</p><p>In cfg.toml: {spec.key}</p>"
        widget.changed.connect(partial(self._edited, name))
        label = QLabel(spec.label)
        label.setToolTip(widget.tooltip)
        if slider:
            self._sliders[name] = _Slider(widget, logarithmic=name not in _LINEAR)
        self._fields[name] = row(self._sliders[name].widget, widget) if slider else widget.native
        self._show(name)
        return label, self._fields[name]

    def applies(self, name: str) -> bool:
        """Tell whether a parameter means anything to the detector in use."""
        return applies(name, self.value("detector"))

    def parameters(self) -> Parameters:
        """Return what the user chose, with the rest unset."""
        return Parameters(**self.chosen)

    def value(self, name: str) -> Any:
        """Return the value that a parameter's control stands for."""
        return (self._for_linking | self._estimated | self.chosen).get(
            name, Parameters.model_fields[name].default
        )

    def choose(self, name: str, value: Any) -> None:
        """Set a parameter as if the user had."""
        if name == "detector" and (is_external(value) or is_external(self.value(name))):
            # What suits one package's detector means nothing to another, or spoils its labels.
            before = Parameters(**self.chosen | {name: self.value(name)})
            self.chosen, self._estimated = given(overridden(before, {name: value})), {}
        self.chosen[name] = value
        # Like the two handles of one slider, each area limit pushes the other along.
        if name == "min_area" and value >= self.value("max_area"):
            self.chosen["max_area"] = value + 1
        if name == "max_area" and value <= self.value("min_area"):
            self.chosen["min_area"] = math.ceil(value) - 1
        self._show_all()
        self.changed.emit(name)

    def load(self, parameters: Parameters) -> None:
        """Replace all choices, without a signal."""
        self.chosen, self._estimated, self._for_linking = given(parameters), {}, {}
        self._show_all()

    def use_background_image(self, is_used: bool) -> None:
        """Say whether the background is given, so that no method is needed."""
        self._has_background_image = is_used
        self._show("background_method")

    def show_estimates(self, estimated: dict[str, Any]) -> None:
        """Fill the controls that the user has not touched."""
        if estimated != self._estimated:
            self._estimated = estimated
            self._show_all()

    def show_linking_estimates(self, estimated: dict[str, Any]) -> None:
        """Fill in the estimates for linking, which come from detections and so arrive later."""
        self._for_linking = estimated
        self._show_all()

    def set_span(self, name: str, top: float, *, whole: bool = True) -> None:
        """Set how far a slider reaches. Larger values can still be typed."""
        slider, widget = self._sliders[name], self.widgets[name]
        if (top, whole) != (slider.top, slider.whole):
            slider.top, slider.whole = top, whole
            if name == "threshold":
                with widget.changed.blocked():
                    widget.step = 1 if whole else 10 ** (math.floor(math.log10(top)) - 2)
            self._show(name)

    def slider(self, name: str) -> Slider:
        """Return a parameter's slider."""
        return self._sliders[name].widget

    def _edited(self, name: str, value: Any) -> None:
        if _is_limit(name) and not value:
            value = math.inf
        self.choose(name, int(value) if _is_whole(name) else value)

    def _setting_edited(self, name: str, value: Setting) -> None:
        self.choose("detector_settings", self.parameters().detector_settings | {name: value})

    def _is_enabled(self, name: str) -> bool:
        if name in LINKING:
            return name not in linker_for(Parameters(linker=self.value("linker"))).ignores
        if name == "background_method" and self._has_background_image:
            return False
        if name in _ONLY_WITH:
            other, values = _ONLY_WITH[name]
            return self.applies(name) and self.value(other) in values
        return self.applies(name)

    def _show_all(self) -> None:
        for name in self.widgets:
            self._show(name)
        settings = {
            **self._estimated.get("detector_settings", {}),
            **self.value("detector_settings"),
        }
        self.settings.show(self.value("detector"), settings)

    def _show(self, name: str) -> None:
        widget, value = self.widgets[name], self.value(name)
        with widget.changed.blocked():
            if name == "detector":  # A file may name one that is not installed.
                value = FUNCTION if callable(value) else value
                if widget.choices != (names := tuple(dict.fromkeys([*detector_names(), value]))):
                    widget.choices = names
            if isinstance(widget, FloatSpinBox):
                self._show_number(widget, value)
            elif widget.value != value:
                widget.value = value
        if name in self._sliders:
            self._sliders[name].show(value)
        widget.enabled = self._is_enabled(name)
        if name in _UNFOLDED:
            show_row(self._fields[name], self.applies(name))

    def _show_number(self, widget: FloatSpinBox, value: float) -> None:
        name, box = widget.name, widget.native
        is_estimated = name in self._estimated | self._for_linking and name not in self.chosen
        is_awaited = name in _AWAITED and name not in self.chosen and not is_estimated
        is_awaited &= not (self._for_linking if name in LINKING else self._estimated)
        if is_estimated:
            value = round(value, decimals_for(value))
        coarse = _is_whole(name) or name in ("threshold", "min_area", "max_area")
        decimals = _decimals(value, widget.step or 1, 0 if coarse else 1)
        # A box shows its special text, such as "no limit", at its minimum.
        shown = box.minimum() if is_awaited or value == math.inf else min(value, widget.max)
        # Each of these would discard what the user is typing, so only changes are passed on.
        for getter, setter, wanted in (
            (box.decimals, box.setDecimals, decimals),
            (box.prefix, box.setPrefix, f"{_AUTOMATIC} " if is_estimated else ""),
            (
                box.specialValueText,
                box.setSpecialValueText,
                _AUTOMATIC if is_awaited else _text_at_minimum(name),
            ),
            (box.value, box.setValue, shown),
        ):
            if getter() != wanted:
                setter(wanted)


class _Slider:
    """A slider that drives a spin box, over a range that may be far smaller than the box's."""

    _STEPS = 1023
    """Positions of the slider, unless it has one for each whole value."""

    def __init__(self, box: Any, *, logarithmic: bool) -> None:
        self.top, self.whole = 255.0, True
        self._box, self._logarithmic = box, logarithmic
        self.widget = Slider(min=0, max=self._STEPS, readout=False, tooltip=box.tooltip)
        self.widget.changed.connect(self._moved)
        self.widget.native.findChild(QSlider).setMinimumWidth(40)
        self.widget.native.setMinimumWidth(40)
        box.native.setStyleSheet(
            f"{_BOX_STYLE}; min-width: {_BOX_WIDTH}px; max-width: {_BOX_WIDTH}px"
        )

    def show(self, value: float) -> None:
        steps = round(min(self._STEPS, self.top)) if self.whole and not self._logarithmic else None
        with self.widget.changed.blocked():
            self.widget.max = steps or self._STEPS
            if self._value_at(self.widget.value) != value:
                value = min(max(value, 0), self.top)
                share = math.log1p(value) / math.log1p(self.top) if self._logarithmic else None
                self.widget.value = round(self.widget.max * (share or value / self.top))

    def _value_at(self, position: int) -> float:
        share = position / self.widget.max
        if _is_limit(self._box.name) and share == 1:
            return math.inf
        value = math.expm1(share * math.log1p(self.top)) if self._logarithmic else share * self.top
        value = round(value) if self.whole else float(f"{value:.3g}")
        return max(value, 1 if _is_limit(self._box.name) else max(self._box.min, 0))

    def _moved(self, position: int) -> None:
        value = self._value_at(position)
        self._box.changed.emit(0 if value == math.inf else value)


def _is_whole(name: str) -> bool:
    return Parameters.model_fields[name].annotation is int


def _is_limit(name: str) -> bool:
    """Tell whether a parameter must be positive and may be infinite, which its box shows at 0."""
    return any(hasattr(rule, "gt") for rule in Parameters.model_fields[name].metadata)


def _decimals(value: float, step: float, least: int) -> int:
    """Count the decimals that show a value and its box's step exactly."""
    needed = next((n for n in range(12) if round(value, n) == value), 12) if value < math.inf else 0
    return max(needed, -math.floor(math.log10(step)), least)


def _control(name: str) -> Any:
    field = Parameters.model_fields[name]
    if options := choices(name):
        return ComboBox(name=name, choices=[(_CHOICE_LABELS.get(one, one), one) for one in options])
    low = max((rule.ge for rule in field.metadata if hasattr(rule, "ge")), default=0)
    high = min([_LARGEST, *(rule.le for rule in field.metadata if hasattr(rule, "le"))])
    # For whole numbers too, since magicgui's SpinBox can show no unit.
    box = FloatSpinBox(name=name, min=low, max=high, step=0.05 if high <= 1 else 1, value=low)
    box.native.setKeyboardTracking(False)  # On the way to 170, 1 and 17 mean nothing.
    box.native.setMinimumWidth(90)
    unit = SPECS[name].unit
    box.native.setSuffix(f" {unit}" if unit[:1].isalpha() else unit)
    box.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
    box.native.setStyleSheet(_BOX_STYLE)
    return box


def _text_at_minimum(name: str) -> str:
    """Say what the lowest value of a parameter means, if it is no ordinary number."""
    if _is_limit(name):
        return "no limit"
    if name.endswith("_scale"):
        return "ignored"
    if name in ("object_count", "per_arena"):
        return "unknown"
    is_share = any(getattr(rule, "le", 1) < 1 for rule in Parameters.model_fields[name].metadata)
    return "off" if is_share or name in ("smoothing", "flicker", "second_size") else ""
