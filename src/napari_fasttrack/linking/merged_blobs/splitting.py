"""Share a blob among the objects that ran into it.

A sweep through the frames follows the objects roughly. Where one is lost on a blob that has grown
enough to hold it, that blob's pixels are fitted with a Gaussian for each of its objects, of the
size that the object had when it was last alone.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.merged_blobs.fitting import STATE, follow_frame
from napari_fasttrack.measurement.shape import measure_pixels
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.outlines import PIXELS, Chains
from napari_fasttrack.tracks.table import FRAME, INTENSITY, SHAPE_COLUMNS, SHARED, Table

Matcher = Callable[[Floats, Floats], tuple[Integers, Integers, Integers]]
"""Given objects and blobs as rows of finite numbers that begin with x and y: each object's blob or
-1, and the blobs near it as the starts and columns of a sparse matrix."""

_FIT = ("xBody", "yBody", "tBody", "bodyMajorAxisLength", "bodyMinorAxisLength")
_BLOCK = 200_000
"""Pixels that are measured at a time."""


def share_blobs(
    table: Table, chains: Chains, match: Matcher, *, backward: bool, progress: Progress = silent
) -> None:
    """Replace the rows of merged blobs with one for each object, marked in the column `SHARED`.

    The table gets new columns one at a time, so that the old ones can be freed meanwhile.

    Parameters
    ----------
    backward
        Whether also to share blobs that only come apart, which would hide divisions.
    """
    count = len(table[FRAME])
    table |= {SHARED: np.zeros(count, np.int64), "chain": np.arange(count)}
    for direction in (1, -1)[: (1 + backward) * bool(count)]:
        _Sweep(table, chains, direction).run(match, progress)
    del table["chain"]


class _Sweep:
    def __init__(self, table: Table, chains: Chains, direction: int) -> None:
        self._table, self._chains, self._direction = table, chains, direction
        pixels = table["areaBody"] + table["perimeterBody"] / 2 + 1
        typical = float(np.median(pixels))
        self._least = 0.3 * typical
        major, minor = (table[name] for name in _FIT[3:])
        plain = (pixels > 0.96 * np.pi * major * minor) & (major < 1.4 * minor)
        large = pixels > (1.1 if direction > 0 else 1.3) * typical
        shareable = large & (table["chain"] >= 0) & ~(plain & (direction < 0))
        # A blob that is a plain disc, or within the usual in every way, is not two for long.
        plain |= np.all([_is_usual(values) for values in (pixels, major, minor)], axis=0)
        looks = pixels, table["perimeterBody"], table.get(INTENSITY, pixels)
        self._columns = [*(table[name] for name in _FIT), *looks, shareable, plain, table["chain"]]

        frames = table[FRAME]
        self._bounds = np.append(np.flatnonzero(np.diff(frames, prepend=-1)), len(frames))
        # A blob has no more pixels than this estimate, and a part has at least one.
        room = _BLOCK + int(np.add.reduceat(pixels + 1, self._bounds[:-1]).max())
        self._pixels, self._notes = np.empty((2, room), np.int64), np.empty((room, 4))
        self._used = np.zeros(2, np.int64)
        """Of the pixels and of the notes, which hold the parts that are yet to be measured."""
        self._parts: list[Floats] = []
        self._hosts: list[Integers] = []

    def run(self, match: Matcher, progress: Progress) -> None:
        objects, count = np.empty((0, STATE)), len(self._bounds) - 1
        for done, (start, blobs) in enumerate(self._frames(), 1):
            objects = follow_frame(
                objects,
                blobs,
                start,
                *match(objects, blobs),
                self._least,
                *self._chains,
                self._pixels,
                self._notes,
                self._used,
            )
            if self._used[0] >= _BLOCK:
                self._measure()
            progress("Splitting", done, count)
        self._measure()
        self._columns.clear()
        self._insert_parts()

    def _frames(self) -> Iterator[tuple[int, Floats]]:
        """Yield each frame's first row and its blobs."""
        bounds, direction = self._bounds.tolist(), self._direction
        step = max(_BLOCK // 10 * len(bounds) // bounds[-1], 1)
        for first in range(0, len(bounds) - 1, step)[::direction]:
            block = bounds[first : first + step + 1]
            blobs = np.column_stack([values[block[0] : block[-1]] for values in self._columns])
            for start, stop in list(pairwise(block))[::direction]:
                yield start, blobs[start - block[0] : stop - block[0]]

    def _measure(self) -> None:
        rows, sizes, lengths, shines = self._notes[: self._used[1]].T
        rows, sizes = rows.astype(np.int64), sizes.astype(np.int64)
        shapes = measure_pixels(self._pixels[0], self._pixels[1], np.r_[0, sizes.cumsum()])
        share = sizes / self._chains.heads[self._table["chain"][rows], PIXELS]
        shapes[:, SHAPE_COLUMNS.index("areaBody")] = share * self._table["areaBody"][rows]
        shapes[:, SHAPE_COLUMNS.index("perimeterBody")], shapes[:, -1] = lengths, shines
        self._parts.append(shapes)
        self._hosts.append(rows)
        self._used[:] = 0

    def _insert_parts(self) -> None:
        if not len(hosts := np.concatenate(self._hosts)):
            return
        counts, table = np.bincount(hosts, minlength=self._bounds[-1]), self._table
        source, new = np.arange(len(counts)).repeat(np.maximum(counts, 1)), np.empty_like(hosts)
        new[ordered_by(hosts)] = np.flatnonzero(counts[source])
        for name in table:
            table[name] = table[name].take(source)
        for column, name in enumerate((*SHAPE_COLUMNS, INTENSITY)):
            if name in table:
                table[name][new] = np.concatenate([part[:, column] for part in self._parts])
        table[SHARED][new], table["chain"][new] = 1, -1


def _is_usual(values: Floats) -> np.ndarray:
    middle = np.median(values)
    return np.asarray(values < middle + max(3 * np.median(abs(values - middle)), 0.1 * middle))
