"""A range slider with two boxes, which sets the limits on one measurement."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from superqt import QRangeSlider

from napari_fasttrack.analysis.cohort import units_of
from napari_fasttrack.analysis.measures import Measures
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.numbers import NumberBox
from napari_fasttrack.gui.parts import column, note, remove_button, row, say, text_beside
from napari_fasttrack.parameters.filters import Filter, Measure
from napari_fasttrack.shown_units import decimals_for

_STEPS = 1000
"""Positions of a slider, which is more than it has pixels."""
_RELATIONS = ">=", "<="
"""Those of the lower and of the upper handle."""


class RangeFilter:
    """The limits on one measure. A handle at its end sets none.

    Attributes
    ----------
    limits
        Those that the result has saved, until the user changes them here.
    """

    def __init__(
        self,
        measure: Measure,
        limits: list[Filter],
        measures: Measures,
        changed: Callable[[], None],
        remove: Callable[["RangeFilter"], None],
    ) -> None:
        self.measure, self.limits, self._changed = measure, limits, changed
        self.slider: Any = QRangeSlider(Qt.Orientation.Horizontal)  # type: ignore[no-untyped-call]
        self.slider.setRange(0, _STEPS)
        self.boxes = [
            NumberBox(-1e15, 1e15, f"Leave out what is {side} this") for side in ("below", "above")
        ]
        label, controls = note(), row(self.boxes[0], self.slider, self.boxes[1])
        self.remove_button = remove_button(lambda: remove(self), "Remove this filter")
        self.widget = column(text_beside(label, self.remove_button), controls)
        try:
            self._take_limits(measures)
        except FastTrackError:  # A limit that these controls cannot show can still be removed.
            say(label, " and ".join(map(str, limits)))
            controls.hide()
            return
        say(label, measures.label(measure))
        self.slider.valueChanged.connect(self._slid)
        for side, box in enumerate(self.boxes):
            box.setFixedWidth(96)
            box.valueChanged.connect(lambda value, side=side: self._set(side, value))

    def _take_limits(self, measures: Measures) -> None:
        values, dimension = measures.values(self.measure), measures.dimension(self.measure.name)
        known = values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)
        # The span is fixed, so that edits never move a limit.
        self._span = float(known.min()), float(known.max())
        self._unit = measures.unit(self.measure.name) if dimension else ""
        self._shown = [*map(_rounded, self._span)]
        for one in self.limits:
            if one.relation[0] not in "<>":
                raise FastTrackError("this is no range")
            factor = (
                measures.shown.of(1, dimension) / units_of(one, measures).of(1, dimension)
                if dimension
                else 1
            )
            self._shown[one.relation[0] == "<"] = one.limit * factor
        self._show()

    def _show(self) -> None:
        low, high = self._span
        places = np.interp(self._shown, self._span, (0, _STEPS)) if high > low else (0, _STEPS)
        limited = {one.relation[0] for one in self.limits}
        handles = [
            round(places[side]) if sign in limited else side * _STEPS
            for side, sign in enumerate("><")
        ]
        with QSignalBlocker(self.slider):
            self.slider.setValue(tuple(sorted(handles)))
        self._handles = self.slider.value()
        for box, value in zip(self.boxes, self._shown, strict=True):
            with QSignalBlocker(box):
                box.setValue(value)

    def _slid(self, handles: tuple[int, int]) -> None:
        before, self._handles = self._handles, handles
        for side, handle in enumerate(handles):
            if handle != before[side]:
                value = _rounded(float(np.interp(handle, (0, _STEPS), self._span)))
                self._limit(side, value, is_set=handle != side * _STEPS)
                with QSignalBlocker(self.boxes[side]):
                    self.boxes[side].setValue(value)

    def _set(self, side: int, value: float) -> None:
        self._limit(side, value, is_set=True)
        self._show()

    def _limit(self, side: int, value: float, *, is_set: bool) -> None:
        relation, self._shown[side] = _RELATIONS[side], value
        others = [one for one in self.limits if one.relation[0] != relation[0]]
        self.limits = others + [Filter(self.measure, relation, value, self._unit)] * is_set
        self._changed()


def _rounded(value: float) -> float:
    return round(value, decimals_for(value))
