"""tracking.txt: FastTrack's table, as tab-separated text."""

from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.table import (
    COLUMNS,
    FRAME,
    ID,
    MEASUREMENTS,
    REQUIRED,
    Table,
    checked_table,
    rows,
)

_ROW = "%.6g\t" * len(MEASUREMENTS) + "%d\t%d\n"


def write_tracking_txt(table: Table, path: Path) -> None:
    """Write the 23 columns, with 6 significant digits as FastTrack does, but exact counts."""
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("\t".join(COLUMNS) + "\n")
        file.writelines(map(_ROW.__mod__, rows(table, COLUMNS)))


def read_tracking_txt(path: Path) -> Table:
    """Read the table of any FastTrack, also after a trip through a spreadsheet."""
    from napari_fasttrack.formats.delimited import read_delimited  # Writing needs no pandas.

    columns = read_delimited(path, numeric=COLUMNS, required=REQUIRED, whole=(FRAME, ID))
    try:
        return checked_table(columns)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None
