"""The nearest detections in a given frame, for all frames at once.

A uniform grid answers in constant time where points are spread evenly. Where they are heaped in a
few cells it takes quadratic time, so such a frame is handed to a k-d tree.
"""

import math

import numpy as np

from napari_fasttrack.arrays import Booleans, Complex, Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.sorting import distinct, ordered_by
from napari_fasttrack.spatial.grid import cell, make_grid

_BLOCK = 50_000
_VISITS_PER_QUERY, _VISITS_PER_FRAME = 200, 200_000
"""The grid gives a frame up after visiting so many points for each query, and so many besides.
These take about as long as a query of the k-d tree, and as setting one up."""
_TIE_ROOMS = (1, 8, 64)
"""How many further neighbours the tree is asked for, in turn, until it has all that tie."""


def nearest(
    places: Complex, frames: Integers, to: Complex, when: Integers, count: int
) -> tuple[Integers, Integers]:
    """Pair each of `to` with up to `count` of the nearest `places` in its own frame, in order."""
    among, asking = ordered_by(frames), ordered_by(when)
    found = np.full((len(to), count), -1)
    # A block has only so many rows of either side, or one frame's, so neither is copied whole.
    crowded = np.searchsorted(when, frames[among[::_BLOCK]], sorter=asking)
    bounds = distinct(np.r_[0 : len(to) : _BLOCK, crowded[1:], len(to)])

    def search(block: slice) -> None:
        rows = asking[bounds[block.start] : bounds[block.stop]]
        times = when[rows].astype(np.int64, copy=False)
        names = among[slice(*np.searchsorted(frames, [times[0], times[-1] + 1], sorter=among))]
        own_times = frames[names].astype(np.int64, copy=False)
        points, queries = _rows(places, names), _rows(to, rows)
        given_up, scanned = _search(points, own_times, names, queries, times, rows, found)
        for frame in distinct(times[given_up]):
            own, asked = (slice(*t.searchsorted([frame, frame + 1])) for t in (own_times, times))
            order = own.start + scanned[own]
            found[rows[asked]] = _search_tree(points[order], names[order], queries[asked], count)

    in_blocks(search, len(bounds) - 1, 1)
    hits = np.flatnonzero(found >= 0)
    return hits // count, found.take(hits)


def _rows(places: Complex, which: Integers) -> Floats:
    return np.asarray(places.take(which), complex).view(float).reshape(-1, 2)


def _search_tree(points: Floats, names: Integers, to: Floats, count: int) -> Integers:
    """Return the names of the `count` nearest points to each of `to`, or -1 where they run out.

    Of equally near points the earlier is taken, as in the grid, so that both find the same.
    """
    from scipy.spatial import KDTree  # Tracking starts faster without SciPy.

    # A tree cannot split coincident points, and no query needs more than `count` of them.
    order = np.lexsort(points.T)
    is_spare = np.zeros(len(order), bool)
    is_spare[count:] = (points[order[count:]] == points[order[:-count]]).all(axis=1)
    kept = order[~is_spare & np.isfinite(points[order]).all(axis=1)]
    tree, found = KDTree(points[kept]), np.full((len(to), count), -1)
    # The tree's index for a neighbour that is missing leads to a last point, at infinity.
    places, kept = np.r_[points[kept], [[np.inf, np.inf]]], np.append(kept, len(points))
    names, asked = np.append(names, -1), np.flatnonzero(np.isfinite(to).all(axis=1))
    for room in _TIE_ROOMS:
        near = np.asarray(tree.query(to[asked], count + room)[1])
        squares = ((places[near] - to[asked, None]) ** 2).sum(axis=2)
        ranks = np.lexsort((kept[near], squares))
        found[asked] = names[kept[np.take_along_axis(near, ranks[:, :count], axis=1)]]
        squares.sort()
        asked = asked[(squares[:, count - 1] == squares[:, -1]) & np.isfinite(squares[:, -1])]
    return found


@kernel
def _search(
    points: Floats,
    frames: Integers,
    names: Integers,
    to: Floats,
    when: Integers,
    rows: Integers,
    found: Integers,
) -> tuple[Booleans, Integers]:
    """Put the `names` of the nearest points into some rows of `found`. Both sides are in order.

    Returns a mark on the first query of each frame that was given up, and the order in which the
    grid scans the points of such a frame.
    """
    given_up, scanned = np.full(len(to), False), np.full(len(points), 0)
    start = asked = 0
    while start < len(points) and asked < len(to):
        if frames[start] != when[asked]:
            start, asked = (
                start + (frames[start] < when[asked]),
                asked + (when[asked] < frames[start]),
            )
            continue
        stop, last = start, asked
        while stop < len(points) and frames[stop] == when[asked]:
            stop += 1
        while last < len(to) and when[last] == when[asked]:
            last += 1
        given_up[asked] = not _search_frame(
            points[start:stop],
            names[start:stop],
            to[asked:last],
            rows[asked:last],
            found,
            scanned[start:stop],
        )
        start, asked = stop, last
    return given_up, scanned


@part
def _search_frame(
    points: Floats, names: Integers, to: Floats, rows: Integers, found: Integers, scanned: Integers
) -> bool:
    """Look in ever larger squares of cells, until one must hold the nearest. False gives up."""
    visits_left = _VISITS_PER_FRAME + _VISITS_PER_QUERY * len(to)
    left, top, side, width, height, starts, members = make_grid(points, 1e-9)
    worst = found.shape[1] - 1
    squares, best = np.zeros(worst + 1), np.full(worst + 1, 0)
    for asked in range(len(to)):
        x, y, reach = to[asked, 0], to[asked, 1], side * math.sqrt(0.3 + 0.4 * worst)
        while True:
            for rank in range(worst + 1):
                squares[rank] = math.inf
            first, last = cell(x - reach - left, side, width), cell(x + reach - left, side, width)
            high, low = cell(y - reach - top, side, height), cell(y + reach - top, side, height)
            for band in range(high, low + 1):
                begin, end = starts[band * width + first], starts[band * width + last + 1]
                visits_left -= 1 + end - begin
                for i in range(begin, end):
                    one = members[i]
                    dx, dy = points[one, 0] - x, points[one, 1] - y
                    square, rank = dx * dx + dy * dy, worst
                    if square < squares[rank]:
                        while rank and square < squares[rank - 1]:
                            squares[rank], best[rank] = squares[rank - 1], best[rank - 1]
                            rank -= 1
                        squares[rank], best[rank] = square, one
            if visits_left < 0:
                for i in range(len(points)):
                    scanned[i] = members[i]
                return False
            farthest = math.sqrt(squares[worst])
            everywhere = (last - first + 1) * (low - high + 1) == width * height
            if farthest <= reach or everywhere or not math.isfinite(x + y):
                break
            reach = min(farthest, 3 * reach)
        for rank in range(worst + 1):
            if squares[rank] < math.inf:
                found[rows[asked], rank] = names[best[rank]]
    return True


def within(
    places: Complex, frames: Integers, others: Complex, when: Integers, radius: float
) -> tuple[Integers, Integers]:
    """List the pairs of one of `places` and one of `others` in a frame, at most `radius` apart."""
    from scipy.spatial import KDTree  # Tracking starts faster without SciPy.

    one, other = (
        KDTree(np.column_stack([z.real, z.imag, t * (3.0 * radius)]), balanced_tree=False)
        for z, t in ((places, frames), (others, when))
    )
    pairs = one.sparse_distance_matrix(other, radius, output_type="ndarray")
    order = ordered_by(pairs["i"], pairs["j"])
    return pairs["i"][order].astype(np.int64), pairs["j"][order].astype(np.int64)
