"""An Excel workbook with all the tables, and a first sheet that says what they hold."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from xlsxwriter import Workbook

from napari_fasttrack.analysis.cell_tables import cell_table, wide_table
from napari_fasttrack.analysis.description import UNKNOWN, described
from napari_fasttrack.analysis.vocabulary import AREAS, SPEED
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.formats.exchange.tables import plain_table
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters.filters import Measure
from napari_fasttrack.tracks.table import Table, rows
from napari_fasttrack.version import __version__

_MAX_ROWS = 1_048_576
_MAX_COLUMNS = 16_384
_MAX_TEXT = 32_767
"""These three are Excel's limits, for a sheet and for the characters in one cell."""
_MAX_CELLS = 3_000_000
"""A larger sheet takes a gigabyte of memory to write, and is slow to open."""
_MAX_TITLE = 31
_UNWRITABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
"""The characters that XML cannot hold."""
_ROWS_BETWEEN_REPORTS = 1000


def write(export: Export) -> None:
    """Write the sheets About and Cells, time by cell for the main measures, and Detections."""
    cohort = export.cohort.require_some()
    measures, tables = cohort.measures, {"Cells": cell_table(cohort)}
    main = (
        name
        for name in measures.names
        if name in (*measures.defined, *AREAS, SPEED) or re.fullmatch(r"mean_c\d+", name)
    )
    contents = {"Cells": "A row for each track, with the mean of each measurement"}
    for name in dict.fromkeys([*filter(None, [export.measure]), *main]):
        title = _free_title(measures.column(name), [*contents, "About", "Detections"])
        contents[title] = (
            f"{measures.label(Measure(name))}: a row for each time, a column for each track"
        )
        if (
            cohort.count < _MAX_COLUMNS
            and cohort.count * len(np.unique(cohort.paths.frames)) <= _MAX_CELLS
        ):
            tables[title] = wide_table(cohort, name)
    contents["Detections"] = "A row for each object in each frame; x and y are in pixels"
    tables["Detections"] = plain_table(export)
    tables = {title: table for title, table in tables.items() if _fits(table)}
    if "Cells" not in tables:
        raise FastTrackError(
            f"{cohort.counted(cohort.count)} are too many for a workbook; export a CSV"
        )
    if too_large := [title for title in contents if title not in tables]:
        warn(f"Too large for a workbook, and left out: {', '.join(too_large)}. Export them as CSV")
        contents |= dict.fromkeys(too_large, "Left out, as too large for a workbook")
    packed = io.BytesIO()  # In memory, since a failure on the disk would leave temporary files.
    book = Workbook(packed, {"in_memory": True})
    about, bold = book.add_worksheet("About"), book.add_format({"bold": True})
    about.set_column(0, 0, 28, bold)
    for number, row in enumerate([*_about(export), (), *contents.items()]):
        _write_row(about, number, row)
    for title, table in tables.items():
        sheet = book.add_worksheet(title)
        sheet.set_row(0, None, bold)
        _write_table(sheet, table, export.progress)
    book.close()
    with replacing(export.path) as draft:
        draft.write_bytes(packed.getbuffer())


def _about(export: Export) -> Iterator[tuple[str, str]]:
    yield "Written by", f"napari-fasttrack {__version__}"
    yield "Movie", path.name if (path := export.tracking.movie_path) else UNKNOWN
    yield from described(export.cohort)
    measures = export.cohort.measures
    yield "parent", "The mother's id, or -1 if there is none"
    for name in measures.names:
        if name in measures.tracking.table:
            yield measures.column(name), measures.label(Measure(name))


def _fits(table: Table) -> bool:
    length = len(next(iter(table.values())))
    return length < _MAX_ROWS and len(table) <= _MAX_COLUMNS and length * len(table) <= _MAX_CELLS


def _free_title(name: str, taken: list[str]) -> str:
    """Make a name into a title that Excel allows, and that no other sheet has."""
    title = stem = re.sub(r"\W", "_", name)[: _MAX_TITLE - 3]
    number = 1
    while title.lower() in map(str.lower, taken):
        number += 1
        title = f"{stem}_{number}"
    return title


def _write_table(sheet: Any, table: Table, progress: Progress) -> None:
    sheet.freeze_panes(1, 0)
    for number, name in enumerate(table):
        sheet.set_column(number, number, min(max(len(name) + 2, 10), 40))
    _write_row(sheet, 0, [*table])
    length = len(next(iter(table.values())))
    for done, row in enumerate(rows(table, [*table])):
        if done % _ROWS_BETWEEN_REPORTS == 0:
            progress(f"Writing {sheet.name}", done, length)
        _write_row(sheet, done + 1, row)


def _write_row(sheet: Any, row: int, values: Sequence[Any]) -> None:
    """Write text as text, never as a formula or a link, and leave a missing number blank."""
    for column, value in enumerate(values):
        if not isinstance(value, str):
            if math.isfinite(value):
                sheet.write_number(row, column, float(value))
        elif text := _UNWRITABLE.sub("\ufffd", value)[:_MAX_TEXT]:
            if text != value:
                warn(f"a workbook cannot hold all the characters of {value[:40]!r}")
            if text.startswith("<r>"):  # XlsxWriter would take it for the XML of rich text.
                sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
            else:
                sheet.write_string(row, column, text)
