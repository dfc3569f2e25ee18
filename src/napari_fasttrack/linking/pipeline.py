"""From detections to tracks: repair, estimate, link and tidy, as the package's head lists."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking import estimation
from napari_fasttrack.linking.arenas import likeliest, through_all_frames
from napari_fasttrack.linking.contract import Jump
from napari_fasttrack.linking.linker import link_rows, linker_for
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.linking.repair.direction import orient
from napari_fasttrack.linking.repair.drafts import Drafts
from napari_fasttrack.linking.repair.flicker import (
    in_confident_tracks,
    join_fragments,
    with_gaps_filled,
)
from napari_fasttrack.linking.repair.merged_blobs.splitting import split_merged_blobs
from napari_fasttrack.linking.repair.scenery import scenery_tracks
from napari_fasttrack.parallel import Progress, as_stage, silent
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.sorting import distinct
from napari_fasttrack.tracks.arenas import are_in_arenas, arena_indices
from napari_fasttrack.tracks.contours import CHAIN
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.rows import INTERPOLATED
from napari_fasttrack.tracks.table import (
    AREA,
    EDITED,
    FRAME,
    HEADING,
    ID,
    INTENSITY,
    OUTLINE,
    SHAPE_COLUMNS,
    SHARED,
    UNEDITED,
    VOXELS,
    Z_SCALED,
    Table,
    X,
    Y,
    Z,
    body_length,
    plane_positions,
    reordered,
    row_count,
    take,
)

BEST_LINKER = "global"
"""The linker that is used unless the user, or a FastTrack parameter file, chooses another."""
_LINKED_COLUMNS = (*SHAPE_COLUMNS, FRAME, INTENSITY, SHARED, OUTLINE, Z, Z_SCALED, VOXELS)
"""The columns that a linker may read. Only these are copied when the rows are reordered."""
_REACH_LENGTHS = 3
"""Unless Max. distance is given, an animal in an arena moves up to so many lengths in a frame."""
_SORTING_SLOPE = 0.0314159
"""Rows are sorted by y + slope · x. With this slope, no two pixels of a frame have the same key."""


@dataclass(frozen=True)
class Linked:
    """The outcome of `link_detections`."""

    table: Table
    """The detections with their track ids, in order of frame."""
    parents: Parents
    estimated: dict[str, Any]
    """The values that were chosen for the parameters that the user left unset."""
    advice: tuple[str, ...] = ()
    """Warnings for the user."""
    jumps: tuple[Jump, ...] = ()
    scenery: int = 0
    """The number of tracks that `without_scenery` has left out."""


def default_linking(parameters: Parameters) -> dict[str, Any]:
    """Return the best linker and its defaults, for those parameters that the user left unset.

    The defaults of `Parameters` itself cannot serve, because they reproduce FastTrack.
    """
    chosen = given(parameters)
    defaults = {"linker": BEST_LINKER}
    defaults |= linker_for(Parameters(**defaults | chosen)).defaults
    return {name: value for name, value in defaults.items() if name not in chosen}


@reporting_exhausted_memory()
def link_detections(
    detections: Detections,
    asked: Parameters,
    progress: Progress = silent,
    *,
    in_place: bool = False,
    constraints: Constraints | None = None,
    any_order: bool = False,
    movie_length: int = 0,
) -> Linked:
    """Repair the detections, estimate the unset parameters, link, and tidy the tracks.

    Parameters
    ----------
    detections
        Their table is in order of frame.
    asked
        The parameters. Those that are not given are estimated.
    in_place
        Whether the detections' table may be changed, which saves a copy of it.
    constraints
        They refer to rows, so the detections must already have been through `repair_detections`.
    any_order
        Whether the order of the rows within a frame is arbitrary. The global linker's result is
        then made independent of it.
    movie_length
        The number of frames, if the detections are from only some of them.
    """
    table = repair_detections(detections, asked, progress, in_place=in_place).table
    estimated, plate = default_linking(asked), plate_of(asked.arenas)
    if plate.shapes and row_count(table):
        table, constraints = _within_arenas(table, asked, constraints)
    if not row_count(table):
        return Linked(table | {ID: np.empty(0, np.int64)}, {}, estimated)
    order, ordered = None, table
    if any_order and linker_for(asked.replace(**estimated)).weighs_steps:
        order = _order_by_position(table)
        ordered = reordered({name: table[name] for name in _LINKED_COLUMNS if name in table}, order)
    excerpt = estimation.central_excerpt(ordered)
    length = movie_length or int(np.ptp(table[FRAME])) + 1
    if not {"part", "max_distance", "memory"} <= given(asked).keys():
        estimated |= estimation.estimate_limits(excerpt, asked.replace(**estimated), length)
    known = asked.replace(**estimated)
    # All arenas share the scales, and for estimates a rare link across a wall does no harm.
    pooled = {"arenas": ()} if asked.per_arena != 1 else {}
    estimated |= estimation.converge(
        excerpt,
        known,
        estimation.initial_scales(excerpt, known),
        lambda trial: link_rows(excerpt, trial.replace(**pooled), as_stage("Fitting", progress)),
    )
    parameters = asked.replace(**estimated)
    linker = linker_for(parameters)
    linkage = linker.link(
        ordered, parameters, constraints or Constraints(), progress, detections.outlines
    )
    ids, parents, jumps = linkage if order is None else linkage.in_original_order(order)
    if has_one_each := bool(plate.shapes) and asked.per_arena == 1:
        ids = arena_indices(plate, plane_positions(table))
    advice = _advice(ids, parents, parameters.object_count) if estimated else ()
    table = table | {ID: ids}
    if linker.orients and not np.isnan(table[HEADING]).all():
        if not in_place:
            table |= {name: table[name].copy() for name in SHAPE_COLUMNS}
        orient(table)
    if has_one_each:
        span = detections.frames or range(table[FRAME].min(), table[FRAME].max() + 1)
        table = through_all_frames(table, span)
    elif parameters.flicker:
        table = with_gaps_filled(table, parameters.flicker)
    return Linked(table, parents, estimated, advice, jumps)


def repair_detections(
    detections: Detections, asked: Parameters, progress: Progress, *, in_place: bool = False
) -> Detections:
    """Repair flicker and split merged blobs, as far as the parameters ask for that.

    Both need the detections' contours. The result has none, so repairing it again changes nothing.
    """
    parameters, chains = asked.replace(**default_linking(asked)), detections.chains
    if chains is None or not row_count(detections.table):
        return detections
    table = detections.table if in_place else dict(detections.table)
    table[CHAIN] = np.arange(row_count(table))
    drafts = Drafts(table)
    flicker, is_split, backward = repair_settings(parameters)
    if flicker:
        table = {name: values.copy() for name, values in table.items()}
        table = take(table, join_fragments(table, chains, flicker, drafts))
        ids = provisional_ids(table, progress)
        table = take(table, in_confident_tracks(table, ids, flicker))
    if is_split and row_count(table):
        split_merged_blobs(table, chains, drafts, backward=backward, progress=progress)
    del table[CHAIN]
    return replace(detections, table=table, chains=None, drafts=drafts.outlines)


def repair_settings(parameters: Parameters) -> tuple[int, bool, bool]:
    """Return all that repairs depend on: `flicker`, whether blobs are split, and also backward."""
    is_split = parameters.split_by_tracks == "yes"
    return parameters.flicker, is_split, is_split and parameters.divisions in ("no", "auto")


def provisional_ids(table: Table, progress: Progress) -> Integers:
    """Link with estimated parameters alone, so that the repairs do not depend on the user's."""
    excerpt, parameters = estimation.central_excerpt(table), Parameters(linker=BEST_LINKER)
    length = int(np.ptp(table[FRAME])) + 1
    parameters = parameters.replace(**estimation.estimate_limits(excerpt, parameters, length))
    parameters = parameters.replace(**estimation.initial_scales(excerpt, parameters))
    return link_rows(table, parameters, as_stage("Settling", progress))


def without_scenery(linked: Linked, shape: tuple[int, ...]) -> Linked:
    """Leave out the tracks of scenery, unless they are in a lineage or the user has edited them.

    `shape` is the frame's (Y, X).
    """
    table, parents = linked.table, linked.parents
    spared = [*parents, *parents.values()]
    if EDITED in table:
        spared += table[ID][(table[EDITED] != UNEDITED) & (table[EDITED] != INTERPOLATED)].tolist()
    if not len(scenery := np.setdiff1d(scenery_tracks(table, shape), spared)):
        return linked

    def renumbered(ids: Any) -> Any:
        return ids - np.searchsorted(scenery, ids)

    table = take(table, ~np.isin(table[ID], scenery))
    return replace(
        linked,
        table=table | {ID: renumbered(table[ID])},
        parents={int(renumbered(child)): int(renumbered(one)) for child, one in parents.items()},
        scenery=len(scenery),
    )


def _within_arenas(
    table: Table, asked: Parameters, constraints: Constraints | None
) -> tuple[Table, Constraints | None]:
    """Keep the rows that can be the arenas' objects, and the constraints that concern only them."""
    plate, places = plate_of(asked.arenas), plane_positions(table)
    # The centroid of a bent object may lie outside a maze, although its pixels do not.
    is_kept = are_in_arenas(plate, places) | (INTENSITY in table)
    if asked.per_arena and is_kept.any():
        inside = take(table, is_kept) if not is_kept.all() else table
        reach = given(asked).get("max_distance") or _REACH_LENGTHS * body_length(inside) or np.inf
        frame_count = len(distinct(table[FRAME]))
        is_kept[is_kept] = likeliest(inside, asked.replace(max_distance=reach), frame_count)
    rows = np.where(is_kept, is_kept.cumsum() - 1, -1)
    return take(table, is_kept), constraints and constraints.renumbered(rows)


def _order_by_position(table: Table) -> Integers:
    """Sort the rows by frame and position, whatever their present order."""
    along = table[Y] + _SORTING_SLOPE * table[X]
    keys = table[FRAME] + (along - along.min()) / (2 * np.ptp(along) or 1)
    order = np.argsort(keys)  # Sorting one key is much faster, and ties are rare.
    if (np.diff(keys[order]) == 0).any():
        order = np.lexsort((table.get(Z, keys), table[AREA], table[X], table[Y], keys))
    return order


def _advice(ids: Integers, parents: Parents, expected: int) -> tuple[str, ...]:
    """Warn if there are more tracks, not counting daughters, than the user has objects."""
    count = int(ids.max()) + 1
    if not 0 < expected < count - len(parents):
        return ()
    return (
        f"there are {count:,} tracks for {expected} objects, since some frames have more; "
        "raise Smallest area (minArea), or drop the short tracks",
    )
