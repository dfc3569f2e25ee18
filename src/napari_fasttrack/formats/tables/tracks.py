"""Which rows of another tool's table make a track, and which track is whose parent."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.tables.meanings import POINT, Meanings, bare
from napari_fasttrack.formats.tables.places import Columns, placed
from napari_fasttrack.movies.names import natural_key
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.branches import without_repeats
from napari_fasttrack.tracks.graph import tracking_from_graph
from napari_fasttrack.tracks.lineage import PARENT, Parents
from napari_fasttrack.tracks.table import FRAME, ID, OUTLINE, checked_table, without
from napari_fasttrack.tracks.tracking import Tracking

_NO_ID = ("", "none", "nan", "na", "<na>", "null")
_FIRST_IMARIS_ID = 10**9


def tracks_of(source: Columns) -> Tracking:
    """Make tracks of a table that has their ids."""
    columns, units, meanings = placed(source)
    if (name := meanings.name(ID)) is None:
        raise FastTrackError("there is no column of track ids; `link` makes tracks of positions")
    stated, parents = columns.pop(name), columns.pop(meanings.name(PARENT) or "", None)
    points = columns.get(meanings.name(POINT) or "")
    columns = {
        "source_id" if one.lower() == ID else one: values
        for one, values in without(columns, OUTLINE).items()
    }
    ids, numbers = _numbered(stated, may_lack=bare(name) != ID)
    if numbers:
        columns["source_id" if "source_id" not in columns else f"source_{name}"] = stated
    if meanings.tool == "Imaris" and (ids >= _FIRST_IMARIS_ID).all():
        ids = ids - _FIRST_IMARIS_ID
    if (edges := _edges(columns, meanings, ids, parents)) is not None:
        return replace(tracking_from_graph(columns, np.arange(len(ids)), edges), units=units)

    table = checked_table(columns | {ID: ids})
    lineage: Parents = {}
    if parents is not None:
        lineage = _lineage(table[FRAME], table[ID], _references(parents, numbers), points, meanings)
    tracking = Tracking({}, parents=lineage, units=units).with_table(without_repeats(table))
    if dropped := len(lineage) - len(tracking.parents):
        warn(f"{dropped} parents are not there before their children, and were left out")
    return tracking


def _numbered(stated: Any, *, may_lack: bool) -> tuple[Floats, dict[str, int]]:
    """Return the ids as numbers, and which number each word got if they are words.

    A row without an id, such as a spot that TrackMate left out, is a track of its own.
    """
    values, numbers = np.asarray(stated), {}
    try:
        ids = _references(values, {})
    except FastTrackError:
        words = sorted({*map(_word, values.tolist())} - {""}, key=natural_key)
        numbers = {word: number for number, word in enumerate(words)}
        ids = _references(values, numbers)
    if may_lack:
        lone = np.isnan(ids)
        ids[lone] = ids[~lone].max(initial=-1) + 1 + np.arange(lone.sum())
    return ids, numbers


def _word(value: object) -> str:
    word = " ".join(str(value).split())
    return "" if word.lower() in _NO_ID else word


def _references(values: Any, numbers: dict[str, int]) -> Floats:
    """Read ids, given the numbers of those that are words. NaN is none."""
    if numbers:
        return np.array(
            [numbers.get(_word(one), np.nan) for one in np.asarray(values).tolist()], float
        )
    if (values := np.asarray(values)).dtype.kind in "biuf":
        return np.array(values, float)
    try:
        return np.array([_word(one) or np.nan for one in values.tolist()], float)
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
        points = _numbered(points, may_lack=True)[0]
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
    frames, named = (
        columns[FRAME],
        {bare(name).rstrip("0123456789"): values for name, values in columns.items()},
    )
    keys = ("objectnumber", "trackobjectsparentobjectnumber", "trackobjectsparentimagenumber")
    if all(key in named for key in keys):  # CellProfiler gives sisters their mother's label.
        own, parent, image = (np.asarray(named[key], float) for key in keys)
        sources = match_rows([image - meanings.first_frame, parent], [frames, own])
    elif (
        parents is not None
        and bare(meanings.roles[PARENT].name) == "parentid"
        and bare(meanings.roles[ID].name) == ID
        and len(np.unique(ids)) == len(ids)
    ):
        sources = match_rows([_references(parents, {})], [ids])
    else:
        return None
    return np.column_stack([sources, np.arange(len(ids))])[sources >= 0]
