"""Tables of positions without ids, under the names that other tools give their columns."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import read_text
from napari_fasttrack.tracks.table import COLUMNS, FRAME, ID, Table, X, Y, checked_table, take

_FROM_ONE = ("slice", "slicen")
"""ImageJ counts its slices from 1."""
_NAMES = {
    FRAME: ("imagenumber", "frame", "framenumber", "t", "time", *_FROM_ONE, "axis0"),
    X: ("xbody", "x", "posx", "positionx", "centroidx", "centroid1", "axis2"),
    Y: ("ybody", "y", "posy", "positiony", "centroidy", "centroid0", "axis1"),
}
"""In order of preference, in lower case and without punctuation."""


def bare_names(names: list[str]) -> list[str]:
    """Reduce names to lower-case letters and digits. ImageJ's "n°" becomes "n", however garbled."""
    return [re.sub(r"(?<= n)[^ -~]+$|[\W_]", "", name.lower()) for name in names]


def frames_from_zero(table: Table, header: list[str]) -> Table:
    """Count from 0, if the header shows that the frames are ImageJ's slices."""
    source = dict(zip(our_names(header), bare_names(header), strict=True)).get(FRAME)
    if source in _FROM_ONE and (table[FRAME] >= 1).all():
        return table | {FRAME: table[FRAME] - 1}
    return table


def our_names(names: list[str]) -> list[str]:
    """Rename the columns of the frame, x and y."""
    bare, renamed = bare_names(names), list(names)
    for ours, words in _NAMES.items():
        if word := next((word for word in words if word in bare), None):
            renamed = [ours if one == word else n for one, n in zip(bare, renamed, strict=True)]
    return renamed


def read_columns(
    text: str, path: Path, translate: Callable[[list[str]], list[str]] = our_names
) -> tuple[Table, list[str]]:
    """Parse a table with a frame, x and y. Return its columns, translated, and its own header."""
    from napari_fasttrack.formats.delimited import read_delimited

    header: list[str] = []

    def rename(names: list[str]) -> list[str]:
        header[:] = names
        return translate(names)

    try:
        columns = read_delimited(
            text, path, numeric=COLUMNS[:-1], required=_NAMES, whole=(FRAME, ID), rename=rename
        )
    except FastTrackError as error:
        plain = {FRAME: "frame", X: "x", Y: "y"}
        start = len(str(path))
        cause = re.sub("|".join(plain), lambda found: plain[found[0]], str(error)[start:])
        raise FastTrackError(str(error)[:start] + cause) from None
    return columns, header


def read_positions(path: Path) -> Table:
    """Read a text file of positions."""
    columns, header = read_columns(read_text(path), path)
    try:
        return frames_from_zero(checked_positions(columns), header)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None


def checked_positions(columns: Mapping[str, Any]) -> Table:
    """Validate positions, and put them in order of frame. Ids are kept as `source_id`."""
    names = ["source_id" if name.lower() == ID else name for name in our_names(list(columns))]
    if len(set(names)) < len(names):
        raise FastTrackError(f"the columns {', '.join(columns)} name one thing twice")
    named = dict(zip(names, columns.values(), strict=True))
    if missing := [words[1] for name, words in _NAMES.items() if name not in named]:
        raise FastTrackError(f"the table has no column named {', '.join(missing)}")
    table = checked_table(named | {ID: np.zeros(len(named[FRAME]))})
    del table[ID]
    table = frames_from_zero(table, list(columns))
    given = {name: table[name] for name in named}  # The others are blank in any order.
    return table | take(given, np.argsort(table[FRAME], kind="stable"))
