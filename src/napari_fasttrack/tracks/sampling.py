"""Tracks of which only some frames were recorded, such as a table with the frames 0, 10 and 20.

The models of motion count in frames, and take a frame without a detection for a miss. So they are
given such frames numbered 0, 1 and 2.
"""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.sorting import distinct

_MIN_FRAMES = 3
"""With fewer frames, a regular interval cannot be told from one gap."""


def consecutive_frames(frames: Integers) -> Integers:
    """Count (N,) frames in their median interval. They stay as they are if that is 1."""
    recorded = distinct(frames)
    intervals = np.diff(recorded)
    if len(recorded) < _MIN_FRAMES or (usual := np.median(intervals)) < 2:
        return frames
    steps = np.rint(intervals / usual).astype(np.int64).clip(1)
    return np.asarray(np.r_[0, steps.cumsum()][np.searchsorted(recorded, frames)])
