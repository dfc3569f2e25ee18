"""Break some links and make others, as one edit. Ids and parents follow.

A track keeps its id up to where it is cut. What comes after takes the id of the track that it now
continues, or else a new one.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import relabelling
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.lineage import rows_by_track
from napari_fasttrack.tracks.rows import INTERPOLATED, interpolated
from napari_fasttrack.tracks.table import EDITED, FRAME, ID, stacked

Link = tuple[int, ...]
"""Rows of the store: an earlier and a later one, or a mother's last and her daughters' first."""
_Piece = tuple[int, int]
"""A track's id, and how many of its cuts come before."""


class OutdatedError(FastTrackError):
    """The tracks are no longer as a plan assumes."""

    def __init__(self) -> None:
        super().__init__("these tracks have changed since the fix was proposed")


def rewire(editor: Editor, edit: Edit, made: Sequence[Link], broken: Sequence[Link]) -> Edit:
    """Add changes of links to an edit that only removes and adds rows, under today's ids."""
    store, pieces = editor.store, _Pieces(editor, made, broken)
    parents: dict[int, int | None] = {
        pieces.name(row): None
        for _, *daughters in _divisions(broken)
        for row in daughters
        if pieces.name(row) == store[ID][row]
    }
    for mother, *daughters in _divisions(made):
        parents |= {pieces.name(row): pieces.name(mother) for row in daughters}

    # Interpolated rows lie along a link, so they go with it.
    stale = np.concatenate([pieces.rows[:0], *(pieces.between(*link) for link in _moves(broken))])
    stale = stale[store[EDITED][stale] == INTERPOLATED] if EDITED in store.names else stale[:0]
    kept = np.setdiff1d(
        pieces.rows, np.r_[stale, store.find(edit.removed[FRAME], edit.removed[ID])]
    )
    names = pieces.names(store[ID][kept], store[FRAME][kept])
    added = edit.added | {ID: pieces.names(edit.added[ID], edit.added[FRAME])}
    longest = editor.about.parameters.flicker if editor.about.parameters else 0
    for earlier, later in _moves(made):
        first, last = store[FRAME][[earlier, later]]
        own = np.r_[store[FRAME][kept][names == pieces.name(later)], added[FRAME]]
        is_new = (
            store[ID][earlier] != store[ID][later]
        )  # Else it passes over rows that it has lost.
        if is_new and 1 < last - first <= longest + 1 and not ((own > first) & (own < last)).any():
            filling = interpolated(*(store.take(np.array([row])) for row in (earlier, later)))
            filling[ID][:] = pieces.name(later)
            added = stacked(added, filling)
    return replace(
        edit,
        removed=stacked(edit.removed, store.take(stale)) if len(stale) else edit.removed,
        relabelled=relabelling(store, kept, names),
        added=added,
        parents={child: (editor.parents.get(child), parent) for child, parent in parents.items()},
    )


class _Pieces:
    """The tracks that some links concern, cut where links are broken, and each piece's new id."""

    def __init__(self, editor: Editor, made: Sequence[Link], broken: Sequence[Link]) -> None:
        self._frames, self._ids = frames, ids = editor.store[FRAME], editor.store[ID]
        involved = [row for link in (*made, *broken) for row in link]
        if (ids[involved] < 0).any():
            raise OutdatedError
        self.rows = editor.store.select(ids[involved])
        self._tracks = rows_by_track(frames, ids, self.rows)
        self._check(editor, made, broken)
        self._cuts: dict[int, list[int]] = {one: [] for one in self._tracks}
        following = {link[0]: frames[list(link[1:])].min() for link in made}
        for earlier, later in sorted(_moves(broken), key=lambda link: frames[link[0]]):
            # Rows in between, as of a merged blob, stay with the earlier for as long as they fit.
            cut = min(frames[later], following.get(earlier, np.inf))
            self._cuts[ids[earlier]].append(int(cut))

        self._names: dict[_Piece, int] = {(one, 0): one for one in self._tracks}
        continued, unused = (
            {later: earlier for earlier, later in _moves(made)},
            editor.store.next_id,
        )
        for row in sorted({*continued, *(later for _, later in _moves(broken))}, key=frames.item):
            self._names[self._piece(row)] = (
                self.name(continued[row]) if row in continued else unused
            )
            unused += row not in continued

    def name(self, row: int) -> int:
        """Return a row's new id."""
        return self._names[self._piece(row)]

    def names(self, ids: Integers, frames: Integers) -> Integers:
        """Return the new ids of any tracks in some frames."""
        new = ids.copy()
        for one, cuts in self._cuts.items():
            names = np.array([self._names[one, number] for number in range(len(cuts) + 1)])
            new[ids == one] = names[np.searchsorted(cuts, frames[ids == one], "right")]
        return new

    def between(self, earlier: int, later: int) -> Integers:
        """List the rows of a track between two of them."""
        rows = self._tracks[self._ids[earlier]]
        frames = self._frames[rows]
        return np.asarray(rows[(frames > self._frames[earlier]) & (frames < self._frames[later])])

    def _piece(self, row: int) -> _Piece:
        one = int(self._ids[row])
        return one, bisect_right(self._cuts[one], self._frames[row])

    def _check(self, editor: Editor, made: Sequence[Link], broken: Sequence[Link]) -> None:
        """Make sure that the broken links are there, and that the new ones meet loose ends."""
        ids, parents = self._ids, editor.parents
        holds = all(ids[earlier] == ids[later] for earlier, later in _moves(broken))
        for mother, *daughters in _divisions(broken):
            holds &= all(parents.get(ids[row]) == ids[mother] for row in daughters)
        mothers = {*parents.values()}
        ends = {rows[-1] for one, rows in self._tracks.items() if one not in mothers}
        starts = {rows[0] for one, rows in self._tracks.items() if one not in parents}
        ends |= {link[0] for link in broken}
        starts |= {row for link in broken for row in link[1:]}
        if not (holds and all(link[0] in ends and starts >= {*link[1:]} for link in made)):
            raise OutdatedError


def _moves(links: Sequence[Link]) -> list[Link]:
    return [link for link in links if len(link) == 2]


def _divisions(links: Sequence[Link]) -> list[Link]:
    return [link for link in links if len(link) > 2]
