"""The filmstrip of a doubt: crops of the nearby frames, with the objects before and after a fix.

Tracks in 3D get a second strip, which shows the same box from the side: x across, and z downward.
"""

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
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.table import (
    FRAME,
    HEADING,
    ID,
    Table,
    X,
    Y,
    Z,
    body_length,
    plane_positions,
    positions,
    stacked,
    take,
)
from napari_fasttrack.vectors import Vectors

_FRAMES = 4
"""The number of frames in a filmstrip."""
_MARGIN = 1.0
"""The margin of a crop around the objects concerned, in body lengths."""
_MIN_MARGIN = 12
"""The smallest margin, in pixels, for objects that are tiny or have no measured size."""
_DEPTH_MARGIN = 0.8
"""In 3D, the margin is also at least this share of the objects' extent along z."""
_MAX_OBJECTS = 40
"""The largest number of objects that are outlined in a crop, to keep a crowd quick to draw."""
_BLACK_PERCENTILE = 0.2
"""The percentile of the crops' intensities that is shown as black."""
_WHITE_PERCENTILE = 99.5
"""The percentile that is shown as white."""
_IGNORED_MARGIN = 0.6
"""The outer fraction of the margin that is ignored in choosing white, so that a bright neighbour
does not make a dim object invisible."""
SIDE_VIEW_HEIGHT = 0.6
"""The height of a view from the side, as a share of its width."""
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
    """The (height, side) crop in 8 bits, or None without a movie."""
    present: list[Figure]
    """The objects as they are."""
    proposed: list[Figure]
    """The objects as the fix would leave them."""


class Filmstrip(NamedTuple):
    """Crops of several frames, all at the same position."""

    corner: complex
    """The top left of the crops as x + iy, in pixels of the raw movie."""
    side: int
    """Their width in pixels, which from above is also their height."""
    shots: list[Shot]
    from_side: "Filmstrip | None" = None
    """The same in x and z, with z in pixels, if the tracks are in 3D."""


class _Box(NamedTuple):
    """The part of the movie that is shown, in pixels along x, y and any z."""

    corner: Integers
    sides: Integers
    margin: float
    z_step: float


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
    box = _box_around(
        take(concerned, (concerned[FRAME] >= frames[0]) & (concerned[FRAME] <= frames[-1])),
        body_length(concerned),
        about.units.z_step or 1,
    )

    edit = edit or Edit("")
    outlines = editor.outlines if edit.outlines is None else editor.outlines.extended(edit.outlines)
    changes = {child: NO_PARENT if new is None else new for child, (_, new) in edit.parents.items()}

    recent = store[ID][store.select(None, frames[0], frames[-1])]

    def figures(table: Table, is_concerned: Booleans, parents: Parents, axis: int) -> list[Figure]:
        table = about.on_raw_frames(about.with_derived(table) if Z in table else table)
        away = abs(positions(table) - Vectors(box.corner + box.sides / 2)[None])
        near = np.argsort(away)[: min(np.count_nonzero(away < box.sides[0]), _MAX_OBJECTS)]
        table = take(table, near)
        mothers = np.array([parents.get(one, NO_PARENT) for one in table[ID].tolist()], np.int64)
        mothers[~np.isin(mothers, recent)] = NO_PARENT
        pixels, line_height = outlines.pixels(keys_of(table)), box.z_step if axis else 1
        if axis:
            table |= {Y: positions(table).components[2], HEADING: np.zeros(len(near))}
        pixels = pixels.projected(axis) if Z in table else pixels
        return _figures(table, is_concerned[near], mothers, pixels, line_height)

    def strip(axis: int, pictures: list[Image | None]) -> Filmstrip:
        """Look along z if `axis` is 0, and along y if it is 1."""
        shots = []
        for frame, picture in zip(frames, pictures, strict=True):
            table = store.take(store.select(None, frame, frame + 1))
            is_concerned = np.isin(table[ID], concerned[ID])
            present = figures(table, is_concerned, editor.parents, axis)
            edited = _edited(table, is_concerned, edit, frame)
            shots.append(
                Shot(frame, picture, present, figures(*edited, editor.parents | changes, axis))
            )
        return Filmstrip(complex(*box.corner[[0, 1 + axis]]), int(box.sides[0]), shots)

    above, beside = _crops(movie, frames, box)
    return strip(0, above)._replace(from_side=strip(1, beside) if Z in concerned else None)


def _box_around(table: Table, length: float, z_step: float) -> _Box:
    """Frame some rows, with a margin that suits objects of a `length` in pixels."""
    margin, places = max(_MARGIN * length, _MIN_MARGIN), positions(table).components
    low, high = places.min(axis=1), places.max(axis=1)
    if len(low) == 3:  # The ids need room in the low view from the side.
        margin = max(margin, _DEPTH_MARGIN * (high - low)[2])
    shares = np.array([1, 1, SIDE_VIEW_HEIGHT])[: len(low)]
    sides = np.rint(shares * round(((high - low) / shares).max() + 2 * margin)).astype(np.int64)
    return _Box(np.rint((low + high - sides) / 2).astype(np.int64), sides, margin, z_step)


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
    table: Table, is_concerned: Booleans, mothers: Integers, pixels: Pixels, line_height: float
) -> list[Figure]:
    """Outline some rows. Each line of their `pixels` is `line_height` pixels high."""
    found, repeats = [], max(round(line_height), 1)
    shapes = zip(table[ID].tolist(), plane_positions(table).tolist(), *ellipses(table), strict=True)
    for i, (track, centre, major, minor, angle) in enumerate(shapes):
        if len((one := pixels.take(np.array([i]))).xs):
            left, top = one.xs.min() - 1, one.ys.min() - 1
            mask = np.zeros((one.ys.max() - top + 2, one.xs.max() - left + 2), np.uint8)
            mask[one.ys - top, one.xs - left] = 1
            mask = mask.repeat(repeats, axis=0)
            contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
            origin = np.array([left, line_height * (top - 0.5 + 0.5 / repeats)])
            outline = [one[:, 0] * [1, line_height / repeats] + origin for one in contours]
        else:
            ring = centre + np.exp(-1j * angle) * (
                major * _UNIT_CIRCLE.real + 1j * minor * _UNIT_CIRCLE.imag
            )
            outline = [np.column_stack([ring.real, ring.imag])]
        found.append(Figure(track, int(mothers[i]), centre, outline, bool(is_concerned[i])))
    return found


def _crops(
    movie: Movie | None, frames: list[int], box: _Box
) -> tuple[list[Image | None], list[Image | None]]:
    """Crop some frames, from above and from the side. What is outside the movie is black."""
    nothing: list[Image | None] = [None] * len(frames)
    if movie is None:
        return nothing, nothing
    if len(box.sides) == 2 or not movie.plane_count:
        return _in_8_bits(np.array([_crop(movie, one, box) for one in frames]), box.margin), nothing
    lines = np.rint((box.corner[2] + np.arange(box.sides[2])) / box.z_step).astype(np.int64)
    planes, plane_of_line = np.unique(lines, return_inverse=True)
    above = np.full((len(frames), *box.sides[:2]), np.nan)
    beside = np.full((len(frames), len(planes), box.sides[0]), np.nan)
    for index in np.flatnonzero((planes >= 0) & (planes < movie.plane_count)).tolist():
        crops = np.array([_crop(movie.plane(planes[index]), one, box) for one in frames])
        above, beside[:, index] = np.fmax(above, crops), np.fmax.reduce(crops, axis=1)
    return _in_8_bits(above, box.margin), _in_8_bits(beside[:, plane_of_line], 0)


def _crop(movie: Movie, frame: int, box: _Box) -> Image:
    """Cut a square out of a frame, with NaN outside it."""
    (left, top), side = box.corner[:2], box.sides[0]
    crop = np.full((side, side), np.nan)
    with suppress(LostFrameError):
        part = movie.frame(frame)[
            max(top, 0) : max(top + side, 0), max(left, 0) : max(left + side, 0)
        ]
        crop[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
    return crop


def _in_8_bits(crops: Image, margin: float) -> list[Image | None]:
    """Give all crops the same contrast."""
    if not np.isfinite(crops).any():
        return [None] * len(crops)
    middle = slice(int(_IGNORED_MARGIN * margin), -int(_IGNORED_MARGIN * margin) or None)
    black, white = (
        np.percentile(np.r_[part[np.isfinite(part)], np.nanmin(crops)], percentile)
        for part, percentile in (
            (crops, _BLACK_PERCENTILE),
            (crops[:, middle, middle], _WHITE_PERCENTILE),
        )
    )
    levels = np.nan_to_num((crops - black) / (abs(white - black) or 1)).clip(0, 1)
    return list((255 * levels).astype(np.uint8))
