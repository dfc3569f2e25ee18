"""Link the detections of a corrected result again, under the user's corrections as constraints.

Links that the user made or confirmed are kept, and links that they broke are forbidden (see
`user_links`). Tracks still start and end at the existing divisions and fusions. The outcome is a
single edit that changes only ids, so it can be undone like any other.
"""

from collections.abc import Callable

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.store import live_rows
from napari_fasttrack.editing.user_links import user_links
from napari_fasttrack.linking import estimation
from napari_fasttrack.linking.linker import link_rows, linker_for
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.linking.pipeline import BEST_LINKER
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import LINKING, Parameters, given
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.fates import FUSES, marked_rows
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.sampling import consecutive_frames
from napari_fasttrack.tracks.table import FRAME, ID, Table, row_count, take


def plan_relinking(editor: Editor, changes: Parameters | None) -> Callable[[Progress], Edit]:
    """Capture the current state, and return a function that plans the relinking on any thread.

    Parameters
    ----------
    changes
        The linking parameters that are set here replace the result's own.
    """
    frozen = editor.store.frozen()
    edits = editor.edits[: editor.done]
    parents, checked = dict(editor.parents), set(editor.checked)
    outlines, next_id = editor.outlines, editor.store.next_id
    used = editor.about.parameters
    # A linker that cannot keep constraints is replaced. Its parameters have other meanings than
    # those of its replacement, so they are estimated afresh.
    values = given(used) if used and linker_for(used).keeps_constraints else {}
    values |= given(changes) if changes else {}
    parameters = Parameters(**{name: values[name] for name in LINKING if name in values})
    if used is not None:
        parameters = parameters.replace(arenas=used.arenas, per_arena=used.per_arena)
    if not linker_for(parameters).keeps_constraints:
        parameters = parameters.replace(linker=BEST_LINKER)

    def work(progress: Progress) -> Edit:
        table = take(frozen, live_rows(frozen))
        if not row_count(table):
            return Edit("Relink")
        frames, decided = table[FRAME], user_links(table, edits, checked)
        table[FRAME] = consecutive_frames(frames)
        length = int(np.ptp(table[FRAME])) + 1
        stretch = estimation.central_excerpt(table)
        known = parameters.replace(**estimation.estimate_limits(stretch, parameters, length))
        fitted = estimation.fit_increments(stretch, stretch[ID], known.part)
        known = Parameters(**fitted | given(known))
        starts, ends = _division_rows(table, parents)
        constraints = Constraints(
            decided.made,
            decided.broken,
            np.r_[decided.starts, starts],
            np.r_[decided.ends, ends, marked_rows(table, FUSES)],
        )
        linked = link_rows(table, known, progress, constraints, outlines)
        ids = _with_former_ids(linked, table[ID], next_id)
        changed = np.column_stack([frames, table[ID], ids])[ids != table[ID]]
        return Edit(
            f"Relink, with new ids for {len(changed):,} points", relabelled=changed, automatic=True
        )

    return work


def _division_rows(table: Table, parents: Parents) -> tuple[Integers, Integers]:
    """Return the children's first rows, and the last rows of parents that end before a child."""
    ids, frames = table[ID], table[FRAME]
    tracks, firsts = np.unique(ids, return_index=True)
    lasts = len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]
    starts = firsts[np.searchsorted(tracks, list(parents))]
    ends = lasts[np.searchsorted(tracks, list(parents.values()))]
    return starts, ends[frames[ends] < frames[starts]]


def _with_former_ids(new: Integers, old: Integers, next_id: int) -> Integers:
    """Renumber the linker's tracks, given each row's `new` and `old` id, and return each row's id.

    A track gets the old id of its first row. If an earlier track has taken that, it gets an id
    counted from `next_id`.
    """
    ids_by_track = old[np.unique(new, return_index=True)[1]]
    repeated = np.delete(
        np.arange(len(ids_by_track)), np.unique(ids_by_track, return_index=True)[1]
    )
    ids_by_track[repeated] = next_id + np.arange(len(repeated))
    return ids_by_track[new]
