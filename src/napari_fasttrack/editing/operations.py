"""What a user does to tracks. Each function plans an `Edit`, or refuses with the reason.

A stretch of frames runs from `start` to before `stop`.
"""

import math
from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.store import Store
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.rows import flipped, interpolated
from napari_fasttrack.tracks.table import FRAME, HEADING, ID


def swap(store: Store, first: int, second: int, start: int, stop: float = math.inf) -> Edit:
    """Exchange two ids."""
    if first == second:
        raise FastTrackError("swapping takes two different tracks")
    rows = _stretch(store, [first, second], start, stop)
    label = f"Swap {first} and {second}{_when(start, stop)}"
    return Edit(label, relabelled=relabelling(store, rows, first + second - store[ID][rows]))


def reassign(store: Store, one: int, new: int, start: int, stop: float = math.inf) -> Edit:
    """Hand a stretch of a track to another id."""
    rows = _stretch(store, [one], start, stop)
    label = f"Change id {one} to {new}{_when(start, stop)}"
    return Edit(label, relabelled=relabelling(store, rows, new))


def split(store: Store, one: int, frame: int) -> Edit:
    """Give a track a new id from a frame on."""
    rows = _stretch(store, [one], frame, math.inf)
    if not len(store.select([one], 0, frame)):
        raise FastTrackError(f"track {one} has nothing before frame {frame} to be split from")
    return Edit(f"Split {one} at frame {frame}", relabelled=relabelling(store, rows, store.next_id))


def join(store: Store, first: int, second: int) -> Edit:
    """Make one track of two, under the id of the earlier."""
    if first == second:
        raise FastTrackError("joining takes two different tracks")
    frames = {one: store[FRAME][rows_of(store, one)] for one in (first, second)}
    if (both := np.intersect1d(frames[first], frames[second])).size:
        where = f"frame {both[0]}" + (f" and {len(both) - 1} more" if len(both) > 1 else "")
        raise FastTrackError(f"tracks {first} and {second} overlap in time: both are in {where}")
    early, late = sorted(frames, key=lambda one: frames[one][0])
    return Edit(f"Join {late} to {early}", relabelled=relabelling(store, store.track(late), early))


def delete(store: Store, ids: Sequence[int], start: int = 0, stop: float = math.inf) -> Edit:
    """Remove a stretch of some tracks."""
    rows = _stretch(store, ids, start, stop)
    return Edit(f"Delete {listed(ids)}{_when(start, stop)}", removed=store.take(rows))


def drop_short(store: Store, length: int) -> Edit:
    """Remove the tracks that have fewer than `length` detections."""
    rows = store.select()
    _, track, counts = np.unique(store[ID][rows], return_inverse=True, return_counts=True)
    short = counts < length
    label = f"Drop {short.sum():,} track{'s' * int(short.sum() != 1)} shorter than {length} frames"
    return Edit(label, removed=store.take(rows[short[track]]))


def fill_gaps(store: Store, ids: Sequence[int], start: int = 0, stop: float = math.inf) -> Edit:
    """Interpolate across each gap that touches a stretch, or whose first or last detection does."""
    rows = np.concatenate([rows_of(store, one) for one in ids])
    frames = store[FRAME][rows]
    is_gap = (np.diff(frames) > 1) & (np.diff(store[ID][rows]) == 0)
    gaps = np.flatnonzero(is_gap & (frames[1:] >= start) & (frames[:-1] < stop))
    added = interpolated(store.take(rows[gaps]), store.take(rows[gaps + 1]))
    count = len(added[ID])
    return Edit(f"Fill {count:,} frame{'s' * (count != 1)} of {listed(ids)}", added=added)


def flip(store: Store, ids: Sequence[int], start: int = 0, stop: float = math.inf) -> Edit:
    """Exchange head and tail."""
    rows = store.take(_stretch(store, ids, start, stop))
    if np.isnan(rows[HEADING]).all():
        raise FastTrackError("these points have no direction to flip")
    return Edit(f"Flip {listed(ids)}{_when(start, stop)}", removed=rows, added=flipped(rows))


def set_parent(store: Store, parents: Parents, ids: Sequence[int], parent: int | None) -> Edit:
    """Make one track the parent of others, or with None clear their parents."""
    for one in ids:
        start = store[FRAME][rows_of(store, one)[0]]
        if parent is not None and store[FRAME][rows_of(store, parent)[0]] >= start:
            raise FastTrackError(f"track {parent} does not start before {one}, as a parent must")
    label = "Clear the parent" if parent is None else f"Make {parent} the parent"
    changes = {one: (parents.get(one), parent) for one in ids if parents.get(one) != parent}
    return Edit(f"{label} of {listed(ids)}", parents=changes)


def relabelling(store: Store, rows: Integers, ids: Integers | int) -> Integers:
    """Make `Edit.relabelled` from rows and their new ids."""
    triples = np.column_stack(np.broadcast_arrays(store[FRAME][rows], store[ID][rows], ids))
    changed: Integers = triples[triples[:, 1] != triples[:, 2]]
    return changed


def listed(ids: Sequence[int]) -> str:
    """Name some tracks in a sentence."""
    if len(ids) > 4:
        return f"{len(ids):,} tracks"
    return " and ".join(filter(None, (", ".join(map(str, ids[:-1])), str(ids[-1]))))


def rows_of(store: Store, one: int) -> Integers:
    """List a track's rows in order of frame."""
    if not len(rows := store.track(one)):
        raise FastTrackError(f"there is no track {one}")
    return rows


def _stretch(store: Store, ids: Sequence[int], start: int, stop: float) -> Integers:
    if missing := set(ids) - set(store[ID][store.select(ids)].tolist()):
        raise FastTrackError(f"there is no track {min(missing)}")
    if not len(rows := store.select(ids, start, stop)):
        raise FastTrackError(f"there is nothing of {listed(ids)}{_when(start, stop)}")
    return rows


def _when(start: int, stop: float) -> str:
    if stop == math.inf:
        return f" from frame {start} on" if start else ""
    return f" in frame {start}" if stop == start + 1 else f" in frames {start} to {stop - 1}"
