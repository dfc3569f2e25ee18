"""The filmstrip of a doubt: crops of the nearby frames, with the objects before and after a fix."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Image, Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.review.doubts import Doubt
from napari_fasttrack.sorting import match_rows
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.ellipses import ellipses
from napari_fasttrack.tracks.lineage import NO_PARENT, Parents
from napari_fasttrack.tracks.outlines import Outlines, keys_of
from napari_fasttrack.tracks.table import (
    FRAME,
    ID,
    Table,
    X,
    body_length,
    plane_positions,
    stacked,
    take,
)

_FRAMES = 4
"""The number of frames in a filmstrip."""
_MARGIN = 1.0
"""The margin of a crop around the objects concerned, in body lengths."""
_MIN_MARGIN = 12
"""The smallest margin, in pixels, for objects that are tiny or have no measured size."""
_MAX_OBJECTS = 40
"""The largest number of objects that are outlined in a crop, to keep a crowd quick to draw."""
_BLACK_PERCENTILE = 0.2
"""The percentile of the crops' intensities that is shown as black."""
_WHITE_PERCENTILE = 99.5
"""The percentile that is shown as white."""
_IGNORED_MARGIN = 0.6
"""The outer fraction of the margin that is ignored in choosing white, so that a bright neighbour
does not make a dim object invisible."""
_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(16) / 16)
"""The vertices from which the ellipse of an object without an outline is drawn."""


class Figure(NamedTuple):
    """An object in one frame, in pixels of the raw movie."""

    track: int
    parent: int
    """The parent's id if it is present during the filmstrip, and otherwise `NO_PARENT`."""
    centre: complex
    outline: list[Floats]
    """Polygons, each (N, 2) as x and y."""
    is_concerned: bool
    """Whether the doubt or its fix involves this object."""


class Shot(NamedTuple):
    """One frame of a filmstrip."""

    frame: int
    picture: Image | None
    """The (side, side) crop in 8 bits, or None without a movie."""
    present: list[Figure]
    """The objects as they are."""
    proposed: list[Figure]
    """The objects as the fix would leave them."""


class Filmstrip(NamedTuple):
    """Square crops of several frames, all at the same position."""

    corner: complex
    """The top left of the crops as x + iy, in pixels of the raw movie."""
    side: int
    """Their width and height, in pixels."""
    shots: list[Shot]


def filmstrip(
    editor: Editor,
    doubt: Doubt,
    rows: Sequence[int],
    edit: Edit | None,
    movie: Movie | None,
    named: Sequence[int] = (),
) -> Filmstrip:
    """Make the filmstrip of a doubt.

    Parameters
    ----------
    rows
        The rows of the store that the crops must show.
    edit
        The proposed fix, if there is one.
    named
        The frames that the fix names.
    """
    store, about = editor.store, editor.about
    concerned = about.on_raw_frames(store.take(np.array(rows, np.int64)))
    last = len(movie) - 1 if movie else store[FRAME].max()
    # The frames in order of preference: both sides of the event, and then their neighbours.
    wanted = doubt.since, doubt.frame, *named, doubt.frame - 1, doubt.since - 1
    wanted += tuple(range(doubt.frame + 1, doubt.frame + 4))
    wanted += tuple(range(doubt.since - 2, doubt.since - 4, -1))
    frames = sorted([one for one in dict.fromkeys(wanted) if 0 <= one <= last][:_FRAMES])
    places = plane_positions(concerned)[
        (concerned[FRAME] >= frames[0]) & (concerned[FRAME] <= frames[-1])
    ]
    margin = max(_MARGIN * body_length(concerned), _MIN_MARGIN)
    low, high = (complex(end(places.real), end(places.imag)) for end in (np.min, np.max))
    side = round(max((high - low).real, (high - low).imag) + 2 * margin)
    corner = complex(np.round((low + high - side * (1 + 1j)) / 2))

    edit = edit or Edit("")
    outlines = editor.outlines if edit.outlines is None else editor.outlines.extended(edit.outlines)
    changes = {child: NO_PARENT if new is None else new for child, (_, new) in edit.parents.items()}

    recent = store[ID][store.select(None, frames[0], frames[-1])]

    def figures(table: Table, is_concerned: Booleans, parents: Parents) -> list[Figure]:
        table = about.on_raw_frames(table)
        away = abs(plane_positions(table) - (low + high) / 2)
        near = np.argsort(away)[: min(np.count_nonzero(away < side), _MAX_OBJECTS)]
        table = take(table, near)
        mothers = np.array([parents.get(one, NO_PARENT) for one in table[ID].tolist()], np.int64)
        mothers[~np.isin(mothers, recent)] = NO_PARENT
        return _figures(table, is_concerned[near], mothers, outlines)

    shots = []
    for frame, picture in zip(frames, _crops(movie, frames, corner, side, margin), strict=True):
        table = store.take(store.select(None, frame, frame + 1))
        is_concerned = np.isin(table[ID], concerned[ID])
        present = figures(table, is_concerned, editor.parents)
        proposed = figures(*_edited(table, is_concerned, edit, frame), editor.parents | changes)
        shots.append(Shot(frame, picture, present, proposed))
    return Filmstrip(corner, side, shots)


def _edited(table: Table, is_concerned: Booleans, edit: Edit, frame: int) -> tuple[Table, Booleans]:
    """Apply an edit to the rows of one frame."""
    kept = ~np.isin(table[ID], edit.removed[ID][edit.removed[FRAME] == frame])
    _, old, new = edit.relabelled[edit.relabelled[:, 0] == frame].T
    found = match_rows([table[ID]], [old])
    table = take(table | {ID: np.where(found >= 0, np.r_[new, 0][found], table[ID])}, kept)
    added = take(edit.added, edit.added[FRAME] == frame)
    is_concerned = np.r_[(is_concerned | (found >= 0))[kept], np.ones(len(added[ID]), bool)]
    return stacked(table, added) if X in added else table, is_concerned


def _figures(
    table: Table, is_concerned: Booleans, mothers: Integers, outlines: Outlines
) -> list[Figure]:
    pixels, found = outlines.pixels(keys_of(table)), []
    shapes = zip(table[ID].tolist(), plane_positions(table).tolist(), *ellipses(table), strict=True)
    for i, (track, centre, major, minor, angle) in enumerate(shapes):
        if len((one := pixels.take(np.array([i]))).xs):
            left, top = one.xs.min() - 1, one.ys.min() - 1
            mask = np.zeros((one.ys.max() - top + 2, one.xs.max() - left + 2), np.uint8)
            mask[one.ys - top, one.xs - left] = 1
            contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
            outline = [contour[:, 0] + np.array([left, top], float) for contour in contours]
        else:
            ring = centre + np.exp(-1j * angle) * (
                major * _UNIT_CIRCLE.real + 1j * minor * _UNIT_CIRCLE.imag
            )
            outline = [np.column_stack([ring.real, ring.imag])]
        found.append(Figure(track, int(mothers[i]), centre, outline, bool(is_concerned[i])))
    return found


def _crops(
    movie: Movie | None, frames: list[int], corner: complex, side: int, margin: float
) -> list[Image | None]:
    """Crop some frames, with the same contrast for all. Anything outside the frame is black."""
    if movie is None:
        return [None] * len(frames)
    crops = np.full((len(frames), side, side), np.nan)
    left, top = int(corner.real), int(corner.imag)
    for crop, frame in zip(crops, frames, strict=True):
        with suppress(LostFrameError):
            part = movie.frame(frame)[
                max(top, 0) : max(top + side, 0), max(left, 0) : max(left + side, 0)
            ]
            crop[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
    if not np.isfinite(crops).any():
        return [None] * len(frames)
    middle = slice(int(_IGNORED_MARGIN * margin), side - int(_IGNORED_MARGIN * margin))
    black, white = (
        np.percentile(np.r_[part[np.isfinite(part)], np.nanmin(crops)], percentile)
        for part, percentile in (
            (crops, _BLACK_PERCENTILE),
            (crops[:, middle, middle], _WHITE_PERCENTILE),
        )
    )
    levels = np.nan_to_num((crops - black) / (abs(white - black) or 1)).clip(0, 1)
    return list((255 * levels).astype(np.uint8))
