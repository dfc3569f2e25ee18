"""Find where the whole field shifts between two frames, as when the stage is knocked."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_fasttrack.arrays import Complex, Floats, Integers
from napari_fasttrack.linking.contract import Jump
from napari_fasttrack.sorting import repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import FRAME, Table, pose_columns, positions, rows_in

_PROBES, _LEAST_OBJECTS = 15, 3
"""So many objects of each frame are followed. Fewer than three may move alike by chance."""
_SUSPECT, _AROUND, _MOST_SUSPECTS = 2.5, 5, 200
"""A frame is looked into if its objects are so many times as far from the last frame's as is usual
in the frames around it."""
_TOLERANCE, _LEAST_TOLERANCE = 2.5, 1.0
"""An object has come along if the shift leaves it within so many usual steps, or pixels, of one."""
_MOST_OF_THEM = 0.65
_LEAST_JUMP = 2
"""In tolerances. A shorter shift is left to the linker, which follows the flow."""
_VOTERS, _PARTNERS = 5, 200
"""The shifts that are tried lead from some objects to any of the nearest in the next frame."""
_MOST_NAMED = 5


def without_jumps(table: Table, part: str) -> tuple[Table, tuple[Jump, ...]]:
    """Return the table as if the field had kept still, for the body and one more part."""
    frames, places = table[FRAME], positions(table)
    firsts = np.flatnonzero(np.diff(frames, prepend=-1))
    counts = np.diff(firsts, append=len(frames))
    is_usable = np.minimum(counts[:-1], counts[1:]) >= _LEAST_OBJECTS
    if (usable := np.flatnonzero(is_usable)).size < 2:
        return table, ()
    owners, ranks = repeat_indices(np.full(len(usable), _PROBES))
    before, after = firsts[usable], firsts[usable + 1]
    probes = before[owners] + ranks * counts[usable][owners] // _PROBES
    _, found = nearest(places, frames, places[probes], frames[after][owners], 1)
    steps = np.median(abs(places[found] - places[probes]).reshape(-1, _PROBES), axis=1)
    around = sliding_window_view(np.pad(steps, _AROUND, "reflect"), 2 * _AROUND + 1)
    usual = np.median(np.delete(around, _AROUND, axis=1), axis=1)
    tolerances = np.maximum(_TOLERANCE * usual, _LEAST_TOLERANCE)
    oddity = steps / tolerances * _TOLERANCE
    jumps = []
    for i in np.sort(
        np.argsort(-oddity, kind="stable")[: min((oddity > _SUSPECT).sum(), _MOST_SUSPECTS)]
    ):
        frame, own = int(frames[after[i]]), np.unique(probes.reshape(-1, _PROBES)[i])
        if shift := _common_shift(places[own], places[rows_in(table, frame)], tolerances[i]):
            jumps.append(Jump(frame, shift))
    return taken_out(table, jumps, {"body", part}), tuple(jumps)


def taken_out(table: Table, jumps: Sequence[Jump], parts: Iterable[str]) -> Table:
    """Shift the places of some parts of the objects back by the jumps so far."""
    table = dict(table)
    if jumps:
        shifts = total_shifts(jumps, table[FRAME])
        for x, y, _ in map(pose_columns, parts):
            table[x], table[y] = table[x] - shifts.real, table[y] - shifts.imag
    return table


def total_shifts(jumps: Sequence[Jump], frames: Integers) -> Complex:
    """Add up the jumps until each of some frames."""
    totals = np.cumsum([0j, *(jump.shift for jump in jumps)])
    return totals[np.searchsorted([jump.frame for jump in jumps], frames, "right")]


def report(jumps: Sequence[Jump]) -> tuple[str, ...]:
    """Tell the user of any jumps."""
    named = [f"({shift.real:.0f}, {shift.imag:.0f}) px at frame {frame}" for frame, shift in jumps]
    more = f" and {len(named) - _MOST_NAMED} more times" * (len(named) > _MOST_NAMED)
    text = (
        f"the whole field shifts by {', '.join(named[:_MOST_NAMED])}{more}: the tracks follow it, "
        "so speeds there include the shift"
    )
    return (text,) if jumps else ()


def _common_shift(probes: Complex, objects: Complex, tolerance: float) -> complex:
    """Find the shift that takes most of some places onto objects; 0 if there is none."""

    def to_nearest(places: Complex, count: int) -> Complex:
        asked, found = nearest(
            objects, np.zeros(len(objects), int), places, np.zeros(len(places), int), count
        )
        return np.asarray(objects[found] - places[asked])

    shifts = to_nearest(probes[:: len(probes) // _VOTERS or 1], _PARTNERS)
    misses = to_nearest((shifts[:, None] + probes).ravel(), 1).reshape(len(shifts), -1)
    lengths: Floats = np.minimum(abs(misses), tolerance)
    best = np.argmin((lengths**2).sum(axis=1))
    came_along = lengths[best] < tolerance
    # In a crowd, any shift takes some objects near others.
    by_chance = np.median(np.mean(lengths < tolerance, axis=1))
    needed = len(probes) * (by_chance + _MOST_OF_THEM * (1 - by_chance))
    shift = complex(shifts[best] + misses[best, came_along].mean())
    is_jump = (
        came_along.sum() >= max(needed, _LEAST_OBJECTS) and abs(shift) > _LEAST_JUMP * tolerance
    )
    return shift if is_jump else 0
