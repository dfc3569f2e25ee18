"""The sheet of an experiment: a row for each movie or result, with its condition and replicate.

Every cell is text, so that a condition called NA or 0.10 stays what the user typed.
"""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.cell_text import unguarded
from napari_fasttrack.formats.csv_table import write_columns
from napari_fasttrack.formats.header import Row, TableTop
from napari_fasttrack.formats.staging import archive_name
from napari_fasttrack.formats.tables.files import table_text

SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_COLUMNS = ("movie", "result", "condition", "replicate", "left_out", "arena")
BY_PLATE_MAP = "plate map"
"""As a condition, this stands for those of the result's own plate map."""
_NO = ("no", "n", "false", "0", "-")
"""Under left_out, these words mean that the movie is used."""


@dataclass(frozen=True)
class Entry:
    """One row. Its paths are as the user wrote them, and one of the two may be ""."""

    movie: str
    result: str
    condition: str
    replicate: str
    left_out: str = ""
    """The reason for which it is left out, if it is."""
    others: dict[str, str] = field(default_factory=dict)
    """The further columns, which are carried along."""
    arena: str = ""
    """The arenas of the movie that the row is about, such as "A1:C8"; "" for all."""

    @property
    def name(self) -> str:
        """What messages and tables call it."""
        return (self.movie or self.result) + f" [{self.arena}]" * bool(self.arena)


@dataclass(frozen=True)
class Sheet:
    """An experiment's rows, and the file that their paths are relative to."""

    path: Path
    entries: tuple[Entry, ...]

    @property
    def conditions(self) -> list[str]:
        """In the order in which they first appear."""
        return [*dict.fromkeys(entry.condition for entry in self.entries)]

    def located(self, text: str) -> Path:
        """Return the place that a path in the sheet means, which may have been typed on Windows."""
        return self.path.parent / Path(text.replace("\\", "/")).expanduser()


def is_sheet(path: Path) -> bool:
    """Tell whether a path is a table, and so no movie, result folder or jobs file."""
    return (
        path.suffix.lower() in SHEET_SUFFIXES and path.name != "tracking.txt" and not path.is_dir()
    )


def read_sheet(path: Path) -> Sheet:
    """Read a sheet from a text file or a workbook."""
    path = path.expanduser().absolute()
    text = table_text(path, lambda cells: not _missing(cells))
    header = TableTop(text).header(_missing, path)
    keys = [column_key(cell) for cell in header.cells]
    names = [key if key in _COLUMNS else cell for key, cell in zip(keys, header.cells, strict=True)]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise FastTrackError(f"{path} has two columns named {repeated[0]}")
    entries: list[Entry] = []
    lines: dict[object, int] = {}
    for line, cells in _rows(text, header, path):
        row = {name: cell for name, cell in zip(names, cells, strict=True) if name}
        movie, result, condition, replicate, left_out, arena = (
            row.pop(name, "") for name in _COLUMNS
        )
        entry = Entry(movie, result, condition, replicate, left_out, row, arena)
        needed = {"movie or result": movie or result, "condition": entry.condition}
        needed |= {"replicate": entry.replicate} if "replicate" in names else {}
        if blank := [name for name, value in needed.items() if not value]:
            raise FastTrackError(
                f"{path}, line {line} has no {blank[0]}; fill it in on every row, without "
                "merging cells"
            )
        place = Sheet(path, ()).located(entry.result or entry.movie).resolve(), arena
        if lines.setdefault(place, line) != line:
            raise FastTrackError(
                f"{path} has {entry.name} on line {lines[place]} and on line {line}"
            )
        reason = "" if entry.left_out.lower() in _NO else entry.left_out
        entries.append(replace(entry, replicate=entry.replicate or "1", left_out=reason))
    if not entries:
        raise FastTrackError(f"{path} lists no movies")
    return Sheet(path, tuple(_spelled_alike(_spelled_alike(entries, "condition"), "replicate")))


def write_sheet(sheet: Sheet, *, archive: bool) -> Sheet:
    """Write a sheet as CSV beside its file, and return it with that path.

    With `archive`, a file of that name is kept under another, since it may hold more than the rows.
    """
    path = sheet.path.with_suffix(".csv")
    columns = {name: [getattr(entry, name) for entry in sheet.entries] for name in _COLUMNS}
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    for name in dict.fromkeys(name for entry in sheet.entries for name in entry.others):
        columns[name] = [entry.others.get(name, "") for entry in sheet.entries]
    if archive and path.exists():
        archive_name(path.with_suffix(""), path.suffix).write_bytes(path.read_bytes())
    write_columns({name: np.array(cells, object) for name, cells in columns.items()}, path)
    return replace(sheet, path=path)


def column_key(cell: str) -> str:
    """Reduce a title to the name of one of our columns, if it is one in another spelling."""
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_").removesuffix("s")


def _missing(cells: Sequence[str]) -> list[str]:
    keys = {*map(column_key, cells)}
    return ["movie or result"] * keys.isdisjoint(_COLUMNS[:2]) + ["condition"] * (
        "condition" not in keys
    )


def _rows(text: str, header: Row, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line under the header that is not blank."""
    if header.delimiter == " ":
        raise FastTrackError(f"{path} has spaces between its columns; save it as CSV")
    body = "".join(text.split("\n", header.stop)[header.stop :]).rstrip().removesuffix("```")
    reader = csv.reader(
        io.StringIO(body), delimiter=header.delimiter, skipinitialspace=True, strict=False
    )
    width, line = len(header.cells), header.stop + 1
    try:
        for row in reader:
            cells = [tidy_cell(cell) for cell in row]
            if any(cells[width:]):
                raise FastTrackError(f"{path}, line {line} has more cells than the header")
            if reader.line_num + header.stop > line and body.count('"') % 2:
                raise FastTrackError(f"{path}, line {line} opens a quotation that is never closed")
            if any(cells) and cells[:width] != header.cells:
                yield line, (cells + [""] * width)[:width]
            line = header.stop + reader.line_num + 1
    except csv.Error as error:
        raise FastTrackError(f"{path}, line {line}: {error}") from None


def tidy_cell(cell: str) -> str:
    """Strip a cell. A workbook's date comes with a time of day, which the user never saw."""
    return re.sub(r"^(\d{4}-\d\d-\d\d) 00:00:00$", r"\1", unguarded(cell.strip().strip("\u200b")))


def spelling_key(name: str) -> object:
    """Make names equal that differ only in case, spaces or a full stop, or that are one number."""
    plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")
    return float(plain) if re.fullmatch(r"\d+(\.0*)?", plain) else plain


def _spelled_alike(entries: Sequence[Entry], column: str) -> list[Entry]:
    """Give all names with one `spelling_key` the first spelling."""
    spellings: dict[object, str] = {}
    others: dict[str, str] = {}
    tidied = []
    for entry in entries:
        name: str = getattr(entry, column)
        usual = spellings.setdefault(spelling_key(name), name)
        others |= {name: usual} if name != usual else {}
        tidied.append(replace(entry, **{column: usual}))  # type: ignore[arg-type]
    for name, usual in others.items():
        warn(f"the {column} “{name}” is taken to be “{usual}”")
    return tidied
