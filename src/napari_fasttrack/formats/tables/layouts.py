"""The columns of a table of positions, in whichever tool's layout its text is."""

import re
from pathlib import Path

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.delimited import read_rows
from napari_fasttrack.formats.header import Row, TableTop, with_spellings
from napari_fasttrack.formats.tables import cellprofiler, deeplabcut, sleap
from napari_fasttrack.formats.tables.meanings import OURS, TIME, bare, meanings_of
from napari_fasttrack.formats.tables.places import Columns
from napari_fasttrack.tracks.table import COLUMNS, FRAME, ID, SHAPE_COLUMNS, X, Y


def read_columns(text: str, path: Path) -> Columns:
    """Parse a table that has a time, x and y, or the parts of animals that make those."""
    top = TableTop(text)
    if (levels := deeplabcut.find_header(top)) is not None:
        return Columns(deeplabcut.read(text, levels, path))
    if (header := sleap.find_header(top)) is not None:
        return Columns(sleap.read(text, header, path))
    header, kinds = _header(top, path)
    if len(kinds) > 1:
        others = ", ".join(kinds[1:])
        warn(f"{path.name} has several kinds of object; {kinds[0]} are read, and not {others}")
    meanings = meanings_of(header.cells)
    time = (meanings.roles.get(FRAME) or meanings.roles[TIME]).name
    place = [meanings.roles[axis].name for axis in (X, Y)]
    units = {
        name: unit[1]
        for row in top.captions(header)
        for name, cell in zip(header.cells, row.cells, strict=False)
        if (unit := re.fullmatch(r"\((.*)\)", cell))
    }
    columns = read_rows(
        text,
        top.with_captions(header),
        path,
        numeric=(*SHAPE_COLUMNS, time, *place),
        # CellProfiler pads its tables with rows that have no position.
        required=[time] if meanings.tool == "CellProfiler" else [time, *place],
        whole=(time, ID),
    )
    return Columns(columns, units)


def names_tracks(text: str, path: Path) -> bool:
    """Tell from a table's header whether it has tracks, and not mere points or something else."""
    top = TableTop(text)
    if deeplabcut.find_header(top) or sleap.find_header(top):
        return True
    try:
        names = _header(top, path)[0].cells
    except FastTrackError:
        return False
    track = meanings_of(names).name(ID)
    # napari saves Points and Shapes with their features, among which "id" numbers the elements.
    if names[0] == "index" and "axis-0" in names:
        return track is not None and bare(track) != ID and "shape-type" not in names
    return track is not None


def _header(top: TableTop, path: Path) -> tuple[Row, list[str]]:
    """Find the header, and the kinds of object if it is a combined table of CellProfiler's."""
    if combined := cellprofiler.combined_header(top):
        return combined
    header = top.header(lambda cells: meanings_of(cells).missing(), path)
    if meanings_of(header.cells).tool != OURS:
        header = header._replace(cells=with_spellings(header.cells, COLUMNS))
    return header, []
