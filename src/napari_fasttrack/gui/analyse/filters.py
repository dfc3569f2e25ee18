"""Range sliders that hide detections or tracks by their measurements."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from superqt import QRangeSlider

from napari_fasttrack.analysis.measures import Measure, Measures
from napari_fasttrack.arrays import Booleans
from napari_fasttrack.gui.numbers import rounded
from napari_fasttrack.gui.parts import button, column, note, row, say

_STEPS = 1000
"""Positions of a slider, which is more than it has pixels."""


class RangeFilter:
    """One slider. A handle at its end sets no limit, and rows without a value always pass."""

    def __init__(
        self,
        measure: Measure,
        measures: Measures,
        changed: Callable[[], None],
        remove: Callable[["RangeFilter"], None],
    ) -> None:
        self.measure, self._changed, self._title = measure, changed, measures.label(measure)
        values = measures.values(measure)
        known = values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)
        # The span is fixed, so that edits never move a limit.
        self._span = float(known.min()), float(known.max())
        self.slider: Any = QRangeSlider(Qt.Orientation.Horizontal)  # type: ignore[no-untyped-call]
        self.slider.setRange(0, _STEPS)
        self.slider.setValue((0, _STEPS))
        self.slider.valueChanged.connect(self._moved)
        self.label = note()
        self.remove_button = button("✕", lambda: remove(self), "Remove this filter")
        self.remove_button.native.setFixedWidth(26)
        self.widget = column(self.label, row(self.slider, self.remove_button))
        self._describe()

    def passes(self, measures: Measures) -> Booleans:
        """Tell which rows are within the limits."""
        if self.measure.name not in measures.names:
            return np.ones(len(measures.rows), bool)
        values, handles = measures.values(self.measure), self.slider.value()
        low, high = self._limits()
        below, above = (values < low) & (handles[0] > 0), (values > high) & (handles[1] < _STEPS)
        return np.asarray(~(below | above))

    def _limits(self) -> list[float]:
        return [float(np.interp(handle, (0, _STEPS), self._span)) for handle in self.slider.value()]

    def _describe(self) -> None:
        low, high = self._limits()
        say(self.label, f"{self._title}: {rounded(low)} to {rounded(high)}")

    def _moved(self) -> None:
        self._describe()
        self._changed()
