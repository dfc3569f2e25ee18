"""Decide which outline and which measurements a point has after it was moved.

A point that stays within its own object keeps both. Any other takes those of the free object under
it: one whose point leaves in the same edit, or else a blob that the detector finds there. On the
background, and on an object of another track, it has none. No other track's row is ever changed.
"""

from dataclasses import replace

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import listed
from napari_fasttrack.editing.painting import NOBODY
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.ellipses import ellipses
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.rows import facing, moved
from napari_fasttrack.tracks.table import (
    AREA,
    FRAME,
    HEADING,
    ID,
    LABEL,
    NO_OUTLINE,
    OUTLINE,
    PARTS,
    SHAPE_COLUMNS,
    SHARED,
    Table,
    X,
    Y,
    blank_column,
    pose_columns,
    row_count,
    take,
)

_NUDGE_MARGIN = 1.0
"""How far outside its object's convex hull a point may be put and still keep it, in pixels.

The hull joins the centres of pixels, so it lies half a pixel within the outline that is seen. It
is used because the centre of a bent body lies beside the body.
"""
_POSE_COLUMNS = tuple(name for part in PARTS for name in pose_columns(part))
"""A point without an object keeps these, so that its head and tail move with it."""


def settle_moved(retoucher: Retoucher, edit: Edit, count: int) -> Edit:
    """Give an edit's moved points, and its new ones, the objects that they lie on.

    Parameters
    ----------
    count
        The number of moved points. They are the edit's last removed rows and, in the same order,
        its first added rows. Any further added rows are new points.
    """
    editor, total = retoucher.editor, row_count(edit.added)
    origins = take(edit.removed, slice(row_count(edit.removed) - count, None))
    dropped = take(edit.added, slice(count))
    owners = _owners(editor, dropped)
    stays = _is_nudged(editor, origins, dropped, owners)

    # The owner of an object gives it up if the edit removes its row, other than to nudge it.
    former = match_rows([dropped[FRAME], owners], [edit.removed[FRAME], edit.removed[ID]])
    is_kept = np.r_[np.zeros(row_count(edit.removed) - count, bool), stays]
    is_vacated = (former >= 0) & ~is_kept[former]
    is_taken = ~stays & (owners != NOBODY) & ~is_vacated
    is_only_claim = np.bincount(former + 1)[former + 1] == 1
    inherits = ~stays & is_vacated & is_only_claim

    table = {name: values.copy() for name, values in edit.added.items()}
    for name in _object_columns(retoucher) & origins.keys():
        if name not in _POSE_COLUMNS:
            table[name][:count][~stays] = blank_column(name, table[name].dtype, 1)
        table[name][:count][inherits] = edit.removed[name][former[inherits]]
    # An interpolated point has no object yet, so even a nudge may bring it one.
    has_none = (keys_of(origins) == NO_OUTLINE) & editor.about.keeps_outlines
    seeks = np.where(stays, has_none | np.isnan(origins[AREA]), owners == NOBODY)
    seekers = np.r_[np.flatnonzero(seeks), np.arange(count, total)]
    edit = retoucher.on_blobs(replace(edit, added=table), seekers)

    # Unlike a new point, a moved one is not drawn to its object's centre.
    settled = facing(take(edit.added, slice(count)), dropped[HEADING])
    settled = moved(settled, dropped[X], dropped[Y])
    for name in SHAPE_COLUMNS:
        edit.added[name][:count] = settled[name]
    if is_taken.any():
        others = listed(np.unique(owners[is_taken]).tolist())
        label = f"{edit.label}, without an outline: the object there belongs to {others}"
        return replace(edit, label=label)
    return edit


def _object_columns(retoucher: Retoucher) -> set[str]:
    """Name the columns that describe a point's object. The user's and other tools' do not count."""
    measured = retoucher.measured_names()
    return {*SHAPE_COLUMNS, OUTLINE, SHARED, *measured, *([LABEL] if measured else [])}


def _owners(editor: Editor, points: Table) -> Integers:
    """Name the track whose stored outline each point lies in before the edit, or `NOBODY`."""
    owners = np.full(row_count(points), NOBODY)
    if OUTLINE not in editor.store.names:
        return owners
    xs, ys = np.rint(_raw_places(editor, points)).T
    for frame in np.unique(points[FRAME]).tolist():
        rows, here = editor.store.select(None, frame, frame + 1), points[FRAME] == frame
        pixels = editor.outlines.pixels(editor.store[OUTLINE][rows])
        under = match_rows([xs[here], ys[here]], [pixels.xs, pixels.ys])
        owners[here] = np.append(editor.store[ID][rows][pixels.owners], NOBODY)[under]
    return owners


def _is_nudged(editor: Editor, origins: Table, dropped: Table, owners: Integers) -> Booleans:
    """Tell which points are still within their own outlines, or without one their ellipses."""
    major, minor, heading = ellipses(origins)
    # The y axis points down, while directions are anticlockwise on the screen.
    offset = (dropped[X] - origins[X] - 1j * (dropped[Y] - origins[Y])) * np.exp(-1j * heading)
    is_within = (
        np.hypot(offset.real / (major + _NUDGE_MARGIN), offset.imag / (minor + _NUDGE_MARGIN)) <= 1
    )
    pixels, places = editor.outlines.pixels(keys_of(origins)), _raw_places(editor, dropped)
    corners = np.column_stack([pixels.xs, pixels.ys]).astype(np.int32)
    for row, own in enumerate(np.split(corners, pixels.counts.cumsum()[:-1])):
        if len(own):
            depth = cv2.pointPolygonTest(
                cv2.convexHull(own), places[row].tolist(), measureDist=True
            )
            is_within[row] = depth >= -_NUDGE_MARGIN
    is_on_no_other = (owners == NOBODY) | (owners == origins[ID])
    return np.asarray(is_within & is_on_no_other & (dropped[FRAME] == origins[FRAME]))


def _raw_places(editor: Editor, points: Table) -> Floats:
    """Return (N, 2): x and y on the raw frames, where the outlines lie."""
    raw = editor.about.on_raw_frames(points)
    return np.column_stack([raw[X], raw[Y]])
