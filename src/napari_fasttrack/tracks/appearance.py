"""What an object looks like, in three numbers that do not depend on where it is or how it lies."""

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.tracks.table import INTENSITY, MAJOR, MINOR, Table, pixel_counts

_ELONGATED_ASPECT = 1.8
"""Flies, fish and worms are at least this many times as long as they are wide. Nuclei are not."""
_SAMPLE_ROWS = 5000
"""The rows that are enough to find a median."""


def appearance(table: Table) -> Floats:
    """Return (N, 3): the logarithms of width, contrast and aspect ratio.

    A value that is missing is far from any other.
    """
    aspect = table[MAJOR] / np.maximum(table[MINOR], 0.5)
    values = np.column_stack([np.sqrt(pixel_counts(table)), table[INTENSITY], aspect])
    return np.asarray(np.log(np.fmax(values, 1e-9)))


def are_elongated(table: Table) -> bool:
    """Tell whether the median object is long enough to have a front and a back."""
    step = max(len(table[MAJOR]) // _SAMPLE_ROWS, 1)
    major, minor = table[MAJOR][::step], table[MINOR][::step]
    return bool((major > _ELONGATED_ASPECT * minor).sum() > np.isfinite(major).sum() / 2)
