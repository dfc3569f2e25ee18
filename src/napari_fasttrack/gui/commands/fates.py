"""The commands that say what becomes of a cell. At a doubt, each of them is also the answer."""

from napari_fasttrack.editing import fates
from napari_fasttrack.gui.edits.runner import Outcome
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.fates import DIES, FUSES, LEFT_OUT
from napari_fasttrack.tracks.table import FRAME


def dies(result: OpenResult) -> Outcome:
    """Say that the selected cell dies in this frame. Of several, it is the oldest."""
    track = _oldest(result)
    frame = result.frame
    if result.review.is_about_selection:  # What looks like a division there is part of the death.
        frame = min(frame, result.review.require_current().since)
    return _undone(result, [track], DIES) or _answer(result, fates.die(result.editor, track, frame))


def fuses(result: OpenResult) -> Outcome:
    """Say that the selected cell fuses with the other selected one, or else with the nearest."""
    ids = result.selection.require_some()
    pair = ids if len(ids) == 1 else result.selection.require_two("fuse")
    return _undone(result, ids, FUSES) or _answer(result, fates.fuse(result.editor, *pair))


def leave_out(result: OpenResult) -> Outcome:
    """Leave the selected tracks out of the analyses. Of a doubt's tracks, it is the oldest."""
    ids = [_oldest(result)] if result.review.is_about_selection else result.selection.require_some()
    edit = fates.leave_out(result.store, ids, result.frame)
    return _undone(result, ids, LEFT_OUT) or _answer(result, edit)


def _oldest(result: OpenResult) -> int:
    store = result.store
    return min(result.selection.require_some(), key=lambda one: store[FRAME][store.track(one)[0]])


def _undone(result: OpenResult, ids: list[int], fate: str) -> Edit | None:
    """Plan to clear a fate if it has been given already, so that its key switches it on and off."""
    fated = [track for track in ids if fates.fate_of(result.store, track) == fate]
    return fates.clear_fate(result.store, fated) if fated else None


def _answer(result: OpenResult, edit: Edit) -> Outcome:
    return result.review.answer_with(edit) if result.review.is_about_selection else edit
