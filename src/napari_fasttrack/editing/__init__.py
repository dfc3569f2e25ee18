"""The user's corrections of a result: planning them, applying them, and undoing them.

Every correction is an `Edit` (`tracks.edit`): an immutable record of the rows that are removed,
given another id and added, and of the parents that change. A *planning function* reads the tracks
and returns an `Edit` without changing anything. An `Editor` applies it. Undo applies its inverse,
so no kind of edit needs code of its own for undo or for saving. This package writes no files and
knows nothing of the viewer.

Adding a new edit
-----------------
1. Plan it. Write a function in `operations` that takes the `Store` and plain arguments, and returns
   an `Edit` with a label for the history, or raises `FastTrackError` with the reason for refusing.
   `operations.split` shows how to change ids. To change any other value, including the frame,
   remove the rows and add new versions, as `operations.flip` does. A copied row keeps its outline
   and its measurements, so clear them if they do not apply. An id may occur only once in a frame.
   An edit of outlines goes in `painting` instead: it returns the objects' new pixels, which
   `Retoucher.redraw` measures and turns into an `Edit`.
2. Performing and storing it need no new code. Both callers below pass the `Edit` to
   `workflows.document.Document.perform`. That calls `Editor.perform`, which checks the edit,
   applies it to the `Store`, updates the parents and appends it to the history. The `Document` then
   commits it to ``tracking.db``, if the result is open in its folder, and emits `changed`, on which
   the viewer redraws its layers.
3. Offer it to scripts. Add a method to `TrackEdits` in ``api/track_edits.py`` (for outlines, to
   ``api/outline_edits.py``), from which `Result` inherits it. The method validates its arguments
   and calls ``self._perform(operations.your_edit(self._store, ...))``.
4. Offer it in the viewer. In ``gui/commands/tracks.py``, add a function that takes an `OpenResult`
   and returns the `Edit` for the selected tracks. List it in `COMMANDS` (``gui/commands/table.py``)
   with its title, key and help. Offer it in ``gui/correct/by_hand.py``, and list it in
   ``gui/commands/key_list.py``.
5. Make it survive a new run. `earlier_work` keeps an added row only if its column `EDITED` is
   `ADDED`, `MOVED` or `PAINTED` (`tracks.rows`). A removed row counts as deleted unless the same
   detection is back in its frame. An edit that adds the x values that it removes counts as a flip.
6. Test it in ``tests/editing``, and describe it in ``docs/correcting.md``.

Modules
-------
The state of a result that is being edited:

- `store`: the table, with row numbers that stay valid across edits.
- `editor`: the store with the parents, the outlines and the history; perform, undo and redo.
- `parents`: updates the lineage when rows change their ids.

Planning edits of points and links:

- `operations`: swap, reassign, split, join, delete, fill gaps, flip and set parents.
- `fates`: a cell dies, fuses or is left out.
- `rewiring`: breaks and makes any set of links, for the fixes that `review` proposes.
- `revision`: turns changes made directly in a DataFrame or a layer into an edit.
- `moving`: decides which outline a moved point has.

Planning edits of outlines:

- `painting`: paint, erase, cut and merge, in terms of pixels.
- `retouching`: measures changed outlines, and makes the edit.
- `following`: extends a lost track by template matching.
- `lookalikes`: finds the objects that resemble deleted ones, so that teaching spares them.

Keeping the corrections when the linker or the whole pipeline runs again:

- `user_links`: infers from the history which links the user made and broke.
- `relinking`: links again under those constraints.
- `matching`: pairs the detections of two tables by position.
- `earlier_work`: translates the corrections of one result to the detections of a new run.
- `retracking`: the steps with which a new run takes those corrections over.
"""
