"""Plan the edits that give a cell a fate, which `tracks.fates` defines, or take it back."""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import listed, rows_of
from napari_fasttrack.editing.store import Store
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.fates import ABSORBS, DIES, FATES, FUSES, LEFT_OUT, NO_MARK, fusions
from napari_fasttrack.tracks.table import FRAME, ID, MARK, positions


def die(editor: Editor, track: int, frame: float) -> Edit:
    """Say that a cell dies at its last detection up to `frame`.

    The daughters that start after that were its fragments. They lose their parent, and they and
    their own descendants are left out.
    """
    store, parents = editor.store, editor.parents
    row = _row_by(store, track, frame)
    fragments = _children_after(editor, track, store[FRAME][row])
    remains = list(fragments)
    for one in remains:  # The list grows while it is read.
        remains += [child for child, parent in parents.items() if parent == one]
    marks = {row: DIES} | {int(store.track(one)[0]): LEFT_OUT for one in remains}
    label = f"Track {track} dies in frame {store[FRAME][row]}"
    label += f", and its fragments {listed(sorted(remains))} are left out" if remains else ""
    return _marking(store, label, [track], marks, dict.fromkeys(fragments, (track, None)))


def fuse(editor: Editor, track: int, other: int | None = None) -> Edit:
    """Say that a cell fuses with another after its last detection.

    Of two tracks, the one that ends first is absorbed. By default, it is absorbed by the object
    that is nearest in the next frame.
    """
    store = editor.store
    if other == track:
        raise FastTrackError("fusing takes two different tracks")
    pair = [one for one in (track, other) if one is not None]
    track, *others = sorted(pair, key=lambda one: store[FRAME][rows_of(store, one)[-1]])
    last = int(store.track(track)[-1])
    frame = int(store[FRAME][last])
    later = store.select(others, frame + 1) if others else store.select(None, frame + 1, frame + 2)
    if not len(later):
        partner = f"track {others[0]} does not go" if others else "nothing goes"
        raise FastTrackError(
            f"{partner} on after track {track} ends in frame {frame}, to fuse with it"
        )
    distances = abs(positions(store.take(later)) - positions(store.take(np.array([last]))))
    host = int(later[np.lexsort((distances, store[FRAME][later]))[0]])
    label = f"Track {track} fuses with track {store[ID][host]} after frame {frame}"
    false = _children_after(editor, track, frame)
    return _marking(
        store, label, [track], {host: ABSORBS, last: FUSES}, dict.fromkeys(false, (track, None))
    )


def leave_out(store: Store, ids: list[int], frame: float) -> Edit:
    """Leave tracks out of the analyses. The mark goes on the detection that the user has seen."""
    marks = {_row_by(store, track, frame): LEFT_OUT for track in ids}
    return _marking(store, f"Leave out {listed(ids)}", ids, marks, {})


def clear_fate(store: Store, ids: list[int]) -> Edit:
    """Take back the fates of some tracks."""
    return _marking(store, f"Clear the fate of {listed(ids)}", ids, {}, {})


def fate_of(store: Store, track: int) -> str:
    """Return one of `FATES`, or `NO_MARK`."""
    rows = _fated_rows(store, [track])
    return str(store[MARK][rows[0]]) if len(rows) else NO_MARK


def _children_after(editor: Editor, track: int, frame: int) -> list[int]:
    children = (child for child, parent in editor.parents.items() if parent == track)
    return [one for one in children if editor.store[FRAME][editor.store.track(one)[0]] > frame]


def _row_by(store: Store, track: int, frame: float) -> int:
    """Return a track's last row up to a frame, or else its first."""
    rows = rows_of(store, track)
    return int(np.r_[rows[:1], rows[store[FRAME][rows] <= frame]][-1])


def _fated_rows(store: Store, ids: list[int]) -> Integers:
    rows = np.concatenate([rows_of(store, track) for track in ids])
    return rows[np.isin(store[MARK][rows], FATES)] if MARK in store.names else rows[:0]


def _marking(
    store: Store,
    label: str,
    ids: list[int],
    marks: dict[int, str],
    parents: dict[int, tuple[int | None, int | None]],
) -> Edit:
    """Plan to mark some rows, in place of any fates that the tracks `ids` had."""
    cleared = _fated_rows(store, ids)
    if len(cleared):
        fusing, absorbing = fusions(store.frozen())
        is_cleared = np.isin(fusing, cleared)
        cleared = np.r_[cleared, np.setdiff1d(absorbing[is_cleared], absorbing[~is_cleared])]
    marks = dict.fromkeys(cleared.tolist(), NO_MARK) | marks
    removed = store.take(np.array([*marks], np.int64))
    added = removed | {MARK: np.array([*marks.values()], object)}
    return Edit(label, removed=removed, added=added, parents=parents) if marks else Edit(label)
