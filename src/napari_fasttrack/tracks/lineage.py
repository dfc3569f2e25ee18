"""Which track came from which."""

from collections.abc import Callable

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.editing.edit import Edit
from napari_fasttrack.tracks.editing.store import Store
from napari_fasttrack.tracks.table import FRAME, ID, Table, ordered_by

Parents = dict[int, int]
"""A parent's id by its child's. A parent starts before its child, so there are no cycles."""

PARENT = "parent"
NO_PARENT = -1


def parent_column(ids: Integers, parents: Parents) -> Integers:
    """Give each row its track's parent."""
    tracks, inverse = np.unique(ids, return_inverse=True)
    return np.array([parents.get(one, NO_PARENT) for one in tracks.tolist()], np.int64)[inverse]


def valid_parents(table: Table, parents: Parents) -> Parents:
    """Keep the links whose parent starts before the child."""
    if not parents:
        return {}
    involved = np.flatnonzero(np.isin(table[ID], [*parents, *parents.values()]))
    tracks = rows_by_track(table[FRAME], table[ID], involved)
    start = {one: table[FRAME][rows[0]] for one, rows in tracks.items()}
    return {c: p for c, p in parents.items() if start.get(p, np.inf) < start.get(c, -1)}


def follow_rows(store: Store, parents: Parents, edit: Edit) -> Callable[[], Parents]:
    """Call before an edit's rows are applied; call the result afterwards, for the new parents.

    A link joins two sightings, the child's first and the parent's last before it, and follows
    them to whichever tracks they end up in.
    """
    touched = set(edit.ids().tolist())
    links = {c: p for c, p in parents.items() if c in touched or p in touched}
    if not links:
        return parents.copy
    involved = [*touched, *links, *links.values()]
    before = rows_by_track(store[FRAME], store[ID], store.select(involved))

    def afterwards() -> Parents:
        frames, ids = store[FRAME], store[ID]
        after = rows_by_track(frames, ids, store.select(involved))
        start = {one: frames[rows[0]] for one, rows in after.items()}
        kept = {child: parent for child, parent in parents.items() if child not in links}
        for child, parent in links.items():
            first = before[child][0]
            last = before[parent][np.searchsorted(frames[before[parent]], frames[first]) - 1]
            heir, source = int(ids[first]), int(ids[last])
            heir = heir if start.get(heir) == frames[first] else child
            for candidate in (source, parent):
                if start.get(candidate, np.inf) < start.get(heir, -1):
                    kept[heir] = candidate
                    break
        return kept

    return afterwards


def rows_by_track(frames: Integers, ids: Integers, rows: Integers) -> dict[int, Integers]:
    """Group some rows by id, each group in order of frame."""
    rows = rows[ordered_by(ids[rows], frames[rows])]
    tracks, starts = np.unique(ids[rows], return_index=True)
    return dict(zip(tracks.tolist(), np.split(rows, starts)[1:], strict=True))
