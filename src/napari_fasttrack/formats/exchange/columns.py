"""What the exported formats have in common."""

import numpy as np

from napari_fasttrack.tracks.table import OUTLINE, REQUIRED, SHAPE_COLUMNS, Table


def measurements(table: Table, *, text: bool = False) -> Table:
    """Select the columns that say more of an object than where it is, unless never measured."""
    return {
        name: values
        for name, values in table.items()
        if name not in (*REQUIRED, OUTLINE)
        and (text or values.dtype != object)
        and not (name in SHAPE_COLUMNS and np.isnan(values).all())
    }
