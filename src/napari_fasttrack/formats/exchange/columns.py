"""What the exported formats have in common."""

import re
from collections.abc import Iterable
from itertools import count

import numpy as np

from napari_fasttrack.tracks.table import OUTLINE, REQUIRED, SHAPE_COLUMNS, Z_SCALED, Table, Z


def measurements(table: Table, *, text: bool = False) -> Table:
    """Select all columns but the frame, id, position, outline and shapes never measured."""
    # An imported table's own z stays in the result, but does not follow its edits.
    depths = (Z, Z_SCALED, "z") if Z in table else ()
    return {
        name: values
        for name, values in table.items()
        if name not in (*REQUIRED, *depths, OUTLINE)
        and (text or values.dtype != object)
        and not (name in SHAPE_COLUMNS and np.isnan(values).all())
    }


def plain_names(names: Iterable[str], flags: int = 0, reserved: Iterable[str] = ()) -> list[str]:
    """Reduce names to letters, digits and underscores, keeping them unique whatever their case."""
    taken, plain = {name.lower() for name in reserved}, []
    for name in names:
        stem = re.sub(r"\W", "_", name, flags=flags) or "_"
        options = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        free = next(one for one in options if one.lower() not in taken)
        taken.add(free.lower())
        plain.append(free)
    return plain
