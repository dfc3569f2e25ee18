"""What the user has done to a layer, found by comparing it with what was drawn."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.display.layer_data import features, read_ids, read_points
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, Y, Z, place_columns, row_count

NEW = -1
"""Stands for the id or the source of a row that the user has added."""


class Version(NamedTuple):
    """A layer's present rows."""

    table: Table
    """Their frames, positions and ids; `NEW` for an id that is yet to be chosen."""
    sources: Integers
    """(N,): the index of each among the rows that were drawn, or `NEW`."""


def points_version(
    drawn: Table, data: Floats, placement: Placement, removed: tuple[int, ...] = ()
) -> Version:
    """Read a Points layer's data, whose features napari does not keep in step with it.

    `data` is (N, ndim), and `removed` are indices of drawn rows that napari says were deleted.
    """
    table, count = read_points(data, placement.z_axis), row_count(drawn)
    place = place_columns(table)
    sources = np.delete(np.arange(count), list(removed))[: len(data)]
    sources = np.r_[sources, np.full(len(data) - len(sources), NEW)]
    known = sources != NEW
    known[known] = np.all([table[c][known] == drawn[c][sources[known]] for c in place], axis=0)
    sources[~known] = NEW
    _match_rest(table, drawn, sources, place)
    if len(data) == count:  # A point at a new place under an old index was moved.
        moved = np.setdiff1d(np.flatnonzero(sources == NEW), sources)
        sources[moved] = moved
    return Version(table | {ID: np.append(drawn[ID], NEW)[sources]}, sources)


def features_version(drawn: Table, columns: pd.DataFrame) -> Version | None:
    """Read a layer's features, of which only the ids may be changed. None if they are as drawn."""
    for name, values in features(drawn).items():
        if name not in columns or name == ID:
            continue
        now = columns[name].to_numpy()
        both_nan = (now != now) & (values != values)  # Unlike np.isnan, this takes text too.
        if not ((now == values) | both_nan).all():
            raise FastTrackError(f"{name} cannot be typed in: of the features, only id can")
    if ID not in columns or np.array_equal(columns[ID].to_numpy(), drawn[ID]):
        return None
    ids, changed = drawn[ID].copy(), columns[ID].to_numpy() != drawn[ID]
    ids[changed] = read_ids(columns[ID].to_numpy()[changed])
    return Version(drawn | {ID: ids}, np.arange(len(ids)))


def tracks_version(drawn: Table, data: Floats, placement: Placement) -> Version:
    """Read a Tracks layer's data. A row is matched by its position, or else by its id."""
    table = read_points(data[:, 1:], placement.z_axis) | {ID: read_ids(data[:, 0])}
    sources, place = np.full(len(data), NEW), place_columns(table)
    for names in ((*place, ID), place, (FRAME, ID)):
        _match_rest(table, drawn, sources, names)
    for name in place[1:]:  # Data that went through float32 was not moved by anyone.
        before = np.append(drawn[name], np.nan)[sources]
        table[name] = np.where(np.isclose(table[name], before, 1e-6, 0), before, table[name])
    return Version(table, sources)


def _match_rest(table: Table, drawn: Table, sources: Integers, names: tuple[str, ...]) -> None:
    """Pair the rows that have no source with unclaimed drawn rows that agree in some columns."""
    while len(open_rows := np.flatnonzero(sources == NEW)):
        free = np.delete(np.arange(row_count(drawn)), sources[sources != NEW])
        wanted, among = _keys(table, open_rows, names), _keys(drawn, free, names)
        found, first = np.unique(match_rows(wanted, among), return_index=True)
        if found.max() < 0:
            return
        sources[open_rows[first[found >= 0]]] = free[found[found >= 0]]


def _keys(table: Table, rows: Integers, names: tuple[str, ...]) -> list[np.ndarray]:
    """Take the columns to match by. Positions are compared as float32, as napari may hold them."""
    return [
        table[name][rows].astype(np.float32 if name in (X, Y, Z) else np.int64) for name in names
    ]
