"""Arrows, ellipses and tails for one frame, as the segments of a Vectors layer."""

from collections.abc import Collection

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.gui.results.layer_data import by_track
from napari_fasttrack.tracks.colors import id_colors
from napari_fasttrack.tracks.table import ID, MAJOR, Table, pose_columns

PARTS = ("head", "tail", "body")
_SIDES = 20


def mark_segments(table: Table, kinds: Collection[str], pointing: str) -> tuple[Floats, Floats]:
    """Return (N, 2, 2) starts and steps as (y, x), and their colours.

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
    starts = np.concatenate([np.empty(0), *(path[:, :-1].ravel() for path in paths)])
    ends = np.concatenate([np.empty(0), *(path[:, 1:].ravel() for path in paths)])
    ids = np.concatenate([table[ID][:0], *(table[ID].repeat(p.shape[1] - 1) for p in paths)])
    return _vectors(starts, ends, id_colors(ids))


def tail_segments(table: Table) -> tuple[Floats, Floats]:
    """Join the rows of each track, for movies with more axes than a Tracks layer can have."""
    table = by_track(table)
    places, joined = _place(table, "body"), np.diff(table[ID]) == 0
    return _vectors(places[:-1][joined], places[1:][joined], id_colors(table[ID][1:][joined]))


def _vectors(starts: np.ndarray, ends: np.ndarray, colors: Floats) -> tuple[Floats, Floats]:
    pairs = np.stack([starts, ends - starts], axis=1)
    known = np.isfinite(pairs).all(axis=1)
    return np.stack([pairs.imag, pairs.real], axis=2)[known], colors[known]


def _place(table: Table, part: str) -> np.ndarray:
    """Positions as x + iy, in which a turn is a product."""
    x, y, _ = pose_columns(part)
    return np.asarray(table[x] + 1j * table[y])


def _along(table: Table, part: str, shape: np.ndarray) -> np.ndarray:
    """Lay (N, K) points, given along and across each object, onto the frame."""
    heading = np.exp(-1j * table[pose_columns(part)[2]])
    return np.asarray(_place(table, part)[:, None] + heading[:, None] * shape)


def _ellipses(table: Table, part: str) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, _SIDES + 1)
    major, minor = (table[f"{part}{axis}AxisLength"][:, None] for axis in ("Major", "Minor"))
    return _along(table, part, major * np.cos(angles) + 1j * minor * np.sin(angles))


def _arrows(table: Table, part: str) -> np.ndarray:
    arrow = np.array([0, 1, 0.75 + 0.15j, 1, 0.75 - 0.15j])
    return _along(table, part, (1.3 * table[MAJOR][:, None] + 3) * arrow)
