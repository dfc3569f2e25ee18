"""MOTChallenge: a box per line, with frames, ids and pixels counted from 1."""

import re

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export, Imported, Source
from napari_fasttrack.formats.exchange.tables import tracks_from
from napari_fasttrack.tracks.ellipses import ellipses
from napari_fasttrack.tracks.table import FRAME, ID, X, Y

_BOX = ("boxWidth", "boxHeight")
_FULL_WIDTHS = (9, 10)
"""The number of columns in a file of ground truth, and in a tracker's result."""
_SLIMMEST = 50
"""If most boxes have a higher aspect ratio than this, the columns are not sizes of boxes."""


def write(export: Export) -> None:
    """Write the box around each body's ellipse, or the box that the row was imported with."""
    if export.tracking.parents:
        warn("MOTChallenge's format has no place for parents, so they are left out")
    table = export.tracking.table
    major, minor, angle = ellipses(table)
    cos, sin = np.cos(angle), np.sin(angle)
    around = 2 * np.hypot(major * cos, minor * sin), 2 * np.hypot(major * sin, minor * cos)
    width, height = (
        np.where(np.isfinite(table.get(name, size)), table.get(name, size), size)
        for name, size in zip(_BOX, around, strict=True)
    )
    left, top = table[X] - width / 2 + 1, table[Y] - height / 2 + 1
    cells = np.column_stack([table[FRAME] + 1, table[ID] + 1, left, top, width, height])
    with replacing(export.path) as draft:
        np.savetxt(draft, cells, fmt="%d,%d,%.4f,%.4f,%.4f,%.4f,1,-1,-1,-1")


def recognise(source: Source) -> bool:
    """Recognise a file by its first line."""
    try:
        cells = _cells(source.lines[0])
    except (FastTrackError, IndexError):  # It is no text, or has none.
        return False
    return 6 <= len(cells) <= 10 and all(re.fullmatch(r"\d+(\.0*)?", cell) for cell in cells[:2])


def _cells(line: str) -> list[str]:
    """Split at commas, unless a spreadsheet has chosen another delimiter."""
    line = line.replace('"', "").strip(",; \t")
    if re.match(r"[\d.]+[;\t ]+\d", line):
        return re.split(r" *[;\t] *| +", line.replace(",", "."))
    return [cell.strip() for cell in line.split(",")] if line else []


def holds_tracks(source: Source) -> bool:
    """Tell boxes from other numbers without a header. Only the full form is unmistakable."""
    cells = _numbers(source)
    return cells.shape[1] in _FULL_WIDTHS and _are_boxes(cells)


def read(source: Source) -> Imported:
    """Take the centres of the boxes, and count from 0."""
    cells = _numbers(source)
    if not _are_boxes(cells):
        raise FastTrackError(
            "it has no header, and its numbers are not MOTChallenge's boxes; add a first line that "
            "names its columns frame, id, x and y"
        )
    if cells.shape[1] not in _FULL_WIDTHS:
        warn(
            "a table without a header is taken as MOTChallenge's: frame, id, left, top, width, "
            "height"
        )
    # A truth flags each box with 1, or with 0 to be ignored. A tracker gives its confidence there.
    if cells.shape[1] > 6 and {*cells[:, 6].tolist()} == {0, 1}:
        cells = cells[cells[:, 6] != 0]
    frames, ids, left, top, width, height = cells.T[:6]
    # Some trackers count from 0 all the same.
    frames, ids = (numbers - (numbers >= 1).all() for numbers in (frames, ids))
    place = {X: left + width / 2 - 1, Y: top + height / 2 - 1}
    return Imported(tracks_from({FRAME: frames, ID: ids, **place, _BOX[0]: width, _BOX[1]: height}))


def _numbers(source: Source) -> Floats:
    lines = [",".join(_cells(line)) for line in source.lines]
    try:
        return np.loadtxt(lines, delimiter=",", ndmin=2)
    except ValueError as error:
        raise FastTrackError(f"it begins as a MOTChallenge file, but: {error}") from None


def _are_boxes(cells: Floats) -> bool:
    """Tell whether the sizes are plausible, since any table may begin with two integers."""
    sizes, is_full = cells[:, 4:6], cells.shape[1] in _FULL_WIDTHS
    is_slim = sizes.max(axis=1) > _SLIMMEST * sizes.min(axis=1)
    return bool((sizes >= 0).all() and (is_full or (sizes > 1).all()) and is_slim.mean() <= 0.5)
