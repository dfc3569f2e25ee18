"""From detections to tracks, with the linking parameters that were left unset."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Integers
from napari_fasttrack.linking import estimation
from napari_fasttrack.linking.direction import orient
from napari_fasttrack.linking.linker import link_rows, linker_for
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.linking.merged_blobs.splitting import split_merged_blobs
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters, given
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import FRAME, ID, Table, row_count

BEST_LINKER = "global"

_SHORT, _TOO_MANY_SHORT, _JUDGED_FROM = 4, 0.2, 10
"""A track of fewer frames than this is likely noise or a fragment. A warning needs this share of
the detections to be in such tracks, in a movie of at least so many frames."""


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
    defaults = {"linker": BEST_LINKER}
    defaults |= linker_for(Parameters(**defaults | chosen)).defaults
    return {name: value for name, value in defaults.items() if name not in chosen}


def link_detections(
    detections: Detections,
    asked: Parameters,
    progress: Progress = silent,
    *,
    in_place: bool = False,
) -> Linked:
    """Estimate what is unset, split by tracks, link, and find directions and divisions.

    With `in_place` the detections' table is changed, which saves a copy of it.
    """
    table = split_by_tracks(detections, asked, progress, in_place=in_place).table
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
    linker = linker_for(parameters)
    ids, parents = linker.link(table, parameters, Constraints(), progress)
    advice = _advice(table, ids, parents, parameters) if estimated else ()
    table = table | {ID: ids}
    if linker.orients:
        if not in_place:
            table = {n: v.copy() if v is detections.table.get(n) else v for n, v in table.items()}
        orient(table)
    return Linked(table, parents, estimated, advice)


def split_by_tracks(
    detections: Detections, asked: Parameters, progress: Progress, *, in_place: bool = False
) -> Detections:
    """Split merged blobs, if that is wanted and has not been done."""
    parameters, table = asked.replace(**default_linking(asked)), detections.table
    if parameters.split_by_tracks == "no" or detections.chains is None or not row_count(table):
        return detections
    table, backward = table if in_place else dict(table), parameters.divisions != "yes"
    split_merged_blobs(table, detections.chains, backward=backward, progress=progress)
    return replace(detections, table=table, chains=None)


def _advice(
    table: Table, ids: Integers, parents: Parents, parameters: Parameters
) -> tuple[str, ...]:
    """Say what looks wrong with tracks whose parameters were estimated."""
    lengths, span = np.bincount(ids), int(np.ptp(table[FRAME])) + 1
    if 0 < parameters.object_count < len(lengths) - len(parents):
        return (
            f"there are {len(lengths):,} tracks for {parameters.object_count} objects, since some "
            "frames have more; raise Smallest area (minArea), or drop the short tracks",
        )
    if (
        span >= _JUDGED_FROM
        and (share := lengths[lengths < _SHORT].sum() / len(ids)) > _TOO_MANY_SHORT
    ):
        return (
            f"{share:.0%} of the detections are in tracks of under {_SHORT} frames; raise "
            "Threshold (thresh) if they are noise, or Max. distance (maxDist) if the objects "
            "are fast",
        )
    return ()
