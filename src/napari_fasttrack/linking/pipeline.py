"""From detections to tracks, with the linking parameters that were left unset."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking import estimation
from napari_fasttrack.linking.contract import Jump
from napari_fasttrack.linking.linker import link_rows, linker_for
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.linking.repair.direction import orient
from napari_fasttrack.linking.repair.drafts import Drafts
from napari_fasttrack.linking.repair.flicker import credible, join_fragments, with_gaps_filled
from napari_fasttrack.linking.repair.merged_blobs.splitting import split_merged_blobs
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.tracks.contours import CHAIN
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    HEADING,
    ID,
    INTENSITY,
    OUTLINE,
    SHAPE_COLUMNS,
    SHARED,
    Table,
    X,
    Y,
    reordered,
    row_count,
    take,
)

BEST_LINKER = "global"
_WEIGHED = (*SHAPE_COLUMNS, FRAME, INTENSITY, SHARED, OUTLINE)
_SLANT = 0.0314159
"""Rows are ordered along a line of this slope, on which no two whole pixels fall together."""


@dataclass(frozen=True)
class Linked:
    """Tracks, in order of frame."""

    table: Table
    parents: Parents
    estimated: dict[str, Any]
    advice: tuple[str, ...] = ()
    jumps: tuple[Jump, ...] = ()


def default_linking(parameters: Parameters) -> dict[str, Any]:
    """Choose what is best where it is unset. The model's own defaults are FastTrack's ways."""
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
) -> Linked:
    """Repair the detections, estimate what is unset, link, and find directions and divisions.

    With `in_place` the detections' table is changed, which saves a copy of it. `constraints` are
    for detections that need no more repairs. With `any_order`, the order of a frame's rows is taken
    to be arbitrary, and is kept from mattering.
    """
    table = repair_detections(detections, asked, progress, in_place=in_place).table
    estimated = default_linking(asked)
    if not row_count(table):
        return Linked(table | {ID: np.empty(0, np.int64)}, {}, estimated)
    order = (
        _by_place(table)
        if any_order and linker_for(asked.replace(**estimated)).weighs_steps
        else None
    )
    weighed = {name: table[name] for name in _WEIGHED if name in table}
    ordered = table if order is None else reordered(weighed, order)
    stretch, length = estimation.stretch_of(ordered), int(np.ptp(table[FRAME])) + 1
    if not {"part", "max_distance", "memory"} <= given(asked).keys():
        estimated |= estimation.estimate_limits(stretch, asked.replace(**estimated), length)
    known = asked.replace(**estimated)
    estimated |= estimation.converge(
        stretch,
        known,
        estimation.first_guess(stretch, known),
        lambda trial: link_rows(stretch, trial, lambda _, *far: progress("Fitting", *far)),
    )
    parameters = asked.replace(**estimated)
    linker = linker_for(parameters)
    linkage = linker.link(
        ordered, parameters, constraints or Constraints(), progress, detections.outlines
    )
    ids, parents, jumps = linkage if order is None else linkage.reordered(order)
    advice = _advice(ids, parents, parameters.object_count) if estimated else ()
    table = table | {ID: ids}
    if linker.orients and not np.isnan(table[HEADING]).all():
        if not in_place:
            table |= {name: table[name].copy() for name in SHAPE_COLUMNS}
        orient(table)
    if parameters.flicker:
        table = with_gaps_filled(table, parameters.flicker)
    return Linked(table, parents, estimated, advice, jumps)


def repair_detections(
    detections: Detections, asked: Parameters, progress: Progress, *, in_place: bool = False
) -> Detections:
    """Settle flicker and split merged blobs, if that is wanted and the contours are still there."""
    parameters, chains = asked.replace(**default_linking(asked)), detections.chains
    if chains is None or not row_count(detections.table):
        return detections
    table = detections.table if in_place else dict(detections.table)
    table[CHAIN] = np.arange(row_count(table))
    drafts = Drafts(table)
    if parameters.flicker:
        table = {name: values.copy() for name, values in table.items()}
        table = take(table, join_fragments(table, chains, parameters.flicker, drafts))
        table = take(table, credible(table, _rough_ids(table, progress), parameters.flicker))
    if parameters.split_by_tracks == "yes" and row_count(table):
        backward = parameters.divisions != "yes"
        split_merged_blobs(table, chains, drafts, backward=backward, progress=progress)
    del table[CHAIN]
    return replace(detections, table=table, chains=None, drafts=drafts.outlines)


def _rough_ids(table: Table, progress: Progress) -> Integers:
    """Link by estimates alone, so that the repairs are the same whatever the costs are set to."""
    stretch, parameters = estimation.stretch_of(table), Parameters(linker=BEST_LINKER)
    length = int(np.ptp(table[FRAME])) + 1
    parameters = parameters.replace(**estimation.estimate_limits(stretch, parameters, length))
    parameters = parameters.replace(**estimation.first_guess(stretch, parameters))
    return link_rows(table, parameters, lambda _, *far: progress("Settling", *far))


def _by_place(table: Table) -> Integers:
    """List the rows in an order that depends only on the objects."""
    along = table[Y] + _SLANT * table[X]
    keys = table[FRAME] + (along - along.min()) / (2 * np.ptp(along) or 1)
    order = np.argsort(keys)
    if (np.diff(keys[order]) == 0).any():
        order = np.lexsort((table[AREA], table[X], table[Y], keys))
    return order


def _advice(ids: Integers, parents: Parents, expected: int) -> tuple[str, ...]:
    """Say so if there are more tracks than the user has objects."""
    if not 0 < expected < (count := int(ids.max()) + 1) - len(parents):
        return ()
    return (
        f"there are {count:,} tracks for {expected} objects, since some frames have more; "
        "raise Smallest area (minArea), or drop the short tracks",
    )
