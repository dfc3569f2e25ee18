"""The columns of a table of tracks, under FastTrack's names."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import ordered_by

Table = dict[str, NDArray[Any]]
"""Columns of equal length, by name: one row per object and frame."""

SHAPE_COLUMNS = (
    *("xHead", "yHead", "tHead", "xTail", "yTail", "tTail", "xBody", "yBody", "tBody"),
    *("curvature", "areaBody", "perimeterBody"),
    *("headMajorAxisLength", "headMinorAxisLength", "headExcentricity"),
    *("tailMajorAxisLength", "tailMinorAxisLength", "tailExcentricity"),
    *("bodyMajorAxisLength", "bodyMinorAxisLength", "bodyExcentricity"),
)
X, Y, HEADING = "xBody", "yBody", "tBody"
AREA, PERIMETER = "areaBody", "perimeterBody"
MAJOR, MINOR = "bodyMajorAxisLength", "bodyMinorAxisLength"
"""Halves of the axes of the ellipse with the same moments."""
PARTS = ("head", "tail", "body")
FRAME = "imageNumber"
ID = "id"
COLUMNS = (*SHAPE_COLUMNS, FRAME, ID)
REQUIRED = (X, Y, FRAME, ID)
INTENSITY = "intensity"
"""The column of an object's mean difference from the background, where it was measured."""
CONFIDENCE = "confidence"
"""The column of how sure the detector was of an object, from 0 to 1, where it can say."""
SHARED = "shared"
"""The column that is 1 where a row is its object's part of a blob of several."""
LABEL = "label"
"""The column of the label that a row was measured from, where labels were linked."""
OUTLINE, NO_OUTLINE = "outline_key", 0
"""The column of the key under which a row's outline is stored, and its value in rows with none."""
PIXEL_AREA, PHYSICAL_AREA = "area", "area_um2"
CIRCULARITY, SOLIDITY = "circularity", "solidity"
"""The columns that describe a stored outline."""
_MEASURED = (INTENSITY, CONFIDENCE, SHARED, PIXEL_AREA, CIRCULARITY, SOLIDITY)
_ZERO_FOR_NONE = (FRAME, ID, SHARED, LABEL, OUTLINE)
"""Our own columns of whole numbers, in which a blank row has 0."""
EDITED, UNEDITED = "edited", "no"
"""The column that says how a row was made by hand, and its value in all other rows."""


def pose_columns(part: str) -> tuple[str, str, str]:
    """Name the x, y and direction of the head, the tail or the body."""
    return f"x{part.title()}", f"y{part.title()}", f"t{part.title()}"


def positions(table: Table) -> Complex:
    """Return the bodies' positions as x + iy."""
    return table[X] + 1j * table[Y]


def pixel_counts(table: Table) -> Floats:
    """Count each object's pixels from its polygon, by Pick's theorem. Diagonals add a little."""
    return np.asarray(table[AREA] + table[PERIMETER] / 2 + 1)


def row_count(table: Table) -> int:
    """Count the rows."""
    return len(table[FRAME])


def take(table: Table, which: NDArray[Any] | slice) -> Table:
    """Select rows."""
    return {name: values[which] for name, values in table.items()}


def rows_in(table: Table, frame: int) -> slice:
    """Find one frame's rows in a table that is in order of frame."""
    return rows_between(table[FRAME], frame, frame)


def rows_between(frames: Integers, first: int, last: int) -> slice:
    """Find the rows from one frame to another, both included, among frames that are in order."""
    return slice(*np.searchsorted(frames, [first, last + 1]).tolist())


def blank_column(name: str, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    """Make the values of rows that have none.

    A missing number is NaN, also among a user's integers or booleans, where 0 would be an answer.
    """
    if dtype.kind in "biu" and (name in _ZERO_FOR_NONE or not count):
        return np.zeros(count, dtype)
    if dtype.kind in "biuf":
        return np.full(count, np.nan, dtype if dtype.kind == "f" else float)
    words = np.empty(count, object)
    words.fill(UNEDITED if name == EDITED else "")  # `np.full` would make a string for each row.
    return words


def take_or_blank(table: Table, which: Integers) -> Table:
    """Select rows, with a blank one wherever the index is -1."""
    blanks = int((which < 0).any())
    return {
        name: np.concatenate([values, blank_column(name, values.dtype, blanks)])[which]
        for name, values in table.items()
    }


def unmeasured(count: int) -> Floats:
    """Make a column of NaN that takes no memory, and cannot be written to."""
    return np.broadcast_to(np.nan, count)


def reordered(table: Table, order: Integers) -> Table:
    """Put all rows in another order, leaving `unmeasured` columns as they are."""
    return {
        name: values if values.strides == (0,) else values[order] for name, values in table.items()
    }


def frame_order(table: Table) -> Integers:
    """List the rows in order of frame, and within a frame of id."""
    return ordered_by(table[FRAME], table[ID])


def track_order(table: Table) -> Integers:
    """List the rows in order of id, and within a track of frame."""
    return ordered_by(table[ID], table[FRAME])


def repeated_rows(table: Table) -> Integers:
    """List the rows whose id is already in their frame."""
    order = frame_order(table)
    same = (np.diff(table[FRAME][order]) == 0) & (np.diff(table[ID][order]) == 0)
    return order[1 + np.flatnonzero(same)]


def rows(table: Table, names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    """Go through some columns as rows of Python values, without holding them all as such."""
    step = 20_000
    for start in range(0, len(table[names[0]]), step):
        yield from zip(*(table[name][start : start + step].tolist() for name in names), strict=True)


def checked_table(columns: Mapping[str, Any]) -> Table:
    """Validate columns from outside. Missing measurements become NaN; extra columns are kept."""
    if missing := [name for name in REQUIRED if name not in columns]:
        raise FastTrackError(f"the table has no column {missing[0]}")
    count = len(columns[FRAME])
    table: Table = {}
    for name in COLUMNS:
        try:
            given = columns[name] if name in columns else np.full(count, np.nan)
            values = np.asarray(given, dtype=np.float64)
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
    for name in (name for name in columns if name not in table):
        extra = np.asarray(columns[name])
        is_number = extra.dtype.kind in "biuf" and name != EDITED
        # Words under the name of one of our measurements must not be taken for that.
        is_misnamed = name.lower() in ("_rowid_", *map(str.lower, (FRAME, X, Y))) or (
            not is_number and len(extra) and name in _MEASURED
        )
        table[f"source_{name}" if is_misnamed else name] = (
            extra if is_number else _as_text(extra, name)
        )
    if OUTLINE in table:
        table[OUTLINE] = outline_keys(table[OUTLINE])
    return table


def outline_keys(values: NDArray[Any]) -> Integers:
    """Validate the column `OUTLINE`, in which rows that others have added have no value."""
    if values.dtype == object and len(values):
        raise FastTrackError(f"column {OUTLINE} is not numeric")
    keys = values.astype(float)
    return np.where((keys > 0) & (keys < 2**53), keys, NO_OUTLINE).astype(np.int64)


def without(table: Table, *names: str) -> Table:
    """Leave out some columns, if they are there."""
    return {name: values for name, values in table.items() if name not in names}


def stacked(first: Table, second: Table) -> Table:
    """Put one table's rows after another's. A column that one of them lacks is blank there."""

    def filled(table: Table, name: str, like: NDArray[Any]) -> NDArray[Any]:
        return table[name] if name in table else blank_column(name, like.dtype, row_count(table))

    return {
        name: np.concatenate([filled(first, name, like), filled(second, name, like)])
        for name, like in (first | second).items()
    }


def _as_text(values: NDArray[Any], name: str) -> NDArray[Any]:
    (blank,) = blank_column(name, np.dtype(object), 1)

    def text(value: object) -> str:
        is_missing = not isinstance(value, str) and str(value) in ("nan", "None", "<NA>", "NaT")
        return blank if is_missing else str(value)

    if values.dtype.kind in "mM":  # As Python values, dates and durations would be bare integers.
        values = np.where(np.isnat(values), blank, values.astype(str))
    return np.array([text(value) for value in values.tolist()], object)


def body_length(table: Table, axis: str = "Major") -> float:
    """Return the objects' median extent along the "Major" or the "Minor" axis; 0 if unknown."""
    halves = table[f"body{axis}AxisLength"]
    halves = halves[np.isfinite(halves)]
    return 2 * float(np.median(halves)) if halves.size else 0.0
