"""Find neighbours within frames, for all the frames of a movie in one call.

`nearest` searches a uniform grid, which takes constant time for each query where points are evenly
spread. Where they are heaped in a few cells it would take quadratic time, so such a frame goes to
SciPy's k-d tree. Both break ties in the same way.

The k-d tree alone is too slow. For the searches of a default run on 370,000 rows, one tree for each
frame took 3.5 times the grid's CPU time, and one tree with time as a third axis 3.7 times. Either
adds about 20% to the run. `within` is not part of a run, and uses the k-d tree.
"""

import math

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.sorting import distinct, ordered_by
from napari_fasttrack.spatial.grid import cell_span, make_grid, z_of
from napari_fasttrack.vectors import Vectors

_BLOCK = 50_000
"""The number of points and of queries that one thread takes at a time, which bounds memory."""
_VISITS_PER_QUERY = 200
"""The grid's budget of visited points for each query: about the time of a query of the k-d tree."""
_VISITS_PER_FRAME = 200_000
"""Its further budget for each frame: about the time that it takes to set up a k-d tree."""
_EXTRA_NEIGHBOURS = (1, 8, 64)
"""The further neighbours that the tree is asked for, in turn, until it has returned all ties."""
_Z_COLUMN = 2
_MIN_CELL_SIDE = 1e-9
"""It keeps the cells from having no size when all points coincide."""


def nearest(
    places: Vectors, frames: Integers, queries: Vectors, query_frames: Integers, count: int
) -> tuple[Integers, Integers]:
    """Find for each query the `count` nearest points in the query's frame.

    Parameters
    ----------
    places, frames
        (N,) points, and their frames, in any order.
    queries, query_frames
        (M,) positions in the same unit, and the frame in which to search for each.

    Returns
    -------
    Two arrays of equal length: indices of queries, ascending, and of the points found for them, the
    nearest first. A query has fewer than `count` pairs if its frame has fewer points. A position
    that is NaN is in no pair.
    """
    point_order, query_order = ordered_by(frames), ordered_by(query_frames)
    found = np.full((len(queries), count), -1)
    # A block ends after `_BLOCK` queries or about `_BLOCK` points, so neither is copied whole.
    by_points = np.searchsorted(query_frames, frames[point_order[::_BLOCK]], sorter=query_order)
    bounds = distinct(np.r_[0 : len(queries) : _BLOCK, by_points[1:], len(queries)])

    def search(block: slice) -> None:
        query_rows = query_order[bounds[block.start] : bounds[block.stop]]
        query_times = query_frames[query_rows].astype(np.int64, copy=False)
        span = np.searchsorted(frames, [query_times[0], query_times[-1] + 1], sorter=point_order)
        point_rows = point_order[span[0] : span[1]]
        point_times = frames[point_rows].astype(np.int64, copy=False)
        points, targets = _as_rows(places, point_rows), _as_rows(queries, query_rows)
        given_up, scan_order = _search_grids(
            points, point_times, point_rows, targets, query_times, query_rows, found
        )
        for frame in distinct(query_times[given_up]):
            in_frame = slice(*point_times.searchsorted([frame, frame + 1]))
            asking = slice(*query_times.searchsorted([frame, frame + 1]))
            order = in_frame.start + scan_order[in_frame]
            found[query_rows[asking]] = _search_tree(
                points[order], point_rows[order], targets[asking], count
            )

    in_blocks(search, len(bounds) - 1, 1)
    hits = np.flatnonzero(found >= 0)
    return hits // count, found.take(hits)


def _as_rows(places: Vectors, rows: Integers) -> Floats:
    """Return some of the `places` as (M, D) coordinates."""
    return np.stack([values.take(rows) for values in places.components], axis=1)


def _search_tree(points: Floats, point_rows: Integers, queries: Floats, count: int) -> Integers:
    """Return the (M, count) `point_rows` of the points nearest each query; -1 where they run out.

    Of equally near points the earlier is taken, as in the grid, so that both find the same.
    """
    from scipy.spatial import KDTree  # Tracking starts faster without it.

    # A tree cannot split coincident points, and no query needs more than `count` of them.
    order = np.lexsort(points.T)
    is_spare = np.zeros(len(order), bool)
    is_spare[count:] = (points[order[count:]] == points[order[:-count]]).all(axis=1)
    kept = order[~is_spare & np.isfinite(points[order]).all(axis=1)]
    tree, found = KDTree(points[kept]), np.full((len(queries), count), -1)
    # For a missing neighbour the tree returns an index past the end: a point at infinity.
    padded = np.r_[points[kept], np.full((1, points.shape[1]), np.inf)]
    kept, point_rows = np.append(kept, len(points)), np.append(point_rows, -1)
    pending = np.flatnonzero(np.isfinite(queries).all(axis=1))
    for extra in _EXTRA_NEIGHBOURS:
        near = np.asarray(tree.query(queries[pending], count + extra)[1])
        squares = ((padded[near] - queries[pending, None]) ** 2).sum(axis=2)
        ranks = np.lexsort((kept[near], squares))
        found[pending] = point_rows[kept[np.take_along_axis(near, ranks[:, :count], axis=1)]]
        squares.sort()
        may_have_more_ties = (squares[:, count - 1] == squares[:, -1]) & np.isfinite(squares[:, -1])
        pending = pending[may_have_more_ties]
    return found


@kernel
def _search_grids(
    points: Floats,
    frames: Integers,
    point_rows: Integers,
    queries: Floats,
    query_frames: Integers,
    query_rows: Integers,
    found: Integers,
) -> tuple[Booleans, Integers]:
    """Put the `point_rows` of the nearest points into ``found[query_rows]``, frame by frame.

    Points and queries are both in order of frame. Returns a mask of the first query of each frame
    that exceeded its budget, and the order in which the grid scans the points of such a frame.
    """
    given_up, scan_order = np.full(len(queries), False), np.full(len(points), 0)
    first_point = first_query = 0
    while first_point < len(points) and first_query < len(queries):
        frame = query_frames[first_query]
        if frames[first_point] < frame:
            first_point += 1
            continue
        if frames[first_point] > frame:
            first_query += 1
            continue
        point_stop, query_stop = first_point, first_query
        while point_stop < len(points) and frames[point_stop] == frame:
            point_stop += 1
        while query_stop < len(queries) and query_frames[query_stop] == frame:
            query_stop += 1
        given_up[first_query] = not _search_frame(
            points[first_point:point_stop],
            point_rows[first_point:point_stop],
            queries[first_query:query_stop],
            query_rows[first_query:query_stop],
            found,
            scan_order[first_point:point_stop],
        )
        first_point, first_query = point_stop, query_stop
    return given_up, scan_order


@part
def _search_frame(
    points: Floats,
    point_rows: Integers,
    queries: Floats,
    query_rows: Integers,
    found: Integers,
    scan_order: Integers,
) -> bool:
    """Search ever larger boxes of cells round each query, until one must hold its nearest points.

    If the budget of visits runs out, fill `scan_order` and return False.
    """
    visits_left = _VISITS_PER_FRAME + _VISITS_PER_QUERY * len(queries)
    left, top, front, side, width, height, depth, starts, members = make_grid(
        points, _Z_COLUMN, _MIN_CELL_SIDE
    )
    last_rank = found.shape[1] - 1
    # With one point to a cell, a disc or a ball of this radius holds about as many as are wanted.
    first_radius = side * (0.3 + 0.4 * last_rank) ** (1 / 2 if depth == 1 else 1 / 3)
    # The squared distances and the indices of the nearest points so far, in order.
    squares, best = np.zeros(last_rank + 1), np.full(last_rank + 1, 0)
    # Points are visited in the order of the cells, so they are copied into that order.
    xs, ys, zs = np.zeros(len(points)), np.zeros(len(points)), np.zeros(len(points))
    for i in range(len(points)):
        xs[i], ys[i] = points[members[i], 0], points[members[i], 1]
        zs[i] = z_of(points, members[i], _Z_COLUMN)
    for query in range(len(queries)):
        x, y, z = queries[query, 0], queries[query, 1], z_of(queries, query, _Z_COLUMN)
        radius = first_radius
        while True:
            for rank in range(last_rank + 1):
                squares[rank] = math.inf
            first, last = cell_span(x - left, radius, side, width)
            first_line, last_line = cell_span(y - top, radius, side, height)
            first_layer, last_layer = cell_span(z - front, radius, side, depth)
            for layer in range(first_layer, last_layer + 1):
                for line in range(layer * height + first_line, layer * height + last_line + 1):
                    begin, end = starts[line * width + first], starts[line * width + last + 1]
                    visits_left -= 1 + end - begin
                    # An unsigned index spares the check for a negative one.
                    for i in range(np.uint64(begin), np.uint64(end)):
                        dx, dy, dz = xs[i] - x, ys[i] - y, zs[i] - z
                        square, rank = dx * dx + dy * dy + dz * dz, last_rank
                        if square < squares[rank]:
                            while rank and square < squares[rank - 1]:
                                squares[rank], best[rank] = squares[rank - 1], best[rank - 1]
                                rank -= 1
                            squares[rank], best[rank] = square, members[i]
            if visits_left < 0:
                for i in range(len(points)):
                    scan_order[i] = members[i]
                return False
            farthest = math.sqrt(squares[last_rank])
            lines = (last_line - first_line + 1) * (last_layer - first_layer + 1)
            covers_grid = (last - first + 1) * lines == width * height * depth
            if farthest <= radius or covers_grid or not math.isfinite(x + y + z):
                break
            radius = min(farthest, 3 * radius)
        for rank in range(last_rank + 1):
            if squares[rank] < math.inf:
                found[query_rows[query], rank] = point_rows[best[rank]]
    return True


def within(
    places: Vectors, frames: Integers, others: Vectors, other_frames: Integers, radius: float
) -> tuple[Integers, Integers]:
    """List the pairs of points from two sets that share a frame and are at most `radius` apart.

    The sets are (N,) and (M,) positions, in the unit of `radius`, each with its frames.
    Returns the pairs' indices into `places` and into `others`, sorted in that order.
    """
    from scipy.spatial import KDTree  # Tracking starts faster without it.

    def tree_of(points: Vectors, times: Integers) -> KDTree:
        # Along a further axis, frames lie farther apart than the radius.
        coordinates = np.column_stack([*points.components, times * (3.0 * radius)])
        return KDTree(coordinates, balanced_tree=False)

    tree, other_tree = tree_of(places, frames), tree_of(others, other_frames)
    pairs = tree.sparse_distance_matrix(other_tree, radius, output_type="ndarray")
    order = ordered_by(pairs["i"], pairs["j"])
    return pairs["i"][order].astype(np.int64), pairs["j"][order].astype(np.int64)
