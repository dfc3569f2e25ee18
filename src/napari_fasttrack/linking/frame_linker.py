"""FastTrack's frame-by-frame linker."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.contract import Linkage, Linker
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.linking.models.costs import CostModel, find_pairs, unlinkable
from napari_fasttrack.linking.solvers.assignment import assign_sparse
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import FRAME, Table

_BLOCK = 20_000
"""Rows that are linked between reports of progress."""


class FrameLinker:
    """Gives ids to one frame after another, from the past alone."""

    def __init__(self, parameters: Parameters) -> None:
        self._costs = CostModel(parameters)
        self._memory = parameters.memory
        self._next_id = 0
        # What was last seen, the frame and the id of each track that may still go on.
        self._last_seen = np.empty((0, len(self._costs.columns)))
        self._tracks = np.empty((0, 2), np.int64)

    def compared(self, table: Mapping[str, Any]) -> Floats:
        """Pick from a table the values that are compared."""
        return self._costs.rows(table)

    def push(self, frame: int, compared: Floats) -> Integers:
        """Return the ids of a frame's detections. Frames must rise; skipped ones count as empty."""
        return self.push_frames(np.array([frame]), np.array([0, len(compared)]), compared)

    def push_frames(self, frames: Integers, bounds: Integers, compared: Floats) -> Integers:
        """The same for several frames, whose rows lie between consecutive `bounds`."""
        ids, costs = np.empty(len(compared), np.int64), self._costs
        last_seen, tracks, next_id = _link(
            frames,
            bounds,
            compared,
            ids,
            self._last_seen,
            self._tracks,
            self._next_id,
            self._memory,
            costs.weights,
            costs.limits,
        )
        if next_id < 0:  # The state is kept, so that a live tracker can go on with another frame.
            raise unlinkable(next_id, int(np.diff(bounds).max()))
        self._last_seen, self._tracks, self._next_id = last_seen, tracks, next_id
        return ids


def link(table: Table, parameters: Parameters, *, progress: Progress = silent) -> Integers:
    """Return an id for each row of a table that is in order of frame."""
    linker = FrameLinker(parameters)
    compared, frames = linker.compared(table), table[FRAME]
    bounds = np.append(np.flatnonzero(np.diff(frames, prepend=-1)), len(frames))
    ids, count = np.empty(len(frames), np.int64), len(bounds) - 1
    step = max(_BLOCK * count // max(len(frames), 1), 1)
    for first in range(0, count, step):
        block = bounds[first : first + step + 1]
        rows = slice(block[0], block[-1])
        ids[rows] = linker.push_frames(frames[block[:-1]], block - block[0], compared[rows])
        progress("Linking", min(first + step, count), count)
    return ids


def _link_table(
    table: Table, parameters: Parameters, _: Constraints, progress: Progress, __: Outlines
) -> Linkage:
    return Linkage(link(table, parameters, progress=progress), {})


# A long memory lets this linker hand a lost track to any newcomer nearby, so it is kept short.
LINKER = Linker(_link_table, memory_range=(2, 10), ignores=("object_count", "divisions"))


@kernel
def _link(
    frames: Integers,
    bounds: Integers,
    compared: Floats,
    ids: Integers,
    last: Floats,
    tracks: Integers,
    next_id: int,
    memory: int,
    weights: Floats,
    limits: Floats,
) -> tuple[Floats, Integers, int]:
    """Fill `ids`, and return the new state; a negative next id is a failure of `find_pairs`."""
    count = len(tracks)
    for step in range(len(frames)):
        new = compared[bounds[step] : bounds[step + 1]]
        old, before = last, tracks
        last = np.zeros((count + len(new), compared.shape[1]))
        tracks, alive = np.full((count + len(new), 2), 0), 0
        for track in range(count):
            if before[track, 0] >= frames[step] - 1 - memory:
                tracks[alive, 0], tracks[alive, 1] = before[track, 0], before[track, 1]
                for column in range(compared.shape[1]):
                    last[alive, column] = old[track, column]
                alive += 1
        waiting = last[:alive]
        starts, columns, costs = find_pairs(new, waiting, weights, limits)
        if starts[-1] < 0:
            return last, tracks, starts[-1]
        matches, count = assign_sparse(starts, columns, costs, len(waiting)), alive
        for row in range(len(new)):
            track = matches[row]
            if track < 0:
                track, tracks[count, 1] = count, next_id
                count, next_id = count + 1, next_id + 1
            tracks[track, 0], ids[bounds[step] + row] = frames[step], tracks[track, 1]
            for column in range(compared.shape[1]):
                last[track, column] = new[row, column]
    return last[:count], tracks[:count], next_id
