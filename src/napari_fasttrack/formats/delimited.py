"""Tables of numbers in text files, however a spreadsheet saved them."""

import io
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.cell_text import unguarded
from napari_fasttrack.formats.header import Row
from napari_fasttrack.tracks.table import Table

_BLANKS = ("", "nan", "-nan", "-nan(ind)", "na", "n/a", "#n/a", "null")
_SUMMARIES = ("total", "sum", "mean", "average", "median", "sd", "min", "max")
"""The words that begin the rows which a spreadsheet or ImageJ's Summarize adds under a table."""
_SPACE = "[ '’\xa0\u202f]"
_GROUPED = (
    r"[-−]?[1-9]\d{0,2}"
    rf"(?:(?:,\d{{3}})+\.\d+|(?:\.\d{{3}})+,\d+|(?:{_SPACE}\d{{3}})+(?:[.,]\d+)?)"
)
"""Numbers whose thousands separators cannot be decimal marks, such as 1,200.5 and 1 200."""
_ZERO_PADDED = r"0\d+"
"""A name such as the well 007, which would lose its zeros if it were read as a number."""
_QUOTE = "\0"
"""The placeholder for a quoted cell without a comma, while rows are split."""
_COMMA = "\1"
"""The placeholder for a quoted cell with a comma."""


def read_rows(
    text: str,
    header: Row,
    path: Path,
    *,
    numeric: Collection[str],
    required: Collection[str],
    whole: Collection[str],
) -> Table:
    """Parse the rows under a header. `path` names the file in messages.

    A column without a name is left out. Any other that need not hold numbers is text if one of its
    cells is no number or has leading zeros, or if its cells are quoted where numbers are not.

    Parameters
    ----------
    numeric
        Columns that must hold numbers.
    required
        Those of them that must have a value in every row.
    whole
        Columns that hold counts, in which a separator cannot be a decimal one.
    """
    names, delimiter = header.cells, header.delimiter
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise FastTrackError(f"{path} has two columns named {repeated[0]}")
    body = "".join(text.split("\n", header.stop)[header.stop :])
    body = body.rstrip("\n").removesuffix("```")  # A table pasted from a web page ends in a fence.
    free = [name for name in names if name and name not in numeric and name not in whole]
    cells = _parse(body, header, path, as_text=whole)
    is_numbers = all(cells[name].dtype.kind in "fi" for name in cells if name not in whole)
    quoted = _quoted_columns(body, header, free)
    words = {name for name, is_needless in quoted.items() if is_needless}
    if not is_numbers or words or (free and _has_leading_zeros(body, delimiter)):
        cells = _without_summaries(_parse(body, header, path, as_text=names), path)
        cells = cells.assign(**{name: _ungrouped(cells[name]) for name in numeric if name in cells})
        words |= {name for name in free if cells[name].str.fullmatch(_ZERO_PADDED, na=False).any()}
    measured = [cells[name] for name in cells if name in numeric and name not in whole]
    commas = any(map(_has_comma, measured))
    points = not commas and any(map(_has_point, measured))
    table: Table = {}
    for name, column in cells.items():
        if name in words or (name in quoted and not commas):
            table[str(name)] = _to_text(column)
            continue
        try:
            plain = column if name in numeric else _ungrouped(column, "." * commas + "," * points)
            own = delimiter == ";" and name not in numeric and _has_comma(plain)
            values = _to_numbers(plain, decimal_comma=commas or own, whole=name in whole)
        except FastTrackError as error:
            if name in numeric:
                raise FastTrackError(f"{path}, {error}") from None
            table[str(name)] = _to_text(column)
            continue
        if name in required and values.isna().any():
            raise FastTrackError(f"{path}, line {values.isna().idxmax()}: {name} has no value")
        table[str(name)] = values.to_numpy(np.float64)
    return table


def _parse(body: str, header: Row, path: Path, as_text: Collection[str]) -> pd.DataFrame:
    """Cut the rows that are not blank into cells, and index them by their line in the file."""
    # The blank first row fixes the number of columns, with one spare for a final delimiter.
    names, delimiter = header.cells, header.delimiter
    first = delimiter.join(['""'] * (len(names) + 1)) + "\n"
    try:
        cells = pd.read_csv(
            io.BytesIO(first.encode() + body.encode()),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype={i: str for i, name in enumerate([*names, ""]) if name in as_text},
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        cause = str(error)
        if "out of memory" in cause:
            raise MemoryError from None
        if found := re.search(r"fields in line (\d+)", cause):
            cause = f"line {int(found[1]) + header.stop - 1} has more cells than the header"
        elif found := re.search(r"inside string starting at row (\d+)", cause):
            cause = f"line {int(found[1]) + header.stop} opens a quotation that is never closed"
        raise FastTrackError(f"{path}: {cause}") from None
    cells.index += header.stop
    cells = cells.dropna(how="all")
    if (spilled := cells[len(names)].notna()).any():
        raise FastTrackError(f"{path}: line {spilled.idxmax()} has more cells than the header")
    named = {i: name for i, name in enumerate(names) if name}
    return cells[list(named)].rename(columns=named)


def _has_leading_zeros(body: str, delimiter: str) -> bool:
    """Tell quickly whether any cell may be `_ZERO_PADDED`."""
    start = r' ?"?0\d'
    return bool(
        re.match(start, body)
        or any(re.search(re.escape(before) + start, body) for before in ("\n", delimiter))
    )


def _quoted_columns(body: str, header: Row, names: Collection[str]) -> dict[str, bool]:
    """Find the columns that a writer marked as text, as we and R do, by quoting every cell.

    Quotes are no evidence in a row where all cells have them, nor around a number with a comma. So
    each column is mapped to whether any of its cells was quoted without need.
    """
    if '"' not in body or not names:
        return {}
    masked = re.sub(r'"[^"]*"', lambda cell: _COMMA if "," in cell[0] else _QUOTE, body)
    candidates = {at: name for at, name in enumerate(header.cells) if name in names}
    marked: set[int] = set()
    for line in filter(None, masked.split("\n")):
        cells = line.split(header.delimiter)
        if any(cells):
            if all(cell[:1] in (_QUOTE, _COMMA, "") for cell in cells):
                return {}
            candidates = {
                at: name
                for at, name in candidates.items()
                if at < len(cells) and cells[at][:1] in (_QUOTE, _COMMA)
            }
            if not candidates:
                return {}
            marked.update(at for at in candidates if cells[at][0] == _QUOTE)
    return {name: at in marked for at, name in candidates.items()}


def _to_text(column: "pd.Series[str]") -> NDArray[np.object_]:
    return np.array([unguarded(cell) for cell in column.fillna("").tolist()], object)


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


def _ungrouped(column: "pd.Series[str]", separator: str = "") -> "pd.Series[str]":
    """Remove thousands separators. `separator` is the mark that is known not to be decimal."""
    if column.dtype.kind in "fi" or not column.str.contains(f"[.,]|{_SPACE}", na=False).any():
        return column
    is_grouped = column.str.strip().str.fullmatch(_GROUPED, na=False)
    plain = column[is_grouped].str.replace(rf"{_SPACE}|[.,](?=.*[.,])", "", regex=True)
    column = column.mask(is_grouped, plain)
    if separator and (marked := column.str.contains(separator, regex=False, na=False)).any():
        grouped = rf"\s*[-−]?[1-9]\d{{0,2}}(?:\{separator}\d{{3}})+\s*"
        if column[marked].str.fullmatch(grouped).all():
            return column.str.replace(separator, "", regex=False)
    return column


def _has_point(column: "pd.Series[str]") -> bool:
    return column.dtype.kind not in "fi" and bool(column.str.contains(".", regex=False).any())


def _has_comma(column: "pd.Series[str]") -> bool:
    return column.dtype.kind not in "fi" and bool(column.str.contains(",").any())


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
