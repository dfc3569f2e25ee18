"""The row that names a table's columns: where it is, and which delimiter separates its cells."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.cell_text import quoted, unguarded

HEADER_WITHIN = 50
"""The number of lines in which a header is looked for. Titles and comments may precede it."""
_MOST_CAPTIONS = 8
"""The most lines of captions under a header. TrackMate writes names, short names and units there,
possibly with blank lines between."""
_DELIMITERS = ("\t", ";", ",", "|", " ")


class Row(NamedTuple):
    """One row near the top of a table, cut into cells by one delimiter."""

    cells: list[str]
    delimiter: str
    start: int
    stop: int
    """It takes the lines from `start` to before `stop`, counted from 0: several, if a quoted cell
    has a line break."""


class TableTop:
    """The first lines of a text, among which a header is looked for."""

    def __init__(self, text: str) -> None:
        self._lines: list[str] = []
        start = 0
        # Room is left for rows of units under the lowest header. The rest is not copied.
        while start < len(text) and len(self._lines) < HEADER_WITHIN + _MOST_CAPTIONS:
            stop = text.find("\n", start) + 1 or len(text)
            self._lines.append(text[start:stop])
            start = stop

    def rows(self) -> Iterator[Row]:
        """Yield each row that could be a header, as cut by each delimiter in turn."""
        for start in range(min(len(self._lines), HEADER_WITHIN)):
            yield from (self.row(start, delimiter) for delimiter in _DELIMITERS)

    def row(self, start: int, delimiter: str) -> Row:
        """Cut the row that begins on a line. Only quoted cells keep the space around them."""
        lines = self._lines[start:]
        if delimiter == " ":
            lines = [" ".join(line.split()) for line in lines[:1]]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            cells = next(reader, [])
        except csv.Error:
            return Row([], delimiter, start, start + 1)
        written = "".join(lines[: reader.line_num])
        cells = [
            unguarded(cell if cell == cell.strip() or quoted(cell) in written else cell.strip())
            for cell in cells
        ]
        return Row(cells, delimiter, start, start + max(reader.line_num, 1))

    def above(self, row: Row) -> Iterator[Row]:
        """Yield the rows above one that are not blank, the nearest first."""
        rows = (self.row(start, row.delimiter) for start in reversed(range(row.start)))
        return (one for one in rows if any(one.cells))

    def below(self, row: Row) -> Iterator[Row]:
        """Yield the rows under one, as far as the top reaches."""
        while row.stop < len(self._lines):
            yield (row := self.row(row.stop, row.delimiter))

    def captions(self, header: Row) -> list[Row]:
        """List the rows without numbers that stand under a header, such as one of units."""
        return [*takewhile(_is_caption, islice(self.below(header), _MOST_CAPTIONS))]

    def with_captions(self, header: Row) -> Row:
        """Extend a header over its captions, so that the table's rows follow it."""
        return header._replace(stop=[header, *self.captions(header)][-1].stop)

    def header(self, missing: Callable[[list[str]], Sequence[str]], path: Path) -> Row:
        """Find the first row in which no column is `missing`, or say what the best row lacks."""
        fewest = missing([])
        for row in self.rows():
            if not (lacking := missing(row.cells)):
                return row
            fewest = min(fewest, lacking, key=len)
        raise FastTrackError(f"{path} has no column named {', '.join(fewest)}")


def _is_caption(row: Row) -> bool:
    return not any(re.match(r"[^\w(]*\d", cell) for cell in row.cells)


def with_spellings(cells: Sequence[str], names: Sequence[str]) -> list[str]:
    """Respell the cells that are one of some names in another letter case, or after a `#`."""
    known = {name.lower(): name for name in names}
    return [known.get(cell.strip("# \t\xa0").lower(), cell) for cell in cells]
