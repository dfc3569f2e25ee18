"""Which track came from which."""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.table import FRAME, ID, Table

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


def rows_by_track(frames: Integers, ids: Integers, rows: Integers) -> dict[int, Integers]:
    """Group some rows by id, each group in order of frame."""
    rows = rows[ordered_by(ids[rows], frames[rows])]
    tracks, starts = np.unique(ids[rows], return_index=True)
    return dict(zip(tracks.tolist(), np.split(rows, starts)[1:], strict=True))


def relatives(parents: Parents, track: int) -> dict[str, list[int]]:
    """List those of whom a track is the daughter, the sister and the mother, if any."""
    mother = parents.get(track)
    kin = {
        "daughter": [] if mother is None else [mother],
        "sister": sorted(one for one, own in parents.items() if own == mother and one != track),
        "mother": sorted(one for one, own in parents.items() if own == track),
    }
    return {role: others for role, others in kin.items() if others}
