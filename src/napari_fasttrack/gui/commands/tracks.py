"""The commands that edit the selected tracks, and undo and redo."""

import math

from qtpy.QtWidgets import QApplication, QInputDialog

from napari_fasttrack.editing import operations
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.commands.id_dialog import ask_for_id
from napari_fasttrack.gui.display.layer_data import MAX_ID
from napari_fasttrack.gui.edits.runner import Outcome
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME

_N_QUESTION = "The frames to delete from here, and the length of the shortest track to keep:"


def undo(result: OpenResult) -> Outcome:
    """Take back the last edit."""
    return f"Undone: {result.document.undo().edit.label}"


def redo(result: OpenResult) -> Outcome:
    """Make again the edit that was last undone."""
    return f"Redone: {result.document.redo().edit.label}"


def swap_onward(result: OpenResult) -> Outcome:
    """Exchange two ids from this frame on."""
    return operations.swap(result.store, *result.selection.require_two("swap"), result.frame)


def swap_here(result: OpenResult) -> Outcome:
    """Exchange two ids in this frame alone."""
    return operations.swap(result.store, *result.selection.require_two("swap"), *_frames(result))


def split(result: OpenResult) -> Outcome:
    """Give a track a new id from this frame on."""
    return operations.split(result.store, result.selection.require_one("split"), result.frame)


def join(result: OpenResult) -> Outcome:
    """Make one track of two."""
    return operations.join(result.store, *result.selection.require_two("join"))


def delete_here(result: OpenResult) -> Edit:
    """Delete the selected tracks' rows in this frame."""
    return operations.delete(result.store, result.selection.require_some(), *_frames(result))


def delete_ahead(result: OpenResult) -> Outcome:
    """Delete the selected tracks' rows in n frames, starting with this one."""
    frames = _frames(result, result.command_state.n)
    return operations.delete(result.store, result.selection.require_some(), *frames)


def delete_whole(result: OpenResult) -> Outcome:
    """Delete the selected tracks."""
    return operations.delete(result.store, result.selection.require_some())


def drop_short(result: OpenResult) -> Outcome:
    """Delete all tracks that are shorter than n frames."""
    n = result.command_state.n
    return operations.drop_short(result.store, n) or f"No track is shorter than {n} frames."


def ask_n(result: OpenResult) -> None:
    """Ask for n in a dialog."""
    state = result.command_state
    n, accepted = QInputDialog.getInt(
        QApplication.activeWindow(), "Number of frames", _N_QUESTION, state.n, 1
    )
    if accepted:
        state.set_n(n)


def fill_gap(result: OpenResult) -> Outcome:
    """Interpolate the selected tracks' gap at this frame, or else all their gaps."""
    ids = result.selection.require_some()
    return (
        operations.fill_gaps(result.store, ids, *_frames(result))
        or operations.fill_gaps(result.store, ids)
        or "The selected tracks have no gaps."
    )


def change_id(result: OpenResult) -> Outcome:
    """Ask for a new id, and give it to the selected track here or from this frame on."""
    old = result.selection.require_one("give an id")
    if (answer := ask_for_id(old, min(result.store.next_id, MAX_ID))) is None:
        return None
    new, onward = answer
    edit = operations.reassign(result.store, old, new, *_frames(result, math.inf if onward else 1))
    result.document.perform(edit)
    result.selection.select([new])
    return edit.label


def flip_here(result: OpenResult) -> Outcome:
    """Exchange head and tail in this frame."""
    return _flip(result, *_frames(result))


def flip_onward(result: OpenResult) -> Outcome:
    """Exchange head and tail from this frame on."""
    return _flip(result, *_frames(result, math.inf))


def set_parent(result: OpenResult) -> Outcome:
    """Make the selected track that starts first the parent of the others."""
    store, ids = result.store, result.selection.ids
    if len(ids) < 2:
        raise FastTrackError("select the parent and its children, with Shift and a click")
    parent, *children = sorted(ids, key=lambda track: store[FRAME][store.track(track)[0]])
    return operations.set_parent(store, result.editor.parents, children, parent)


def clear_parent(result: OpenResult) -> Outcome:
    """Take away the selected tracks' parents."""
    ids = result.selection.require_some()
    edit = operations.set_parent(result.store, result.editor.parents, ids, None)
    return edit or "The selected tracks have no parent."


def _flip(result: OpenResult, start: int, stop: float) -> Edit:
    edit = operations.flip(result.store, result.selection.require_some(), start, stop)
    kinds = result.marks.kinds
    if not kinds & {"arrows", "head", "tail"}:  # Without one of these the flip would be invisible.
        result.marks.choose(kinds | {"arrows"})
    return edit


def _frames(result: OpenResult, count: float = 1) -> tuple[int, float]:
    """Return the start and the stop of `count` frames that begin with the one on view."""
    return result.frame, result.frame + count
