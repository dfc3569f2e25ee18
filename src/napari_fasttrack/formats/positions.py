"""Tables of positions without ids, under the names that other tools give their columns."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.tracks.table import COLUMNS, FRAME, ID, Table, checked_table, take

_NAMES = {
    FRAME: ("imagenumber", "frame", "framenumber", "t", "time", "slice", "axis0"),
    "xBody": ("xbody", "x", "posx", "positionx", "centroidx", "centroid1", "axis2"),
    "yBody": ("ybody", "y", "posy", "positiony", "centroidy", "centroid0", "axis1"),
}
"""In order of preference, in lower case and without punctuation."""


def our_names(names: list[str]) -> list[str]:
    """Rename the columns of the frame, x and y."""
    bare, renamed = [re.sub(r"[\W_]", "", name.lower()) for name in names], list(names)
    for ours, words in _NAMES.items():
        if word := next((word for word in words if word in bare), None):
            renamed = [ours if one == word else n for one, n in zip(bare, renamed, strict=True)]
    return renamed


def read_positions(path: Path) -> Table:
    """Read a text file of positions."""
    from napari_fasttrack.formats.delimited import read_delimited

    try:
        columns = read_delimited(
            path, numeric=COLUMNS[:-1], required=_NAMES, whole=(FRAME,), rename=our_names
        )
    except FastTrackError as error:
        plain = {FRAME: "frame", "xBody": "x", "yBody": "y"}
        start = len(str(path))
        text = re.sub("|".join(plain), lambda found: plain[found[0]], str(error)[start:])
        raise FastTrackError(str(error)[:start] + text) from None
    try:
        return checked_positions(columns)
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
    return take(table, np.argsort(table[FRAME], kind="stable"))
