"""Find the objects that a detector might unlearn along with those that the user has deleted.

A dead cell is round and bright, and so is a live one for the few frames in which it divides. Taught
to ignore the first, a detector would lose the second. Their tracks tell them apart: the live cell
looks different for most of its life.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from napari_fasttrack.arrays import Integers
from napari_fasttrack.tracks.appearance import appearance
from napari_fasttrack.tracks.table import (
    ID,
    INTENSITY,
    Table,
    row_count,
)

_ALIKE = 0.35
"""Two objects look alike within this distance in the logarithms of width, contrast and aspect."""
_LEAST_ROWS = 10
"""A shorter track does not show what its object usually looks like."""


def lookalikes(table: Table, deleted: Sequence[Table]) -> Integers:
    """List the rows that look like a deleted object, in tracks that mostly do not, best first."""
    unwanted = [appearance(rows) for rows in deleted if INTENSITY in rows and row_count(rows)]
    if not (unwanted and row_count(table)):
        return np.empty(0, np.int64)
    distances = np.asarray(KDTree(np.vstack(unwanted)).query(appearance(table))[0])
    tracks = pd.Series(distances).groupby(table[ID])
    usual, length = (tracks.transform(name).to_numpy() for name in ("median", "size"))
    rows = np.flatnonzero((distances < _ALIKE) & (usual > _ALIKE) & (length >= _LEAST_ROWS))
    return rows[np.argsort(distances[rows], kind="stable")]
