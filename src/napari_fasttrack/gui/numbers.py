"""Numbers on screen, with the digits that matter."""

import math

from qtpy.QtWidgets import QDoubleSpinBox

_DIGITS = 3
"""The significant digits of a measured or estimated value."""
_FINEST_DECIMALS = 8
"""The decimals that can be typed."""


def decimals_for(value: float) -> int:
    """Count the decimals of a value's significant digits. Whole digits are never dropped."""
    if not (value and math.isfinite(value)):
        return 0
    return max(_DIGITS - 1 - math.floor(math.log10(abs(value))), 0)


def rounded(value: float) -> str:
    """Write a measured value, as in 0.567, 12.3 or 61,200."""
    text = f"{value:,.{decimals_for(value)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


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
