"""Make the rows that edits add: placed, moved, flipped and interpolated ones."""

import math

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    HEADING,
    ID,
    MARK,
    NO_OUTLINE,
    OUTLINE,
    PARTS,
    SHAPE_COLUMNS,
    Table,
    X,
    Y,
    pose_columns,
    row_count,
    take,
)

# The values of the column `EDITED`, which say how a row came about.
ADDED = "added"
MOVED = "moved"
INTERPOLATED = "interpolated"
PAINTED = "painted"

_DIRECTIONS = tuple(pose_columns(part)[2] for part in PARTS)
"""The columns that hold angles."""


def placed(frames: Integers, ids: Integers, xs: Floats, ys: Floats) -> Table:
    """Make rows from (N,) frames, ids and positions in pixels. Their measurements are NaN."""
    table: Table = {name: np.full(len(frames), np.nan) for name in SHAPE_COLUMNS}
    for x, y, _ in map(pose_columns, PARTS):
        table[x][:], table[y][:] = xs, ys
    return table | {FRAME: frames, ID: ids, EDITED: np.full(len(frames), ADDED, object)}


def moved(table: Table, xs: Floats, ys: Floats) -> Table:
    """Move the bodies to (N,) new positions in pixels, and shift heads and tails with them.

    The rows are marked `MOVED`, except that those marked `ADDED` stay so.
    """
    marks = np.full(row_count(table), MOVED, object)
    marks[table.get(EDITED, marks) == ADDED] = ADDED
    changes = {EDITED: marks, X: xs, Y: ys}
    for x, y, _ in map(pose_columns, PARTS[:2]):
        changes |= {x: table[x] + (xs - table[X]), y: table[y] + (ys - table[Y])}
    return table | changes


def flipped(table: Table) -> Table:
    """Exchange the columns of head and tail, and add π to every direction."""
    result = dict(table)
    for name in SHAPE_COLUMNS:
        other = name.replace("Head", "Tail").replace("head", "tail")
        result[name], result[other] = result[other], result[name]
    return result | {name: (result[name] + math.pi) % math.tau for name in _DIRECTIONS}


def facing(table: Table, headings: Floats) -> Table:
    """Flip the rows that point more than 90° away from (N,) `headings`, in radians or NaN."""
    is_reversed, turned = np.cos(table[HEADING] - headings) < 0, flipped(table)
    return table | {
        name: np.where(is_reversed, turned[name], table[name]) for name in SHAPE_COLUMNS
    }


def interpolated(before: Table, after: Table) -> Table:
    """Make a row for each frame strictly between the rows of `before` and those of `after`.

    Columns of floats are interpolated linearly, and directions along the shorter arc. Other columns
    are copied from `before`. The new rows have no outlines and no fates.
    """
    spans = after[FRAME] - before[FRAME]
    gap = np.repeat(np.arange(len(spans)), spans - 1)
    step = np.arange(len(gap)) - np.searchsorted(gap, gap) + 1
    table, fraction = take(before, gap), step / spans[gap]
    for name, values in table.items():
        if values.dtype.kind == "f":
            change = after[name][gap] - values
            if name in _DIRECTIONS:
                turn = (change + math.pi) % math.tau - math.pi
                table[name] = (values + fraction * turn) % math.tau
            else:
                table[name] = values + fraction * change
    table.pop(MARK, None)
    if OUTLINE in table:
        table[OUTLINE][:] = NO_OUTLINE
    return table | {FRAME: table[FRAME] + step, EDITED: np.full(len(gap), INTERPOLATED, object)}
