"""Check what a program passes to the methods of a result."""

import math
import operator
from collections.abc import Iterable

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError


def whole_number(value: int) -> int:
    """Check an id, a frame or a count. A row of a DataFrame hands them out as floats."""
    try:
        number = (
            int(value) if isinstance(value, float) and value % 1 == 0 else operator.index(value)
        )
    except TypeError:
        number = -1
    if not 0 <= number <= 2**53:
        raise FastTrackError(f"ids and frames are whole numbers from 0, not {value!r}")
    return number


def whole_numbers(values: int | Iterable[int]) -> list[int]:
    """Check one id or frame, or several."""
    return [*map(whole_number, values if isinstance(values, Iterable) else [values])]


def frame_span(start: int, stop: int | None) -> tuple[int, float]:
    """Check the frames from `start` to before `stop`, or to the end."""
    return whole_number(start), math.inf if stop is None else whole_number(stop)


def position(x: float, y: float) -> tuple[Floats, Floats]:
    """Check a position, and return it as two columns of one row."""
    if not (math.isfinite(x) and math.isfinite(y)):
        raise FastTrackError(f"({x}, {y}) is not a position")
    return np.array([x], float), np.array([y], float)
