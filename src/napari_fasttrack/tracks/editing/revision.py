"""Find the edit that turns the table into another version of it."""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.editing.edit import Edit
from napari_fasttrack.tracks.editing.operations import listed, relabelling
from napari_fasttrack.tracks.editing.rows import moved
from napari_fasttrack.tracks.editing.store import Store
from napari_fasttrack.tracks.table import (
    FRAME,
    ID,
    Table,
    X,
    Y,
    blank_column,
    row_count,
    stacked,
    take,
)


def replace_table(store: Store, table: Table) -> Edit:
    """Replace the rows that differ in any column."""
    rows = store.select()
    source = match_rows((table[FRAME], table[ID]), (store[FRAME][rows], store[ID][rows]))
    same = (source >= 0) & (match_rows([source], [source]) == np.arange(len(source)))
    old, new = store.take(rows[source[same]]), take(table, same)
    equal = np.ones(row_count(new), bool)
    for name in old | new:
        blank = blank_column(name, (old | new)[name].dtype, 1)
        before, after = old.get(name, blank), new.get(name, blank)
        equal &= (before == after) | ((before != before) & (after != after))
    same[same] = equal
    removed = store.take(np.delete(rows, source[same]))
    return Edit("Change the table", removed=removed, added=take(table, ~same))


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
