"""Find where the whole field of view shifts between two frames, as when the stage is knocked.

It needs only the positions of the detections.

1. In each frame, 15 detections serve as *probes*. Their median distance to the nearest detection in
   the next frame is that frame's step.
2. A frame is suspect if its step is over 2.5 times the median step of the ten frames around it.
3. For a suspect frame, the shifts from a few probes to their nearest detections are tried. The best
   has the least sum of truncated squared distances from all shifted probes to detections.
4. That shift is a jump if it is long, and matches far more probes than a wrong shift does.

The method is our own, in the manner of RANSAC, and its constants were chosen by trial.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.contract import Jump
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import (
    FRAME,
    Z_SCALED,
    Table,
    Z,
    pose_columns,
    positions,
    rows_in,
    z_step_of,
)
from napari_fasttrack.vectors import Vectors

_PROBES = 15
"""The number of detections in each frame that are compared with the next frame."""
_MIN_OBJECTS = 3
"""A jump is detected only with at least three objects, since fewer may move alike by chance."""
_CONTEXT_FRAMES = 5
"""The frames on each side from which a frame's usual step is taken."""
_SUSPECT_RATIO = 2.5
"""A frame is suspect if its step is more than this multiple of the usual step."""
_MAX_SUSPECTS = 200
"""The most frames that are examined, which bounds the time."""
_TOLERANCE = 2.5
"""A shifted probe is matched if a detection lies within this number of usual steps."""
_MIN_TOLERANCE = 1.0
"""The least tolerance, in px, for objects that hardly move."""
_MIN_MATCHED_SHARE = 0.65
"""The share of the probes that a jump must match, of those that chance would not."""
_MIN_JUMP = 2
"""The shortest jump, in tolerances. A shorter shift is left to the linker's model of flow."""
_SEED_PROBES = 5
"""About this number of probes give the shifts that are tried."""
_SHIFTS_PER_SEED = 200
"""The nearest detections in the next frame to which each of those is shifted."""
_MAX_REPORTED = 5
"""The most jumps that the warning lists."""


def without_jumps(table: Table, part: str) -> tuple[Table, tuple[Jump, ...]]:
    """Find the jumps in a table that is in order of frame.

    Returns the table with them subtracted from the positions of the body and of `part`, and the
    jumps.
    """
    frames, places = table[FRAME], positions(table)
    first_rows = np.flatnonzero(np.diff(frames, prepend=-1))
    counts = np.diff(first_rows, append=len(frames))
    usable = np.flatnonzero(np.minimum(counts[:-1], counts[1:]) >= _MIN_OBJECTS)
    if usable.size < 2:
        return table, ()
    # Each usable frame has a row of evenly spaced probes, which repeat if it has few detections.
    probes = first_rows[usable, None] + np.arange(_PROBES) * counts[usable, None] // _PROBES
    next_frames, probe_places = frames[first_rows[usable + 1]], places[probes.ravel()]
    _, found = nearest(places, frames, probe_places, next_frames.repeat(_PROBES), 1)
    steps = np.median(abs(places[found] - probe_places).reshape(-1, _PROBES), axis=1)

    windows = sliding_window_view(
        np.pad(steps, _CONTEXT_FRAMES, "reflect"), 2 * _CONTEXT_FRAMES + 1
    )
    usual_steps = np.median(np.delete(windows, _CONTEXT_FRAMES, axis=1), axis=1)
    tolerances = np.maximum(_TOLERANCE * usual_steps, _MIN_TOLERANCE)
    ratios = steps / tolerances * _TOLERANCE
    suspect_count = min((ratios > _SUSPECT_RATIO).sum(), _MAX_SUSPECTS)
    jumps = []
    for suspect in np.sort(np.argsort(-ratios, kind="stable")[:suspect_count]):
        frame = int(next_frames[suspect])
        before, after = places[np.unique(probes[suspect])], places[rows_in(table, frame)]
        if shift := _common_shift(before, after, tolerances[suspect]):
            jumps.append(Jump(frame, shift))
    return subtract_jumps(table, jumps, {"body", part}), tuple(jumps)


def subtract_jumps(table: Table, jumps: Sequence[Jump], parts: Iterable[str]) -> Table:
    """Subtract the accumulated jumps from the positions of `parts`: "head", "tail" or "body"."""
    table = dict(table)
    if jumps:
        shifts = total_shifts(jumps, table[FRAME]).components
        for x, y, _ in map(pose_columns, parts):
            table[x], table[y] = table[x] - shifts[0], table[y] - shifts[1]
        if Z in table:
            table[Z], table[Z_SCALED] = (
                table[Z] - shifts[2] / z_step_of(table),
                table[Z_SCALED] - shifts[2],
            )
    return table


def total_shifts(jumps: Sequence[Jump], frames: Integers) -> Vectors:
    """Return the sum of the jumps up to each of (M,) frames, in px. There is at least one."""
    shifts = np.transpose([jump.shift for jump in jumps])
    totals = Vectors(np.pad(shifts, ((0, 0), (1, 0))).cumsum(axis=1))
    return totals[np.searchsorted([jump.frame for jump in jumps], frames, "right")]


def jump_warnings(jumps: Sequence[Jump]) -> tuple[str, ...]:
    """Return one warning that lists the jumps, or none if there are no jumps."""
    if not jumps:
        return ()
    listed = ", ".join(
        f"({', '.join(f'{along:.0f}' for along in shift)}) px at frame {frame}"
        for frame, shift in jumps[:_MAX_REPORTED]
    )
    if len(jumps) > _MAX_REPORTED:
        listed += f" and {len(jumps) - _MAX_REPORTED} more times"
    return (
        f"the whole field shifts by {listed}: the tracks follow it, "
        "so speeds there include the shift",
    )


def _common_shift(probes: Vectors, detections: Vectors, tolerance: float) -> tuple[float, ...]:
    """Find the shift that takes most probes to within `tolerance` px of detections, if any."""

    def offsets_to_nearest(places: Vectors, count: int) -> Vectors:
        queries, found = nearest(
            detections, np.zeros(len(detections), int), places, np.zeros(len(places), int), count
        )
        return detections[found] - places[queries]

    seeds = probes[:: len(probes) // _SEED_PROBES or 1]
    shifts = offsets_to_nearest(seeds, _SHIFTS_PER_SEED)
    shifted = (shifts[:, None] + probes[None]).each(np.ravel)
    residuals = offsets_to_nearest(shifted, 1).each(lambda one: one.reshape(len(shifts), -1))
    distances: Floats = np.minimum(abs(residuals), tolerance)
    best = np.argmin((distances**2).sum(axis=1))
    is_matched = distances[best] < tolerance
    # In a crowd, any shift takes some probes near detections.
    by_chance = np.median(np.mean(distances < tolerance, axis=1))
    needed = max(len(probes) * (by_chance + _MIN_MATCHED_SHARE * (1 - by_chance)), _MIN_OBJECTS)
    if is_matched.sum() < needed:
        return ()
    shift = shifts[best] + residuals[best][is_matched].each(np.mean)
    return tuple(shift.components.tolist()) if abs(shift) > _MIN_JUMP * tolerance else ()
