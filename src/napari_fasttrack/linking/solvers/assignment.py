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
    """The allowed pairs, as a compressed sparse row matrix. Costs are finite and not negative."""

    starts: Integers
    columns: Integers
    costs: Floats


def assign(pairs: Pairs, column_count: int) -> Integers:
    """Make as many pairs as possible and, among those choices, the cheapest.

    Returns each row's column, or -1. Ties go the same way on every run.
    """
    return assign_sparse(*pairs, column_count)


def best_matching(earlier: Integers, later: Integers, gains: Floats) -> Booleans:
    """Choose links that share no row, with the greatest sum of gains."""
    ends, row = np.unique(earlier, return_inverse=True)
    starts, column = np.unique(later, return_inverse=True)
    # Each end may instead take a column of its own, which gains nothing.
    rows, columns = (
        np.r_[row, np.arange(len(ends))],
        np.r_[column, len(starts) + np.arange(len(ends))],
    )
    costs = gains.max(initial=0) - np.r_[gains, np.zeros(len(ends))]
    order = np.argsort(rows, kind="stable")
    pairs = Pairs(
        np.searchsorted(rows[order], np.arange(len(ends) + 1)), columns[order], costs[order]
    )
    return np.asarray(assign(pairs, len(starts) + len(ends))[row] == column)


@kernel
def assign_sparse(
    starts: Integers, columns: Integers, costs: Floats, column_count: int
) -> Integers:
    """Do the work of `assign`, for other kernels too."""
    row_count = len(starts) - 1
    # Each row has a spare column of its own, dearer than any whole assignment of real ones.
    spare_cost = 0.0
    for row in range(row_count):
        dearest = 0.0
        for pair in range(starts[row], starts[row + 1]):
            dearest = max(dearest, costs[pair])
        spare_cost += dearest
    spare_cost = 2 * spare_cost if spare_cost else 1.0

    width = column_count + row_count
    column_of, row_of = np.full(row_count, -1), np.full(width, -1)
    row_price, column_price = np.zeros(row_count), np.zeros(width)
    distance, came_from = np.zeros(width), np.full(width, -1)
    reached_by, settled_by = np.full(width, -1), np.full(width, -1)
    settled = np.full(width, -1)
    heap, place = np.full(width, -1), np.full(width, -1)

    for root in range(row_count):
        column, shortest = -1, spare_cost
        for pair in range(starts[root], starts[root + 1]):
            length = costs[pair] - column_price[columns[pair]]
            column, shortest = columns[pair] if length < shortest else column, min(shortest, length)
        if column >= 0 and row_of[column] < 0:  # Most rows find their first choice free.
            row_of[column], column_of[root], row_price[root] = root, column, shortest
            continue

        row, shortest, settled_count, heap_size = root, 0.0, 0, 0
        while True:
            for pair in range(starts[row], starts[row + 1] + 1):
                is_spare = pair == starts[row + 1]
                column = column_count + row if is_spare else columns[pair]
                cost = spare_cost if is_spare else costs[pair]
                length = shortest + cost - row_price[row] - column_price[column]
                if reached_by[column] != root:
                    reached_by[column], place[column] = root, heap_size
                    heap_size += 1
                elif settled_by[column] == root or length >= distance[column]:
                    continue
                distance[column], came_from[column] = length, row
                _lift(heap, place, distance, column)
            column = heap[0]
            heap_size -= 1
            _refill_top(heap, place, distance, heap_size)
            shortest, settled_by[column] = distance[column], root
            if row_of[column] < 0:
                break
            settled[settled_count] = column
            settled_count += 1
            row = row_of[column]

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
def _lift(heap: Integers, place: Integers, key: Floats, item: int) -> None:
    """Move an item up a binary heap after its key was lowered."""
    at = place[item]
    while at and key[heap[(at - 1) // 2]] > key[item]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]] = at
        at = (at - 1) // 2
    heap[at], place[item] = item, at


@part
def _refill_top(heap: Integers, place: Integers, key: Floats, size: int) -> None:
    """Restore a heap that was shortened to `size` by taking its top."""
    item, at = heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and key[heap[child + 1]] < key[heap[child]]:
            child += 1
        if key[heap[child]] >= key[item]:
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at], place[item] = item, at
