"""Infer from the history which links the user made, broke or confirmed.

Edits record rows and not links. So the history is undone step by step on a copy of the table, and
the links of the edited tracks are compared before and after each manual edit. A link that appeared
was made by the user, and one that disappeared was broken. Only decisions that still hold in the
current table are kept. Links near a place that the user marked as fine count as made.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.editing.matching import same_objects
from napari_fasttrack.editing.store import Store
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import match_rows, ordered_by
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.edit import Edit, Place
from napari_fasttrack.tracks.rows import PAINTED
from napari_fasttrack.tracks.table import EDITED, FRAME, ID, Table, X, Y, place_columns
from napari_fasttrack.vectors import Vectors

_CONFIRMED_FRAMES = 3
"""Marking a place as fine confirms its tracks for this number of frames before and after it."""
_POSITION_TOLERANCE = 0.02
"""The distance in pixels within which a row is at a marked place. Those are rounded to 0.01 px."""


class UserLinks(NamedTuple):
    """The user's decisions about links, as rows of a table."""

    made: Integers
    """(N, 2) pairs of an earlier and a later row that must be linked."""
    broken: Integers
    """(M, 2) pairs of an earlier and a later row that must not be linked."""
    starts: Integers
    """The rows at which the user confirmed that a track starts."""
    ends: Integers
    """The rows at which the user confirmed that a track ends."""


def user_links(table: Table, edits: Sequence[Edit], checked: Collection[Place]) -> UserLinks:
    """Find the user's decisions about links that still hold.

    Parameters
    ----------
    table
        The current table, in order of frame.
    edits
        The edits that led to it, oldest first.
    checked
        The places that are marked as fine.
    """
    store, count = Store(table), len(table[ID])
    made, broken = [np.empty((0, 2), np.int64)], [np.empty((0, 2), np.int64)]
    for edit in reversed(edits):
        after = _links(store[FRAME], store[ID], store.select(edit.ids()))
        try:
            store.apply(edit.inverse())
        except FastTrackError:  # Another program changed the table, so older edits do not apply.
            break
        if not (edit.automatic or _only_paints(edit)):
            before = _links(store[FRAME], store[ID], store.select(edit.ids()))
            made.append(after[match_rows(list(after.T), list(before.T)) < 0])
            broken.append(before[match_rows(list(before.T), list(after.T)) < 0])

    # Undoing has appended the rows that edits had removed. Such a row may still have a counterpart
    # in the table: at the same position if it was flipped, or nearby if it was redrawn or detected
    # again.
    restored = match_rows(
        [store[name][count:] for name in place_columns(table)],
        [table[name] for name in place_columns(table)],
    )
    lost = np.flatnonzero(restored < 0)
    restored[lost] = same_objects(store.take(count + lost), table)
    current_rows = np.r_[np.arange(count), restored]
    links = _links(table[FRAME], table[ID], np.arange(count))
    wanted, unwanted = (current_rows[np.concatenate(pairs)] for pairs in (made, broken))
    still_made = match_rows(list(links.T), list(wanted.T)) >= 0
    still_broken = (unwanted >= 0).all(axis=1) & (match_rows(list(unwanted.T), list(links.T)) < 0)
    marked = checked_rows(table, checked)
    return UserLinks(
        links[still_made | _confirmed(table, links, marked)],
        unwanted[still_broken],
        np.setdiff1d(marked, links[:, 1]),
        np.setdiff1d(marked, links[:, 0]),
    )


def checked_rows(table: Table, checked: Collection[Place]) -> Integers:
    """Return the rows at the places that are marked as fine.

    A place that coincides with no row stands for the two nearest rows in its frame.
    """
    frames, xs, ys = np.array(sorted(checked)).reshape(-1, 3).T
    places, marks = Vectors([table[X], table[Y]]), Vectors([xs, ys])
    queries, rows = nearest(places, table[FRAME], marks, frames.astype(np.int64), 2)
    is_exact = abs(places[rows] - marks[queries]) < _POSITION_TOLERANCE
    return np.unique(rows[is_exact | ~np.isin(queries, queries[is_exact])])


def _only_paints(edit: Edit) -> bool:
    """Tell whether an edit only redraws outlines, which implies nothing about their links."""
    marks = edit.added.get(EDITED, ())
    return len(marks) > 0 and all(mark == PAINTED for mark in marks) and not len(edit.relabelled)


def _links(frames: Integers, ids: Integers, rows: Integers) -> Integers:
    """Return the (N, 2) pairs of consecutive rows of the same track, among `rows`."""
    rows = rows[ordered_by(ids[rows], frames[rows])]
    steps = np.flatnonzero(np.diff(ids[rows]) == 0)
    return np.column_stack([rows[steps], rows[steps + 1]])


def _confirmed(table: Table, links: Integers, rows: Integers) -> Booleans:
    """Tell which links have an end on the track of one of the marked `rows`, and near in time."""
    offsets = np.arange(-_CONFIRMED_FRAMES, _CONFIRMED_FRAMES + 1)
    ids = np.tile(table[ID][rows], len(offsets))
    frames = (table[FRAME][rows] + offsets[:, None]).ravel()
    is_near = match_rows([table[ID], table[FRAME]], [ids, frames]) >= 0
    return np.asarray(is_near[links].any(axis=1))
