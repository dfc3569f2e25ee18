"""Tubes and lanes, whose long walls are plain to see, but whose floors and ends often are not."""

import cv2
import numpy as np

from napari_fasttrack.arrays import Complex, Image
from napari_fasttrack.detection.arenas.grid import Grid

_MIN_CONCENTRATION = 0.4
"""The least mean resultant length of the motion's phase across a rack, for it to lie in lanes."""
_LANE_SHARE = 0.9
"""The share of the pitch that a lane gets when its walls cannot be seen."""
_OUTLYING_PERCENT = 1
"""The motion that may lie beyond either end of such a lane."""
_MIN_WALLS = 0.5
"""A lane goes on while its cross-section has this share of its usual edges,"""
_MAX_BARRIER = 0.6
"""and while no edge of this strength, out of 1, runs across it."""
_WALL = 2
"""The pixels on either side of a lane that belong to its cross-section."""


def lanes_along(grid: Grid, moving: Complex) -> Grid | None:
    """Lay lanes where the motion is, given anything long that repeats with them, such as walls."""
    if grid.half.imag > grid.half.real:
        found = lanes_along(grid.quarter_turned(1), moving)
        return found and found.quarter_turned(-1)
    between = grid.offsets(grid.centres)
    gaps = np.where((abs(between.real) < grid.half.real) & (between.imag > 1), between.imag, np.inf)
    if np.isinf(gaps.min()):
        return None
    gaps = gaps.min(axis=1)
    pitch, offsets = np.median(gaps[gaps < 1.5 * gaps.min()]), grid.offsets(moving)
    beyond = (abs(offsets.real) - grid.half.real).clip(0)
    own = offsets[np.arange(len(moving)), np.hypot(beyond, offsets.imag).argmin(axis=1)]
    own = own[abs(own.imag) < pitch]
    phase = np.exp(2j * np.pi * own.imag / pitch).sum() / max(len(own), 1)
    if abs(phase) < _MIN_CONCENTRATION:
        return None
    low, high = np.percentile(own.real, [_OUTLYING_PERCENT, 100 - _OUTLYING_PERCENT])
    low, high = min(low - pitch / 4, -grid.half.real), max(high + pitch / 4, grid.half.real)
    shift = complex((low + high) / 2, pitch * np.angle(phase) / (2 * np.pi))
    half = complex(high - low, _LANE_SHARE * pitch) / 2
    # There may be a lane beyond the outermost wall. Those at the ends are kept if they are used,
    # or lie between two walls.
    centres = [*(grid.centres + grid.turn * shift)]
    lanes = Grid(np.array(centres), np.full(len(centres), half), grid.turn)
    for place in (one + sign * 1j * pitch * grid.turn for one in centres for sign in (1, -1)):
        if not lanes.holds(np.array([place]), pitch / 4).any():
            lanes = Grid(np.r_[lanes.centres, place], np.r_[lanes.halves, half], grid.turn)
    is_used, between = lanes.holds(moving).sum(axis=0) > 1, lanes.offsets(lanes.centres)
    is_in_column = (abs(between.real) < half.real) & is_used
    is_kept = is_used | np.all(
        [(is_in_column & (sign * between.imag > 0)).any(axis=1) for sign in (1, -1)], axis=0
    )
    walls = grid.offsets(lanes.centres)
    is_beside = (abs(walls.real) < half.real) & (abs(walls.imag) < _LANE_SHARE * pitch)
    return lanes.where(is_kept | (is_beside.sum(axis=1) > 1))


def lengthened(grid: Grid, edges: Image) -> Grid:
    """Extend lanes for as far as their walls go on, and join the pieces of one lane.

    Lanes that lie side by side are followed together, so that one resting animal stops none.
    """
    if grid.half.imag > grid.half.real:
        return lengthened(grid.quarter_turned(1), edges).quarter_turned(-1)
    own, reach, half = grid.centres / grid.turn, sum(edges.shape), grid.half
    us, vs = np.arange(-reach, reach), np.arange(-half.imag - _WALL, half.imag + _WALL)
    walls, barriers = np.empty((2, len(own), len(us)))
    for i, centre in enumerate(own):
        points = (grid.turn * (us + 1j * (centre.imag + vs[:, None]))).astype(np.complex64)
        strip = cv2.remap(edges, points.real.copy(), points.imag.copy(), cv2.INTER_LINEAR)
        section = np.median(strip[:, abs(us - centre.real) < half.real], axis=1)
        walls[i] = section @ strip / (section @ section or 1)
        barriers[i] = (strip - section[:, None])[abs(vs) < half.imag / 2].mean(axis=0)
    lanes = Grid(np.empty(0, complex), np.empty(0, complex), grid.turn)
    for centre, (length, width) in zip(own, np.c_[grid.halves.real, grid.halves.imag], strict=True):
        beside = abs(own.real - centre.real) < half.real / 2
        is_end = np.median(walls[beside], axis=0) < _MIN_WALLS
        is_end |= abs(np.median(barriers[beside], axis=0)) > _MAX_BARRIER
        # The edge of an end shows a little inside it.
        ends = us[is_end & (abs(us - centre.real) > length - width)]
        low = ends[ends < centre.real].max(initial=-reach)
        high = ends[ends > centre.real].min(initial=reach)
        low, high = min(low, centre.real - length), max(high, centre.real + length)
        place = grid.turn * complex((low + high) / 2, centre.imag)
        if not lanes.holds(np.array([place])).any():
            halves = np.r_[lanes.halves, complex((high - low) / 2, width)]
            lanes = Grid(np.r_[lanes.centres, place], halves, grid.turn)
    return lanes
