"""Tracks as a graph: a node for each row, and an edge from each detection to the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.tracks.lineage import Parents, rows_by_track
from napari_fasttrack.tracks.table import FRAME, ID, Table, checked_table, repeated_rows, row_count
from napari_fasttrack.tracks.tracking import Tracking


def track_rows(table: Table) -> dict[int, Integers]:
    """Return each track's rows in order of frame, by its id."""
    return rows_by_track(table[FRAME], table[ID], np.arange(row_count(table)))


def edges_of(table: Table, parents: Parents) -> Integers:
    """Return the edges as sorted (N, 2) pairs of an earlier and a later row.

    A child's first detection is joined to its parent's last detection before it.
    """
    frames, tracks = table[FRAME], track_rows(table)
    edges = [np.column_stack([rows[:-1], rows[1:]]) for rows in tracks.values()]
    for child, parent in parents.items():
        first, earlier = tracks[child][0], tracks[parent]
        edges.append(np.array([[earlier[frames[earlier].searchsorted(frames[first]) - 1], first]]))
    return np.unique(np.concatenate([np.empty((0, 2), np.int64), *edges]), axis=0)


def families(ids: Integers, parents: Parents) -> Integers:
    """Return, for each of (N,) ids, the id at the root of its lineage tree."""
    tracks, inverse = np.unique(ids, return_inverse=True)
    roots = tracks.tolist()
    for i in range(len(roots)):
        while roots[i] in parents:
            roots[i] = parents[roots[i]]
    return np.array(roots, np.int64)[inverse]


def tracking_from_graph(columns: Mapping[str, Any], nodes: Integers, edges: Integers) -> Tracking:
    """Convert a graph to tracks, with a new track starting on each branch of a fork.

    Parameters
    ----------
    columns
        N values for each column, one for each node. Any ids among them are kept if they agree with
        the edges, which they may not if another tool has edited the links.
    nodes
        (N,) the identifiers of the nodes.
    edges
        (M, 2) pairs of those identifiers, in either direction.
    """
    stated = np.asarray(columns.get(ID, [-1]), float)
    has_ids = bool(((stated >= 0) & (stated <= 2**53) & (stated == np.rint(stated))).all())
    table = checked_table({**columns, ID: stated if has_ids else np.zeros(len(nodes))})
    edges = _forward(_as_rows(nodes, edges), table[FRAME])
    if has_ids and not len(repeated_rows(table)):
        across = table[ID][edges[table[ID][edges[:, 0]] != table[ID][edges[:, 1]]]]
        kept = Tracking({}, parents=dict(across[:, ::-1].tolist())).with_table(table)
        if np.array_equal(edges_of(table, kept.parents), edges):
            return kept
    count = len(nodes)
    predecessors, out_degree = np.full(count, -1), np.bincount(edges[:, 0], minlength=count)
    predecessors[edges[:, 1]] = edges[:, 0]
    ids, parents, unused = np.zeros(count, np.int64), {}, 0
    for row in np.argsort(table[FRAME], kind="stable").tolist():
        if (before := predecessors[row]) >= 0 and out_degree[before] == 1:
            ids[row] = ids[before]
            continue
        ids[row], unused = unused, unused + 1
        if before >= 0:
            parents[int(ids[row])] = int(ids[before])
    return Tracking({}, parents=parents).with_table(table | {ID: ids})


def _as_rows(nodes: Integers, edges: Integers) -> Integers:
    """Convert edges from the nodes' identifiers to row numbers."""
    if len(np.unique(nodes)) < len(nodes):
        raise FastTrackError("two points have the same identifier")
    if not (known := np.isin(edges, nodes)).all():
        raise FastTrackError(f"a link leads to the point {edges[~known][0]}, which is not there")
    order = np.argsort(nodes)
    return order[np.searchsorted(nodes[order], edges)].reshape(-1, 2)


def _forward(edges: Integers, frames: Integers) -> Integers:
    """Point the edges forward in time, and leave at most one into each row."""
    steps = frames[edges[:, 1]] - frames[edges[:, 0]]
    if (steps == 0).any():
        raise FastTrackError(f"a link joins two points of frame {frames[edges[steps == 0][0, 0]]}")
    edges = np.unique(np.where(steps[:, None] > 0, edges, edges[:, ::-1]), axis=0)
    single = np.sort(np.unique(edges[:, 1], return_index=True)[1])
    if merges := len(edges) - len(single):
        warn(f"{merges} links merge two tracks; one of the two now ends there")
    return edges[single]
