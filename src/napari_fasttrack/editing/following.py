"""Follow one lost object forward, by looking for its picture near where it last was.

This needs no detector, which has already failed there. The picture is matched by normalised
cross-correlation, and kept up to date as a running average.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from napari_fasttrack.arrays import Booleans, Image, Integers
from napari_fasttrack.editing.operations import relabelling, rows_of
from napari_fasttrack.editing.painting import NOBODY, Redrawn, Sheet
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME, ID, positions

_MARGIN, _LEAST_MARGIN = 0.3, 4
"""The picture takes in this share of the object's width around it, or so many pixels."""
_STEPS, _RECENT = 2, 5
"""It is looked for within its width, or twice the longest of its last five steps."""
_ALIKE, _FAINT = 0.6, 0.15
"""A match is sure from this correlation on, if it has this share of the first contrast. Smoothed
noise reaches a correlation of about 0.4."""
_FAR = 0.2
"""A match at the end of the reach must correlate better by so much, since neighbours look alike."""
_RENEWAL = 0.4
"""The weight of each new picture in the average."""
_CLEAR, _RIM = 3, 2
"""Where an object stands out from its rim by so many deviations, its outline may change by so many
pixels a frame. Otherwise it is only moved."""
_SAME_SIZE = 2
"""An object that is met on the way may be the lost one if their areas are within this factor."""


def follow(
    retoucher: Retoucher,
    track: int,
    start: int,
    most: float = math.inf,
    progress: Progress = silent,
) -> Edit:
    """Follow a track from where it is next lost, at or after a frame, or else from its end.

    A track that starts where the object has come to is joined, and followed in its turn. No more
    than `most` frames are added.
    """
    editor, store, movie = retoucher.editor, retoucher.editor.store, retoucher.movie
    rows = rows_of(store, track)
    if movie is None:
        raise FastTrackError("following an object takes its movie, which is not at hand")
    frames = store[FRAME][rows]
    lost = np.flatnonzero((np.diff(frames) > 1) & (frames[1:] > start))
    stop = frames[lost[0] + 1] if len(lost) else len(movie)
    rows, mothers = rows[: lost[0] + 1] if len(lost) else rows, {*editor.parents.values()}
    if track in mothers and not len(lost):
        raise FastTrackError(f"track {track} is not lost: it divides")

    changes: list[tuple[Sheet, Redrawn]] = []
    joined: list[Integers] = [rows[:0]]
    while True:
        met, reached = None, int(store[FRAME][rows[-1]])
        for sheet, places in _sightings(retoucher, movie, rows, stop):
            progress("Following", sheet.frame, len(movie))
            owners = sheet.ids_at(places)
            if 2 * np.count_nonzero(owners == NOBODY) < len(places):
                met = _newcomer(retoucher, sheet, owners, stop)
                break
            if len(changes) >= most:
                break
            # A sheet that has been asked about pixels holds a whole frame of them.
            changes.append((replace(sheet), {track: places[owners == NOBODY]}))
            reached = sheet.frame
        if met is None:
            break
        joined.append(rows := met)
        if store[ID][rows[0]] in mothers:
            reached = int(store[FRAME][rows[-1]])
            break
    relabelled = relabelling(store, np.concatenate(joined), track)
    if not (changes or len(relabelled)):
        why = (
            "is in the last frame"
            if reached + 1 == len(movie)
            else f"cannot be told in frame {reached + 1}"
        )
        raise FastTrackError(f"track {track} {why}")
    edit = retoucher.redraw_frames(changes, f"Follow {track} to frame {reached}")
    return replace(edit, relabelled=relabelled)


def _newcomer(retoucher: Retoucher, sheet: Sheet, owners: Integers, stop: int) -> Integers | None:
    """Return the rows of the track that has most of some pixels, if it may be the lost one."""
    editor, (ids, counts) = (
        retoucher.editor,
        np.unique(owners[owners != NOBODY], return_counts=True),
    )
    other = int(ids[counts.argmax()])
    rows = editor.store.track(other)
    first, last = editor.store[FRAME][rows[[0, -1]]]
    is_alike = 1 / _SAME_SIZE < len(sheet.places_of(other)) / len(owners) < _SAME_SIZE
    is_new = first == sheet.frame and other not in editor.parents
    return rows if is_new and is_alike and last < stop else None


def _sightings(
    retoucher: Retoucher, movie: Movie, rows: Integers, stop: int
) -> Iterator[tuple[Sheet, Integers]]:
    """Yield an object's pixels in each frame after some rows, for as long as they are sure."""
    editor = retoucher.editor
    recent = editor.about.on_raw_frames(editor.store.take(rows[-_RECENT - 1 :]))
    frame = int(recent[FRAME][-1])
    sheet = retoucher.sheet(frame)
    pixels = np.array(np.divmod(sheet.places_of(int(recent[ID][-1])), sheet.shape[1]))
    width = 2 * math.sqrt(pixels.shape[1] / math.pi)
    steps = abs(np.diff(positions(recent))) / np.diff(recent[FRAME])
    reach = math.ceil(max(width, _STEPS * steps.max(initial=0)))
    margin = max(round(_MARGIN * width), _LEAST_MARGIN)
    corner = pixels.min(axis=1) - margin
    mask = np.zeros(np.ptp(pixels, axis=1) + 2 * margin + 1, bool)
    mask[tuple(pixels - corner[:, None])] = True
    distances = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) / reach

    try:
        template = _crop(movie.frame(frame), corner, mask.shape)
        contrast = template.std()
        for number in range(frame + 1, stop):
            image = movie.frame(number)
            window = _crop(image, corner - reach, np.add(mask.shape, 2 * reach))
            likeness = cv2.matchTemplate(window, template, cv2.TM_CCOEFF_NORMED)
            best = np.unravel_index(np.argmax(likeness - _FAR * distances**2), likeness.shape)
            corner = corner + best - reach
            seen = _crop(image, corner, mask.shape)
            if likeness[best] < _ALIKE or likeness[best] * seen.std() <= _FAINT * contrast:
                return
            template, mask = template + _RENEWAL * (seen - template), _refitted(mask, seen)
            ys, xs = np.nonzero(mask) + corner[:, None]
            inside = (ys >= 0) & (ys < image.shape[0]) & (xs >= 0) & (xs < image.shape[1])
            if 2 * inside.sum() < len(inside):
                return
            yield retoucher.sheet(number), (ys * image.shape[1] + xs)[inside]
    except LostFrameError:
        return


def _crop(image: Image, corner: Integers, shape: tuple[int, ...] | Integers) -> Image:
    """Cut out and smooth a part of a frame, whose edge is repeated beyond it."""
    ys, xs = ((corner[i] + np.arange(shape[i])).clip(0, image.shape[i] - 1) for i in (0, 1))
    part = np.nan_to_num(image[np.ix_(ys, xs)].astype(np.float32))
    return np.asarray(cv2.GaussianBlur(part - part.mean(), (0, 0), 1))


def _refitted(mask: Booleans, picture: Image) -> Booleans:
    """Let an outline keep its area, and take the pixels nearby that stand out most."""
    wider = ndimage.binary_dilation(mask, iterations=_RIM)
    around = picture[~wider]
    difference = picture[mask].mean() - np.median(around)
    if abs(difference) <= _CLEAR * around.std():
        return mask
    values = np.where(wider, np.sign(difference) * picture, -np.inf)
    parts, _ = ndimage.label(values >= np.sort(values, axis=None)[-mask.sum()])
    return np.asarray(parts == 1 + np.bincount(parts.ravel())[1:].argmax())
