"""The sparse rectangular assignment problem.

SciPy's sparse solver needs a full matching to exist and costs more to call than a small frame
takes to detect, so this is the shortest augmenting path method (Jonker and Volgenant 1987),
with Dijkstra's search confined to the allowed pairs.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel, part


class Pairs(NamedTuple):
    """The allowed pairs and their costs, as a compressed sparse row matrix with R rows."""

    starts: Integers
    """(R + 1,): row r has the pairs from ``starts[r]`` up to ``starts[r + 1]``."""
    columns: Integers
    """The column of each pair."""
    costs: Floats
    """The cost of each pair, which is finite and not negative."""


def assign(pairs: Pairs, column_count: int) -> Integers:
    """Assign as many rows as possible to distinct columns, and do so at the least total cost.

    Returns the (R,) column of each row, or -1. Ties are broken the same way on every run.
    """
    return assign_sparse(*pairs, column_count)


def best_matching(left: Integers, right: Integers, gains: Floats) -> Booleans:
    """Tell which edges of a bipartite graph are in the matching with the greatest total gain.

    Edge k joins the vertices ``left[k]`` and ``right[k]``, and all three arrays are (M,). A vertex
    may stay unmatched.
    """
    left_vertices, edge_rows = np.unique(left, return_inverse=True)
    right_vertices, edge_columns = np.unique(right, return_inverse=True)
    row_count, column_count = len(left_vertices), len(right_vertices)
    # To stay unmatched, each row may take a column of its own, which gains nothing.
    rows = np.r_[edge_rows, np.arange(row_count)]
    columns = np.r_[edge_columns, column_count + np.arange(row_count)]
    costs = gains.max(initial=0) - np.r_[gains, np.zeros(row_count)]
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(row_count + 1))
    assigned = assign(Pairs(starts, columns[order], costs[order]), column_count + row_count)
    return np.asarray(assigned[edge_rows] == edge_columns)


@kernel
def assign_sparse(
    starts: Integers, columns: Integers, costs: Floats, column_count: int
) -> Integers:
    """Do as `assign`, given the fields of `Pairs`, so that other kernels can call it."""
    row_count = len(starts) - 1
    # Each row has a spare column of its own, which costs more than any assignment of real ones.
    spare_cost = 0.0
    for row in range(row_count):
        largest = 0.0
        for pair in range(starts[row], starts[row + 1]):
            largest = max(largest, costs[pair])
        spare_cost += largest
    spare_cost = 2 * spare_cost if spare_cost else 1.0

    width = column_count + row_count
    column_of, row_of = np.full(row_count, -1), np.full(width, -1)
    # The prices are the dual variables, which keep every reduced cost non-negative.
    row_price, column_price = np.zeros(row_count), np.zeros(width)
    distance, came_from = np.zeros(width), np.full(width, -1)
    # These hold the root of the last search that met a column, so they need no clearing.
    reached_by, settled_by = np.full(width, -1), np.full(width, -1)
    settled = np.full(width, -1)
    heap, heap_index = np.full(width, -1), np.full(width, -1)

    for root in range(row_count):
        column, shortest = -1, spare_cost
        for pair in range(starts[root], starts[root + 1]):
            length = costs[pair] - column_price[columns[pair]]
            column = columns[pair] if length < shortest else column
            shortest = min(shortest, length)
        if column >= 0 and row_of[column] < 0:  # Most rows find their first choice free.
            row_of[column], column_of[root], row_price[root] = root, column, shortest
            continue

        # Dijkstra's search for the shortest alternating path from the root to a free column.
        row, shortest, settled_count, heap_size = root, 0.0, 0, 0
        while True:
            for pair in range(starts[row], starts[row + 1] + 1):
                is_spare = pair == starts[row + 1]
                column = column_count + row if is_spare else columns[pair]
                cost = spare_cost if is_spare else costs[pair]
                length = shortest + cost - row_price[row] - column_price[column]
                if reached_by[column] != root:
                    reached_by[column], heap_index[column] = root, heap_size
                    heap_size += 1
                elif settled_by[column] == root or length >= distance[column]:
                    continue
                distance[column], came_from[column] = length, row
                _sift_up(heap, heap_index, distance, column)
            column = heap[0]
            heap_size -= 1
            _sift_down(heap, heap_index, distance, heap_size)
            shortest, settled_by[column] = distance[column], root
            if row_of[column] < 0:
                break
            settled[settled_count] = column
            settled_count += 1
            row = row_of[column]

        # Update the prices, and then augment the assignment along the path.
        row_price[root] += shortest
        for i in range(settled_count):
            slack = shortest - distance[settled[i]]
            row_price[row_of[settled[i]]] += slack
            column_price[settled[i]] -= slack
        while column >= 0:
            row = came_from[column]
            row_of[column] = row
            column, column_of[row] = column_of[row], column

    for row in range(row_count):
        if column_of[row] >= column_count:
            column_of[row] = -1
    return column_of


@part
def _sift_up(heap: Integers, heap_index: Integers, key: Floats, item: int) -> None:
    """Move an item up a binary heap after its key was lowered."""
    index = heap_index[item]
    while index and key[heap[(index - 1) // 2]] > key[item]:
        heap[index] = heap[(index - 1) // 2]
        heap_index[heap[index]] = index
        index = (index - 1) // 2
    heap[index], heap_index[item] = item, index


@part
def _sift_down(heap: Integers, heap_index: Integers, key: Floats, size: int) -> None:
    """Restore a binary heap whose top was removed, which left it with `size` items."""
    item, index = heap[size], 0
    while 2 * index + 1 < size:
        child = 2 * index + 1
        if child + 1 < size and key[heap[child + 1]] < key[heap[child]]:
            child += 1
        if key[heap[child]] >= key[item]:
            break
        heap[index] = heap[child]
        heap_index[heap[index]] = index
        index = child
    heap[index], heap_index[item] = item, index
