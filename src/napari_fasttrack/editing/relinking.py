"""Link a corrected result again, keeping what the user has fixed."""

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
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import FRAME, ID, Table, row_count, take


def plan_relinking(editor: Editor, changes: Parameters | None) -> Callable[[Progress], Edit]:
    """Take the result as it stands, and return the work of relinking it, for any thread."""
    frozen, edits, parents = (
        editor.store.frozen(),
        editor.edits[: editor.done],
        dict(editor.parents),
    )
    outlines = editor.outlines
    checked, next_id, used = set(editor.checked), editor.store.next_id, editor.about.parameters
    # The values of a linker that cannot do this mean other things, so then they are estimated anew.
    values = given(used) if used and linker_for(used).keeps_constraints else {}
    values |= given(changes) if changes else {}
    parameters = Parameters(**{name: values[name] for name in LINKING if name in values})
    if not linker_for(parameters).keeps_constraints:
        parameters = parameters.replace(linker=BEST_LINKER)

    def work(progress: Progress) -> Edit:
        table = take(frozen, live_rows(frozen))
        if not row_count(table):
            return Edit("Relink")
        length = int(np.ptp(table[FRAME])) + 1
        stretch = estimation.stretch_of(table)
        known = parameters.replace(**estimation.estimate_limits(stretch, parameters, length))
        fitted = estimation.fit_increments(stretch, stretch[ID], known.part)
        known = Parameters(**fitted | given(known))
        fixes = user_links(table, edits, checked)
        starts, ends = _divisions(table, parents)
        constraints = Constraints(
            fixes.made, fixes.broken, np.r_[fixes.starts, starts], np.r_[fixes.ends, ends]
        )
        ids = _familiar(
            link_rows(table, known, progress, constraints, outlines), table[ID], next_id
        )
        changed = np.column_stack([table[FRAME], table[ID], ids])[ids != table[ID]]
        return Edit(
            f"Relink, with new ids for {len(changed):,} points", relabelled=changed, automatic=True
        )

    return work


def _divisions(table: Table, parents: Parents) -> tuple[Integers, Integers]:
    """Return the children's first rows, and the last rows of the parents that end before theirs."""
    ids, frames = table[ID], table[FRAME]
    tracks, firsts = np.unique(ids, return_index=True)
    lasts = len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]
    starts, ends = (
        firsts[np.searchsorted(tracks, list(parents))],
        lasts[np.searchsorted(tracks, list(parents.values()))],
    )
    return starts, ends[frames[ends] < frames[starts]]


def _familiar(new: Integers, old: Integers, next_id: int) -> Integers:
    """Give each new track the id that its first row had, unless an earlier one has taken it."""
    names = old[np.unique(new, return_index=True)[1]]
    repeated = np.delete(np.arange(len(names)), np.unique(names, return_index=True)[1])
    names[repeated] = next_id + np.arange(len(repeated))
    return names[new]
