"""The lineage: which track is the parent of which."""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.table import FRAME, ID, Table

Parents = dict[int, int]
"""Maps a child's id to its parent's. A parent starts before its child, so there are no cycles.

In fission the parent ends before its two children start. In budding it goes on beside its child.
"""

PARENT = "parent"
NO_PARENT = -1


def parent_column(ids: Integers, parents: Parents) -> Integers:
    """Return the parent of each of (N,) ids, or `NO_PARENT`."""
    tracks, inverse = np.unique(ids, return_inverse=True)
    return np.array([parents.get(track, NO_PARENT) for track in tracks.tolist()], np.int64)[inverse]


def valid_parents(table: Table, parents: Parents) -> Parents:
    """Keep the links in which both tracks exist, and the parent starts before the child."""
    if not parents:
        return {}
    involved = np.flatnonzero(np.isin(table[ID], [*parents, *parents.values()]))
    tracks = rows_by_track(table[FRAME], table[ID], involved)
    start = {track: table[FRAME][rows[0]] for track, rows in tracks.items()}
    return {
        child: parent
        for child, parent in parents.items()
        if start.get(parent, np.inf) < start.get(child, -1)
    }


def divided_tracks(frames: Integers, ids: Integers, parents: Parents) -> set[int]:
    """Return the parents that end before a child starts. The mother of a bud goes on instead."""
    involved = np.flatnonzero(np.isin(ids, [*parents, *parents.values()]))
    tracks = rows_by_track(frames, ids, involved)
    return {
        parent
        for child, parent in parents.items()
        if {child, parent} <= tracks.keys()
        and frames[tracks[parent][-1]] < frames[tracks[child][0]]
    }


def rows_by_track(frames: Integers, ids: Integers, rows: Integers) -> dict[int, Integers]:
    """Group `rows` by id, each group in order of frame. `frames` and `ids` are whole columns."""
    rows = rows[ordered_by(ids[rows], frames[rows])]
    tracks, starts = np.unique(ids[rows], return_index=True)
    return dict(zip(tracks.tolist(), np.split(rows, starts)[1:], strict=True))


def relatives(parents: Parents, track: int) -> dict[str, list[int]]:
    """Return a track's relatives by the track's own role, leaving out roles that it lacks.

    For example, ``{"daughter": [0], "sister": [2]}`` means a daughter of 0 and a sister of 2.
    """
    mother = parents.get(track)
    siblings = sorted(child for child, parent in parents.items() if parent == mother)
    by_role = {
        "daughter": [] if mother is None else [mother],
        "sister": [child for child in siblings if child != track],
        "mother": sorted(child for child, parent in parents.items() if parent == track),
    }
    return {role: others for role, others in by_role.items() if others}
