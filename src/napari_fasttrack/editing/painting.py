"""What a user does to the outlines of one frame. Each function says which pixels objects then have.

A pixel is given by its place: its flat index in the raw frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.operations import listed
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.tracks.pixels import Pixels
from napari_fasttrack.tracks.table import FRAME, ID, Table, positions, take

NOBODY = -1
Redrawn = dict[int, Integers]
"""The sorted places of each object that changes, by its id. One that has none is removed."""

_SLIVER = 0.1
"""A cut that leaves a piece of less than this share of an object has only grazed it."""
_SEARCHED_FRAMES = 3
"""A new object may continue a track that has a point within so many frames."""
_OWN_COST = 0.9
"""However far a cut object's own track passes, it costs less than a new id."""
_SQUARE = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Sheet:
    """One frame's objects as they are."""

    frame: int
    shape: tuple[int, ...]
    rows: Table
    pixels: Pixels

    def ids_at(self, places: Integers) -> Integers:
        """Say whose some pixels are, or `NOBODY`."""
        return np.asarray(np.r_[NOBODY, self.rows[ID]][self._numbers[places]])

    def places_of(self, one: int) -> Integers:
        """List an object's pixels; none if it is not in this frame."""
        return self.pixels.take(np.flatnonzero(self.rows[ID] == one)).places(self.shape[1])

    @cached_property
    def _numbers(self) -> Integers:
        numbers = np.arange(len(self.pixels), dtype=np.int32) + 1
        return self.pixels.image(self.shape, numbers).ravel()


def paint(sheet: Sheet, places: Integers, ids: Integers | int) -> Redrawn:
    """Give pixels to objects, whoever had them. To give them to `NOBODY` is to erase them."""
    before, after = np.broadcast_arrays(sheet.ids_at(places), ids)
    changed = before != after
    places, before, after = places[changed], before[changed], after[changed]
    return {
        one: np.union1d(np.setdiff1d(sheet.places_of(one), places), places[after == one])
        for one in np.setdiff1d(np.r_[before, after], NOBODY).tolist()
    }


def stroke(editor: Editor, sheet: Sheet, places: Integers, ids: Integers) -> Redrawn:
    """Paint as a user means it, who has not chosen an id for each new object.

    Paint that lies by itself on the background is a new object, and so is that of an unused id.
    """
    ids, unused = ids.copy(), max(editor.store.next_id, int(ids.max(initial=0)) + 1)
    if len(painted := np.setdiff1d(ids, NOBODY)) == 1:
        (one,), fresh = painted.tolist(), places[ids != NOBODY]
        own = sheet.places_of(one)
        if one >= editor.store.next_id:
            ids[ids == one] = ids_for(editor, sheet, [fresh], unused=one)[0]
        elif len(own) and (sheet.ids_at(fresh) == NOBODY).all() and not _touch(sheet, own, fresh):
            ids[ids == one] = ids_for(editor, sheet, [fresh], unused=unused)[0]
    return paint(sheet, places, ids)


def cut(editor: Editor, sheet: Sheet, line: Integers) -> Redrawn:
    """Part the objects that a line crosses. Its own pixels go to the nearest piece."""
    redrawn: Redrawn = {}
    for one in np.setdiff1d(sheet.ids_at(line), NOBODY).tolist():
        own = sheet.places_of(one)
        box = _Box(sheet, own)
        numbers, _ = ndimage.label(box.mask(np.setdiff1d(own, line)))
        large = 1 + np.flatnonzero(np.bincount(numbers.ravel())[1:] >= _SLIVER * len(own))
        if len(large) < 2:
            continue
        nearest = ndimage.distance_transform_edt(
            ~np.isin(numbers, large), return_distances=False, return_indices=True
        )
        owners = numbers[tuple(nearest)][box.mask(own)]
        pieces = [own[owners == number] for number in large]
        unused = max([editor.store.next_id, *(other + 1 for other in redrawn)])
        ids = ids_for(editor, sheet, pieces, unused=unused, own=one, taken=[*redrawn])
        redrawn |= {one: own[:0]} | dict(zip(ids, pieces, strict=True))
    if not redrawn:
        raise FastTrackError("a cut must cross an object from one side to the other")
    return redrawn


def merge(editor: Editor, sheet: Sheet, ids: Sequence[int]) -> Redrawn:
    """Make one object of several, on the longest of their tracks. It comes first in the result."""
    if len(set(ids)) < 2:
        raise FastTrackError("merging takes at least two different objects")
    if absent := [one for one in ids if one not in sheet.rows[ID]]:
        raise FastTrackError(f"there is nothing of {listed(absent)} in frame {sheet.frame}")
    parts = [sheet.places_of(one) for one in set(ids)]
    box = _Box(sheet, whole := np.concatenate(parts))
    # Detectors leave a line of background between objects that touch.
    between = np.sum([ndimage.binary_dilation(box.mask(one), _SQUARE) for one in parts], axis=0) > 1
    seam = box.places(between & ndimage.binary_closing(box.mask(whole), _SQUARE))
    kept = max(ids, key=lambda one: len(editor.store.track(one)))
    merged = {kept: np.union1d(whole, seam[sheet.ids_at(seam) == NOBODY])}
    return merged | {one: whole[:0] for one in ids if one != kept}


def ids_for(
    editor: Editor,
    sheet: Sheet,
    pieces: Sequence[Integers],
    *,
    unused: int,
    own: int = NOBODY,
    taken: Sequence[int] = (),
) -> list[int]:
    """Give new objects the ids of tracks that are missing here and pass within their width.

    The id `own` is taken before any new one, and the rest get new ids from `unused` on.
    """
    near = _passing_tracks(editor, sheet, [*sheet.rows[ID][sheet.rows[ID] != own], *taken])
    centres = [complex(*np.mean(np.divmod(one, sheet.shape[1]), axis=1)[::-1]) for one in pieces]
    widths = np.array([2 * np.sqrt(len(one) / np.pi) for one in pieces])
    costs = abs(np.array(centres)[:, None] - positions(near)) / widths[:, None]
    is_own = near[ID] == own
    costs[:, is_own] /= max(costs[:, is_own].max(initial=0) / _OWN_COST, 1)
    # A new id costs as much as a track that is one width away.
    _, chosen = linear_sum_assignment(np.hstack([costs, np.ones((len(pieces), len(pieces)))]))
    is_new = chosen >= len(near[ID])
    chosen[~is_new], chosen[is_new] = near[ID][chosen[~is_new]], unused + np.arange(is_new.sum())
    return [int(one) for one in chosen]


def _passing_tracks(editor: Editor, sheet: Sheet, barred: Sequence[int]) -> Table:
    """Return, for each track that is not barred, its row in the nearest other frame if any."""
    store, frame = editor.store, sheet.frame
    rows = store.select(None, max(frame - _SEARCHED_FRAMES, 0), frame + _SEARCHED_FRAMES + 1)
    near = store.take(rows[~np.isin(store[ID][rows], barred)])
    ids, lags = near[ID], near[FRAME] - frame
    has_divided = np.isin(ids, [*editor.parents.values()]) & ~np.isin(ids, ids[lags >= 0])
    order = ordered_by(ids, np.where(lags, abs(lags), _SEARCHED_FRAMES + 1))
    order = order[~has_divided[order]]
    firsts = order[np.unique(ids[order], return_index=True)[1]]
    return editor.about.on_raw_frames(take(near, firsts))


def _touch(sheet: Sheet, first: Integers, second: Integers) -> bool:
    box = _Box(sheet, first)
    return bool(
        np.isin(box.places(ndimage.binary_dilation(box.mask(first), _SQUARE)), second).any()
    )


class _Box:
    """The part of a frame that holds some pixels, with a margin of two."""

    def __init__(self, sheet: Sheet, places: Integers) -> None:
        self._sheet, corners = sheet, np.array(np.divmod(places, sheet.shape[1]))
        self._origin = corners.min(axis=1, keepdims=True) - 2
        self._shape = np.ptp(corners, axis=1) + 5

    def mask(self, places: Integers) -> Booleans:
        mask = np.zeros(self._shape, bool)
        mask[tuple(np.divmod(places, self._sheet.shape[1]) - self._origin)] = True
        return mask

    def places(self, mask: Booleans) -> Integers:
        (ys, xs), (height, width) = np.nonzero(mask) + self._origin, self._sheet.shape
        return np.asarray((ys * width + xs)[(ys >= 0) & (ys < height) & (xs >= 0) & (xs < width)])
