"""Tables of positions that are to be linked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.tables.files import read_columns, table_text
from napari_fasttrack.formats.tables.places import Columns, placed
from napari_fasttrack.tracks.lineage import PARENT
from napari_fasttrack.tracks.table import (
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


class Positions(NamedTuple):
    """In order of frame."""

    table: Table
    units: Units


def read_positions(path: Path) -> Positions:
    """Read a text file or a workbook."""
    columns = read_columns(table_text(path), path)
    try:
        return _positions(columns)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None


def checked_positions(columns: Mapping[str, Any]) -> Positions:
    """Validate columns in memory."""
    return _positions(Columns(columns))


def _positions(source: Columns) -> Positions:
    """Any ids and parents are those of other tracks, and are kept as `source_…`."""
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
