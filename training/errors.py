"""Find the errors of some tracks against a simulation's truth, before and after an edit."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from napari_fasttrack.arrays import Booleans, Complex, Integers
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.lineage import NO_PARENT, Parents, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, plane_positions

_NOBODY = -1
_SAME_FRAMES = 2
"""Faults within this many frames and two radii of each other are one error."""
_AT_RADII = 3
"""A place is at an error within that many frames, and this many radii."""


class Errors:
    """Pairs a table's rows with the true objects, and tells where their tracks disagree.

    An error is a place where an object changes its track, a track changes its object, or a bud has
    the wrong mother. `radius` is the distance within which a row is of an object, in pixels.
    """

    def __init__(self, table: Table, parents: Parents, truth: pd.DataFrame, radius: float) -> None:
        self._parents, self._radius = parents, radius
        self._frames, self._ids = table[FRAME], table[ID]
        self._true_frames, self._true_ids = truth.frame.to_numpy(), truth.id.to_numpy()
        self._true_places = (truth.x + 1j * truth.y).to_numpy()
        tracks = truth.groupby("id").frame.agg(["min", "max"])
        mothers = truth.groupby("id").parent.max() if "parent" in truth else pd.Series()
        self._buds = {
            bud: mother
            for bud, mother in mothers.items()
            if mother in tracks.index and tracks["max"][mother] > tracks["min"][bud]
        }
        self._partners = self._pair(table, np.empty(0, np.int64))
        self.frames, self.places = self._find(self._frames, self._ids, self._partners, parents)

    def are_at(self, frames: Integers, places: Complex) -> Booleans:
        """Tell, as (M, errors), which errors each of M places is at."""
        is_near = abs(places[:, None] - self.places) <= _AT_RADII * self._radius
        return np.asarray(is_near & (abs(frames[:, None] - self.frames) <= _SAME_FRAMES))

    def count_after(self, edit: Edit) -> int:
        """Count the errors that an edit would leave."""
        keys, (frames, old, new) = [self._frames, self._ids], edit.relabelled.T
        ids = self._ids.copy()
        ids[match_rows([frames, old], keys)] = new
        kept = np.ones(len(ids), bool)
        kept[match_rows([edit.removed[FRAME], edit.removed[ID]], keys)] = False
        partners = self._partners[kept]
        if X in edit.added:
            partners = np.r_[partners, self._pair(edit.added, partners)]
        changes = {
            child: NO_PARENT if to is None else to for child, (_, to) in edit.parents.items()
        }
        frames, ids = np.r_[self._frames[kept], edit.added[FRAME]], np.r_[ids[kept], edit.added[ID]]
        return len(self._find(frames, ids, partners, self._parents | changes)[0])

    def _pair(self, table: Table, taken: Integers) -> Integers:
        """Return for each detection the row of the truth that it is of, among those not taken.

        As in CLEAR MOT, a track keeps its object for as long as that is within the radius.
        """
        frames, ids, places = table[FRAME], table[ID], plane_positions(table)
        last_ids = np.full(self._true_ids.max() + 1, _NOBODY)
        partners, is_free = np.full(len(frames), _NOBODY), np.ones(len(self._true_ids) + 1, bool)
        is_free[taken] = False
        for frame in np.unique(frames):
            own = np.flatnonzero(frames == frame)
            true = np.flatnonzero((self._true_frames == frame) & is_free[:-1])
            gains = (2 - abs(places[own, None] - self._true_places[true]) / self._radius).clip(0)
            is_kept = ids[own, None] == last_ids[self._true_ids[true]]
            one, other = linear_sum_assignment((gains + 4 * is_kept) * (gains >= 1), maximize=True)
            is_near = gains[one, other] >= 1
            partners[own[one[is_near]]] = true[other[is_near]]
            last_ids[self._true_ids[true[other[is_near]]]] = ids[own[one[is_near]]]
        return partners

    def _find(
        self, frames: Integers, ids: Integers, partners: Integers, parents: Parents
    ) -> tuple[Integers, Complex]:
        frames, ids, partners = (one[partners != _NOBODY] for one in (frames, ids, partners))
        true_ids, is_wrong = self._true_ids[partners], np.zeros(len(ids), bool)
        for along, other in ((true_ids, ids), (ids, true_ids)):
            order = np.lexsort((frames, along))
            is_wrong[order[1:][(np.diff(along[order]) == 0) & (np.diff(other[order]) != 0)]] = True
        if self._buds:
            order = np.lexsort((frames, true_ids))
            firsts = order[np.diff(true_ids[order], prepend=-1) != 0]
            firsts = firsts[np.isin(true_ids[firsts], [*self._buds])]
            mothers = match_rows(
                [frames[firsts], parent_column(ids[firsts], parents)], [frames, ids]
            )
            found = np.append(true_ids, _NOBODY)[mothers]
            is_wrong[firsts[found != parent_column(true_ids[firsts], self._buds)]] = True
        faults = partners[is_wrong][np.argsort(frames[is_wrong], kind="stable")]
        frames, places = self._true_frames[faults], self._true_places[faults]
        is_same = abs(places[:, None] - places) <= 2 * self._radius
        is_same = np.triu(is_same & (abs(frames[:, None] - frames) <= _SAME_FRAMES), 1)
        is_first = np.ones(len(faults), bool)
        for fault in np.flatnonzero(is_same.any(axis=1)):
            is_first[is_same[fault]] &= ~is_first[fault]
        return frames[is_first], places[is_first]
