"""What an object looks like, in three numbers that do not depend on where it is or how it lies."""

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.tracks.table import INTENSITY, MAJOR, MINOR, Table, pixel_counts


def appearance(table: Table) -> Floats:
    """Return (N, 3): the logarithms of width, contrast and aspect ratio.

    A value that is missing is far from any other.
    """
    aspect = table[MAJOR] / np.maximum(table[MINOR], 0.5)
    values = np.column_stack([np.sqrt(pixel_counts(table)), table[INTENSITY], aspect])
    return np.asarray(np.log(np.fmax(values, 1e-9)))
