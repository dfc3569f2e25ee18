"""Boxes for numbers, with the digits that matter."""

from qtpy.QtWidgets import QDoubleSpinBox

_FINEST_DECIMALS = 8
"""The decimals that can be typed."""


class NumberBox(QDoubleSpinBox):
    """A spin box that takes any decimals, and shows no trailing zeros."""

    def __init__(self, low: float, high: float, tooltip: str) -> None:
        super().__init__()
        self.setDecimals(_FINEST_DECIMALS)
        self.setRange(low, high)
        self.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.setKeyboardTracking(False)
        self.setMinimumWidth(90)
        self.setToolTip(tooltip)

    def textFromValue(self, v: float) -> str:  # noqa: N802
        return super().textFromValue(v).rstrip("0").rstrip(self.locale().decimalPoint())


def amount(unit: str, blank: str, tooltip: str) -> NumberBox:
    """Make a box for a positive number that may be left out, and then reads `blank`."""
    box = NumberBox(0, 1e9, tooltip)
    box.setSuffix(f" {unit}")
    box.setSpecialValueText(blank)
    return box
