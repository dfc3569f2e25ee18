"""Excel's workbooks, read row by row, so that a sheet's declared size costs no memory."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.header import HEADER_WITHIN
from napari_fasttrack.formats.tables.meanings import meanings_of

IsHeader = Callable[[list[str]], bool]
_LARGEST = 2**28
"""The largest workbook that is read, in bytes when unpacked, which bounds the memory."""
_MOST_CELLS = 2 * 10**7
"""The most cells that are read from a sheet, blank ones included."""


def sheet_text(path: Path, is_header: IsHeader | None = None, *, is_preview: bool = False) -> str:
    """Return the first sheet that has a header, or else the very first, as tab-separated text.

    By default that is a header of positions. A preview has only the rows in which one may be.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if (size := sum(entry.file_size for entry in archive.infolist())) > _LARGEST:
                raise FastTrackError(
                    f"{path} unpacks to {size:,} bytes, where the limit is {_LARGEST:,}; save its "
                    "table as CSV"
                )
        # openpyxl would warn of styles that it does not know, and refuse a file by its suffix.
        with (
            path.open("rb") as file,
            warnings.catch_warnings(action="ignore", category=UserWarning),
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            fitting = [
                sheet for sheet in book.worksheets if _has(sheet, is_header or _names_positions)
            ]
            rows = _rows((fitting or book.worksheets)[0])
            text = _text(islice(rows, HEADER_WITHIN) if is_preview else rows, path)
    except (FastTrackError, OSError, MemoryError):
        raise
    except Exception as error:  # The archive and its XML can be wrong in any way.
        raise FastTrackError(
            f"{path} is not a readable .xlsx workbook ({error}); save its table as CSV"
        ) from error
    if len(fitting) > 1 and not is_preview:
        warn(
            f"{path.name} has such a table on {len(fitting)} sheets; only “{fitting[0].title}” "
            "is read"
        )
    return text


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()
    rows: Iterator[tuple[Any, ...]] = sheet.iter_rows(values_only=True)
    return rows


def _has(sheet: Any, is_header: IsHeader) -> bool:
    rows = islice(_rows(sheet), HEADER_WITHIN)
    return any(is_header([cell for cell in row if isinstance(cell, str)]) for row in rows)


def _names_positions(cells: list[str]) -> bool:
    return not meanings_of(cells).missing()


def _text(rows: Iterator[tuple[Any, ...]], path: Path) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        if (cells := cells + len(row) + 1) > _MOST_CELLS or text.tell() > _LARGEST:
            raise FastTrackError(f"{path} has over {_MOST_CELLS:,} cells; save its table as CSV")
        end = len(row)
        while end and row[end - 1] is None:
            end -= 1
        writer.writerow(row[:end])
    return text.getvalue()
