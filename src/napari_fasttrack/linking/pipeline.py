"""From detections to tracks, with the linking parameters that were left unset."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.detection.detector import Detections
from napari_fasttrack.linking import estimation
from napari_fasttrack.linking.assignment import Pairs, assign
from napari_fasttrack.linking.costs import CostModel
from napari_fasttrack.linking.direction import orient
from napari_fasttrack.linking.divisions import find_divisions
from napari_fasttrack.linking.frame_linker import link
from napari_fasttrack.linking.global_linker import link_globally
from napari_fasttrack.linking.merged_blobs.splitting import share_blobs
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import FRAME, ID, Table, body_length, row_count


@dataclass(frozen=True)
class Linked:
    """Tracks, in order of frame."""

    table: Table
    parents: Parents
    estimated: dict[str, Any]
    advice: tuple[str, ...] = ()


def default_linking(parameters: Parameters) -> dict[str, Any]:
    """Choose what is best where it is unset. The model's own defaults are FastTrack's ways."""
    chosen = given(parameters)
    best = {"linker": "global"}
    if chosen.get("linker", "global") == "global":
        best |= {"split_by_tracks": "yes", "divisions": "auto"}
    return {name: value for name, value in best.items() if name not in chosen}


def link_detections(
    detections: Detections, asked: Parameters, progress: Progress = silent, *, spoil: bool = False
) -> Linked:
    """Estimate what is unset, split by tracks, link, and find directions and divisions.

    With `spoil` the detections' table is changed, which saves a copy of it.
    """
    table = split_by_tracks(detections, asked, progress, spoil=spoil).table
    estimated = default_linking(asked)
    if not row_count(table):
        return Linked(table | {ID: np.empty(0, np.int64)}, {}, estimated)
    stretch, length = estimation.stretch_of(table), int(np.ptp(table[FRAME])) + 1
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
    ids = link_rows(table, parameters, progress)
    parents: Parents = {}
    advice = _advice(table, ids, parameters) if estimated else ()
    if parameters.linker == "frame":
        return Linked(table | {ID: ids}, parents, estimated, advice)
    if parameters.divisions != "no":
        ids, parents = find_divisions(table, ids, only_if_evident=parameters.divisions == "auto")
    if not spoil:
        table = {n: v.copy() if v is detections.table.get(n) else v for n, v in table.items()}
    orient(table := table | {ID: ids})
    return Linked(table, parents, estimated, advice)


def split_by_tracks(
    detections: Detections, asked: Parameters, progress: Progress, *, spoil: bool = False
) -> Detections:
    """Share out merged blobs, if that is wanted and has not been done."""
    parameters, table = asked.replace(**default_linking(asked)), detections.table
    if parameters.split_by_tracks == "no" or detections.chains is None or not row_count(table):
        return detections
    reach = max(
        estimation.estimate_reach(estimation.stretch_of(table))[0], 1.5 * body_length(table)
    )
    match = partial(_match, CostModel(Parameters(max_distance=reach)))
    table, backward = table if spoil else dict(table), parameters.divisions != "yes"
    share_blobs(table, detections.chains, match, backward=backward, progress=progress)
    return replace(detections, table=table, chains=None)


def link_rows(table: Table, parameters: Parameters, progress: Progress = silent) -> Integers:
    """Return an id for each row, by the chosen linker."""
    if parameters.linker == "global":
        return link_globally(table, parameters, progress=progress)
    return link(table, parameters, progress=progress)


def _advice(table: Table, ids: Integers, parameters: Parameters) -> tuple[str, ...]:
    """Say what looks wrong with tracks whose parameters were estimated."""
    lengths, span = np.bincount(ids), int(np.ptp(table[FRAME])) + 1
    if 0 < parameters.object_count < len(lengths):
        return (
            f"there are {len(lengths):,} tracks for {parameters.object_count} objects, since some "
            "frames have more; raise Smallest area (minArea), or drop the short tracks",
        )
    if span >= 10 and (share := lengths[lengths < 4].sum() / len(ids)) > 0.2:
        return (
            f"{share:.0%} of the detections are in tracks of under 4 frames; raise Threshold "
            "(thresh) if they are noise, or Max. distance (maxDist) if the objects are fast",
        )
    return ()


def _match(costs: CostModel, objects: Floats, blobs: Floats) -> tuple[Integers, Integers, Integers]:
    starts, near, distances = costs.pairs(objects, blobs)
    return assign(Pairs(starts, near, distances**2), len(blobs)), starts, near
