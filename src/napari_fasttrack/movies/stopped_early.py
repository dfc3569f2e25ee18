"""How far an acquisition got, judged by which of its planned planes are in the file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_fasttrack.arrays import Booleans


def frames_reached(stored: Booleans, axes: Sequence[str]) -> tuple[int, ...]:
    """Count the frames of each position, or of the only one.

    A frame counts up to the last that has a plane in any channel, since channels may be taken at
    different rates. That last one is left out if it has only part of a z-stack, because its
    projection could not be compared with the others.

    Parameters
    ----------
    stored
        Whether each planned plane is in the file.
    axes
        The names of the axes of `stored`, which include T.
    """
    order = [axes.index(axis) for axis in "PTZ" if axis in axes]
    sizes = [stored.shape[axes.index(axis)] if axis in axes else 1 for axis in "PTZ"]
    depths = np.moveaxis(stored, order, range(len(order))).reshape(*sizes, -1).sum(axis=2)
    counts = []
    for depth in depths:  # The number of z-planes, by frame and channel.
        count = int(np.flatnonzero(depth.any(axis=1)).max(initial=-1)) + 1
        last = depth[count - 1]
        is_partial = bool(((last > 0) & (last < depth.max(axis=0))).any())
        counts.append(count - is_partial)
    return tuple(counts)


def shortfall(path: Path, reached: int, planned: int) -> tuple[str, ...]:
    """Return a message if fewer frames were `reached` than the header `planned`, or else none."""
    if reached >= planned:
        return ()
    return (
        f"{path.name} has {reached:,} of its {planned:,} planned frames: it was stopped early, or "
        "part of it is missing",
    )
