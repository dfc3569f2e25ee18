"""The whole table as CSV."""

import operator
import re
from pathlib import Path

from napari_fasttrack.errors import warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.cell_text import guarded, quoted
from napari_fasttrack.tracks.lineage import PARENT, parent_column
from napari_fasttrack.tracks.table import ID, OUTLINE, Table, rows, without
from napari_fasttrack.tracks.tracking import Tracking

_UNWRITABLE = re.compile("[\0\ud800-\udfff]")
"""NUL marks a file as binary, and UTF-8 has no lone surrogates."""
_NEEDS_QUOTES = re.compile(r'^\s|\s$|[",;\x00-\x1f\ud800-\udfff]')


def write_csv(tracking: Tracking, path: Path) -> None:
    """Write every column exactly, and the parents if there are any."""
    table, parents = without(tracking.table, OUTLINE), tracking.parents
    write_columns(table | {PARENT: parent_column(table[ID], parents)} if parents else table, path)


def write_columns(table: Table, path: Path, *, missing: str = "nan") -> None:
    """Write any columns. Text is always quoted, which tells "007" and "nan" from numbers.

    `missing` is what stands for a number that is NaN.
    """

    def number(value: float) -> str:
        return str(value) if value == value else missing

    header = [_text_cell(name) if _NEEDS_QUOTES.search(name) else guarded(name) for name in table]
    spellers = [_text_cell if values.dtype.kind in "OU" else number for values in table.values()]
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\r\n")
        for row in rows(table, list(table)):
            file.write(",".join(map(operator.call, spellers, row)) + "\r\n")


def _text_cell(value: object) -> str:
    if not isinstance(value, str):  # A report's column may mix words, numbers and blanks.
        return "" if value is None else str(value)
    text, replaced = _UNWRITABLE.subn("\ufffd", value)
    if replaced:
        warn(f"a CSV cannot hold all the characters of {value!r}, so it has {text!r}")
    return quoted(guarded(text))
