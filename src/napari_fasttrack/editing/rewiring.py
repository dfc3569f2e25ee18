"""Plan one edit that breaks some links and makes others, with the ids and parents that follow.

The tracks are cut into segments at the broken links. The first segment of a track keeps its id. A
segment that a new link leads to takes the id of the segment that it continues, and any other gets a
new id. The fixes that `review` proposes are planned in this way.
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
from napari_fasttrack.tracks.lineage import divided_tracks, rows_by_track
from napari_fasttrack.tracks.rows import INTERPOLATED, interpolated
from napari_fasttrack.tracks.table import EDITED, FRAME, ID, stacked

Link = tuple[int, ...]
"""Rows of the store. A move is (earlier, later). A division is (the mother's last row, the first
row of each daughter)."""
_Segment = tuple[int, int]
"""A part of a track between cuts: the track's id, and the number of cuts before that part."""


class OutdatedError(FastTrackError):
    """The tracks have been edited since a fix was proposed, so that it does not apply."""

    def __init__(self) -> None:
        super().__init__("these tracks have changed since the fix was proposed")


def rewire(editor: Editor, edit: Edit, made: Sequence[Link], broken: Sequence[Link]) -> Edit:
    """Extend an edit so that it also makes and breaks links.

    Interpolated rows along a broken link are removed. A new link between two tracks is interpolated
    if its gap is no longer than the parameter `flicker`.

    Parameters
    ----------
    edit
        It may be empty, or remove and add rows under the current ids, but must not relabel any.
    made, broken
        The links, as rows of the store.

    Raises
    ------
    OutdatedError
        If a link to break does not exist, or a link to make meets a row that is linked otherwise.
    """
    store, segments = editor.store, _Segments(editor, made, broken)
    parents: dict[int, int | None] = {
        segments.new_id(row): None
        for _, *daughters in _divisions(broken)
        for row in daughters
        if segments.new_id(row) == store[ID][row]
    }
    for mother, *daughters in _divisions(made):
        parents |= {segments.new_id(row): segments.new_id(mother) for row in daughters}

    # Interpolated rows were derived from a link, so they are removed when it is broken.
    stale = np.concatenate(
        [segments.rows[:0], *(segments.between(*link) for link in _moves(broken))]
    )
    stale = stale[store[EDITED][stale] == INTERPOLATED] if EDITED in store.names else stale[:0]
    kept = np.setdiff1d(
        segments.rows, np.r_[stale, store.find(edit.removed[FRAME], edit.removed[ID])]
    )
    new_ids = segments.new_ids(store[ID][kept], store[FRAME][kept])
    added = edit.added | {ID: segments.new_ids(edit.added[ID], edit.added[FRAME])}
    max_filled_gap = editor.about.parameters.flicker if editor.about.parameters else 0
    for earlier, later in _moves(made):
        first, last = store[FRAME][[earlier, later]]
        occupied = np.r_[store[FRAME][kept][new_ids == segments.new_id(later)], added[FRAME]]
        # A link within one track skips rows that go to another track, and is not interpolated.
        joins_two_tracks = store[ID][earlier] != store[ID][later]
        is_empty = not ((occupied > first) & (occupied < last)).any()
        if joins_two_tracks and is_empty and 1 < last - first <= max_filled_gap + 1:
            filling = interpolated(*(store.take(np.array([row])) for row in (earlier, later)))
            filling[ID][:] = segments.new_id(later)
            added = stacked(added, filling)
    return replace(
        edit,
        removed=stacked(edit.removed, store.take(stale)) if len(stale) else edit.removed,
        relabelled=relabelling(store, kept, new_ids),
        added=added,
        parents={child: (editor.parents.get(child), parent) for child, parent in parents.items()},
    )


class _Segments:
    """The tracks that some links concern, cut at the broken links, with each segment's new id."""

    def __init__(self, editor: Editor, made: Sequence[Link], broken: Sequence[Link]) -> None:
        self._frames, self._ids = frames, ids = editor.store[FRAME], editor.store[ID]
        involved = [row for link in (*made, *broken) for row in link]
        if (ids[involved] < 0).any():
            raise OutdatedError
        self.rows = editor.store.select(ids[involved])
        self._tracks = rows_by_track(frames, ids, self.rows)
        self._check(editor, made, broken)
        self._cuts: dict[int, list[int]] = {track: [] for track in self._tracks}
        next_frames = {link[0]: frames[list(link[1:])].min() for link in made}
        for earlier, later in sorted(_moves(broken), key=lambda link: frames[link[0]]):
            # Rows that the link skips, such as those of a merged blob, stay with the earlier
            # segment up to the frame in which its new continuation starts.
            cut = min(frames[later], next_frames.get(earlier, np.inf))
            self._cuts[ids[earlier]].append(int(cut))

        self._new_ids: dict[_Segment, int] = {(track, 0): track for track in self._tracks}
        predecessors = {later: earlier for earlier, later in _moves(made)}
        segment_starts = {*predecessors, *(later for _, later in _moves(broken))}
        unused = editor.store.next_id
        for row in sorted(segment_starts, key=frames.item):
            if row in predecessors:
                self._new_ids[self._segment_of(row)] = self.new_id(predecessors[row])
            else:
                self._new_ids[self._segment_of(row)] = unused
                unused += 1

    def new_id(self, row: int) -> int:
        """Return a row's new id."""
        return self._new_ids[self._segment_of(row)]

    def new_ids(self, ids: Integers, frames: Integers) -> Integers:
        """Return the new ids for (N,) current ids and frames. Other tracks keep their ids."""
        new = ids.copy()
        for track, cuts in self._cuts.items():
            new_ids = np.array([self._new_ids[track, number] for number in range(len(cuts) + 1)])
            new[ids == track] = new_ids[np.searchsorted(cuts, frames[ids == track], "right")]
        return new

    def between(self, earlier: int, later: int) -> Integers:
        """Return the rows of a track that lie strictly between two of its rows."""
        rows = self._tracks[self._ids[earlier]]
        frames = self._frames[rows]
        return np.asarray(rows[(frames > self._frames[earlier]) & (frames < self._frames[later])])

    def _segment_of(self, row: int) -> _Segment:
        track = int(self._ids[row])
        return track, bisect_right(self._cuts[track], self._frames[row])

    def _check(self, editor: Editor, made: Sequence[Link], broken: Sequence[Link]) -> None:
        """Check that the links to break exist, and that new links join only free ends."""
        ids, parents = self._ids, editor.parents
        are_present = all(ids[earlier] == ids[later] for earlier, later in _moves(broken))
        for mother, *daughters in _divisions(broken):
            are_present &= all(parents.get(ids[row]) == ids[mother] for row in daughters)
        families = {child: parent for child, parent in parents.items() if parent in self._tracks}
        rows = editor.store.select([*families, *self._tracks])
        mothers = divided_tracks(self._frames[rows], ids[rows], families)
        ends = {own[-1] for track, own in self._tracks.items() if track not in mothers}
        starts = {own[0] for track, own in self._tracks.items() if track not in parents}
        ends |= {link[0] for link in broken}
        starts |= {row for link in broken for row in link[1:]}
        if not (are_present and all(link[0] in ends and starts >= {*link[1:]} for link in made)):
            raise OutdatedError


def _moves(links: Sequence[Link]) -> list[Link]:
    return [link for link in links if len(link) == 2]


def _divisions(links: Sequence[Link]) -> list[Link]:
    return [link for link in links if len(link) > 2]
