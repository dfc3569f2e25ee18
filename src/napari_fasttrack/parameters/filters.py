"""Limits on a measurement, written as ``area >= 30`` or ``mean(speed) < 12 µm/h``."""

import operator
import re
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.parameters.formulas import NAME

_RELATIONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
    "!=": operator.ne,
}
_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-"})
_FILTER = re.compile(
    rf"\s*(?:mean\s*\(\s*(?P<mean>{NAME})\s*\)|(?P<name>{NAME}))\s*"
    rf"(?P<relation>{'|'.join(_RELATIONS)})=?\s*"
    r"(?P<limit>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*(?P<unit>(?:[^\W\d]|°)[^<>=]*)?"
)


class Measure(NamedTuple):
    """A quantity to plot or to filter by."""

    name: str
    per_track: bool = False
    """Whether each row's value is replaced by the mean over its track."""


class Filter(NamedTuple):
    """One limit. Without a unit, it is in the one in which the measure is shown."""

    measure: Measure
    relation: str
    limit: float
    unit: str = ""

    def passes(self, values: Floats) -> Booleans:
        """Tell which values, in this filter's unit, are kept. One that is missing always is."""
        # A change of units must not move a value that lies on the limit to either side of it.
        values = np.where(abs(values - self.limit) <= 1e-12 * abs(self.limit), self.limit, values)
        return np.asarray(_RELATIONS[self.relation](values, self.limit) | np.isnan(values))

    def __str__(self) -> str:
        name = self.measure.name
        name = name if re.fullmatch(NAME, name) else f"`{name}`"
        name = f"mean({name})" if self.measure.per_track else name
        return f"{name} {self.relation} {self.limit:.15g} {self.unit}".strip()


def parse_filter(text: str) -> Filter:
    """Read a limit."""
    if (found := _FILTER.fullmatch(text.translate(_SIGNS))) is None:
        raise FastTrackError(
            f"“{text}” is no filter: write one limit, such as area >= 30 for each detection, or "
            "mean(speed) < 1.5 µm/min for each track"
        )
    measure = Measure((found["mean"] or found["name"]).strip("`"), per_track=bool(found["mean"]))
    return Filter(measure, found["relation"], float(found["limit"]), (found["unit"] or "").strip())
