"""Tables of numbers in text files, however a spreadsheet saved them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.tracks.table import Table

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50
"""Lines: titles and comments may stand above the header."""
_MOST_CAPTIONS = 8
"""TrackMate has names, short names and units under its header, and blank lines may part them."""
_BLANKS = ("", "nan", "-nan", "-nan(ind)", "na", "n/a", "#n/a", "null")
_SUMMARIES = ("total", "sum", "mean", "average", "median", "sd", "min", "max")
"""The words that begin the rows which a spreadsheet or ImageJ's Summarize adds under a table."""
_SPACE = "[ '’\xa0\u202f]"
_GROUPED = (
    r"[-−]?[1-9]\d{0,2}"
    rf"(?:(?:,\d{{3}})+\.\d+|(?:\.\d{{3}})+,\d+|(?:{_SPACE}\d{{3}})+(?:[.,]\d+)?)"
)
"""Numbers whose thousands separators cannot be decimal marks, such as 1,200.5 and 1 200."""


def read_delimited(
    text: str,
    path: Path,
    *,
    numeric: Collection[str],
    required: Collection[str],
    whole: Collection[str],
    rename: Callable[[list[str]], list[str]] = list,
    caption: Callable[[list[str], list[str]], None] | None = None,
) -> Table:
    """Parse a table under a header row. `path` names its file in messages.

    Parameters
    ----------
    numeric
        Columns that must hold numbers. They are recognised in any letter case, and renamed.
    required
        Those of them that must be there, with a value in every row.
    whole
        Those of them that hold counts, in which a separator cannot be a decimal one.
    rename
        Translates a row of names, for tables that have their own words for those columns.
    caption
        Is given the header and the cells of each row of words under it, such as one of units.
    """
    *top, rest = text.split("\n", _HEADER_WITHIN)
    lines = [*top, rest]
    at, delimiter, header = _find_header(lines[:_HEADER_WITHIN], numeric, required, rename, path)
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise FastTrackError(f"{path} has two columns named {repeated[0]}")
    for line in lines[at + 1 : -1][:_MOST_CAPTIONS]:
        if caption is None or not _is_caption(words := _cells(line, delimiter)):
            break
        caption(header, words)
        at += 1
    body = "\n".join(lines[at + 1 :])

    def parse(as_text: Collection[str]) -> pd.DataFrame:
        # The blank first row fixes the number of columns, with one spare for a final delimiter.
        width = len(header) + 1
        try:
            cells = pd.read_csv(
                io.StringIO('""' + (delimiter + '""') * (width - 1) + "\n" + body),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                dtype={i: str for i, name in enumerate([*header, ""]) if name in as_text},
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            found = re.search(r"fields in line (\d+)", str(error))
            cause = f"line {int(found[1]) + at} has more cells than the header" if found else error
            raise FastTrackError(f"{path}: {cause}") from None
        cells.index += at + 1  # Now the line's number in the file.
        cells = cells.dropna(how="all")
        if (spilled := cells[width - 1].notna()).any():
            raise FastTrackError(f"{path}: line {spilled.idxmax()} has more cells than the header")
        named = {i: name for i, name in enumerate(header) if name}
        return cells[list(named)].rename(columns=named)

    cells = parse(whole)
    if any(cells[name].dtype.kind not in "fi" for name in cells if name not in whole):
        cells = _without_summaries(parse(header), path)
        cells = cells.assign(**{name: _ungrouped(cells[name]) for name in numeric if name in cells})
    worded = [name for name in cells if name in numeric and cells[name].dtype.kind not in "fi"]
    commas = any(_has_comma(cells[name]) for name in worded if name not in whole)
    table: Table = {}
    for name, column in cells.items():
        try:
            own = delimiter == ";" and name not in numeric and _has_comma(column)
            values = _to_numbers(column, decimal_comma=commas or own, whole=name in whole)
        except FastTrackError as error:
            if name in numeric:
                raise FastTrackError(f"{path}, {error}") from None
            table[str(name)] = column.fillna("").to_numpy(object)
            continue
        if name in required and values.isna().any():
            raise FastTrackError(f"{path}, line {values.isna().idxmax()}: {name} has no value")
        table[str(name)] = values.to_numpy(np.float64)
    return table


def _without_summaries(cells: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Leave out totals and means under the table, which would pass for further objects."""
    whole = len(cells)
    while len(cells) > 1:
        # The word may follow a row's number. One that names an object stands in other rows too.
        is_summary = any(
            str(word).strip(": ").lower() in _SUMMARIES and (cells[name] == word).sum() == 1
            for name, word in cells.iloc[-1, :2].items()
        )
        if not is_summary:
            break
        cells = cells.iloc[:-1]
    if len(cells) < whole:
        warn(f"{path.name}: what follows line {cells.index[-1]} sums up the table, and is left out")
    return cells


def _ungrouped(column: "pd.Series[str]") -> "pd.Series[str]":
    is_grouped = column.str.strip().str.fullmatch(_GROUPED, na=False)
    plain = column[is_grouped].str.replace(rf"{_SPACE}|[.,](?=.*[.,])", "", regex=True)
    return column.mask(is_grouped, plain)


def _has_comma(column: "pd.Series[str]") -> bool:
    return column.dtype.kind not in "fi" and bool(column.str.contains(",").any())


def _is_caption(cells: list[str]) -> bool:
    return not any(re.match(r"[^\w(]*\d", cell) for cell in cells)


def _cells(line: str, delimiter: str) -> list[str]:
    tidied = " ".join(line.split()) if delimiter == " " else line
    try:
        return next(csv.reader([tidied], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def header_rows(text: str) -> Iterator[tuple[str, list[list[str]]]]:
    """Cut the first lines into cells, by each delimiter in turn."""
    lines = text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]
    return ((delimiter, [_cells(line, delimiter) for line in lines]) for delimiter in _DELIMITERS)


def _find_header(
    lines: list[str],
    numeric: Collection[str],
    required: Collection[str],
    rename: Callable[[list[str]], list[str]],
    path: Path,
) -> tuple[int, str, list[str]]:
    known = {name.lower(): name for name in numeric}
    fewest = list(required)
    for at, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            cells = _cells(line, delimiter)
            header = [known.get(cell.strip("# \t\xa0").lower(), cell.strip()) for cell in cells]
            header = rename(header)
            missing = [name for name in required if name not in header]
            if not missing:
                return at, delimiter, header
            fewest = min(fewest, missing, key=len)
    raise FastTrackError(f"{path} has no column named {', '.join(fewest)}")


def _to_numbers(
    column: "pd.Series[str]", *, decimal_comma: bool, whole: bool
) -> "pd.Series[float]":
    if column.dtype.kind in "fi":
        return column.astype(float)
    text = column.fillna("").str.strip().str.replace("−", "-")

    def refuse(rows: "pd.Series[bool]", why: str) -> None:
        if rows.any():
            line = rows.index[rows][0]
            raise FastTrackError(f"line {line}: {column.name} is {text[line]!r}, {why}")

    if text.str.isdecimal().all() and text.str.isascii().all():
        return text.astype(float)
    if whole and not text.str.contains("[.,]").all():
        refuse(text.str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}"), "so remove the thousands separators")
    if decimal_comma:
        refuse(
            text.str.contains(".", regex=False),
            "but the file also has commas in numbers; use one decimal mark and no other separator",
        )
    blank = text.str.lower().isin(_BLANKS)
    plain = text.str.replace(",", ".") if decimal_comma or whole else text
    numbers = pd.to_numeric(plain.mask(blank), errors="coerce")
    refuse(numbers.isna() & ~blank, "which is not a number")
    return numbers.astype(float)
