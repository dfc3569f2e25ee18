"""Keeping the colours of a result's tracks apart, through edits and selections."""

from itertools import combinations

import numpy as np
from psygnal import Signal

from napari_fasttrack.arrays import Integers
from napari_fasttrack.figures.colors import (
    LIKENESS,
    PALETTE,
    Neighbours,
    TrackColors,
    mothers_and_daughters,
    neighbours_among,
)
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.selection import Selection
from napari_fasttrack.tracks.table import FRAME, ID, X, Y

_ON_VIEW_WEIGHT = 1e4
"""How much more two neighbours count in the frame on view than in any other."""
_SELECTED_WEIGHT = 1e10
"""The weight between two selected tracks. Even a similar colour then outweighs all else."""


class Coloring:
    """Owns the colours that the layers, the filmstrip, the tree and the plots share.

    After the first colouring, a track changes colour only if an edit has brought it beside one of
    the same colour, or if it is selected together with one that it could be taken for.
    """

    changed = Signal()

    def __init__(self, content: Content, selection: Selection) -> None:
        self._content, self._selection = content, selection
        self.colors = TrackColors()
        self._ids_of_rows: Integers
        self._start()

    def update(self, frame: int) -> None:
        """Resolve the conflicts that the latest edit or selection has caused."""
        store = self._content.store
        if store is not self._store:
            self._start()
            self.changed.emit()
            return
        ids, selected = store[ID], self._selection.ids
        relabelled = self._rows[ids[self._rows] != self._ids_of_rows]
        if not (len(relabelled) or selected):
            return
        on_view, together = self._neighbours_in(frame), self._selected_pairs()
        suspects, self._ids_of_rows = np.r_[selected, ids[relabelled]], ids[self._rows]
        movable = [self._in_conflict(on_view, 1), self._in_conflict(together, 1e-9)]
        if len(relabelled):
            movable.append(self._in_conflict(self._pairs.of_rows(relabelled), 1))
        if len(tracks := np.intersect1d(np.concatenate(movable), suspects).astype(np.int64)):
            before = self.colors.indices(tracks)
            self.colors.separate(ids, self._pairs.joined(on_view).joined(together), tracks)
            if not np.array_equal(before, self.colors.indices(tracks)):
                self.changed.emit()

    def _start(self) -> None:
        """Colour a new store. Rows stay through edits, so its neighbours are looked for once."""
        store = self._store = self._content.store
        divisions = mothers_and_daughters(store[ID], self._content.parents)
        self._pairs = self._neighbours_in(None).joined(divisions)
        self._rows = np.unique(self._pairs.first)
        self._ids_of_rows = store[ID][self._rows]
        self.colors.separate(store[ID], self._pairs)

    def _neighbours_in(self, frame: int | None) -> Neighbours:
        store = self._store
        table = {name: store[name] for name in (FRAME, X, Y)}
        if frame is None:
            return neighbours_among(table, store.select())
        pairs = neighbours_among(table, store.select(None, frame, frame + 1))
        return pairs._replace(weights=_ON_VIEW_WEIGHT * pairs.weights)

    def _selected_pairs(self) -> Neighbours:
        """Pair all the selected tracks, unless they are more than there are colours."""
        ids = self._selection.ids if 1 < len(self._selection.ids) <= len(PALETTE) else []
        rows = [row for track in ids for row in self._store.track(track)[:1]]
        first, second = np.array([*combinations(rows, 2)], np.int64).reshape(-1, 2).T
        return Neighbours(first, second, np.full(len(first), _SELECTED_WEIGHT))

    def _in_conflict(self, pairs: Neighbours, least_likeness: float) -> Integers:
        """List the ids of the pairs whose colours are at least so alike."""
        ends = self._store[ID][np.array([pairs.first, pairs.second])]
        is_alike = LIKENESS[tuple(self.colors.indices(ends))] >= least_likeness
        return np.unique(ends[:, is_alike & (ends[0] != ends[1])])
