"""Turn changes that the user made directly in the data into an edit.

A script may change `Result.table`; `change_ids` and `replace_table` compare that DataFrame with the
store. A user of the viewer may drag, add or delete points in a layer; `revise` plans that edit.
"""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import listed, relabelling
from napari_fasttrack.editing.store import Store
from napari_fasttrack.sorting import match_rows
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
    place_columns,
    row_count,
    stacked,
    take,
    without,
)


def change_ids(store: Store, table: Table, former_ids: Integers) -> Edit:
    """Plan the relabelling of the rows whose id differs in a new version of the table.

    Relabelling them, where `replace_table` would remove and add them, lets the parents follow.

    Parameters
    ----------
    table
        The new version, of N rows. Each is matched with a row of the store by its frame, position
        and id; failing that, by its frame and position; failing that, by its frame and former id.
    former_ids
        (N,) the id that each row had before the user's changes.

    Returns
    -------
    Edit
        It is empty if no id has changed. Otherwise it also removes the store's unmatched rows,
        whose ids the relabelled ones may need.
    """
    rows, place = store.select(), place_columns(table.keys() & store.names)
    old = {name: store[name][rows] for name in (*place, ID)}
    matches = np.full(row_count(table), -1)
    for keys, ids in (
        ((*place, ID), table[ID]),
        (place, table[ID]),
        ((FRAME, ID), former_ids),
    ):
        unmatched = np.flatnonzero(matches < 0)
        free = np.setdiff1d(np.arange(len(rows)), matches)
        new = table | {ID: ids}
        found = _match_once([new[key][unmatched] for key in keys], [old[key][free] for key in keys])
        matches[unmatched] = np.append(free, -1)[found]
    is_matched = matches >= 0
    relabelled = relabelling(store, rows[matches[is_matched]], table[ID][is_matched])
    removed = np.delete(rows, matches[is_matched]) if len(relabelled) else rows[:0]
    return Edit("Change ids in the table", removed=store.take(removed), relabelled=relabelled)


def replace_table(editor: Editor, table: Table) -> Edit:
    """Plan to replace the rows that differ from `table`, or all rows if the columns differ."""
    store, stored = editor.store, editor.about.without_derived
    label, rows, table = "Change the table", store.select(), stored(table)
    if row_count(table) and _column_kinds(stored(store.take(rows[:0]))) != _column_kinds(table):
        old = store.take(rows)
        removed = take(old, frame_order(old))
        # A change of extra columns alone corrects no track, so it must not constrain a later run.
        is_same = all(np.array_equal(removed[one], table[one], equal_nan=True) for one in COLUMNS)
        return Edit(label, removed=removed, added=table, automatic=is_same, sets_columns=True)
    source = _match_once((table[FRAME], table[ID]), (store[FRAME][rows], store[ID][rows]))
    same = source >= 0
    old, new = stored(store.take(rows[source[same]])), take(table, same)
    equal = np.ones(row_count(new), bool)
    for name in old | new:
        blank = blank_column(name, (old | new)[name].dtype, 1)
        before, after = old.get(name, blank), new.get(name, blank)
        both_nan = (before != before) & (after != after)  # `np.isnan` would fail on text.
        equal &= (before == after) | both_nan
    same[same] = equal
    return Edit(label, removed=store.take(np.delete(rows, source[same])), added=take(table, ~same))


def _column_kinds(table: Table) -> dict[str, str]:
    """Return each column's kind of dtype, but for `EDITED`, which exists only if needed."""
    return {name: values.dtype.kind for name, values in without(table, EDITED).items()}


def _match_once(wanted: Sequence[np.ndarray], among: Sequence[np.ndarray]) -> Integers:
    """Match as `match_rows` does, but one to one: of rows with the same match, the first wins."""
    found = match_rows(wanted, among)
    return np.where(match_rows([found], [found]) == np.arange(len(found)), found, -1)


def revise(store: Store, deleted: Integers, rows: Integers, wanted: Table, added: Table) -> Edit:
    """Plan one edit that deletes, moves, relabels and adds points.

    Parameters
    ----------
    deleted
        The rows of the store to remove.
    rows
        (N,) rows of the store that may have changed.
    wanted
        N rows with the frames, ids and positions that `rows` are to have.
    added
        The new rows.

    Returns
    -------
    Edit
        The moved points are its last removed rows and its first added rows, which is the order
        that `moving.settle_moved` expects.
    """
    place = place_columns(wanted)
    has_moved = np.any([wanted[name] != store[name][rows] for name in place], axis=0)
    relabelled = relabelling(store, rows[~has_moved], wanted[ID][~has_moved])
    targets = take(wanted, has_moved)
    moved_rows = moved(store.take(rows[has_moved]), targets[X], targets[Y])
    moved_rows |= {name: targets[name] for name in (*place, ID)}
    parts = {
        "delete": store[ID][deleted],
        "move": targets[ID],
        "add": added[ID],
        "change the id of": relabelled[:, 1],
    }
    label = ", ".join(f"{verb} {_points(ids)}" for verb, ids in parts.items() if len(ids))
    return Edit(
        label.capitalize(),
        removed=store.take(np.r_[deleted, rows[has_moved]]),
        relabelled=relabelled,
        added=stacked(moved_rows, added),
    )


def _points(ids: Integers) -> str:
    count = "a point" if len(ids) == 1 else f"{len(ids):,} points"
    return f"{count} of {listed(np.unique(ids).tolist())}"
