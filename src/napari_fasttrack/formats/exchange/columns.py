"""What the exported formats have in common."""

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.tracks.table import MEASUREMENTS, REQUIRED, Table

UNMEASURED_RADIUS = 3.0
"""In pixels, for formats that need a size where the table has none."""


def measurements(table: Table, *, text: bool = False) -> Table:
    """Select the columns other than the frame, the id and the position, unless never measured."""
    return {
        name: values
        for name, values in table.items()
        if name not in REQUIRED
        and (text or values.dtype != object)
        and not (name in MEASUREMENTS and np.isnan(values).all())
    }


def ellipses(table: Table) -> tuple[Floats, Floats, Floats]:
    """Return each body's half-axes and direction; those of a small disc if they are unknown."""
    major, minor = (table[f"body{axis}AxisLength"] for axis in ("Major", "Minor"))
    known = np.isfinite(major) & np.isfinite(minor)
    major, minor = (np.where(known, half, UNMEASURED_RADIUS).clip(0.5) for half in (major, minor))
    return major, minor, np.nan_to_num(table["tBody"], posinf=0, neginf=0)
