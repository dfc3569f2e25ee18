"""Pass through the frames, and replace each merged blob's row by one row for each of its objects.

In each frame, the followed objects are assigned to blobs by the least sum of squared distances from
their predicted positions, and `following` finds the blobs that hold more than one. A pass forward
in time splits the blobs of objects that meet. A pass backward also splits those of objects that
were first seen together.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.models.costs import CostModel
from napari_fasttrack.linking.models.increments import central_excerpt, estimate_reach
from napari_fasttrack.linking.repair.drafts import Drafts
from napari_fasttrack.linking.repair.merged_blobs.columns import OBJECT_COLUMNS
from napari_fasttrack.linking.repair.merged_blobs.following import follow_frame
from napari_fasttrack.linking.solvers.assignment import Pairs, assign
from napari_fasttrack.measurement.regions import Regions
from napari_fasttrack.measurement.shape import shapes_of
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.contours import CHAIN, PIXELS, Chains
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    HEADING,
    INTENSITY,
    MAJOR,
    MINOR,
    PERIMETER,
    SHARED,
    Table,
    X,
    Y,
    body_length,
    pixel_counts,
    row_count,
)

_BLOCK = 200_000
"""The number of pixels, or of a table's values, that are buffered at a time, to bound memory."""
_MIN_REACH = 1.5
"""The least distance within which an object is sought in the next frame, in body lengths."""
_FRAGMENT_AREA = 0.3
"""An object below this share of the median area is a fragment, and is not sought in other blobs."""
_MIN_AREA_FORWARD = 1.1
"""The least area of a blob that may be split, as a multiple of the median area."""
_MIN_AREA_BACKWARD = 1.3
"""The same going backward. It is higher, since a cell about to divide looks like two that part."""
_DISC_FILL = 0.96
"""A blob is a disc if it fills more than this share of its ellipse, and is not elongated."""
_DISC_ELONGATION = 1.4
"""The ratio of its axes below which a blob can be a disc."""
_TYPICAL_DEVIATIONS = 3
"""A typical size exceeds the median by fewer than this number of median absolute deviations."""
_TYPICAL_EXCESS = 0.1
"""A size that exceeds the median by less than this share of it is typical in any case."""


def split_merged_blobs(
    table: Table, chains: Chains, drafts: Drafts, *, backward: bool, progress: Progress = silent
) -> None:
    """Split the merged blobs of a table in place, and mark the new rows in the column `SHARED`.

    Parameters
    ----------
    table
        Detections in order of frame, with the column `CHAIN`. Its columns are replaced one at a
        time, so that the table is never in memory twice.
    chains
        The contours to which that column refers.
    drafts
        Receives the outlines of the parts.
    backward
        Whether also to pass backward in time. That would split mothers, and so hide divisions.
    """
    reach = max(estimate_reach(central_excerpt(table))[0], _MIN_REACH * body_length(table))
    costs, count = CostModel(Parameters(max_distance=reach)), row_count(table)
    table[SHARED] = np.zeros(count, np.int64)
    for direction in (1, -1) if backward else (1,):
        _find_parts(table, chains, drafts, costs, direction, progress).replace_blobs()


def _find_parts(
    table: Table,
    chains: Chains,
    drafts: Drafts,
    costs: CostModel,
    direction: int,
    progress: Progress,
) -> "_Parts":
    """Follow the objects forward (1) or backward (-1) in time, and collect the parts of blobs."""
    bounds = np.append(np.flatnonzero(np.diff(table[FRAME], prepend=-1)), row_count(table))
    pixels = pixel_counts(table)
    min_area = _FRAGMENT_AREA * float(np.median(pixels))
    # The buffers must hold one more frame. A blob has no more pixels than its estimate, and each
    # part has at least one.
    room = _BLOCK + int(np.add.reduceat(pixels + 1, bounds[:-1]).max())
    parts = _Parts(table, chains, drafts, room)
    frames = _blobs_by_frame(_blob_columns(table, pixels, direction), bounds.tolist(), direction)
    objects = np.empty((0, OBJECT_COLUMNS))
    for done, (first_row, blobs) in enumerate(frames, 1):
        near_starts, near_blobs, distances = costs.pairs(objects, blobs)
        blob_of = assign(Pairs(near_starts, near_blobs, distances**2), len(blobs))
        objects = follow_frame(
            objects,
            blobs,
            first_row,
            blob_of,
            near_starts,
            near_blobs,
            min_area,
            chains.heads,
            chains.steps,
            *parts.buffers,
        )
        parts.measure(min_pixels=_BLOCK)
        progress("Splitting", done, len(bounds) - 1)
    parts.measure(min_pixels=0)
    return parts


def _blob_columns(table: Table, pixels: Floats, direction: int) -> list[NDArray[Any]]:
    """List the columns of the blobs, in the order of `columns`."""
    major, minor = table[MAJOR], table[MINOR]
    is_disc = (pixels > _DISC_FILL * np.pi * major * minor) & (major < _DISC_ELONGATION * minor)
    min_area = _MIN_AREA_FORWARD if direction > 0 else _MIN_AREA_BACKWARD
    is_splittable = (pixels > min_area * np.median(pixels)) & (table[CHAIN] >= 0)
    if direction < 0:
        is_splittable &= ~is_disc
    looks_single = is_disc | (_is_typical(pixels) & _is_typical(major) & _is_typical(minor))
    ellipse = table[X], table[Y], table[HEADING], major, minor
    appearance = pixels, table[PERIMETER], table.get(INTENSITY, pixels)
    return [*ellipse, *appearance, is_splittable, looks_single, table[CHAIN]]


def _is_typical(sizes: Floats) -> Booleans:
    """Tell which sizes are not unusually large."""
    median = np.median(sizes)
    margin = max(_TYPICAL_DEVIATIONS * np.median(abs(sizes - median)), _TYPICAL_EXCESS * median)
    return np.asarray(sizes < median + margin)


def _blobs_by_frame(
    columns: list[NDArray[Any]], bounds: list[int], direction: int
) -> Iterator[tuple[int, Floats]]:
    """Yield each frame's first row and its blobs, stacking the columns a few frames at a time."""
    block_frames = max(_BLOCK // len(columns) * len(bounds) // bounds[-1], 1)
    for first in range(0, len(bounds) - 1, block_frames)[::direction]:
        block = bounds[first : first + block_frames + 1]
        blobs = np.column_stack([values[block[0] : block[-1]] for values in columns])
        for start, stop in list(pairwise(block))[::direction]:
            yield start, blobs[start - block[0] : stop - block[0]]


class _Parts:
    """Collects the parts of split blobs, measures them in blocks, and puts them into the table."""

    def __init__(self, table: Table, chains: Chains, drafts: Drafts, room: int) -> None:
        self._table, self._chains, self._drafts = table, chains, drafts
        self.buffers = np.empty((2, room), np.int64), np.empty((room, 4)), np.zeros(2, np.int64)
        """The `pixels`, `parts` and `used` that `follow_frame` fills."""
        self._measured: list[Table] = []
        self._hosts: list[Integers] = []

    def measure(self, min_pixels: int) -> None:
        """Measure the buffered parts and empty the buffers, if they hold at least `min_pixels`."""
        (xs, ys), parts, used = self.buffers
        if used[0] < min_pixels:
            return
        rows, sizes, perimeters, intensities = parts[: used[1]].T.copy()
        rows, sizes = rows.astype(np.int64), sizes.astype(np.int64)
        share = sizes / self._chains.heads[self._table[CHAIN][rows], PIXELS]
        areas = share * self._table[AREA][rows]
        regions = Regions(xs[: used[0]], ys[: used[0]], np.r_[0, sizes.cumsum()], areas, perimeters)
        columns = shapes_of(regions) | {INTENSITY: intensities}
        self._measured.append(columns | self._drafts.add(regions))
        self._hosts.append(rows)
        used[:] = 0

    def replace_blobs(self) -> None:
        """Replace each split blob's row by its parts, which inherit any further measurements."""
        hosts, table = np.concatenate(self._hosts), self._table
        if not len(hosts):
            return
        counts = np.bincount(hosts, minlength=row_count(table))
        source = np.arange(len(counts)).repeat(np.maximum(counts, 1))  # Each new row's old row.
        new = np.empty_like(hosts)  # Each part's new row.
        new[ordered_by(hosts)] = np.flatnonzero(counts[source])
        for name in table:
            table[name] = table[name].take(source)
        for name in table.keys() & self._measured[0].keys():
            table[name][new] = np.concatenate([part[name] for part in self._measured])
        table[SHARED][new], table[CHAIN][new] = 1, -1
