"""FastTrack's frame-by-frame linker."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.assignment import assign
from napari_fasttrack.linking.costs import CostModel
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import FRAME, Table


class FrameLinker:
    """Gives ids to one frame after another, from the past alone."""

    def __init__(self, parameters: Parameters) -> None:
        self._costs = CostModel(parameters)
        self._memory = parameters.memory
        self._next_id = 0
        # The last sighting, its frame and the id of each track that may still go on.
        self._sightings = np.empty((0, len(self._costs.columns)))
        self._frames = np.empty(0, np.int64)
        self._ids = np.empty(0, np.int64)

    def sightings(self, table: Mapping[str, Any]) -> Floats:
        """Pick from a table the values that are compared."""
        return self._costs.sightings(table)

    def push(self, frame: int, sightings: Floats) -> Integers:
        """Return the ids of a frame's sightings. Frames must rise; skipped ones count as empty."""
        alive = self._frames >= frame - 1 - self._memory
        if not alive.all():
            self._sightings = self._sightings[alive]
            self._frames, self._ids = self._frames[alive], self._ids[alive]
        tracks = assign(self._costs.pairs(sightings, self._sightings), len(self._ids))
        unmatched = tracks < 0
        if count := int(np.count_nonzero(unmatched)):
            fresh = np.arange(count)
            tracks[unmatched] = len(self._ids) + fresh
            self._sightings = np.concatenate([self._sightings, sightings[unmatched]])
            self._frames = np.concatenate([self._frames, np.full(count, frame)])
            self._ids = np.concatenate([self._ids, self._next_id + fresh])
            self._next_id += count
        self._sightings[tracks] = sightings
        self._frames[tracks] = frame
        return self._ids[tracks]


def link(table: Table, parameters: Parameters, *, progress: Progress = silent) -> Integers:
    """Return an id for each row of a table that is in order of frame."""
    linker = FrameLinker(parameters)
    sightings, frames = linker.sightings(table), table[FRAME]
    bounds = [*np.flatnonzero(np.diff(frames, prepend=-1)).tolist(), len(frames)]
    ids = np.empty(len(frames), np.int64)
    for done, (start, stop) in enumerate(pairwise(bounds), 1):
        ids[start:stop] = linker.push(int(frames[start]), sightings[start:stop])
        progress("Linking", done, len(bounds) - 1)
    return ids
