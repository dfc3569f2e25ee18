"""SLEAP's CSV files, in the layouts that SLEAP and sleap-io write.

==================== ============ ================================================
Layout               A row is     Columns beside ``frame_idx``
==================== ============ ================================================
analysis, instances  an animal    ``track``, ``<node>.x``, ``<node>.y``
frames               a frame      ``<animal>.track``, ``<animal>.<node>.x`` and so on
points               a body part  ``track``, ``node``, ``x``, ``y``
==================== ============ ================================================
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from napari_fasttrack.errors import warn
from napari_fasttrack.formats.delimited import read_rows
from napari_fasttrack.formats.header import Row, TableTop
from napari_fasttrack.formats.tables.meanings import bare, meanings_of, track_name
from napari_fasttrack.formats.tables.poses import TRACK, centred, parts_among
from napari_fasttrack.formats.tables.several_movies import check_one_movie
from napari_fasttrack.tracks.table import FRAME, Table, without

_FRAME = "frame_idx"
_NODE = "node"
_VIDEOS = ("video_path", "video_idx", "video")
_SPELLINGS = {bare(name): name for name in (_FRAME, TRACK, _NODE, "x", "y")} | {"nodename": _NODE}


def find_header(top: TableTop) -> Row | None:
    """Return the header with SLEAP's own spellings, or None for another table."""
    for row in top.rows():
        names = [_spelled(cell) for cell in row.cells]
        has_points = {_NODE, "x", "y"} <= {*names}
        if _FRAME in names and (has_points or (parts_among(names) and "x" not in names)):
            return top.with_captions(row._replace(cells=names))
        if not meanings_of(row.cells).missing():
            break
    return None


def _spelled(cell: str) -> str:
    if cell.endswith((".X", ".Y")):
        return cell[:-1] + cell[-1].lower()
    return _SPELLINGS.get(bare(cell), cell)


def read(text: str, header: Row, path: Path) -> Table:
    """Return a row for each animal and frame. It has no `TRACK` if the animals are not tracked."""
    places = [f"{part}.{axis}" for part in parts_among(header.cells) for axis in "xyz"]
    table = read_rows(
        text, header, path, numeric=[_FRAME, "x", "y", *places], required=[_FRAME], whole=[_FRAME]
    )
    for name in (name for name in _VIDEOS if name in table):
        check_one_movie(name, table[name])
    table[FRAME] = table.pop(_FRAME)
    return _identified(centred([_from_points(table)] if "x" in table else _animals(table)))


def _from_points(table: Table) -> Table:
    """Gather the rows of each animal's parts. Untracked animals follow one another in a frame."""
    points = pd.DataFrame({TRACK: _names(table), FRAME: table[FRAME], _NODE: table[_NODE]})
    points["instance"] = points.groupby([FRAME, TRACK, _NODE], dropna=False).cumcount()
    rows = points.groupby([FRAME, TRACK, "instance"], dropna=False).ngroup().to_numpy()
    firsts = np.unique(rows, return_index=True)[1]
    coordinates = [name for name in ("x", "y", "score") if name in table]
    animals = {name: one[firsts] for name, one in without(table, _NODE, *coordinates).items()}
    for node, own in points.groupby(_NODE, sort=False).indices.items():
        for name in coordinates:
            column = np.full(len(firsts), np.nan, table[name].dtype)
            column[rows[own]] = table[name][own]
            animals[f"{node}.{name}"] = column
    return animals


def _animals(table: Table) -> list[Table]:
    """Separate the animals if a row has all those of its frame."""
    parts = parts_among(table)
    if TRACK in table or "instance.score" in table or not all("." in part for part in parts):
        return [table]
    # The names of animals and of nodes may both have dots, but an animal has columns of its own.
    stated = [
        name.rpartition(".")[0] for name in table if name.endswith((".track", ".track_score"))
    ]
    animals = []
    for animal in dict.fromkeys(stated or (part.partition(".")[0] for part in parts)):
        prefix = f"{animal}."
        own = {
            n.removeprefix(prefix): values for n, values in table.items() if n.startswith(prefix)
        }
        # "inst0" is merely the first animal of each frame, and says nothing of who that is.
        name = "" if re.fullmatch(r"inst\d+", animal) else animal
        names = _names(own) if TRACK in own else np.full(len(table[FRAME]), name, object)
        animals.append(own | {FRAME: table[FRAME], TRACK: names})
    return animals


def _names(table: Table) -> np.ndarray:
    """Return the tracks' names as text, which is empty where there is none."""
    if TRACK not in table:
        return np.full(len(table[FRAME]), "", object)
    return np.array([track_name(cell) for cell in table[TRACK].tolist()], object)


def _identified(table: Table) -> Table:
    """Settle the rows without a track. SLEAP gives none to a lone animal, nor before tracking."""
    is_untracked, frames = _names(table) == "", table[FRAME]
    if is_untracked.all():
        is_alone = len(np.unique(frames)) == len(frames)
        return table | {TRACK: np.zeros(len(frames))} if is_alone else without(table, TRACK)
    if is_untracked.any():
        warn(f"{is_untracked.sum()} of SLEAP's instances belong to no track")
    return table
