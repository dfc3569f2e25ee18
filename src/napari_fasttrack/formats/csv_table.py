"""The whole table as CSV."""

import csv
from pathlib import Path

import numpy as np

from napari_fasttrack.files.text import replacing
from napari_fasttrack.tracks.lineage import PARENT, parent_column
from napari_fasttrack.tracks.table import ID, OUTLINE, Table, rows, without
from napari_fasttrack.tracks.tracking import Tracking


def write_csv(tracking: Tracking, path: Path) -> None:
    """Write every column exactly, and the parents if there are any."""
    table, parents = without(tracking.table, OUTLINE), tracking.parents
    write_columns(table | {PARENT: parent_column(table[ID], parents)} if parents else table, path)


def write_columns(table: Table, path: Path) -> None:
    """Write any columns."""
    table = {
        name: np.array([*map(_as_text, values)], object) if values.dtype == object else values
        for name, values in table.items()
    }
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, table))
        writer.writerows(rows(table, list(table)))


def _as_text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{text}" if str(text).startswith(("=", "+", "-", "@", "\t", "\r")) else text
