"""A colour for each track, chosen so that neighbours can be told apart.

A track starts with the colour of its id modulo the size of the palette. Tracks are the vertices of
a graph, with an edge of weight w for each frame in which one is among the other's nearest
neighbours, and an edge from each mother to her daughters. The colours c then minimise
Σ w · L(cᵢ, cⱼ) over the edges, where the likeness L is 1 for the same colour, small for similar
ones and otherwise 0. The minimum is a local one: in each round, a track takes its best colour if it
gains more by that than any of its neighbours would.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.lineage import NO_PARENT, Parents, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, Table, positions

_HEX = (
    *("e6194b", "1e90ff", "f5a300", "00b894", "c44dff", "ff6e1a", "00c2e0", "ff5fb0"),
    *("7cc400", "7a6cff", "d9c400", "b5651d", "2fbf4f", "e000c0", "ff8f80", "4a9fb5"),
)
PALETTE: Floats = np.array([[*bytes.fromhex(code), 255] for code in _HEX]) / 255
"""(16, 4) RGBA from 0 to 1, of medium lightness so as to show on light and on dark movies."""
_SIMILAR_DISTANCE = 0.37
"""Colours that are closer than this in the RGB cube are easily confused as thin lines."""
_SIMILAR_LIKENESS = 0.001
"""The likeness of two such colours. It is so small that it never outweighs an equal colour."""
LIKENESS: Floats = np.maximum(
    np.eye(len(PALETTE)),
    _SIMILAR_LIKENESS * (np.linalg.norm(PALETTE[:, None] - PALETTE, axis=2) < _SIMILAR_DISTANCE),
)
"""(16, 16): L for each pair of colours."""
_NEIGHBOURS = 4
"""The nearest objects that count as an object's neighbours. It also counts as theirs."""
_MOST_ROWS = 40_000
"""The rows whose neighbours are looked for. Of a larger table, only some frames are used."""
_MOST_ROUNDS = 40
"""A limit for crowds in which no colouring is without conflicts."""


class Neighbours(NamedTuple):
    """Weighted pairs of a table's rows, as three (N,) arrays."""

    first: Integers
    second: Integers
    weights: Floats

    def joined(self, other: "Neighbours") -> "Neighbours":
        """Return the pairs of both."""
        return Neighbours(*(np.r_[own, others] for own, others in zip(self, other, strict=True)))

    def of_rows(self, rows: Integers) -> "Neighbours":
        """Return the pairs that hold any of some rows."""
        is_given = np.zeros(np.max(np.r_[self.first, self.second, rows]) + 1, bool)
        is_given[rows] = True
        kept = np.flatnonzero(is_given[self.first] | is_given[self.second])
        return Neighbours(self.first[kept], self.second[kept], self.weights[kept])


def neighbours_among(table: Table, rows: Integers) -> Neighbours:
    """Pair each of some rows with the nearest ones in its frame. The k-th nearest weighs 1 / k."""
    if (stride := -(-len(rows) // _MOST_ROWS)) > 1:
        rows = rows[(table[FRAME][rows] - table[FRAME][rows[0]]) % stride == 0]
    places, frames = positions(table)[rows], table[FRAME][rows]
    asked, found = nearest(places, frames, places, frames, _NEIGHBOURS + 1)
    ranks = np.arange(len(asked)) - np.searchsorted(asked, asked)
    is_other = asked != found
    return Neighbours(rows[asked[is_other]], rows[found[is_other]], 1 / ranks[is_other].clip(1))


def mothers_and_daughters(ids: Integers, parents: Parents) -> Neighbours:
    """Pair a row of each daughter with one of her mother, so that a division changes the colour."""
    tracks, rows = np.unique(ids if parents else ids[:0], return_index=True)
    mothers = parent_column(tracks, parents)
    is_daughter = np.isin(mothers, tracks) & (mothers != NO_PARENT)
    of_mothers = rows[np.searchsorted(tracks, mothers[is_daughter])]
    return Neighbours(rows[is_daughter], of_mothers, np.ones(len(of_mothers)))


class TrackColors:
    """The colour of any id. Only those that differ from the palette's order are stored."""

    def __init__(self) -> None:
        self._ids, self._indices = np.empty((2, 0), np.int64)

    @classmethod
    def of(cls, table: Table, parents: Parents) -> "TrackColors":
        """Colour the tracks of a table."""
        colors, ids = cls(), table[ID]
        pairs = neighbours_among(table, np.arange(len(ids)))
        colors.separate(ids, pairs.joined(mothers_and_daughters(ids, parents)))
        return colors

    def indices(self, ids: Integers) -> Integers:
        """Return the places in `PALETTE` of (N,) ids."""
        usual = ids % len(PALETTE)
        if not len(self._ids):
            return usual
        places = np.searchsorted(self._ids, ids).clip(max=len(self._ids) - 1)
        return np.where(self._ids[places] == ids, self._indices[places], usual)

    def map(self, ids: Integers) -> Floats:
        """Return the (N, 4) RGBA colours of (N,) ids, as napari asks of a colour map."""
        return PALETTE[self.indices(np.asarray(ids, np.int64))]

    def separate(self, ids: Integers, pairs: Neighbours, movable: Integers | None = None) -> None:
        """Give other colours to tracks that are like their neighbours.

        Parameters
        ----------
        ids
            The id of each row that `pairs` may name, or a negative one if it has been removed.
        movable
            The only ids whose colours may change. By default, all may.
        """
        ends = ids[np.array([pairs.first, pairs.second])]
        is_used = (ends >= 0).all(axis=0) & (ends[0] != ends[1])
        if movable is not None:
            is_used &= np.isin(ends, movable).any(axis=0)
        tracks, vertices = np.unique(ends[:, is_used], return_inverse=True)
        is_movable = np.full(len(tracks), True) if movable is None else np.isin(tracks, movable)
        before = self.indices(tracks)
        after = _descend(before, vertices.reshape(2, -1), pairs.weights[is_used], is_movable)
        is_new = after != before
        self._ids, latest = np.unique(np.r_[tracks[is_new], self._ids], return_index=True)
        self._indices = np.r_[after[is_new], self._indices][latest]


def _descend(start: Integers, edges: Integers, weights: Floats, is_movable: Booleans) -> Integers:
    """Improve the (V,) colours of a graph with (2, E) edges, until no single change would."""
    from scipy.sparse import coo_array

    colors, vertices = start.copy(), np.arange(len(start))
    graph = coo_array((weights, tuple(edges)), shape=(len(start),) * 2).tocsr()
    graph = (graph + graph.T).tocoo()
    # Among equally good colours, each track prefers other ones, so that all are used.
    preference = (np.arange(len(PALETTE)) - start[:, None]) % len(PALETTE) * _SIMILAR_LIKENESS**3
    for _ in range(_MOST_ROUNDS):
        costs = graph @ LIKENESS[colors]
        best = np.argmin(costs + preference, axis=1)
        gains = (costs[vertices, colors] - costs[vertices, best]) * is_movable
        if not (gains > 0).any():
            break
        ranks = np.argsort(np.argsort(gains, kind="stable"))
        is_changed = gains > 0
        is_changed[graph.row[ranks[graph.row] < ranks[graph.col]]] = False
        colors[is_changed] = best[is_changed]
    return colors
