"""The table of tracks: the names of its columns, and functions on whole tables.

The first 23 columns have FastTrack's names. Other modules refer to them by the constants here.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.vectors import Vectors

Table = dict[str, NDArray[Any]]
"""Columns of equal length, by name: one row per object and frame."""

SHAPE_COLUMNS = (
    *("xHead", "yHead", "tHead", "xTail", "yTail", "tTail", "xBody", "yBody", "tBody"),
    *("curvature", "areaBody", "perimeterBody"),
    *("headMajorAxisLength", "headMinorAxisLength", "headExcentricity"),
    *("tailMajorAxisLength", "tailMinorAxisLength", "tailExcentricity"),
    *("bodyMajorAxisLength", "bodyMinorAxisLength", "bodyExcentricity"),
)
"""FastTrack's measurements of the head, the tail and the whole body."""
X = "xBody"
"""The x of the centroid, in pixels."""
Y = "yBody"
"""The y of the centroid, in pixels downward."""
HEADING = "tBody"
"""The direction of the body, in radians anticlockwise on the screen."""
AREA = "areaBody"
"""The area of the polygon through the centres of the boundary pixels, in px²."""
PERIMETER = "perimeterBody"
"""The length of that polygon, in pixels."""
MAJOR = "bodyMajorAxisLength"
"""The semi-major axis of the ellipse with the same second moments, in pixels."""
MINOR = "bodyMinorAxisLength"
"""The semi-minor axis of that ellipse, in pixels."""
PARTS = ("head", "tail", "body")
FRAME = "imageNumber"
"""The frame, counted from 0."""
ID = "id"
"""The id of the track, which is at least 0 and unique within a frame."""
COLUMNS = (*SHAPE_COLUMNS, FRAME, ID)
"""FastTrack's columns, which every table of tracks has."""
REQUIRED = (X, Y, FRAME, ID)
"""The columns that may not be NaN."""

# A table has the following columns only where they apply.
Z = "zBody"
"""The z of the centroid, in planes from 0. A table is in 3D if it has this column."""
Z_SCALED = "zScaled"
"""The same in pixels, so that distances are isotropic. It follows from `Units.z_step`."""
VOXELS = "voxels"
"""The number of voxels of an object in 3D. Its columns of shape describe its largest section."""
PHYSICAL_VOLUME = "volume_um3"
"""The volume of those voxels, in µm³."""
INTENSITY = "intensity"
"""The object's mean difference from the background."""
CONFIDENCE = "confidence"
"""The detector's confidence in the object, from 0 to 1."""
SHARED = "shared"
"""1 if the row is one object's part of a blob that held several, and otherwise 0."""
LABEL = "label"
"""The object's value in the label image, if label images were linked."""
OUTLINE = "outline_key"
"""The key under which the row's outline is stored."""
NO_OUTLINE = 0
"""The value of `OUTLINE` in a row that has no outline."""
PIXEL_AREA = "area"
"""The number of pixels in the stored outline."""
PHYSICAL_AREA = "area_um2"
"""The area of those pixels, in µm²."""
CIRCULARITY = "circularity"
"""4π × area / perimeter² of the stored outline."""
SOLIDITY = "solidity"
"""The ratio of the stored outline's area to that of its convex hull."""
ARENA = "arena"
"""The name of the arena that the object is in."""
CONDITION = "condition"
"""That arena's condition in the plate map."""
SEEN = "seen"
"""In a result with arenas, False where the object was not seen, so that its row is interpolated."""
MARK = "marked_fate"
"""The column of the fates that the user has given. `fates` has its values."""
EDITED = "edited"
"""How the row was edited or interpolated. `tracks.rows` has the values."""
UNEDITED = "no"
"""The value of `EDITED` in a row that is as it was detected."""

_MEASURED = (Z, Z_SCALED, VOXELS, INTENSITY, CONFIDENCE, SHARED, PIXEL_AREA, CIRCULARITY, SOLIDITY)
"""The optional columns that other modules assume to be numeric."""
_ZERO_FOR_NONE = (FRAME, ID, SHARED, LABEL, OUTLINE)
"""This package's own columns of integers, in which a blank row has 0."""


def pose_columns(part: str) -> tuple[str, str, str]:
    """Return the names of the columns of x, y and direction for one of `PARTS`."""
    return f"x{part.title()}", f"y{part.title()}", f"t{part.title()}"


def positions(table: Table, part: str = "body") -> Vectors:
    """Return the (N,) centroids of one of `PARTS`, in pixels along two axes or three."""
    x, y, _ = pose_columns(part)
    return Vectors([table[x], table[y], *([table.get(Z_SCALED, table[Z])] if Z in table else [])])


def place_columns(names: Container[str]) -> tuple[str, ...]:
    """Name the columns that say when and where a detection is, given all of a table's names."""
    return (FRAME, X, Y, Z) if Z in names else (FRAME, X, Y)


def z_step_of(table: Table) -> float:
    """Return the distance between planes, in pixels, with which a table in 3D was scaled."""
    row = np.argmax(abs(np.nan_to_num(table[Z])))
    return float(table.get(Z_SCALED, table[Z])[row] / table[Z][row]) if table[Z][row] else 1.0


def plane_positions(table: Table) -> Complex:
    """Return the (N,) centroids as x + iy, for geometry that holds only in a plane."""
    return table[X] + 1j * table[Y]


def pixel_counts(table: Table) -> Floats:
    """Estimate each object's number of pixels as area + perimeter / 2 + 1 (Pick's theorem).

    It is slightly too high, since a diagonal step adds √2 to the perimeter but is only one pixel.
    """
    return np.asarray(table[AREA] + table[PERIMETER] / 2 + 1)


def has_volumes(table: Table) -> bool:
    """Tell whether the objects were measured in 3D."""
    return Z in table and VOXELS in table


def sizes(table: Table) -> Floats:
    """Return each object's number of voxels in 3D, and otherwise its `pixel_counts`."""
    return np.asarray(table[VOXELS], float) if has_volumes(table) else pixel_counts(table)


def row_count(table: Table) -> int:
    """Count the rows."""
    return len(table[FRAME])


def take(table: Table, which: NDArray[Any] | slice) -> Table:
    """Select rows by indices, a boolean mask or a slice. A slice gives views and not copies."""
    return {name: values[which] for name, values in table.items()}


def rows_in(table: Table, frame: int) -> slice:
    """Find one frame's rows in a table that is in order of frame."""
    return rows_between(table[FRAME], frame, frame)


def rows_between(frames: Integers, first: int, last: int) -> slice:
    """Find the rows from frame `first` to `last` inclusive, in a sorted column of frames."""
    return slice(*np.searchsorted(frames, [first, last + 1]).tolist())


def blank_column(name: str, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    """Make `count` missing values for a column.

    A missing number is NaN, even in a user's column of integers or booleans, where 0 would be read
    as a value. Missing text is empty.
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
    """Return the rows that repeat the frame and id of an earlier row."""
    order = frame_order(table)
    same = (np.diff(table[FRAME][order]) == 0) & (np.diff(table[ID][order]) == 0)
    return order[1 + np.flatnonzero(same)]


def rows(table: Table, names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    """Iterate over the rows of some columns as tuples of Python values, converted in chunks."""
    step = 20_000
    for start in range(0, len(table[names[0]]), step):
        yield from zip(*(table[name][start : start + step].tolist() for name in names), strict=True)


def checked_table(columns: Mapping[str, Any]) -> Table:
    """Validate columns from outside, and convert them to a table.

    Missing measurements become NaN. Extra columns are kept, with the prefix ``source_`` if their
    names would clash with this package's.
    """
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
        # SQLite ignores case in names, and text must not be mistaken for one of our measurements.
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
    """Validate the column `OUTLINE`. Rows that another program added get `NO_OUTLINE`."""
    if values.dtype == object and len(values):
        raise FastTrackError(f"column {OUTLINE} is not numeric")
    keys = values.astype(float)
    return np.where((keys > 0) & (keys < 2**53), keys, NO_OUTLINE).astype(np.int64)


def without(table: Table, *names: str) -> Table:
    """Leave out some columns, if they are there."""
    return {name: values for name, values in table.items() if name not in names}


def stacked(first: Table, second: Table) -> Table:
    """Concatenate the rows of two tables. A column that one of them lacks is blank in its rows."""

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
    """Return the median full length of the "Major" or "Minor" axis in pixels, or 0 if unknown."""
    halves = table[f"body{axis}AxisLength"]
    halves = halves[np.isfinite(halves)]
    return 2 * float(np.median(halves)) if halves.size else 0.0
