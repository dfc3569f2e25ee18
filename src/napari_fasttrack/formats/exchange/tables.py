"""Tables of tracks: our plain CSV, and any other tool's that has a header."""

from collections.abc import Mapping
from typing import Any

from napari_fasttrack.formats.csv_table import write_columns
from napari_fasttrack.formats.exchange.columns import measurements
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.formats.tables.places import Columns
from napari_fasttrack.formats.tables.tracks import tracks_of
from napari_fasttrack.tracks.lineage import PARENT, parent_column
from napari_fasttrack.tracks.table import FRAME, ID, Z_SCALED, Table, X, Y, Z
from napari_fasttrack.tracks.tracking import Tracking

_PHYSICAL = ("t_s", "y_um", "x_um")


def write(export: Export) -> None:
    """Write the plain table."""
    write_columns(plain_table(export), export.path)


def plain_table(export: Export) -> Table:
    """Lay out frame, id, position and parent, then µm and s where known, then the measurements."""
    tracking, times = export.tracking, export.movie.times() if export.movie else None
    table, units = tracking.table, tracking.units
    if times is not None and (table[FRAME] < len(times)).all():
        table = table | {"timestamp_s": times[table[FRAME]]}
    columns = {"frame": table[FRAME], ID: table[ID], "x": table[X], "y": table[Y]}
    if Z in table:
        columns["z"] = table[Z]
    columns[PARENT] = parent_column(table[ID], tracking.parents)
    if units.pixel:
        columns |= {"x_um": columns["x"] * units.pixel[0], "y_um": columns["y"] * units.pixel[1]}
    if Z in table and units.z_step:
        columns["z_um" if units.pixel else Z_SCALED] = table[Z] * units.voxel[2]
    if units.interval:
        columns["t_s"] = units.times(table[FRAME])
    for name, values in measurements(table, text=True).items():
        free = name
        while free in columns or free in _PHYSICAL:
            free = f"source_{free}"
        columns[free] = values
    return columns


def recognise(source: Source) -> bool:
    """Take any file, since reading it gives the clearest message if it is no table."""
    return source.path.is_file()


def holds_tracks(source: Source) -> bool:
    """Tell whether the header names a time, a position and a track."""
    from napari_fasttrack.formats.tables.layouts import names_tracks

    return names_tracks(source.text, source.path)


def read(source: Source) -> Imported:
    """Read tracks under a header."""
    from napari_fasttrack.formats.tables.layouts import read_columns  # Writing needs no pandas.

    return Imported(tracks_of(read_columns(source.text, source.path)))


def tracks_from(columns: Mapping[Any, Any]) -> Tracking:
    """Take tracks from columns such as a DataFrame's."""
    return tracks_of(Columns(columns))
