"""Arrows, ellipses, tails, divisions and proposed fixes, as the segments of a Vectors layer.

A mark is shaped in the plane, in complex numbers x + iy, so that a rotation is a multiplication. It
is then lifted to its object's z. A *path* is (N, K, 3): N lines through K points of z, y and x.
"""

from collections.abc import Collection

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.gui.display.layer_data import FADED_ALPHA, by_track
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.lineage import NO_PARENT, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, MAJOR, Table, X, Z, pose_columns, take

Segments = tuple[Floats, Floats]
"""(N, 2, 3) starts and steps as (z, y, x) in planes and pixels, and their (N, 4) RGBA colours."""

PARTS = ("head", "tail", "body")
_SIDES = 20
"""Sides of the polygon that stands for a circle or an ellipse."""
_CIRCLE = np.exp(2j * np.pi * np.arange(_SIDES + 1) / _SIDES)
"""The path of the unit circle."""
_ARROW = np.array([0, 1, 0.75 + 0.15j, 1, 0.75 - 0.15j])
"""The path of an arrow from 0 to 1."""
_CROSS = np.array([-1 - 1j, 1 + 1j, 0, 1 - 1j, -1 + 1j]) / 2**0.5
"""The path of a diagonal cross within the unit circle."""
_DIVISION_COLORS = np.array([[1, 1, 1, FADED_ALPHA], [1, 1, 1, 0.7]])
"""White, for the divisions that are faded and for the others."""
_MADE = np.array([1.0, 1, 0, 1])
"""Yellow, for what a fix adds."""
_BROKEN = np.array([1, 0.2, 0.2, 1])
"""Red, for what a fix removes."""
_AROUND_DIVISION = 3
"""Frames for which a mother is ringed before she divides, and her daughters are joined after."""


def mark_segments(
    table: Table, kinds: Collection[str], pointing: str, colors: TrackColors
) -> Segments:
    """Draw the arrows and ellipses of a table's rows, in the colours of their tracks.

    Parameters
    ----------
    kinds
        Any of "arrows" and `PARTS`.
    pointing
        The part whose direction the arrows show.
    """
    paths = [_ellipses(table, part) for part in PARTS if part in kinds]
    if "arrows" in kinds:
        paths.append(_arrows(table, pointing))
    own = colors.map(table[ID])
    return _joined([(path, own.repeat(path.shape[1] - 1, axis=0)) for path in paths])


def tail_segments(table: Table, colors: TrackColors) -> Segments:
    """Join the rows of each track, for movies with more axes than a Tracks layer can have."""
    table = by_track(table)
    steps = np.flatnonzero(np.diff(table[ID]) == 0)
    return _joined(
        [(_centres(table)[np.column_stack([steps, steps + 1])], colors.map(table[ID][steps]))]
    )


def division_segments(editor: Editor, frame: int, selected: list[int]) -> Segments:
    """Ring the mothers that are about to divide, and join the sisters that have just parted.

    A new bud is joined to its mother. If any tracks are `selected`, the divisions of the others are
    faded.
    """
    store, parents = editor.store, editor.parents

    def ids_in(start: int, stop: int) -> np.ndarray:
        return np.unique(store[ID][store.select(None, start, stop)])

    here = editor.about.on_raw_frames(store.take(store.select(None, frame, frame + 1)))
    coming = np.setdiff1d(ids_in(frame + 1, frame + 1 + _AROUND_DIVISION), here[ID])
    mothers = take(here, np.isin(here[ID], parent_column(coming, parents)))
    lineage = parent_column(here[ID], parents)
    young = np.flatnonzero(
        np.isin(lineage, ids_in(frame - _AROUND_DIVISION, frame)) & (lineage != NO_PARENT)
    )
    young = young[np.argsort(lineage[young], kind="stable")]
    pairs = np.column_stack([young[:-1], young[1:]])[np.diff(lineage[young]) == 0]
    young = young[np.isin(lineage[young], here[ID])]
    buds = np.column_stack([young, match_rows([lineage[young]], [here[ID]])])
    pairs = np.r_[pairs[~np.isin(pairs[:, 0], young)], buds]
    kinds = (
        (_around(mothers, _CIRCLE), np.isin(mothers[ID], selected)),
        (_centres(here)[pairs], np.isin(here[ID][pairs], selected).any(axis=1)),
    )
    return _joined(
        [
            (paths[(is_selected | (not selected)) == is_bright], color)
            for paths, is_selected in kinds
            for is_bright, color in enumerate(_DIVISION_COLORS)
        ]
    )


def fix_segments(editor: Editor, fix: Fix, edit: Edit) -> Segments:
    """Draw new links as yellow arrows and broken ones in red. Ring new objects; cross out old."""
    raw = editor.about.on_raw_frames

    def steps(links: Collection[tuple[int, ...]]) -> set[tuple[int, int]]:
        return {(link[0], later) for link in links for later in link[1:]}

    def ends(pairs: Collection[tuple[int, int]]) -> np.ndarray:
        rows = np.array([*pairs], np.int64).ravel()
        return _centres(raw(editor.store.take(rows))).reshape(-1, 2, 3)

    made, broken = ends(steps(fix.made)), ends(steps(fix.broken) - steps(fix.made))
    (z, y, x), (dz, dy, dx) = made[:, :1].T.swapaxes(1, 2), np.diff(made, axis=1).T.swapaxes(1, 2)
    arrows = _lifted(x + 1j * y + (dx + 1j * dy) * _ARROW, z + dz * _ARROW.real)
    paths = [(broken, _BROKEN), (arrows, _MADE)]
    is_new = X in edit.added
    rows = edit.added if is_new else edit.removed
    if fix.repair and X in rows:
        first = raw(take(rows, rows[FRAME] == rows[FRAME].min()))
        paths.append((_around(first, _CIRCLE if is_new else _CROSS), _MADE if is_new else _BROKEN))
    return _joined(paths)


def _around(table: Table, shape: np.ndarray) -> np.ndarray:
    """Scale a (K,) path of unit radius to lie just outside each of N objects."""
    radii = 1.2 * np.nan_to_num(table[MAJOR]) + 3
    return _lifted(_place(table, "body")[:, None] + radii[:, None] * shape, _depths(table)[:, None])


def _joined(paths: list[tuple[Floats, Floats]]) -> Segments:
    """Turn paths into segments. Each comes with one colour, or with one for each segment."""
    pairs, colors = [np.empty((0, 2, 3))], [np.empty((0, 4))]
    for path, color in paths:
        pairs.append(np.stack([path[:, :-1], np.diff(path, axis=1)], axis=2).reshape(-1, 2, 3))
        colors.append(np.broadcast_to(color, (len(pairs[-1]), 4)))
    segments = np.concatenate(pairs)
    known = np.isfinite(segments).all(axis=(1, 2))
    return segments[known], np.concatenate(colors)[known]


def _lifted(places: np.ndarray, depths: Floats) -> Floats:
    """Combine points in the plane with their z, along a new last axis."""
    return np.stack(np.broadcast_arrays(depths, places.imag, places.real), axis=-1)


def _depths(table: Table) -> Floats:
    return np.nan_to_num(table.get(Z, np.zeros(len(table[X]))))


def _centres(table: Table) -> Floats:
    return _lifted(_place(table, "body"), _depths(table))


def _place(table: Table, part: str) -> np.ndarray:
    """Return the (N,) centroids of a part."""
    x, y, _ = pose_columns(part)
    return np.asarray(table[x] + 1j * table[y])


def _along(table: Table, part: str, shape: np.ndarray) -> np.ndarray:
    """Convert (N, K) points from each object's own axes to a path."""
    heading = np.exp(-1j * table[pose_columns(part)[2]])
    return _lifted(_place(table, part)[:, None] + heading[:, None] * shape, _depths(table)[:, None])


def _ellipses(table: Table, part: str) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    major, minor = (table[f"{part}{axis}AxisLength"][:, None] for axis in ("Major", "Minor"))
    return _along(table, part, major * np.cos(angles) + 1j * minor * np.sin(angles))


def _arrows(table: Table, part: str) -> np.ndarray:
    return _along(table, part, (1.3 * table[MAJOR][:, None] + 3) * _ARROW)
