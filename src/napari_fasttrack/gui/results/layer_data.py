"""A table of tracks as the data of napari's layers."""

from typing import Any

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.tracks.colors import id_colors
from napari_fasttrack.tracks.table import FRAME, ID, Table, row_count, take

LayerData = tuple[Any, dict[str, Any], str]

MAX_TRACKS_NDIM = 4
"""napari's Tracks layer has time and at most three other axes."""


class _ColorsById:
    """A colour map for the Tracks layer. napari's own would shift as ids come and go."""

    def map(self, ids: Integers) -> Floats:
        return id_colors(np.asarray(ids, np.int64))


TRACK_STYLE = {"colormaps_dict": {"track_id": _ColorsById()}, "blending": "translucent"}


def by_track(table: Table) -> Table:
    """Sort rows as the Tracks layer does, so that its features stay with their rows."""
    return take(table, np.lexsort((table[FRAME], table[ID])))


def points_data(table: Table, placement: Placement) -> Floats:
    """Return the data of a Points layer."""
    return placement.coordinates(table[FRAME], table["xBody"], table["yBody"])


def tracks_data(table: Table, placement: Placement) -> Floats:
    """Return the data of a Tracks layer."""
    return np.column_stack([table[ID], points_data(table, placement)])


def features(table: Table) -> Table:
    """Choose the columns to show, id first. Positions are the layer's own data."""
    return {ID: table[ID]} | {n: v for n, v in table.items() if n not in ("xBody", "yBody", FRAME)}


def point_size(table: Table) -> float:
    """Choose a size that is easy to click and leaves the object visible."""
    areas = table["areaBody"][:: max(row_count(table) // 10_000, 1)]
    areas = areas[np.isfinite(areas)]
    return float(np.clip(0.7 * np.sqrt(np.median(areas)), 3, 30)) if areas.size else 6.0
