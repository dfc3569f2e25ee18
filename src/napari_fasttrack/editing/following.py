"""Extend a lost track forward in time by template matching.

The detector has already failed in those frames, so it is not used. The template T is a smoothed
crop of the object and its surroundings. In each later frame, the object moves by the offset d that
maximises

    ρ(d) − 0.2 (|d| / R)²,

where ρ(d) is the zero-mean normalised cross-correlation of T with the frame (OpenCV's
``TM_CCOEFF_NORMED``), and R is the search radius. With I the crop at the best offset, the template
is then updated as an exponential moving average, T ← T + 0.4 (I − T).

Following stops when ρ < 0.6, or when ρ σ(I) ≤ 0.15 σ(T₀), where σ is the standard deviation and T₀
the first template. It also stops when most of the object lies outside the frame, or on another
object that cannot be its continuation. The penalty, these rules and the constants are our own.

An object's diameter here is that of a disc with the same area.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from napari_fasttrack.arrays import Booleans, Image, Integers
from napari_fasttrack.editing.operations import relabelling, rows_of
from napari_fasttrack.editing.painting import NOBODY, FrameObjects, Redrawn
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.lineage import divided_tracks
from napari_fasttrack.tracks.table import FRAME, ID, positions

_MARGIN_IN_DIAMETERS = 0.3
"""The background that the template includes on each side of the object, so that its edge counts."""
_MIN_MARGIN = 4
"""The smallest such margin, in pixels, so that a small object has some background too."""
_RECENT_STEPS = 5
"""The number of the track's last steps from which its speed is taken."""
_SEARCH_RADIUS_IN_STEPS = 2
"""The search radius R as a multiple of the longest recent step. R is at least one diameter."""
_MIN_CORRELATION = 0.6
"""The lowest correlation ρ that is accepted as a match. Smoothed noise reaches about 0.4."""
_MIN_CONTRAST = 0.15
"""The lowest contrast of a match, as a fraction of the first template's. The correlation ignores
contrast, so it would follow the faintest trace of an object that has gone."""
_DISTANCE_PENALTY = 0.2
"""What is subtracted from ρ at the distance R, since neighbouring objects look alike."""
_TEMPLATE_UPDATE_RATE = 0.4
"""The weight of each new crop in the template, which lets the object's appearance change."""
_MIN_CONTRAST_TO_NOISE = 3
"""An outline is refitted only if the object differs from its background by more than this number of
the background's standard deviations. Otherwise the outline keeps its shape and is only moved."""
_MAX_OUTLINE_GROWTH = 2
"""How far a refitted outline may advance in one frame, in pixels."""
_MAX_AREA_RATIO = 2
"""A track that starts on the way may be the lost object only if the two areas are within this
factor."""


def follow(
    retoucher: Retoucher,
    track: int,
    start: int,
    max_frames: float = math.inf,
    progress: Progress = silent,
) -> Edit:
    """Plan to extend a track for as long as its object can be recognised.

    If the object arrives where another track starts, that track is joined to it, and following
    continues from the end of that track.

    Parameters
    ----------
    track
        The track's id.
    start
        A frame. The object is followed through the first gap that ends after this frame, or from
        the end of the track if there is no such gap.
    max_frames
        The largest number of frames to add.

    Raises
    ------
    FastTrackError
        If there is no movie, the track ends in a division, or nothing can be added.
    """
    editor, store, movie = retoucher.editor, retoucher.editor.store, retoucher.movie
    rows = rows_of(store, track)
    if movie is None:
        raise FastTrackError("following an object takes its movie, which is not at hand")
    frames = store[FRAME][rows]
    gaps = np.flatnonzero((np.diff(frames) > 1) & (frames[1:] > start))
    mothers = divided_tracks(store[FRAME], store[ID], editor.parents)
    if len(gaps):
        rows, stop = rows[: gaps[0] + 1], frames[gaps[0] + 1]
    elif track in mothers:
        raise FastTrackError(f"track {track} is not lost: it divides")
    else:
        stop = len(movie)

    changes: list[tuple[FrameObjects, Redrawn]] = []
    joined: list[Integers] = [rows[:0]]
    while True:
        continuation, reached = None, int(store[FRAME][rows[-1]])
        for sheet, places in _matches(retoucher, movie, rows, stop):
            progress("Following", sheet.frame, len(movie))
            owners = sheet.ids_at(places)
            if 2 * np.count_nonzero(owners == NOBODY) < len(places):  # Mostly on other objects.
                continuation = _continuation(retoucher, sheet, owners, stop)
                break
            if len(changes) >= max_frames:
                break
            # `ids_at` has cached a whole label image in the sheet, so keep a copy without it.
            changes.append((replace(sheet), {track: places[owners == NOBODY]}))
            reached = sheet.frame
        if continuation is None:
            break
        rows = continuation
        joined.append(rows)
        if store[ID][rows[0]] in mothers:
            reached = int(store[FRAME][rows[-1]])
            break
    relabelled = relabelling(store, np.concatenate(joined), track)
    if not (changes or len(relabelled)):
        if reached + 1 == len(movie):
            raise FastTrackError(f"track {track} is in the last frame")
        raise FastTrackError(f"track {track} cannot be recognised in frame {reached + 1}")
    edit = retoucher.redraw_frames(changes, f"Follow {track} to frame {reached}")
    return replace(edit, relabelled=relabelled)


def _continuation(
    retoucher: Retoucher, sheet: FrameObjects, owners: Integers, stop: int
) -> Integers | None:
    """Return the rows of the track under the followed object, if it may be the same object.

    `owners` holds the id at each of the object's pixels. The most frequent track qualifies if it
    starts in this frame without a parent, has a similar area, and ends before the frame `stop`.
    """
    editor = retoucher.editor
    ids, counts = np.unique(owners[owners != NOBODY], return_counts=True)
    other = int(ids[counts.argmax()])
    rows = editor.store.track(other)
    first, last = editor.store[FRAME][rows[[0, -1]]]
    is_similar = (
        1 / _MAX_AREA_RATIO < len(sheet.pixel_indices_of(other)) / len(owners) < _MAX_AREA_RATIO
    )
    is_new = first == sheet.frame and other not in editor.parents
    return rows if is_new and is_similar and last < stop else None


def _matches(
    retoucher: Retoucher, movie: Movie, rows: Integers, stop: int
) -> Iterator[tuple[FrameObjects, Integers]]:
    """Yield each frame after a track's `rows`, with the flat indices of the object's pixels.

    It ends before the frame `stop`, or at the first frame without an acceptable match.
    """
    editor = retoucher.editor
    recent = editor.about.on_raw_frames(editor.store.take(rows[-_RECENT_STEPS - 1 :]))
    frame = int(recent[FRAME][-1])
    sheet = retoucher.sheet(frame)
    pixels = np.array(
        np.divmod(sheet.pixel_indices_of(int(recent[ID][-1])), sheet.shape[1])
    )  # y and x.
    diameter = 2 * math.sqrt(pixels.shape[1] / math.pi)
    steps = abs(positions(recent).steps()) / np.diff(recent[FRAME])
    radius = math.ceil(max(diameter, _SEARCH_RADIUS_IN_STEPS * steps.max(initial=0)))
    margin = max(round(_MARGIN_IN_DIAMETERS * diameter), _MIN_MARGIN)
    corner = pixels.min(axis=1) - margin
    mask = np.zeros(np.ptp(pixels, axis=1) + 2 * margin + 1, bool)
    mask[tuple(pixels - corner[:, None])] = True
    distances = np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) / radius
    penalty = _DISTANCE_PENALTY * distances**2

    try:
        template = _crop(movie.frame(frame), corner, mask.shape)
        min_contrast = _MIN_CONTRAST * template.std()
        for number in range(frame + 1, stop):
            image = movie.frame(number)
            window = _crop(image, corner - radius, np.add(mask.shape, 2 * radius))
            correlations = cv2.matchTemplate(window, template, cv2.TM_CCOEFF_NORMED)
            best = np.unravel_index(np.argmax(correlations - penalty), correlations.shape)
            corner = corner + best - radius
            patch, correlation = _crop(image, corner, mask.shape), correlations[best]
            if correlation < _MIN_CORRELATION or correlation * patch.std() <= min_contrast:
                return
            template = template + _TEMPLATE_UPDATE_RATE * (patch - template)
            mask = _refitted(mask, patch)
            ys, xs = np.nonzero(mask) + corner[:, None]
            inside = (ys >= 0) & (ys < image.shape[0]) & (xs >= 0) & (xs < image.shape[1])
            if 2 * inside.sum() < len(inside):
                return
            yield retoucher.sheet(number), (ys * image.shape[1] + xs)[inside]
    except LostFrameError:
        return


def _crop(image: Image, corner: Integers, shape: tuple[int, ...] | Integers) -> Image:
    """Crop a frame at the (y, x) `corner`, subtract the mean, and blur with a Gaussian of 1 px.

    Beyond the frame, its edge pixels are repeated.
    """
    ys, xs = ((corner[i] + np.arange(shape[i])).clip(0, image.shape[i] - 1) for i in (0, 1))
    part = np.nan_to_num(image[np.ix_(ys, xs)].astype(np.float32))
    return np.asarray(cv2.GaussianBlur(part - part.mean(), (0, 0), 1))


def _refitted(mask: Booleans, patch: Image) -> Booleans:
    """Fit a mask to the object in a crop, if the contrast allows.

    Of the pixels in and near the mask, as many as it had are chosen by their difference from the
    background. The new mask is their largest connected component.
    """
    wider = ndimage.binary_dilation(mask, iterations=_MAX_OUTLINE_GROWTH)
    background = patch[~wider]
    difference = patch[mask].mean() - np.median(background)
    if abs(difference) <= _MIN_CONTRAST_TO_NOISE * background.std():
        return mask
    values = np.where(wider, np.sign(difference) * patch, -np.inf)
    components, _ = ndimage.label(values >= np.sort(values, axis=None)[-mask.sum()])
    return np.asarray(components == 1 + np.bincount(components.ravel())[1:].argmax())
