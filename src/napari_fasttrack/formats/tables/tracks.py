"""Which rows of another tool's table make a track, and which track is whose parent."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.tables import cellprofiler
from napari_fasttrack.formats.tables.meanings import GROUP, OURS, POINT, Meanings, bare, track_name
from napari_fasttrack.formats.tables.places import Columns, placed
from napari_fasttrack.movies.names import natural_key
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.branches import without_repeats
from napari_fasttrack.tracks.graph import tracking_from_graph
from napari_fasttrack.tracks.lineage import PARENT, Parents
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.table import FRAME, ID, OUTLINE, Table, checked_table, without
from napari_fasttrack.tracks.tracking import Tracking

_FIRST_IMARIS_ID = 10**9
_NO_TRACKS = "`link` makes tracks of positions"


@reporting_exhausted_memory()
def tracks_of(source: Columns) -> Tracking:
    """Make tracks of a table that has their ids."""
    columns, units, meanings = placed(source)
    if (name := meanings.name(ID)) is None:
        raise FastTrackError(f"there is no column of track ids; {_NO_TRACKS}")
    stated, parents = columns.pop(name), columns.pop(meanings.name(PARENT) or "", None)
    points = columns.get(meanings.name(POINT) or "")
    columns = {
        "source_id" if one.lower() == ID and meanings.tool != OURS else one: values
        for one, values in without(columns, OUTLINE).items()
    }
    if GROUP in meanings.roles:
        stated = _within_groups(stated, columns[meanings.roles[GROUP].name])
    ids, numbers = _numbered(stated)
    if len(ids) and np.isnan(ids).all():
        raise FastTrackError(f"the column {name} names no track; {_NO_TRACKS}")
    if bare(name) != ID:
        ids = _with_lone_rows(ids)
    if numbers:
        columns["source_id" if "source_id" not in columns else f"source_{name}"] = stated
    if meanings.tool == "Imaris" and (ids >= _FIRST_IMARIS_ID).all():
        ids = ids - _FIRST_IMARIS_ID
    if (edges := _edges(columns, meanings, ids, parents)) is not None:
        return replace(
            tracking_from_graph(columns, np.arange(len(ids)), edges), recorded_units=units
        )

    table = checked_table(columns | {ID: ids})
    if parents is None and bare(name) == ID and meanings.tool != OURS:
        _warn_of_point_ids(table, name)
    lineage: Parents = {}
    if parents is not None:
        lineage = _lineage(table[FRAME], table[ID], _references(parents, numbers), points, meanings)
    tracking = Tracking({}, parents=lineage, recorded_units=units).with_table(
        without_repeats(table)
    )
    if dropped := len(lineage) - len(tracking.parents):
        warn(f"{dropped} parents are not there before their children, and were left out")
    return tracking


def _within_groups(stated: Any, groups: Any) -> Any:
    """Put each row's group before its track's id, if some id is used in several groups."""
    tracks, names = ([*map(track_name, np.asarray(one).tolist())] for one in (stated, groups))
    pairs = {(name, track) for name, track in zip(names, tracks, strict=True) if track}
    if len(pairs) == len({track for _, track in pairs}):
        return stated
    words = (track and f"{name}/{track}" for name, track in zip(names, tracks, strict=True))
    return np.array([*words], object)


def _warn_of_point_ids(table: Table, name: str) -> None:
    """Say so if a column that is merely called "id" seems to number points and not tracks."""
    ids = table[ID]
    if len(np.unique(ids)) == len(ids) and len(np.unique(table[FRAME])) > 1:
        warn(f"no value of {name} occurs twice, so each row is a track of its own; {_NO_TRACKS}")


def _numbered(stated: Any) -> tuple[Floats, dict[str, int]]:
    """Return the ids as numbers (NaN for none), and the number given to each id that is a word."""
    values, numbers = np.asarray(stated), {}
    try:
        ids = _references(values, {})
    except FastTrackError:
        words = sorted({*map(track_name, values.tolist())} - {""}, key=natural_key)
        numbers = {word: number for number, word in enumerate(words)}
        ids = _references(values, numbers)
    return ids, numbers


def _with_lone_rows(ids: Floats) -> Floats:
    """Make each row without an id, such as a spot that TrackMate left out, a track of its own."""
    is_lone = np.isnan(ids)
    return np.where(is_lone, ids[~is_lone].max(initial=-1) + is_lone.cumsum(), ids)


def _references(values: Any, numbers: dict[str, int]) -> Floats:
    """Convert ids to numbers, with NaN for none. `numbers` maps the ids that are words."""
    if numbers:
        return np.array(
            [numbers.get(track_name(one), np.nan) for one in np.asarray(values).tolist()], float
        )
    if (values := np.asarray(values)).dtype.kind in "biuf":
        return np.array(values, float)
    try:
        return np.array([track_name(one) or np.nan for one in values.tolist()], float)
    except ValueError:
        raise FastTrackError(f"the column {PARENT} holds something other than numbers") from None


def _lineage(
    frames: Integers, ids: Integers, parents: Floats, points: Any, meanings: Meanings
) -> Parents:
    """Read a column of parents, which may name tracks or, row by row, the points before."""
    rows = np.flatnonzero(parents >= 0)
    pairs = np.unique(np.column_stack([ids[rows], parents[rows]]), axis=0)
    is_per_row = len(np.unique(pairs[:, 0])) < len(pairs)
    if points is not None and (is_per_row or bare(meanings.roles[PARENT].name) == "parentid"):
        points = _with_lone_rows(_numbered(points)[0])
        sources = match_rows([parents[rows]], [points])
        if (
            len(np.unique(points)) == len(points)
            and ((sources >= 0) & (frames[sources] < frames[rows])).all()
        ):
            pairs, is_per_row = np.column_stack([ids[rows], ids[sources]]), False
    if is_per_row:
        raise FastTrackError(f"the column {meanings.name(PARENT)} gives one track several parents")
    # btrack makes a track without a parent its own.
    return {int(child): int(parent) for child, parent in pairs.tolist() if child != parent}


def _edges(
    columns: dict[str, Any], meanings: Meanings, ids: Floats, parents: Any
) -> Integers | None:
    """List the links as pairs of rows, if the table has no ids that tell its tracks apart."""
    sources = None
    if meanings.tool == "CellProfiler":  # It gives sisters their mother's label.
        images = columns[FRAME] + meanings.first_frame
        sources = cellprofiler.parent_rows(columns, meanings, images)
    elif (
        parents is not None
        and bare(meanings.roles[PARENT].name) == "parentid"
        and bare(meanings.roles[ID].name) == ID
        and len(np.unique(ids)) == len(ids)
    ):
        sources = match_rows([_references(parents, {})], [ids])
    if sources is None:
        return None
    return np.column_stack([sources, np.arange(len(ids))])[sources >= 0]
