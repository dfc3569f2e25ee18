"""What the exported formats have in common."""

import numpy as np

from napari_fasttrack.tracks.table import REQUIRED, SHAPE_COLUMNS, Table


def measurements(table: Table, *, text: bool = False) -> Table:
    """Select the columns other than the frame, the id and the position, unless never measured."""
    return {
        name: values
        for name, values in table.items()
        if name not in REQUIRED
        and (text or values.dtype != object)
        and not (name in SHAPE_COLUMNS and np.isnan(values).all())
    }
