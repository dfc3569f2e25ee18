"""The columns of a table in a text file or a workbook."""

import re
from pathlib import Path

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import read_text
from napari_fasttrack.formats.tables.meanings import TIME, meanings_of
from napari_fasttrack.formats.tables.places import Columns
from napari_fasttrack.tracks.table import FRAME, ID, SHAPE_COLUMNS, X, Y

_PLAIN = {FRAME: "frame", X: "x", Y: "y"}


def table_text(path: Path) -> str:
    """Read a text file, or a workbook's sheet of positions as if it had been saved as text."""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"PK\x03\x04":
            from napari_fasttrack.formats.tables.workbook import sheet_text

            return sheet_text(path)
        if start == b"\xd0\xcf\x11\xe0":
            raise FastTrackError(
                f"{path} is a workbook of the old kind; save it as .xlsx or as CSV"
            )
    return read_text(path)


def read_columns(text: str, path: Path) -> Columns:
    """Parse a table that has a time, x and y, or the parts of animals that make those."""
    from napari_fasttrack.formats.delimited import read_delimited
    from napari_fasttrack.formats.tables.poses import pose_columns

    if (poses := pose_columns(text, path)) is not None:
        return Columns(poses)
    own_names: dict[str, str] = {}
    units: dict[str, str] = {}

    def rename(header: list[str]) -> list[str]:
        """Say which columns must be numbers, by giving them our names for a while."""
        roles = meanings_of(header).roles
        ours = {roles[role].name: role for role in (X, Y) if role in roles}
        if time := roles.get(FRAME) or roles.get(TIME):
            ours[time.name] = FRAME
        own_names.clear()
        own_names.update({role: name for name, role in ours.items()})
        return [ours.get(name, name) for name in header]

    def caption(header: list[str], cells: list[str]) -> None:
        for name, cell in zip(header, cells, strict=False):
            if unit := re.fullmatch(r"\((.*)\)", cell.strip()):
                units[own_names.get(name, name)] = unit[1]

    try:
        columns = read_delimited(
            text,
            path,
            numeric=(*SHAPE_COLUMNS, FRAME),
            required=_PLAIN,
            whole=(FRAME, ID),
            rename=rename,
            caption=caption,
        )
    except FastTrackError as error:
        start = len(str(path))
        cause = re.sub("|".join(_PLAIN), lambda found: _PLAIN[found[0]], str(error)[start:])
        raise FastTrackError(str(error)[:start] + cause) from None
    return Columns({own_names.get(name, name): values for name, values in columns.items()}, units)
