"""Split a blob among the objects that ran into it.

A sweep through the frames follows the objects roughly. Where one is lost on a blob that has grown
enough to hold it, that blob's pixels are fitted with a Gaussian for each of its objects, of the
size that the object had when it was last alone.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.estimation import estimate_reach, stretch_of
from napari_fasttrack.linking.models.costs import CostModel
from napari_fasttrack.linking.repair.drafts import Drafts
from napari_fasttrack.linking.repair.merged_blobs.fitting import STATE, follow_frame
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
"""Pixels that are measured at a time."""
# The constants below were chosen by trial, on the movies and simulations of docs/figures.md.
_LEAST_REACH = 1.5
"""Body lengths within which an object is looked for in the next frame."""
_FRAGMENT = 0.3
"""An object with less than this share of the median area is not looked for in other blobs."""
_LARGE_FORWARD, _LARGE_BACKWARD = 1.1, 1.3
"""How many times the median area a blob must have to be split. Going backward in time it takes
more, since a cell about to divide looks like two that are about to part."""
_FULL, _ROUND = 0.96, 1.4
"""A plain disc fills this share of its ellipse, whose axes are within this ratio."""
_USUAL_DEVIATIONS, _USUAL_SHARE = 3, 0.1
"""A usual value exceeds the median by less than so many median deviations, or this share of it."""


def split_merged_blobs(
    table: Table, chains: Chains, drafts: Drafts, *, backward: bool, progress: Progress = silent
) -> None:
    """Replace the rows of merged blobs with one for each object, marked in the column `SHARED`.

    The table needs the column `CHAIN`. It gets new columns one at a time, so that the old ones can
    be freed meanwhile.

    Parameters
    ----------
    backward
        Whether also to split blobs that only come apart, which would hide divisions.
    """
    reach = max(estimate_reach(stretch_of(table))[0], _LEAST_REACH * body_length(table))
    costs, count = CostModel(Parameters(max_distance=reach)), row_count(table)
    table[SHARED] = np.zeros(count, np.int64)
    for direction in (1, -1) if backward else (1,):
        _sweep(table, chains, drafts, costs, direction, progress).insert()


def _sweep(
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
    least = _FRAGMENT * float(np.median(pixels))
    # A blob has no more pixels than its estimate, and a part has at least one.
    room = _BLOCK + int(np.add.reduceat(pixels + 1, bounds[:-1]).max())
    parts = _Parts(table, chains, drafts, room)
    frames = _frames(_blob_columns(table, pixels, direction), bounds.tolist(), direction)
    objects = np.empty((0, STATE))
    for done, (start, blobs) in enumerate(frames, 1):
        starts, near, distances = costs.pairs(objects, blobs)
        homes = assign(Pairs(starts, near, distances**2), len(blobs))
        objects = follow_frame(
            objects,
            blobs,
            start,
            homes,
            starts,
            near,
            least,
            chains.heads,
            chains.steps,
            *parts.buffers,
        )
        parts.measure(once_pixels=_BLOCK)
        progress("Splitting", done, len(bounds) - 1)
    parts.measure(once_pixels=0)
    return parts


def _blob_columns(table: Table, pixels: Floats, direction: int) -> list[np.ndarray]:
    """List what `follow_frame` knows of each blob, in the order of the columns that it names."""
    major, minor = table[MAJOR], table[MINOR]
    is_disc = (pixels > _FULL * np.pi * major * minor) & (major < _ROUND * minor)
    is_large = pixels > (_LARGE_FORWARD if direction > 0 else _LARGE_BACKWARD) * np.median(pixels)
    splittable = is_large & (table[CHAIN] >= 0) & ~(is_disc & (direction < 0))
    # A blob that is a plain disc, or within the usual in every way, is not two for long.
    plain = is_disc | np.all([_is_usual(values) for values in (pixels, major, minor)], axis=0)
    ellipse = table[X], table[Y], table[HEADING], major, minor
    appearance = pixels, table[PERIMETER], table.get(INTENSITY, pixels)
    return [*ellipse, *appearance, splittable, plain, table[CHAIN]]


def _is_usual(values: Floats) -> np.ndarray:
    middle = np.median(values)
    margin = max(_USUAL_DEVIATIONS * np.median(abs(values - middle)), _USUAL_SHARE * middle)
    return np.asarray(values < middle + margin)


def _frames(
    columns: list[np.ndarray], bounds: list[int], direction: int
) -> Iterator[tuple[int, Floats]]:
    """Yield each frame's first row and its blobs, stacking the columns a few frames at a time."""
    step = max(_BLOCK // len(columns) * len(bounds) // bounds[-1], 1)
    for first in range(0, len(bounds) - 1, step)[::direction]:
        block = bounds[first : first + step + 1]
        blobs = np.column_stack([values[block[0] : block[-1]] for values in columns])
        for start, stop in list(pairwise(block))[::direction]:
            yield start, blobs[start - block[0] : stop - block[0]]


class _Parts:
    """The parts of split blobs, measured a block at a time and at last put into the table."""

    def __init__(self, table: Table, chains: Chains, drafts: Drafts, room: int) -> None:
        self._table, self._chains, self._drafts = table, chains, drafts
        self.buffers = np.empty((2, room), np.int64), np.empty((room, 4)), np.zeros(2, np.int64)
        """The `pixels`, `parts` and `used` that `follow_frame` fills."""
        self._measured: list[Table] = []
        self._hosts: list[Integers] = []

    def measure(self, once_pixels: int) -> None:
        """Empty the buffers, if they hold so many pixels."""
        (xs, ys), parts, used = self.buffers
        if used[0] < once_pixels:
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

    def insert(self) -> None:
        """Replace each host's row. A part keeps its host's values of any further measurements."""
        if not len(hosts := np.concatenate(self._hosts)):
            return
        table = self._table
        counts = np.bincount(hosts, minlength=row_count(table))
        source, new = np.arange(len(counts)).repeat(np.maximum(counts, 1)), np.empty_like(hosts)
        new[ordered_by(hosts)] = np.flatnonzero(counts[source])
        for name in table:
            table[name] = table[name].take(source)
        for name in table.keys() & self._measured[0].keys():
            table[name][new] = np.concatenate([part[name] for part in self._measured])
        table[SHARED][new], table[CHAIN][new] = 1, -1
