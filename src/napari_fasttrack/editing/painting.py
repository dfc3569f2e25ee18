"""Paint, erase, cut and merge the outlines of one frame. A new edit of outlines belongs here.

Each of these functions takes the frame's `FrameObjects`, and returns the new pixels of the objects
that change (a `Redrawn`). `Retoucher.redraw` then measures them and makes the `Edit`.

A pixel is given by its flat index in the raw frame, y × width + x. Arguments named `places` are
(N,) arrays of such indices.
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
from napari_fasttrack.tracks.table import FRAME, ID, Table, plane_positions, take

NOBODY = -1
"""The id at a pixel that belongs to no object."""
Redrawn = dict[int, Integers]
"""The sorted flat indices of each changed object's pixels, by its id. No pixels means removal."""

_MIN_PIECE_FRACTION = 0.1
"""The smallest piece that a cut separates, as a fraction of the object's area. A line that leaves a
smaller piece has only grazed the object."""
_MAX_FRAME_DISTANCE = 3
"""A new object may continue a track that has a point at most this number of frames away."""
_MAX_OWN_TRACK_COST = 0.9
"""The highest cost of giving a piece of a cut object that object's id. It is below the cost of a
new id, which is 1, so that one of the pieces keeps the id."""
_EIGHT_NEIGHBOURS = np.ones((3, 3), bool)
"""The structuring element of 8-connectivity."""


@dataclass(frozen=True)
class FrameObjects:
    """The objects of one frame, before an edit."""

    frame: int
    shape: tuple[int, ...]
    """The frame's height and width, in pixels."""
    rows: Table
    pixels: Pixels
    """The pixels of each of `rows`, on the raw frame."""

    def ids_at(self, places: Integers) -> Integers:
        """Return the id of the object at each of some pixels, or `NOBODY`."""
        return np.asarray(np.r_[NOBODY, self.rows[ID]][self._label_image[places]])

    def pixel_indices_of(self, track: int) -> Integers:
        """Return the flat indices of a track's pixels, which are none if it is not here."""
        return self.pixels.take(np.flatnonzero(self.rows[ID] == track)).places(self.shape[1])

    @cached_property
    def _label_image(self) -> Integers:
        """The flattened frame, with 0 for the background and i + 1 for the object of row i."""
        labels = np.arange(len(self.pixels), dtype=np.int32) + 1
        return self.pixels.image(self.shape, labels).ravel()


def paint(sheet: FrameObjects, places: Integers, ids: Integers | int) -> Redrawn:
    """Assign pixels to objects, taking them from any objects that had them.

    `ids` holds one id for each of `places`, or one for all. The id `NOBODY` erases.
    """
    before, after = np.broadcast_arrays(sheet.ids_at(places), ids)
    changed = before != after
    places, before, after = places[changed], before[changed], after[changed]
    return {
        track: np.union1d(
            np.setdiff1d(sheet.pixel_indices_of(track), places), places[after == track]
        )
        for track in np.setdiff1d(np.r_[before, after], NOBODY).tolist()
    }


def stroke(editor: Editor, sheet: FrameObjects, places: Integers, ids: Integers) -> Redrawn:
    """Apply a brush stroke, and choose an id for it if it makes a new object.

    A stroke of a single id is a new object if that id is unused, or if the stroke lies on the
    background without touching the object that has the id in this frame. So the user need not pick
    an id for each new object. `ids` holds the painted id for each of `places`.
    """
    ids, unused = ids.copy(), max(editor.store.next_id, int(ids.max(initial=0)) + 1)
    if len(painted := np.setdiff1d(ids, NOBODY)) == 1:
        (track,), fresh = painted.tolist(), places[ids != NOBODY]
        own = sheet.pixel_indices_of(track)
        if track >= editor.store.next_id:
            ids[ids == track] = ids_for(editor, sheet, [fresh], unused=track)[0]
        elif len(own) and (sheet.ids_at(fresh) == NOBODY).all() and not _touch(sheet, own, fresh):
            ids[ids == track] = ids_for(editor, sheet, [fresh], unused=unused)[0]
    return paint(sheet, places, ids)


def cut(editor: Editor, sheet: FrameObjects, line: Integers) -> Redrawn:
    """Split the objects that a line crosses, given the flat indices of the line's pixels.

    No pixel is lost: those on the line, and those of slivers, go to the nearest piece.
    """
    redrawn: Redrawn = {}
    for track in np.setdiff1d(sheet.ids_at(line), NOBODY).tolist():
        own = sheet.pixel_indices_of(track)
        box = _BoundingBox(sheet, own)
        labels, _ = ndimage.label(box.mask(np.setdiff1d(own, line)))
        large = 1 + np.flatnonzero(
            np.bincount(labels.ravel())[1:] >= _MIN_PIECE_FRACTION * len(own)
        )
        if len(large) < 2:
            continue
        nearest = ndimage.distance_transform_edt(
            ~np.isin(labels, large), return_distances=False, return_indices=True
        )
        owners = labels[tuple(nearest)][box.mask(own)]
        pieces = [own[owners == label] for label in large]
        unused = max([editor.store.next_id, *(other + 1 for other in redrawn)])
        ids = ids_for(editor, sheet, pieces, unused=unused, own=track, taken=[*redrawn])
        redrawn |= {track: own[:0]} | dict(zip(ids, pieces, strict=True))
    if not redrawn:
        raise FastTrackError("a cut must cross an object from one side to the other")
    return redrawn


def merge(editor: Editor, sheet: FrameObjects, ids: Sequence[int]) -> Redrawn:
    """Merge several objects, under the id of the longest track. That id is first in the result."""
    if len(set(ids)) < 2:
        raise FastTrackError("merging takes at least two different objects")
    if absent := [track for track in ids if track not in sheet.rows[ID]]:
        raise FastTrackError(f"there is nothing of {listed(absent)} in frame {sheet.frame}")
    parts = [sheet.pixel_indices_of(track) for track in set(ids)]
    whole = np.concatenate(parts)
    box = _BoundingBox(sheet, whole)
    # A detector may leave a line of background between touching objects. That seam is filled.
    dilated = [ndimage.binary_dilation(box.mask(part), _EIGHT_NEIGHBOURS) for part in parts]
    between = np.sum(dilated, axis=0) > 1
    seam = box.places(between & ndimage.binary_closing(box.mask(whole), _EIGHT_NEIGHBOURS))
    kept = max(ids, key=lambda track: len(editor.store.track(track)))
    merged = {kept: np.union1d(whole, seam[sheet.ids_at(seam) == NOBODY])}
    return merged | {track: whole[:0] for track in ids if track != kept}


def ids_for(
    editor: Editor,
    sheet: FrameObjects,
    pieces: Sequence[Integers],
    *,
    unused: int,
    own: int = NOBODY,
    taken: Sequence[int] = (),
) -> list[int]:
    """Choose ids for new objects, so that they continue nearby tracks that miss this frame.

    This is a linear assignment. The cost of giving an object a track's id is the distance from its
    centroid to the track's point that is nearest in time, in diameters of the object. The cost of a
    new id is 1.

    Parameters
    ----------
    pieces
        The flat indices of each new object's pixels.
    unused
        The first of the new ids.
    own
        The id of the object from which the pieces were cut, which is preferred to a new id.
    taken
        Further ids that are not available.
    """
    near = _candidate_tracks(editor, sheet, [*sheet.rows[ID][sheet.rows[ID] != own], *taken])
    means = [np.mean(np.divmod(piece, sheet.shape[1]), axis=1) for piece in pieces]
    centroids = [complex(x, y) for y, x in means]
    diameters = np.array([2 * np.sqrt(len(piece) / np.pi) for piece in pieces])
    costs = abs(np.array(centroids)[:, None] - plane_positions(near)) / diameters[:, None]
    is_own = near[ID] == own
    costs[:, is_own] /= max(costs[:, is_own].max(initial=0) / _MAX_OWN_TRACK_COST, 1)
    _, chosen = linear_sum_assignment(np.hstack([costs, np.ones((len(pieces), len(pieces)))]))
    is_new = chosen >= len(near[ID])
    chosen[~is_new] = near[ID][chosen[~is_new]]
    chosen[is_new] = unused + np.arange(is_new.sum())
    return [int(track) for track in chosen]


def _candidate_tracks(editor: Editor, sheet: FrameObjects, excluded: Sequence[int]) -> Table:
    """Return one row, on the raw frames, for each track that a new object might continue.

    It is the row in the nearest other frame, or in this frame if the track has no other nearby.
    Mothers that have already divided are left out.
    """
    store, frame = editor.store, sheet.frame
    rows = store.select(None, max(frame - _MAX_FRAME_DISTANCE, 0), frame + _MAX_FRAME_DISTANCE + 1)
    near = store.take(rows[~np.isin(store[ID][rows], excluded)])
    ids, lags = near[ID], near[FRAME] - frame
    has_divided = np.isin(ids, [*editor.parents.values()]) & ~np.isin(ids, ids[lags >= 0])
    order = ordered_by(ids, np.where(lags, abs(lags), _MAX_FRAME_DISTANCE + 1))
    order = order[~has_divided[order]]
    firsts = order[np.unique(ids[order], return_index=True)[1]]
    return editor.about.on_raw_frames(take(near, firsts))


def _touch(sheet: FrameObjects, first: Integers, second: Integers) -> bool:
    """Tell whether two sets of pixels overlap or are 8-connected."""
    box = _BoundingBox(sheet, first)
    return bool(
        np.isin(
            box.places(ndimage.binary_dilation(box.mask(first), _EIGHT_NEIGHBOURS)), second
        ).any()
    )


class _BoundingBox:
    """The bounding box of some pixels, with a margin of 2 px for morphological operations."""

    def __init__(self, sheet: FrameObjects, places: Integers) -> None:
        self._sheet, corners = sheet, np.array(np.divmod(places, sheet.shape[1]))
        self._origin = corners.min(axis=1, keepdims=True) - 2
        self._shape = np.ptp(corners, axis=1) + 5

    def mask(self, places: Integers) -> Booleans:
        """Convert flat indices in the frame to a mask of the box."""
        mask = np.zeros(self._shape, bool)
        mask[tuple(np.divmod(places, self._sheet.shape[1]) - self._origin)] = True
        return mask

    def places(self, mask: Booleans) -> Integers:
        """Convert a mask of the box to flat indices, without the pixels outside the frame."""
        (ys, xs), (height, width) = np.nonzero(mask) + self._origin, self._sheet.shape
        return np.asarray((ys * width + xs)[(ys >= 0) & (ys < height) & (xs >= 0) & (xs < width)])
