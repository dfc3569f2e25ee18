"""The ellipse that stands for an object where its outline is not at hand."""

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.tracks.table import HEADING, Table

UNMEASURED_RADIUS = 3.0
"""In pixels, for formats that need a size where the table has none."""


def ellipses(table: Table) -> tuple[Floats, Floats, Floats]:
    """Return each body's half-axes and direction; those of a small disc if they are unknown."""
    major, minor = (table[f"body{axis}AxisLength"] for axis in ("Major", "Minor"))
    known = np.isfinite(major) & np.isfinite(minor)
    major, minor = (np.where(known, half, UNMEASURED_RADIUS).clip(0.5) for half in (major, minor))
    return major, minor, np.nan_to_num(table[HEADING], posinf=0, neginf=0)
