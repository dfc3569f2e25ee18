"""Find the rows of two tables that stand for the same objects."""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.ellipses import UNMEASURED_RADIUS
from napari_fasttrack.tracks.table import FRAME, Table, pixel_counts, positions, row_count

_SAME_PLACE = 0.7
"""Two detections of one object lie within this share of the smaller one's radius. Neither of two
objects that touch does, of their fused blob."""


def same_objects(wanted: Table, among: Table, *, size_ratio: float = np.inf) -> Integers:
    """For each row of one table, find the row of another in its frame and at its place, or -1.

    With `size_ratio`, their areas must also be within that factor. `among` is in order of frame.
    """
    found = np.full(row_count(wanted), -1)
    if not (row_count(wanted) and row_count(among)):
        return found
    here, there = positions(wanted), positions(among)
    asked, near = nearest(there, among[FRAME], here, wanted[FRAME], 1)
    smaller, larger = np.sort([_radii(wanted)[asked], _radii(among)[near]], axis=0)
    is_same = abs(here[asked] - there[near]) < _SAME_PLACE * smaller
    is_same &= (larger / smaller) ** 2 < size_ratio
    found[asked[is_same]] = near[is_same]
    return found


def _radii(table: Table) -> Floats:
    radii = np.sqrt(pixel_counts(table).clip(1) / np.pi)
    return np.asarray(np.nan_to_num(radii, nan=UNMEASURED_RADIUS))
