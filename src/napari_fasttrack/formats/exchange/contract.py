"""What a format's module is given, and what it returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from napari_fasttrack.analysis.cohort import Cohort
from napari_fasttrack.figures.framing import Style
from napari_fasttrack.formats.tables.files import table_preview, table_text
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parallel import Progress
from napari_fasttrack.tracks.tracking import Tracking


class Export(NamedTuple):
    """All that a writer may need."""

    tracking: Tracking
    """The rows that are to be written."""
    path: Path
    format: str
    movie: Movie | None
    style: Style
    progress: Progress
    cohort: Cohort
    """The selection that those rows are."""
    measure: str
    """What a table of time by cell holds, or "" for the likeliest."""


@dataclass(frozen=True)
class Source:
    """A file or a folder that holds tracks. Its text is read once, however many formats ask."""

    path: Path
    is_preview: bool = False
    """Whether only the start of the file is read, to see what it holds."""

    @cached_property
    def text(self) -> str:
        """That of a text file, or of a workbook's table."""
        return table_preview(self.path) if self.is_preview else table_text(self.path)

    @cached_property
    def lines(self) -> list[str]:
        """Those that are not blank."""
        return [line for line in self.text.split("\n") if line.strip()]


class Imported(NamedTuple):
    """What a reader found."""

    tracking: Tracking
