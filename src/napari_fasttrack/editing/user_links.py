"""What a history says about the truth: the links that the user made, and those that they broke."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.matching import same_objects
from napari_fasttrack.editing.store import Store
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import match_rows, ordered_by
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.edit import Edit, Place
from napari_fasttrack.tracks.rows import PAINTED
from napari_fasttrack.tracks.table import EDITED, FRAME, ID, Table, X, Y, positions

_KEY = (FRAME, X, Y)
_AROUND = 3
"""Frames on either side of a place marked as fine in which its tracks count as confirmed."""
_ROUNDING = 0.02
"""Pixels. A place is stored to a hundredth."""


class UserLinks(NamedTuple):
    """What the user has decided, in the rows of a table."""

    made: Integers
    broken: Integers
    """(N, 2) pairs of an earlier and a later row."""
    starts: Integers
    ends: Integers
    """The rows at which the user has confirmed that a track starts, and that one ends."""


def user_links(table: Table, edits: Sequence[Edit], checked: Collection[Place]) -> UserLinks:
    """Find what of the user's work still stands in a table, given the edits that led to it."""
    store, count = Store(table), len(table[ID])
    made, broken = [np.empty((0, 2), np.int64)], [np.empty((0, 2), np.int64)]
    for edit in reversed(edits):
        after = _links(store[FRAME], store[ID], store.select(edit.ids()))
        try:
            store.apply(edit.inverse())
        except FastTrackError:  # Another program has been at the table; nothing earlier is known.
            break
        if not (edit.automatic or _only_paints(edit)):
            before = _links(store[FRAME], store[ID], store.select(edit.ids()))
            made.append(after[match_rows(list(after.T), list(before.T)) < 0])
            broken.append(before[match_rows(list(before.T), list(after.T)) < 0])

    # A row that undoing brought back may be one that is still there, with another direction, or
    # one that has been redrawn or detected again.
    revived = match_rows([store[name][count:] for name in _KEY], [table[name] for name in _KEY])
    lost = np.flatnonzero(revived < 0)
    revived[lost] = same_objects(store.take(count + lost), table)
    present, links = (
        np.r_[np.arange(count), revived],
        _links(table[FRAME], table[ID], np.arange(count)),
    )
    wanted, unwanted = (present[np.concatenate(pairs)] for pairs in (made, broken))
    stands = match_rows(list(links.T), list(wanted.T)) >= 0
    gone = (unwanted >= 0).all(axis=1) & (match_rows(list(unwanted.T), list(links.T)) < 0)
    settled = checked_rows(table, checked)
    return UserLinks(
        links[stands | _confirmed(table, links, settled)],
        unwanted[gone],
        np.setdiff1d(settled, links[:, 1]),
        np.setdiff1d(settled, links[:, 0]),
    )


def checked_rows(table: Table, checked: Collection[Place]) -> Integers:
    """Find the rows at the places that are marked as fine. A place between rows means two."""
    frames, xs, ys = np.array(sorted(checked)).reshape(-1, 3).T
    places, marks = positions(table), xs + 1j * ys
    asked, rows = nearest(places, table[FRAME], marks, frames.astype(np.int64), 2)
    is_exact = abs(places[rows] - marks[asked]) < _ROUNDING
    return np.unique(rows[is_exact | ~np.isin(asked, asked[is_exact])])


def _only_paints(edit: Edit) -> bool:
    """To redraw an outline is to say nothing of where its object came from."""
    marks = edit.added.get(EDITED, ())
    return len(marks) > 0 and all(mark == PAINTED for mark in marks) and not len(edit.relabelled)


def _links(frames: Integers, ids: Integers, rows: Integers) -> Integers:
    rows = rows[ordered_by(ids[rows], frames[rows])]
    steps = np.flatnonzero(np.diff(ids[rows]) == 0)
    return np.column_stack([rows[steps], rows[steps + 1]])


def _confirmed(table: Table, links: Integers, rows: Integers) -> np.ndarray:
    near = [np.tile(table[ID][rows], 2 * _AROUND + 1)]
    near.append((table[FRAME][rows] + np.arange(-_AROUND, _AROUND + 1)[:, None]).ravel())
    return np.asarray((match_rows([table[ID], table[FRAME]], near) >= 0)[links].any(axis=1))
