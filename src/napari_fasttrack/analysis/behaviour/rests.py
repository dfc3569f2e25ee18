"""Bouts of resting and of moving.

An object rests while it stays within a radius of where it stopped, if that lasts long enough. This
is the detection of stay points (Li et al. 2008). Unlike a threshold on speed, it does not take
jitter for motion, and does not depend on the frame rate.
"""

import numpy as np

from napari_fasttrack.analysis.behaviour.spells import Spells
from napari_fasttrack.analysis.paths import Paths
from napari_fasttrack.arrays import Booleans, Complex, Floats, Integers
from napari_fasttrack.jit import kernel

_ROUNDING = 1e-9
"""The share by which a stop may be too short, since times are rounded."""


def bouts(paths: Paths, pixels: Complex, radii: Floats, shortest: float) -> tuple[Spells, Spells]:
    """Return the rests and the bouts of moving, given each row's position and radius in pixels."""
    is_resting, xs, ys = np.zeros(len(pixels), bool), pixels.real.copy(), pixels.imag.copy()
    lasts = paths.ends[paths.tracks]
    _mark_rests(paths.times, xs, ys, radii, lasts, shortest * (1 - _ROUNDING), is_resting)
    is_moving = ~is_resting
    is_moving[paths.starts] = False
    return Spells.of_steps(paths, is_resting), Spells.of_steps(paths, is_moving)


@kernel
def _mark_rests(
    times: Floats,
    xs: Floats,
    ys: Floats,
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
        if (xs[later] - xs[stop]) ** 2 + (ys[later] - ys[stop]) ** 2 <= limit:
            while end < lasts[stop]:
                if (xs[end + 1] - xs[stop]) ** 2 + (ys[end + 1] - ys[stop]) ** 2 > limit:
                    break
                end += 1
        if end > stop and times[end] - times[stop] >= shortest:
            for row in range(stop + 1, end + 1):
                is_resting[row] = True
            stop = end
        else:
            stop += 1
