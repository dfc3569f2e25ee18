"""The columns of a table of tracks, under FastTrack's names."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError

Table = dict[str, NDArray[Any]]
"""Columns of equal length, by name: one row per object and frame."""

MEASUREMENTS = (
    *("xHead", "yHead", "tHead", "xTail", "yTail", "tTail", "xBody", "yBody", "tBody"),
    *("curvature", "areaBody", "perimeterBody"),
    *("headMajorAxisLength", "headMinorAxisLength", "headExcentricity"),
    *("tailMajorAxisLength", "tailMinorAxisLength", "tailExcentricity"),
    *("bodyMajorAxisLength", "bodyMinorAxisLength", "bodyExcentricity"),
)
FRAME = "imageNumber"
ID = "id"
COLUMNS = (*MEASUREMENTS, FRAME, ID)
REQUIRED = ("xBody", "yBody", FRAME, ID)


def pose_columns(part: str) -> tuple[str, str, str]:
    """Name the x, y and direction of the head, the tail or the body."""
    return f"x{part.title()}", f"y{part.title()}", f"t{part.title()}"


def detection_table(shapes: Floats, frames: Integers) -> Table:
    """Make a table without ids from (N, 21) measurements and their frames."""
    return {**dict(zip(MEASUREMENTS, shapes.T, strict=True)), FRAME: frames}


def row_count(table: Table) -> int:
    """Count the rows."""
    return len(table[FRAME])


def take(table: Table, which: NDArray[Any] | slice) -> Table:
    """Select rows."""
    return {name: values[which] for name, values in table.items()}


def rows(table: Table, names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    """Go through some columns as rows of Python values, without holding them all as such."""
    step = 20_000
    for start in range(0, row_count(table), step):
        yield from zip(*(table[name][start : start + step].tolist() for name in names), strict=True)


def checked_table(columns: Mapping[str, Any]) -> Table:
    """Validate columns from outside. Missing measurements become NaN; extra columns are kept."""
    if missing := [name for name in REQUIRED if name not in columns]:
        raise FastTrackError(f"the table has no column {missing[0]}")
    count = len(columns[FRAME])
    table: Table = {}
    for name in COLUMNS:
        try:
            values = np.asarray(columns.get(name, np.full(count, np.nan)), dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise FastTrackError(f"column {name} is not numeric ({error})") from None
        bad = ~np.isfinite(values) if name in REQUIRED else np.zeros(count, bool)
        if name in (FRAME, ID):
            bad |= (values < 0) | (values != np.rint(values)) | (values > 2**53)
        if bad.any():
            row = int(np.argmax(bad))
            kind = "a whole number from 0" if name in (FRAME, ID) else "a number"
            raise FastTrackError(f"{name} in row {row + 1} is {values[row]:g}, not {kind}")
        table[name] = values.astype(np.int64) if name in (FRAME, ID) else values
    return table | {name: np.asarray(v) for name, v in columns.items() if name not in table}
