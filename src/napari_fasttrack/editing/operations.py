"""Plan the edits of points, ids and parents. A new edit of this kind belongs here.

Each planning function reads the `Store` and returns an `Edit`, or raises `FastTrackError` with the
reason for refusing. It changes nothing: the caller passes the edit to `Document.perform`.

Tracks are given by their ids. `start` and `stop` are frames counted from 0, with `start` included
and `stop` excluded; a `stop` of infinity means the end of the movie.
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
    """Exchange the ids of two tracks in a range of frames."""
    if first == second:
        raise FastTrackError("swapping takes two different tracks")
    rows = _rows_in_range(store, [first, second], start, stop)
    label = f"Swap {first} and {second}{_range_in_words(start, stop)}"
    return Edit(label, relabelled=relabelling(store, rows, first + second - store[ID][rows]))


def reassign(store: Store, track: int, new: int, start: int, stop: float = math.inf) -> Edit:
    """Give a track the id `new` in a range of frames."""
    rows = _rows_in_range(store, [track], start, stop)
    label = f"Change id {track} to {new}{_range_in_words(start, stop)}"
    return Edit(label, relabelled=relabelling(store, rows, new))


def split(store: Store, track: int, frame: int) -> Edit:
    """Give a track an unused id from `frame` on."""
    rows = _rows_in_range(store, [track], frame, math.inf)
    if not len(store.select([track], 0, frame)):
        raise FastTrackError(f"track {track} has nothing before frame {frame} to be split from")
    return Edit(
        f"Split {track} at frame {frame}", relabelled=relabelling(store, rows, store.next_id)
    )


def join(store: Store, first: int, second: int) -> Edit:
    """Join two tracks that share no frame, under the id of the track that starts first."""
    if first == second:
        raise FastTrackError("joining takes two different tracks")
    frames = {track: store[FRAME][rows_of(store, track)] for track in (first, second)}
    if (both := np.intersect1d(frames[first], frames[second])).size:
        where = f"frame {both[0]}" + (f" and {len(both) - 1} more" if len(both) > 1 else "")
        raise FastTrackError(f"tracks {first} and {second} overlap in time: both are in {where}")
    early, late = sorted(frames, key=lambda track: frames[track][0])
    return Edit(f"Join {late} to {early}", relabelled=relabelling(store, store.track(late), early))


def delete(store: Store, ids: Sequence[int], start: int = 0, stop: float = math.inf) -> Edit:
    """Remove the rows of some tracks in a range of frames."""
    rows = _rows_in_range(store, ids, start, stop)
    return Edit(f"Delete {listed(ids)}{_range_in_words(start, stop)}", removed=store.take(rows))


def drop_short(store: Store, length: int) -> Edit:
    """Remove the tracks that have fewer than `length` detections."""
    rows = store.select()
    _, track, counts = np.unique(store[ID][rows], return_inverse=True, return_counts=True)
    short = counts < length
    label = f"Drop {short.sum():,} track{'s' * int(short.sum() != 1)} shorter than {length} frames"
    return Edit(label, removed=store.take(rows[short[track]]))


def fill_gaps(store: Store, ids: Sequence[int], start: int = 0, stop: float = math.inf) -> Edit:
    """Fill gaps in some tracks by linear interpolation.

    A gap is filled whole if the range of frames includes any of it, or a detection at either end.
    """
    rows = np.concatenate([rows_of(store, track) for track in ids])
    frames = store[FRAME][rows]
    is_gap = (np.diff(frames) > 1) & (np.diff(store[ID][rows]) == 0)
    gaps = np.flatnonzero(is_gap & (frames[1:] >= start) & (frames[:-1] < stop))
    added = interpolated(store.take(rows[gaps]), store.take(rows[gaps + 1]))
    count = len(added[ID])
    return Edit(f"Fill {count:,} frame{'s' * (count != 1)} of {listed(ids)}", added=added)


def flip(store: Store, ids: Sequence[int], start: int = 0, stop: float = math.inf) -> Edit:
    """Exchange head and tail of some tracks in a range of frames."""
    rows = store.take(_rows_in_range(store, ids, start, stop))
    if np.isnan(rows[HEADING]).all():
        raise FastTrackError("these points have no direction to flip")
    return Edit(
        f"Flip {listed(ids)}{_range_in_words(start, stop)}", removed=rows, added=flipped(rows)
    )


def set_parent(store: Store, parents: Parents, ids: Sequence[int], parent: int | None) -> Edit:
    """Make `parent` the parent of the tracks `ids`, or clear their parents if it is None."""
    for track in ids:
        start = store[FRAME][rows_of(store, track)[0]]
        if parent is not None and store[FRAME][rows_of(store, parent)[0]] >= start:
            raise FastTrackError(f"track {parent} does not start before {track}, as a parent must")
    label = "Clear the parent" if parent is None else f"Make {parent} the parent"
    changes = {track: (parents.get(track), parent) for track in ids if parents.get(track) != parent}
    return Edit(f"{label} of {listed(ids)}", parents=changes)


def relabelling(store: Store, rows: Integers, ids: Integers | int) -> Integers:
    """Build the value of `Edit.relabelled`.

    Parameters
    ----------
    rows
        (N,) rows of the store.
    ids
        (N,) new ids, or a single id for all the rows.

    Returns
    -------
    Integers
        (M, 3) frame, old id and new id, for the rows whose id changes.
    """
    triples = np.column_stack(np.broadcast_arrays(store[FRAME][rows], store[ID][rows], ids))
    changed: Integers = triples[triples[:, 1] != triples[:, 2]]
    return changed


def listed(ids: Sequence[int]) -> str:
    """List at least one id for a message, as in "1, 2 and 5". More than four are only counted."""
    if len(ids) > 4:
        return f"{len(ids):,} tracks"
    *others, last = map(str, ids)
    return f"{', '.join(others)} and {last}" if others else last


def rows_of(store: Store, track: int) -> Integers:
    """Return a track's rows in order of frame, or refuse if there is no such track."""
    if not len(rows := store.track(track)):
        raise FastTrackError(f"there is no track {track}")
    return rows


def _rows_in_range(store: Store, ids: Sequence[int], start: int, stop: float) -> Integers:
    """Return the rows of some tracks in a range of frames, or refuse if there are none."""
    if missing := set(ids) - set(store[ID][store.select(ids)].tolist()):
        raise FastTrackError(f"there is no track {min(missing)}")
    if not len(rows := store.select(ids, start, stop)):
        raise FastTrackError(f"there is nothing of {listed(ids)}{_range_in_words(start, stop)}")
    return rows


def _range_in_words(start: int, stop: float) -> str:
    if stop == math.inf:
        return f" from frame {start} on" if start else ""
    return f" in frame {start}" if stop == start + 1 else f" in frames {start} to {stop - 1}"
