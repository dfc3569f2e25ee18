"""New rows for corrections: placed, moved, flipped and interpolated ones."""

import math

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    HEADING,
    ID,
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

ADDED, MOVED, INTERPOLATED, PAINTED = "added", "moved", "interpolated", "painted"
_DIRECTIONS = tuple(pose_columns(part)[2] for part in PARTS)


def placed(frames: Integers, ids: Integers, xs: Floats, ys: Floats) -> Table:
    """Make rows of which nothing is known but where they are."""
    table: Table = {name: np.full(len(frames), np.nan) for name in SHAPE_COLUMNS}
    for x, y, _ in map(pose_columns, PARTS):
        table[x][:], table[y][:] = xs, ys
    return table | {FRAME: frames, ID: ids, EDITED: np.full(len(frames), ADDED, object)}


def moved(table: Table, xs: Floats, ys: Floats) -> Table:
    """Put bodies somewhere else, head and tail with them."""
    marks = np.full(row_count(table), MOVED, object)
    marks[table.get(EDITED, marks) == ADDED] = ADDED
    changes = {EDITED: marks, X: xs, Y: ys}
    for x, y, _ in map(pose_columns, PARTS[:2]):
        changes |= {x: table[x] + (xs - table[X]), y: table[y] + (ys - table[Y])}
    return table | changes


def flipped(table: Table) -> Table:
    """Exchange head and tail, and turn every direction round."""
    result = dict(table)
    for name in SHAPE_COLUMNS:
        other = name.replace("Head", "Tail").replace("head", "tail")
        result[name], result[other] = result[other], result[name]
    return result | {name: (result[name] + math.pi) % math.tau for name in _DIRECTIONS}


def facing(table: Table, headings: Floats) -> Table:
    """Flip the rows that point away from some directions."""
    is_reversed, turned = np.cos(table[HEADING] - headings) < 0, flipped(table)
    return table | {
        name: np.where(is_reversed, turned[name], table[name]) for name in SHAPE_COLUMNS
    }


def interpolated(before: Table, after: Table) -> Table:
    """Make the rows between pairs of detections. Directions turn the shorter way."""
    spans = after[FRAME] - before[FRAME]
    gap = np.repeat(np.arange(len(spans)), spans - 1)
    step = np.arange(len(gap)) - np.searchsorted(gap, gap) + 1
    table, share = take(before, gap), step / spans[gap]
    for name, values in table.items():
        if values.dtype.kind == "f":
            change = after[name][gap] - values
            if name in _DIRECTIONS:
                turn = (change + math.pi) % math.tau - math.pi
                table[name] = (values + share * turn) % math.tau
            else:
                table[name] = values + share * change
    if OUTLINE in table:
        table[OUTLINE][:] = NO_OUTLINE
    return table | {FRAME: table[FRAME] + step, EDITED: np.full(len(gap), INTERPOLATED, object)}
