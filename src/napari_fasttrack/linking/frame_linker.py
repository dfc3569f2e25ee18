"""FastTrack's linker, which matches each frame to the tracks so far (Gallois and Candelier 2021).

Each track that has been missing for at most `memory` frames offers its last detection. A frame's
detections are assigned to those: as many as the hard limits allow and, among such assignments, the
one with the least total cost (`models.costs`). A detection that is left over starts a new track.

It uses only the past, so it can also link a live stream. It predicts no motion, and finds no
divisions.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.contract import Linkage, Linker
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.linking.models.costs import CostModel, find_pairs, pairing_error
from napari_fasttrack.linking.solvers.assignment import assign_sparse
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import FRAME, Table

_ROWS_PER_REPORT = 20_000
"""About this number of rows is linked between two reports of progress."""


class FrameLinker:
    """Assigns track ids to one frame after another."""

    def __init__(self, parameters: Parameters) -> None:
        self._costs = CostModel(parameters)
        self._memory = parameters.memory
        self._next_id = 0
        self._last_seen = np.empty((0, len(self._costs.columns)))
        """(T, K) the last detection of each track that may still continue."""
        self._tracks = np.empty((0, 2), np.int64)
        """(T, 2) the frame of that detection, and the track's id."""

    def compared(self, table: Mapping[str, Any]) -> Floats:
        """Return the (N, K) values that the cost compares, as `CostModel.as_rows` does."""
        return self._costs.as_rows(table)

    def push(self, frame: int, compared: Floats) -> Integers:
        """Return the (N,) ids of one frame's detections, given their (N, K) `compared` values.

        Frame numbers must increase. Frames that are skipped count as empty.
        """
        return self.push_frames(np.array([frame]), np.array([0, len(compared)]), compared)

    def push_frames(self, frames: Integers, bounds: Integers, compared: Floats) -> Integers:
        """Do as `push` for (F,) frames, whose rows lie between consecutive (F + 1,) `bounds`."""
        ids = np.empty(len(compared), np.int64)
        last_seen, tracks, next_id = _link_frames(
            frames,
            bounds,
            compared,
            ids,
            self._last_seen,
            self._tracks,
            self._next_id,
            self._memory,
            self._costs.weights,
            self._costs.limits,
        )
        if next_id < 0:  # The state is kept, so that a live tracker can go on with another frame.
            raise pairing_error(next_id, int(np.diff(bounds).max()))
        self._last_seen, self._tracks, self._next_id = last_seen, tracks, next_id
        return ids


def link(table: Table, parameters: Parameters, *, progress: Progress = silent) -> Integers:
    """Return the (N,) track ids of a table's N rows, which are in order of frame."""
    linker = FrameLinker(parameters)
    compared, frames = linker.compared(table), table[FRAME]
    bounds = np.append(np.flatnonzero(np.diff(frames, prepend=-1)), len(frames))
    ids, frame_count = np.empty(len(frames), np.int64), len(bounds) - 1
    block_frames = max(_ROWS_PER_REPORT * frame_count // max(len(frames), 1), 1)
    for first in range(0, frame_count, block_frames):
        block = bounds[first : first + block_frames + 1]
        rows = slice(block[0], block[-1])
        ids[rows] = linker.push_frames(frames[block[:-1]], block - block[0], compared[rows])
        progress("Linking", min(first + block_frames, frame_count), frame_count)
    return ids


def _link_table(
    table: Table,
    parameters: Parameters,
    _constraints: Constraints,
    progress: Progress,
    _outlines: Outlines,
) -> Linkage:
    return Linkage(link(table, parameters, progress=progress), {})


# With a long memory, this linker gives a lost track to any new object nearby. So it is kept short.
LINKER = Linker(_link_table, memory_range=(2, 10), ignores=("object_count", "divisions"))


@kernel
def _link_frames(
    frames: Integers,
    bounds: Integers,
    compared: Floats,
    ids: Integers,
    last_seen: Floats,
    tracks: Integers,
    next_id: int,
    memory: int,
    weights: Floats,
    limits: Floats,
) -> tuple[Floats, Integers, int]:
    """Fill `ids`, and return the new `last_seen`, `tracks` and `next_id`.

    A negative `next_id` is the error code of `find_pairs`.
    """
    count = len(tracks)
    for index in range(len(frames)):
        frame, detections = frames[index], compared[bounds[index] : bounds[index + 1]]
        # Copy the tracks that are still remembered, with room for each detection to start one.
        old_last_seen, old_tracks, active = last_seen, tracks, 0
        last_seen = np.zeros((count + len(detections), compared.shape[1]))
        tracks = np.full((count + len(detections), 2), 0)
        for track in range(count):
            if old_tracks[track, 0] >= frame - 1 - memory:
                tracks[active, 0], tracks[active, 1] = old_tracks[track, 0], old_tracks[track, 1]
                for column in range(compared.shape[1]):
                    last_seen[active, column] = old_last_seen[track, column]
                active += 1
        offered = last_seen[:active]
        starts, columns, costs = find_pairs(detections, offered, weights, limits)
        if starts[-1] < 0:
            return last_seen, tracks, starts[-1]
        matches, count = assign_sparse(starts, columns, costs, len(offered)), active
        for row in range(len(detections)):
            track = matches[row]
            if track < 0:
                track, tracks[count, 1] = count, next_id
                count, next_id = count + 1, next_id + 1
            tracks[track, 0], ids[bounds[index] + row] = frame, tracks[track, 1]
            for column in range(compared.shape[1]):
                last_seen[track, column] = detections[row, column]
    return last_seen[:count], tracks[:count], next_id
