"""The limits on the objects in a frame and on the rows of a table, whatever their source."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.memory import gigabytes

MOST_OBJECTS = 200_000
"""The largest number of objects in one frame. More are taken to be noise, or the rows of many
frames that were given the same frame number."""
_PEAK_MEMORY_FACTOR = 2
"""The peak memory of linking, as a multiple of the memory of the rows and their outlines."""


def check_object_count(count: int, frame: float, advice: str) -> None:
    """Refuse a frame with too many objects. `advice` tells the user what to change."""
    if count > MOST_OBJECTS:
        raise FastTrackError(
            f"frame {frame:.0f} has {count:,} objects, where the limit is {MOST_OBJECTS:,}; "
            f"{advice}"
        )


def check_objects_per_frame(
    frames: NDArray[Any], advice: str = "check the column that numbers the frames"
) -> None:
    """Refuse a table with too many rows in any one frame, given its (N,) column of frames."""
    if len(frames) > MOST_OBJECTS:
        numbers, counts = np.unique(frames[np.isfinite(frames)], return_counts=True)
        if counts.size:
            check_object_count(int(counts.max()), numbers[counts.argmax()], advice)


def check_row_count(count: int, bytes_per_row: float, memory: int, advice: str) -> None:
    """Refuse a number of rows that could not be linked in `memory` bytes."""
    if (needed := _PEAK_MEMORY_FACTOR * count * bytes_per_row) > memory:
        raise FastTrackError(
            f"there would be some {count:,} rows, more than this computer can hold: they need "
            f"{gigabytes(needed)}, and this process may use {gigabytes(memory)}; {advice}"
        )
