"""The ellipse that represents an object whose outline is not available."""

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.tracks.table import HEADING, Table

UNMEASURED_RADIUS = 3.0
"""The radius in pixels that is assumed where a size is needed and the table has none."""


def ellipses(table: Table) -> tuple[Floats, Floats, Floats]:
    """Return each body's (N,) semi-major and semi-minor axis in pixels, and heading in radians.

    An object of unknown size is a disc of `UNMEASURED_RADIUS`, and an unknown heading is 0.
    """
    major, minor = (table[f"body{axis}AxisLength"] for axis in ("Major", "Minor"))
    known = np.isfinite(major) & np.isfinite(minor)
    major, minor = (np.where(known, half, UNMEASURED_RADIUS).clip(0.5) for half in (major, minor))
    return major, minor, np.nan_to_num(table[HEADING], posinf=0, neginf=0)
