"""Tables of positions that are to be linked."""

from collections.abc import Mapping, Sized
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.tables.files import naming, table_text
from napari_fasttrack.formats.tables.places import Columns, placed
from napari_fasttrack.tracks.limits import check_row_count
from napari_fasttrack.tracks.lineage import PARENT
from napari_fasttrack.tracks.memory import usable_memory
from napari_fasttrack.tracks.table import (
    COLUMNS,
    FRAME,
    ID,
    REQUIRED,
    SHAPE_COLUMNS,
    Table,
    checked_table,
    reordered,
    unmeasured,
)
from napari_fasttrack.units import Units

_LEAST_ROW_BYTES = 8 * len(COLUMNS)
"""However few columns come in, the result has all of FastTrack's."""


class Positions(NamedTuple):
    """In order of frame."""

    table: Table
    units: Units


def read_positions(path: Path) -> Positions:
    """Read a text file or a workbook."""
    from napari_fasttrack.formats.tables.layouts import read_columns  # It loads pandas.

    with naming(path):
        return _positions(read_columns(table_text(path), path))


def checked_positions(columns: Mapping[str, Any]) -> Positions:
    """Validate columns in memory."""
    return _positions(Columns(columns))


def _positions(source: Columns) -> Positions:
    """Any ids and parents are those of other tracks, and are kept as `source_…`."""
    longest = max((len(one) for one in source.values.values() if isinstance(one, Sized)), default=0)
    check_row_count(longest, _LEAST_ROW_BYTES, usable_memory(), "link fewer frames at a time")
    columns, units, _ = placed(source)
    names = [f"source_{name.lower()}" if name.lower() in (ID, PARENT) else name for name in columns]
    if len(set(names)) < len(names):
        raise FastTrackError(f"the columns {', '.join(source.values)} name one thing twice")
    named = dict(zip(names, columns.values(), strict=True))
    count = len(named[FRAME])
    blanks = {name: unmeasured(count) for name in SHAPE_COLUMNS if name not in REQUIRED}
    table = checked_table(blanks | named | {ID: np.zeros(count)})
    del table[ID]
    return Positions(reordered(table, np.argsort(table[FRAME], kind="stable")), units)
