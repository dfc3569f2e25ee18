"""Bouts of resting and of moving.

An object rests while it stays within a radius of where it stopped, if that lasts long enough. This
is the detection of stay points (Li et al. 2008). Unlike a threshold on speed, it does not take
jitter for motion, and does not depend on the frame rate.
"""

import numpy as np

from napari_fasttrack.analysis.behaviour.spells import Spells
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.vectors import Vectors

_ROUNDING = 1e-9
"""The share by which a stop may be too short, since times are rounded."""


def bouts(paths: Paths, pixels: Vectors, radii: Floats, shortest: float) -> tuple[Spells, Spells]:
    """Return the rests and the bouts of moving, given each row's position and radius in pixels."""
    is_resting, places = np.zeros(len(pixels), bool), np.ascontiguousarray(pixels.components.T)
    lasts = paths.ends[paths.tracks]
    _mark_rests(paths.times, places, radii, lasts, shortest * (1 - _ROUNDING), is_resting)
    is_moving = ~is_resting
    is_moving[paths.starts] = False
    return Spells.of_steps(paths, is_resting), Spells.of_steps(paths, is_moving)


@kernel
def _mark_rests(
    times: Floats,
    places: Floats,
    radii: Floats,
    lasts: Integers,
    shortest: float,
    is_resting: Booleans,
) -> None:
    """Mark the rows to which a step within a rest leads."""
    stop = later = 0
    while stop < len(times):
        later = max(later, stop)
        while later < lasts[stop] and times[later] - times[stop] < shortest:
            later += 1
        # Most stops fail at once, by where the object is after the shortest rest.
        end, limit = stop, radii[stop] ** 2
        if _square_distance(places, later, stop) <= limit:
            while end < lasts[stop]:
                if _square_distance(places, end + 1, stop) > limit:
                    break
                end += 1
        if end > stop and times[end] - times[stop] >= shortest:
            for row in range(stop + 1, end + 1):
                is_resting[row] = True
            stop = end
        else:
            stop += 1


@part
def _square_distance(places: Floats, one: int, other: int) -> float:
    total = 0.0
    for axis in range(places.shape[1]):
        total += (places[one, axis] - places[other, axis]) ** 2
    return total
