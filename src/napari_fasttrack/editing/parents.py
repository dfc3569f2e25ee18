"""Keep the lineage true while rows change their ids."""

from collections.abc import Callable

import numpy as np

from napari_fasttrack.editing.store import Store
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.lineage import Parents, rows_by_track
from napari_fasttrack.tracks.table import FRAME, ID


def follow_rows(store: Store, parents: Parents, edit: Edit) -> Callable[[], Parents]:
    """Call before an edit's rows are applied; call the result afterwards, for the new parents.

    A link joins two detections, the child's first and the parent's last before it, and follows
    them to whichever tracks they end up in.
    """
    touched = set(edit.ids().tolist())
    links = {c: p for c, p in parents.items() if c in touched or p in touched}
    if not links:
        return parents.copy
    involved = [*touched, *links, *links.values()]
    before = rows_by_track(store[FRAME], store[ID], store.select(involved))

    def afterwards() -> Parents:
        frames, ids = store[FRAME], store[ID]
        after = rows_by_track(frames, ids, store.select(involved))
        start = {one: frames[rows[0]] for one, rows in after.items()}
        kept = {child: parent for child, parent in parents.items() if child not in links}
        for child, parent in links.items():
            first = before[child][0]
            last = before[parent][np.searchsorted(frames[before[parent]], frames[first]) - 1]
            heir, source = int(ids[first]), int(ids[last])
            heir = heir if start.get(heir) == frames[first] else child
            for candidate in (source, parent):
                if start.get(candidate, np.inf) < start.get(heir, -1):
                    kept[heir] = candidate
                    break
        return kept

    return afterwards
