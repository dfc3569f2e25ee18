"""Find the edit that turns the table into another version of it."""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.operations import listed, relabelling
from napari_fasttrack.editing.store import Store
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.calibration import uncalibrated
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.rows import moved
from napari_fasttrack.tracks.table import (
    COLUMNS,
    EDITED,
    FRAME,
    ID,
    Table,
    X,
    Y,
    blank_column,
    frame_order,
    row_count,
    stacked,
    take,
    without,
)


def change_ids(store: Store, table: Table, former_ids: Integers) -> Edit:
    """Relabel the rows that have another id in a new version of the table, so that parents follow.

    A row of `table` is the store's row at the same place in its frame. If it has moved, it is the
    one with the id in `former_ids`. Rows that have no counterpart in `table` are removed.
    """
    rows = store.select()
    old = {name: store[name][rows] for name in (FRAME, X, Y, ID)}
    origins = np.full(row_count(table), -1)
    for keys, ids in (
        ((FRAME, X, Y, ID), table[ID]),
        ((FRAME, X, Y), table[ID]),
        ((FRAME, ID), former_ids),
    ):
        lost = np.flatnonzero(origins < 0)
        free = np.setdiff1d(np.arange(len(rows)), origins)
        new = table | {ID: ids}
        found = _match_once([new[key][lost] for key in keys], [old[key][free] for key in keys])
        origins[lost] = np.append(free, -1)[found]
    is_known = origins >= 0
    relabelled = relabelling(store, rows[origins[is_known]], table[ID][is_known])
    removed = np.delete(rows, origins[is_known]) if len(relabelled) else rows[:0]
    return Edit("Change ids in the table", removed=store.take(removed), relabelled=relabelled)


def replace_table(store: Store, table: Table) -> Edit:
    """Replace the rows that differ in any column, or all rows if the columns themselves differ."""
    label, rows = "Change the table", store.select()
    if row_count(table) and _column_kinds(store.take(rows[:0])) != _column_kinds(table):
        removed = take(old := store.take(rows), frame_order(old))
        # A new column is no statement about the tracks, which a later run would have to keep.
        is_same = all(np.array_equal(removed[one], table[one], equal_nan=True) for one in COLUMNS)
        return Edit(label, removed=removed, added=table, automatic=is_same, sets_columns=True)
    source = _match_once((table[FRAME], table[ID]), (store[FRAME][rows], store[ID][rows]))
    same = source >= 0
    old, new = uncalibrated(store.take(rows[source[same]])), uncalibrated(take(table, same))
    equal = np.ones(row_count(new), bool)
    for name in old | new:
        blank = blank_column(name, (old | new)[name].dtype, 1)
        before, after = old.get(name, blank), new.get(name, blank)
        equal &= (before == after) | ((before != before) & (after != after))
    same[same] = equal
    return Edit(label, removed=store.take(np.delete(rows, source[same])), added=take(table, ~same))


def _column_kinds(table: Table) -> dict[str, str]:
    """Give each stored column's kind of value. `EDITED` comes and goes with the rows it marks."""
    return {name: one.dtype.kind for name, one in without(uncalibrated(table), EDITED).items()}


def _match_once(wanted: Sequence[np.ndarray], among: Sequence[np.ndarray]) -> Integers:
    """Match rows as `match_rows` does, but give each to the first row that wants it alone."""
    found = match_rows(wanted, among)
    return np.where(match_rows([found], [found]) == np.arange(len(found)), found, -1)


def revise(store: Store, deleted: Integers, rows: Integers, wanted: Table, added: Table) -> Edit:
    """Delete some rows, give others the frames, ids and places in `wanted`, and add new ones.

    The added rows of the edit are first those that moved, and then the new ones.
    """
    shifted = (wanted[X] != store[X][rows]) | (wanted[Y] != store[Y][rows])
    shifted |= wanted[FRAME] != store[FRAME][rows]
    relabelled = relabelling(store, rows[~shifted], wanted[ID][~shifted])
    there = take(wanted, shifted)
    arrived = moved(store.take(rows[shifted]), there[X], there[Y])
    arrived |= {FRAME: there[FRAME], ID: there[ID]}
    parts = {
        "delete": store[ID][deleted],
        "move": there[ID],
        "add": added[ID],
        "change the id of": relabelled[:, 1],
    }
    label = ", ".join(f"{verb} {_points(ids)}" for verb, ids in parts.items() if len(ids))
    return Edit(
        label.capitalize(),
        removed=store.take(np.r_[deleted, rows[shifted]]),
        relabelled=relabelled,
        added=stacked(arrived, added),
    )


def _points(ids: Integers) -> str:
    count = "a point" if len(ids) == 1 else f"{len(ids):,} points"
    return f"{count} of {listed(np.unique(ids).tolist())}"
