"""A table of tracks as the data of napari's layers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.rows import ADDED, INTERPOLATED, MOVED, PAINTED
from napari_fasttrack.tracks.table import (
    AREA,
    EDITED,
    FRAME,
    ID,
    OUTLINE,
    Z_SCALED,
    Table,
    X,
    Y,
    Z,
    row_count,
    take,
    track_order,
)

LayerData = tuple[Any, dict[str, Any], str]
"""A layer as napari's readers describe it: its data, its options and its type."""
Graph = dict[int, list[int]]
"""A lineage as a Tracks layer holds it: the list of parents of each track."""

MAX_TRACKS_NDIM = 4
"""napari's Tracks layer has time and at most three other axes."""
MAX_ID = 9_999_999
"""napari's Tracks layer takes memory for every id up to the largest."""
SYMBOLS = {ADDED: "square", MOVED: "diamond", INTERPOLATED: "triangle_up", PAINTED: "star"}
"""The symbol of a point that was made by hand, by the value of its column `EDITED`."""
BORDER_WIDTHS = np.array([0.08, 0.25])
"""The border of a point that is not selected and of one that is, as fractions of its size."""
POINT_SHARE = 0.3
"""The diameter of a point, as a fraction of the median object's width. It hides little of it."""
FADED_ALPHA = 0.25
"""The opacity of the tracks that are not selected, while any is."""


def track_style(colors: TrackColors) -> dict[str, Any]:
    """Return a Tracks layer's options. napari's own colours would shift as ids come and go."""
    return {"colormaps_dict": {"track_id": colors}, "blending": "translucent", "tail_width": 2}


def blending_over(placement: Placement) -> str:
    """Choose the blending of points and lines. In 3D they must show through their objects."""
    return "translucent" if placement.z_axis is None else "translucent_no_depth"


def fits_tracks_layer(table: Table, placement: Placement) -> bool:
    """Tell whether napari's Tracks layer can show a table."""
    return 0 <= table[ID].max(initial=-1) <= MAX_ID and placement.ndim <= MAX_TRACKS_NDIM


def by_track(table: Table) -> Table:
    """Sort rows as the Tracks layer does, so that its features stay with their rows."""
    return take(table, track_order(table))


def tracks_data(table: Table, placement: Placement) -> Floats:
    """Return the data of a Tracks layer: (N, 1 + ndim), as id, frame, ..., y and x in pixels."""
    return np.column_stack([table[ID], placement.coordinates(table)])


def graph(table: Table, parents: Parents) -> Graph:
    """Return the part of a lineage whose tracks are in a table."""
    present = set(np.unique(table[ID]).tolist()) if parents else set()
    return {child: [parent] for child, parent in parents.items() if {child, parent} <= present}


def read_points(data: Floats, z_axis: int | None) -> Table:
    """Take frames and positions from (N, ndim) points. A time is rounded to the nearest frame."""
    if not np.isfinite(data).all():
        raise FastTrackError("a point has a position that is not a number")
    if (frames := np.rint(data[:, 0]).astype(np.int64)).min(initial=0) < 0:
        raise FastTrackError(f"a point is in frame {frames.min()}, but frames count from 0")
    axes = {X: -1, Y: -2} | ({} if z_axis is None else {Z: z_axis})
    return {FRAME: frames} | {name: data[:, axis].astype(float) for name, axis in axes.items()}


def read_ids(values: ArrayLike) -> Integers:
    """Check ids that the user has typed or assigned."""
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        raise FastTrackError("an id must be a whole number") from None
    if (bad := ~((numbers >= 0) & (numbers <= MAX_ID) & (numbers == np.rint(numbers)))).any():
        raise FastTrackError(
            f"an id must be a whole number from 0 to {MAX_ID:,}, not {numbers[bad][0]:.10g}"
        )
    return numbers.astype(np.int64)


def features(table: Table) -> Table:
    """Choose the columns to show, id first. Positions are the layer's own data."""
    first = {name: table[name] for name in (ID, EDITED) if name in table}
    return first | {n: v for n, v in table.items() if n not in (X, Y, Z, Z_SCALED, FRAME, OUTLINE)}


def symbols(table: Table) -> np.ndarray | str:
    """Mark the points that were made by hand."""
    if EDITED not in table or not row_count(table):
        return "disc"
    return np.select([table[EDITED] == mark for mark in SYMBOLS], list(SYMBOLS.values()), "disc")


def point_size(table: Table) -> float:
    """Choose the diameter of the points, in pixels."""
    areas = table[AREA][:: max(row_count(table) // 10_000, 1)]
    areas = areas[np.isfinite(areas)]
    return float(max(POINT_SHARE * np.sqrt(np.median(areas)), 1.5)) if areas.size else 4.0
