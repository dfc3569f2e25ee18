"""Decide which outline and which measurements a point has after the user moved it.

The outcome depends on where the point is dropped:

- Within its own object (a *nudge*), it keeps its outline and measurements.
- On an object whose point is moved away or deleted in the same edit, it takes over that object.
- On a blob that the detector finds and that has no point, it is measured from that blob.
- On the background, or on another track's object, it has no outline and no measurements.

The rows of other tracks are never changed.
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
from napari_fasttrack.tracks.pixels import LINES_PER_PLANE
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
    Z,
    blank_column,
    pose_columns,
    row_count,
    take,
)

_NUDGE_MARGIN = 1.0
"""How far outside its object's convex hull a point may be put and still keep it, in pixels.

The hull joins the centres of pixels, so it lies half a pixel inside the visible outline. The hull
is used in place of the outline because the centroid of a bent body may lie outside the body.
"""
_POSE_COLUMNS = tuple(name for part in PARTS for name in pose_columns(part))
"""The positions and directions, which a point keeps even when it loses its object."""


def settle_moved(retoucher: Retoucher, edit: Edit, count: int) -> Edit:
    """Complete an edit with the outlines and measurements of its moved and its new points.

    Parameters
    ----------
    edit
        An edit that moves points by removing their rows and adding them at the new positions.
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
    lacks_outline = (keys_of(origins) == NO_OUTLINE) & editor.about.keeps_outlines
    needs_blob = np.where(stays, lacks_outline | np.isnan(origins[AREA]), owners == NOBODY)
    to_detect = np.r_[np.flatnonzero(needs_blob), np.arange(count, total)]
    edit = retoucher.on_blobs(replace(edit, added=table), to_detect)

    # A new point snaps to its object's centroid, but a moved one stays where the user put it.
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
    """Name the columns that are measured from an object, and so belong to it and not to a track.

    Columns that the user or another tool added are not among them.
    """
    measured = retoucher.measured_names()
    return {*SHAPE_COLUMNS, OUTLINE, SHARED, *measured, *([LABEL] if measured else [])}


def _owners(editor: Editor, points: Table) -> Integers:
    """Return the id of the stored outline under each point before the edit, or `NOBODY`."""
    owners = np.full(row_count(points), NOBODY)
    if OUTLINE not in editor.store.names:
        return owners
    xs, ys = np.rint(_raw_positions(editor, points)).T
    if Z in points:
        ys = ys + np.rint(points[Z]) * LINES_PER_PLANE
    for frame in np.unique(points[FRAME]).tolist():
        rows, here = editor.store.select(None, frame, frame + 1), points[FRAME] == frame
        pixels = editor.outlines.pixels(editor.store[OUTLINE][rows])
        under = match_rows([xs[here], ys[here]], [pixels.xs, pixels.ys])
        owners[here] = np.append(editor.store[ID][rows][pixels.owners], NOBODY)[under]
    return owners


def _is_nudged(editor: Editor, origins: Table, dropped: Table, owners: Integers) -> Booleans:
    """Tell which points were dropped within their own object, in its frame and on no other.

    The object is the convex hull of its outline, or its ellipse if it has no stored outline. In 3D
    it is seen from above, and the point must stay in its planes.
    """
    major, minor, heading = ellipses(origins)
    # The y axis points down, while directions are anticlockwise on the screen.
    offset = (dropped[X] - origins[X] - 1j * (dropped[Y] - origins[Y])) * np.exp(-1j * heading)
    is_within = (
        np.hypot(offset.real / (major + _NUDGE_MARGIN), offset.imag / (minor + _NUDGE_MARGIN)) <= 1
    )
    pixels, points = editor.outlines.pixels(keys_of(origins)), _raw_positions(editor, dropped)
    is_among_planes = np.ones(len(pixels), bool)
    if Z in dropped:
        is_near = abs(pixels.zyx[0] - dropped[Z][pixels.owners]) <= _NUDGE_MARGIN
        is_among_planes = (pixels.where(is_near).counts > 0) | (pixels.counts == 0)
        pixels = pixels.projected(0)
    corners = np.column_stack([pixels.xs, pixels.ys]).astype(np.int32)
    for row, own in enumerate(np.split(corners, pixels.counts.cumsum()[:-1])):
        if len(own):
            depth = cv2.pointPolygonTest(
                cv2.convexHull(own), points[row].tolist(), measureDist=True
            )
            is_within[row] = depth >= -_NUDGE_MARGIN
    is_on_no_other = (owners == NOBODY) | (owners == origins[ID])
    return np.asarray(
        is_within & is_among_planes & is_on_no_other & (dropped[FRAME] == origins[FRAME])
    )


def _raw_positions(editor: Editor, points: Table) -> Floats:
    """Return (N, 2) x and y on the raw frames, which are the coordinates of outlines."""
    raw = editor.about.on_raw_frames(points)
    return np.column_stack([raw[X], raw[Y]])
