"""Find the rows of two tables that are detections of the same object.

A row matches the nearest row of the other table in the same frame if the distance d between their
centroids satisfies d < 0.7 min(r₁, r₂). Here r = √(A / π) is the radius of a disc with the object's
area A. The rule is our own.
"""

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.ellipses import UNMEASURED_RADIUS
from napari_fasttrack.tracks.table import FRAME, Table, pixel_counts, positions, row_count

_MAX_DISTANCE_IN_RADII = 0.7
"""The distance below which two detections match, in radii of the smaller. It is less than 1 so that
neither of two touching objects matches the blob that they form together."""


def same_objects(wanted: Table, among: Table, *, size_ratio: float = np.inf) -> Integers:
    """Find the detection of the same object in another table, for each row of a table.

    Parameters
    ----------
    wanted
        The N rows to look for.
    among
        The rows to search, in order of frame and in the same coordinates.
    size_ratio
        The areas of two matching rows must differ by less than this factor.

    Returns
    -------
    Integers
        (N,) rows of `among`, or -1 where none matches. The same row may occur more than once.
    """
    found = np.full(row_count(wanted), -1)
    if not (row_count(wanted) and row_count(among)):
        return found
    wanted_at, among_at = positions(wanted), positions(among)
    queries, closest = nearest(among_at, among[FRAME], wanted_at, wanted[FRAME], 1)
    smaller, larger = np.sort([_radii(wanted)[queries], _radii(among)[closest]], axis=0)
    is_same = abs(wanted_at[queries] - among_at[closest]) < _MAX_DISTANCE_IN_RADII * smaller
    is_same &= (larger / smaller) ** 2 < size_ratio
    found[queries[is_same]] = closest[is_same]
    return found


def _radii(table: Table) -> Floats:
    """Return the radii of discs with the objects' areas, in pixels."""
    radii = np.sqrt(pixel_counts(table).clip(1) / np.pi)
    return np.asarray(np.nan_to_num(radii, nan=UNMEASURED_RADIUS))
