"""Find where one object becomes two."""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    INTENSITY,
    MAJOR,
    Table,
    pixel_counts,
    positions,
)

_LOOK = 3
"""LinkInputs of the mother and of each daughter that are compared."""


def find_divisions(
    table: Table, ids: Integers, *, only_if_evident: bool
) -> tuple[Integers, Parents]:
    """Return the ids with each mother's track ended at her division, and the parents."""
    if not len(ids) or (only_if_evident and np.isnan(table[AREA]).all()):
        return ids, {}
    events = _events(table, ids, table[FRAME])
    if not len(events) or (only_if_evident and not _are_evident(table, ids, events)):
        return ids, {}

    order = ordered_by(ids, table[FRAME])
    starts = np.zeros(len(ids), bool)
    starts[events[:, 1:].ravel()] = True
    starts[order[np.diff(ids[order], prepend=-1) != 0]] = True
    numbers = np.cumsum(starts) - 1  # Tracks are numbered in the order in which they start.
    ids = np.empty_like(ids)
    ids[order] = numbers[order[starts[order]]][np.cumsum(starts[order]) - 1]
    return ids, {child: mother for mother, *children in ids[events].tolist() for child in children}


def _are_evident(table: Table, ids: Integers, events: Integers) -> bool:
    """Tell divisions from objects that touched and part.

    They are one-way in time, make the objects more, and leave daughters that are smaller than the
    objects used to be.
    """
    frames, areas = table[FRAME], table[AREA]
    counts = np.bincount(frames)[frames.min() :]
    edge = max(len(counts) // 20, 1)
    growth = np.median(counts[-edge:]) - np.median(counts[:edge])
    usual = np.median(areas[: counts[:edge].sum()])
    mothers, daughters = np.median(areas[events[:, 0]]), np.median(areas[events[:, 1:]])
    if not (4 * growth >= len(events) and daughters < 0.8 * usual and mothers < 1.5 * usual):
        return False
    return 2 * len(_events(table, ids, frames.max() - frames)) < len(events)


def _events(table: Table, ids: Integers, frames: Integers) -> Integers:
    """List divisions as (N, 3) rows: the mother's last detection and her daughters' first."""
    order = ordered_by(ids, frames)
    ids, frames, rows = ids[order], frames[order], np.arange(len(ids))
    places = positions(table)[order]
    first, last = np.searchsorted(ids, ids), np.searchsorted(ids, ids, "right") - 1
    pixels = pixel_counts(table)[order]
    mass = pixels * table[INTENSITY][order] if INTENSITY in table else pixels
    steps = abs(np.diff(places))[np.diff(ids) == 0]
    length = np.nan_to_num(2 * table[MAJOR][order])
    reach = max(np.median(length), 3 * np.percentile(steps, 90) if steps.size else 0)
    lasting = last - rows >= np.minimum(_LOOK - 1, frames.max() - frames)

    def usual(values: Floats, at: Integers, side: int) -> Floats:
        around = np.clip(at[:, None] + side * np.arange(_LOOK), first[at, None], last[at, None])
        return np.asarray(np.median(values[around], axis=1))

    # One daughter starts a track. The other goes on with her mother's, or starts one too.
    born = np.flatnonzero((first == rows) & (frames > frames.min()) & lasting)
    asked, sister = nearest(places, frames, places[born], frames[born], 5)
    new = born[asked]
    asked, mother = nearest(places, frames, (places[new] + places[sister]) / 2, frames[new] - 1, 2)
    new, sister = new[asked], sister[asked]
    possible = (sister != new) & lasting[sister]
    possible &= (mother - first[mother] >= _LOOK) | (frames[first[mother]] == frames.min())
    possible &= np.where(last[mother] == mother, first[sister] == sister, sister == mother + 1)
    mother, new, sister = mother[possible], new[possible], sister[possible]

    with np.errstate(all="ignore"):
        before, one, other = usual(mass, mother, -1), usual(mass, new, 1), usual(mass, sister, 1)
        unlike = np.nan_to_num(np.log(one / other) / 0.35) ** 2
        unlike += np.nan_to_num(np.log((one + other) / before) / 0.3) ** 2
        unlike += (
            np.nan_to_num(np.log(usual(pixels, new, 1) / usual(pixels, sister, 1)) / 0.35) ** 2
        )
        # A mother of twice the usual size is two that touched; one that lost nothing, a neighbour.
        size = usual(pixels, mother, -1) / (1.2 * np.median(pixels))
        unlike += np.nan_to_num(np.log(size).clip(0) / 0.25) ** 2
        unlike[np.maximum(one, other) > (0.85 if INTENSITY in table else 1) * before] = np.inf
    off_centre = abs((places[new] + places[sister]) / 2 - places[mother]) / (0.35 * reach + 1e-9)
    apart = abs(places[new] - places[sister]) / (1.2 * reach + 1e-9)
    cost = unlike + off_centre**2 + apart**2

    events = []
    taken: set[int] = set()
    for i in np.argsort(cost, kind="stable")[: np.count_nonzero(cost < 11)]:
        if taken.isdisjoint(members := {-1 - mother[i], new[i], sister[i]}):
            taken |= members
            events.append((mother[i], new[i], sister[i]))
    return order[np.array(events, np.int64).reshape(-1, 3)]
