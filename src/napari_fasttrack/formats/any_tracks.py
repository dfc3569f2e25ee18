"""Tracks from a result, from a table with a header, or from a MOTChallenge file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.formats.positions import our_names
from napari_fasttrack.formats.result_folder import is_result, read_result
from napari_fasttrack.formats.text import read_text
from napari_fasttrack.tracks.table import COLUMNS, FRAME, ID, REQUIRED, checked_table
from napari_fasttrack.tracks.tracking import Tracking

_IDS = ("id", "trackid", "particle", "track", "trajectory")
_MOT_ROW = re.compile(r"\s*\d+\s*,\s*\d+\s*(,\s*[-+.\deE]+\s*){4,8}$")


def read_tracks(path: Path) -> Tracking:
    """Read tracks in any of those forms."""
    from napari_fasttrack.formats.delimited import read_delimited

    path = path.expanduser()
    if not path.is_file() or is_result(path) or path.suffix.lower() == ".db":
        return read_result(path)[0]
    lines = [line for line in read_text(path).split("\n") if line.strip()]
    if lines and _MOT_ROW.match(lines[0]):
        columns = _mot_columns(lines, path)
    else:
        columns = read_delimited(
            path, numeric=COLUMNS, required=REQUIRED, whole=(FRAME, ID), rename=_names
        )
    try:
        return tracks_from(columns)
    except FastTrackError as error:
        raise FastTrackError(f"{path}: {error}") from None


def tracks_from(columns: Mapping[Any, Any]) -> Tracking:
    """Take tracks from columns such as a DataFrame's."""
    names = _names([str(name) for name in columns])
    named = dict(zip(names, (columns[name] for name in columns), strict=True))
    return Tracking({}).with_table(checked_table(named))


def _names(names: list[str]) -> list[str]:
    names, bare = our_names(names), [re.sub(r"[\W_]", "", name.lower()) for name in names]
    # Beside a track's id, TrackMate's ID is the spot's.
    word = next((word for word in (*_IDS[1:], _IDS[0]) if word in bare), None)
    return [
        ID if one == word else "source_id" if one == ID else n
        for one, n in zip(bare, names, strict=True)
    ]


def _mot_columns(lines: list[str], path: Path) -> dict[str, Any]:
    """Take the centres of the boxes, and count frames from 0."""
    try:
        cells = np.loadtxt(lines, delimiter=",", ndmin=2)
    except ValueError as error:
        raise FastTrackError(f"{path} begins as a MOTChallenge file, but: {error}") from None
    if cells.shape[1] == 9:  # A truth of MOT16 or later, which flags the boxes to ignore.
        cells = cells[cells[:, 6] != 0]
    frames, ids, left, top, width, height = cells.T[:6]
    return {FRAME: frames - 1, ID: ids, "xBody": left + width / 2, "yBody": top + height / 2}
