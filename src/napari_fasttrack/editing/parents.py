"""Update the lineage when an edit removes rows or changes their ids.

Parents are stored by id, but a parent link really joins two detections: the child's first, and the
parent's last before that. After an edit, the link joins the tracks that those two detections then
belong to. For example, when a mother's track is split, her daughters go to its later part.
"""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.store import Store
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.lineage import Parents, rows_by_track
from napari_fasttrack.tracks.table import FRAME, ID


class LineageUpdate:
    """The parent links that an edit may affect.

    Create it before the edit is applied to the store, and call `new_parents` afterwards.
    """

    def __init__(self, store: Store, parents: Parents, edit: Edit) -> None:
        self._store, self._parents = store, parents
        edited = set(edit.ids().tolist())
        self._affected = {
            child: parent
            for child, parent in parents.items()
            if child in edited or parent in edited
        }
        self._ids = [*edited, *self._affected, *self._affected.values()]
        self._rows_before = self._rows_by_track() if self._affected else {}

    def new_parents(self) -> Parents:
        """Return the whole lineage after the edit.

        Where a link cannot follow one of its detections, it stays with the former id. It is
        dropped if the parent then does not start before the child.
        """
        parents = {
            child: parent for child, parent in self._parents.items() if child not in self._affected
        }
        if not self._affected:
            return parents
        frames, ids = self._store[FRAME], self._store[ID]
        first_frames = {track: frames[rows[0]] for track, rows in self._rows_by_track().items()}
        for child, parent in self._affected.items():
            child_row, parent_rows = self._rows_before[child][0], self._rows_before[parent]
            parent_row = parent_rows[np.searchsorted(frames[parent_rows], frames[child_row]) - 1]
            new_child = int(ids[child_row])
            if first_frames.get(new_child) != frames[child_row]:  # That row starts no track.
                new_child = child
            for new_parent in (int(ids[parent_row]), parent):
                if first_frames.get(new_parent, np.inf) < first_frames.get(new_child, -1):
                    parents[new_child] = new_parent
                    break
        return parents

    def _rows_by_track(self) -> dict[int, Integers]:
        return rows_by_track(self._store[FRAME], self._store[ID], self._store.select(self._ids))


def parent_changes(before: Parents, after: Parents) -> dict[int, tuple[int | None, int | None]]:
    """Return the differences between two lineages, in the form of `Edit.parents`."""
    changed = {child for child, _ in before.items() ^ after.items()}
    return {child: (before.get(child), after.get(child)) for child in sorted(changed)}
