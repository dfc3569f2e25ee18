"""The edit that makes the table agree with a layer that the user has changed."""

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing import operations
from napari_fasttrack.editing.moving import settle_moved
from napari_fasttrack.editing.revision import revise
from napari_fasttrack.editing.store import Store
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.held_rows import Drawn
from napari_fasttrack.gui.display.layer_data import Graph
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.display.movie import ResultMovie
from napari_fasttrack.gui.edits.differences import NEW, Version
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.rows import placed
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, Y, Z, place_columns, take


def rows_edit(model: ResultModel, drawn: Drawn, version: Version) -> tuple[Edit, Integers]:
    """Plan the edit that turns the rows that were drawn into the N rows that a layer now holds.

    Returns
    -------
    edit
        It is empty if nothing has changed.
    order
        (N,): the row of the store that each row of the layer will be after the edit.
    """
    content, store = model.content, model.content.store
    is_old = version.sources != NEW
    sources = version.sources[is_old]
    wanted, new = take(version.table, is_old), take(version.table, ~is_old)
    rows = drawn.rows[sources]
    is_unmoved = np.all(
        [wanted[c] == drawn.table[c][sources] for c in place_columns(wanted)], axis=0
    )
    _check_frames(model.movie, np.r_[wanted[FRAME][~is_unmoved], new[FRAME]])
    for name, values in zip((X, Y), _registered(content, wanted), strict=True):
        wanted[name] = np.where(is_unmoved, store[name][rows], values)
    ids = _ids_for(new, store, model.selection.ids)
    added = placed(new[FRAME], ids, *_registered(content, new))
    if Z in store.names:  # Layers that show the tracks from above have no z.
        added[Z] = new.get(Z, np.zeros(len(ids)))
    edit = revise(store, np.delete(drawn.rows, sources), rows, wanted, added)
    if len(edit.added[ID]):
        moved_count = len(edit.added[ID]) - len(added[ID])
        edit = settle_moved(model.movie.retoucher(), edit, moved_count)
    # The store appends the moved rows, and then the new ones.
    order = np.empty(len(is_old), np.int64)
    order[is_old] = rows
    appended = np.r_[np.flatnonzero(is_old)[~is_unmoved], np.flatnonzero(~is_old)]
    order[appended] = store.size + np.arange(len(appended))
    return edit, order


def lineage_edit(content: Content, drawn: Graph, present: Graph) -> Edit:
    """Plan the edit that turns the graph that was drawn into that which a Tracks layer holds."""
    changes: dict[int, tuple[int | None, int | None]] = {}
    for child in drawn.keys() | present.keys():
        parents = [int(parent) for parent in present.get(child, ())]
        if len(parents) > 1:
            raise FastTrackError(f"track {child} can have only one parent")
        parent = parents[0] if parents else None
        edit = operations.set_parent(content.store, content.parents, [int(child)], parent)
        changes |= edit.parents
    return Edit("Change the lineage", parents=changes)


def _ids_for(new: Table, store: Store, selected: list[int]) -> Integers:
    """Put new points on the selected track in frames where it has none, and else on new tracks."""
    ids = new[ID].copy()
    if len(selected) == 1 and len(without_id := np.flatnonzero(ids == NEW)):
        frames, first = np.unique(new[FRAME][without_id], return_index=True)
        is_free = ~np.isin(frames, store[FRAME][store.select(selected)])
        ids[without_id[first[is_free]]] = selected[0]
    ids[ids == NEW] = store.next_id + np.arange((ids == NEW).sum())
    return ids


def _registered(content: Content, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Convert x and y from the unregistered movie to the coordinates of the result."""
    drift, xs, ys = content.about.drift, table[X], table[Y]
    return drift.from_raw_frames(table[FRAME], xs, ys) if drift else (xs, ys)


def _check_frames(source: ResultMovie, frames: Integers) -> None:
    movie = source.open() if len(frames) and source.layer else None
    if movie is not None and frames.max() >= len(movie):
        raise FastTrackError(f"there is no frame {frames.max()}: the last is {len(movie) - 1}")
