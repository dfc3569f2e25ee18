"""The commands that paint, cut, merge, copy and paste objects in the frame on view."""

import numpy as np

from napari_fasttrack.editing import operations, painting
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.commands.tracks import delete_here
from napari_fasttrack.gui.edits.runner import Outcome
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.tracks.table import ID


def paint(result: OpenResult) -> Outcome:
    """Take up the brush."""
    result.brush.begin(cutting=False)
    return "P is the brush, E the eraser, F fills, and M starts a new object."


def cut(result: OpenResult) -> Outcome:
    """Let the next stroke cut objects in two."""
    result.brush.begin(cutting=True)
    return "Draw a line right across the object."


def merge(result: OpenResult) -> Outcome:
    """Make one object of the selected ones."""
    ids = result.selection.ids
    if len(ids) < 2:
        raise FastTrackError("select the objects to merge, the second with Shift and a click")
    retoucher = result.movie.retoucher()
    sheet = retoucher.sheet(result.frame)
    result.renderer.show_outlines()
    return retoucher.redraw(sheet, painting.merge(result.editor, sheet, ids), "Merge")


def copy(result: OpenResult) -> Outcome:
    """Remember the selected tracks' rows."""
    rows = delete_here(result).removed  # The edit is only planned, for the rows that it holds.
    result.command_state.copied = rows
    return f"Copied {operations.listed(rows[ID].tolist())}"


def paste(result: OpenResult) -> Outcome:
    """Add the copied rows. One whose track already has a row here starts a new track."""
    if (copied := result.command_state.copied) is None:
        raise FastTrackError("nothing has been copied from these tracks")
    store, frame, ids = result.store, result.frame, copied[ID].copy()
    is_taken = store.find(np.full(len(ids), frame), ids) >= 0
    ids[is_taken] = store.next_id + np.arange(is_taken.sum())
    label = f"Paste {operations.listed(ids.tolist())} in frame {frame}"
    edit = result.movie.retoucher().paste(copied | {ID: ids}, frame, label)
    result.document.perform(edit)
    result.selection.select(ids)
    return edit.label
