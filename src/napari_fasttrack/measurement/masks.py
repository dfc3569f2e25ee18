"""Each row's pixels: its stored outline, or else its blob found again, or else its ellipse."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import repeat

import cv2
import numpy as np

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.finder import finder_of
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError, check_frame_size
from napari_fasttrack.parallel import ordered_map
from napari_fasttrack.registration.resampling import unalign
from napari_fasttrack.tracks.ellipses import ellipses
from napari_fasttrack.tracks.outlines import Outlines, keys_of
from napari_fasttrack.tracks.pixels import Pixels, labelled
from napari_fasttrack.tracks.table import FRAME, LABEL, Table, X, Y, rows_in, take
from napari_fasttrack.tracks.tracking import Tracking


def extent(tracking: Tracking, movie: Movie | None) -> tuple[int, int, int]:
    """Return (T, Y, X): the movie's, or else enough to hold the tracks."""
    table = tracking.table
    count = int(table[FRAME].max(initial=0)) + 1
    if movie is not None:
        if count > len(movie):
            raise FastTrackError(f"the tracks span {count} frames, but the movie has {len(movie)}")
        return len(movie), movie.shape[0], movie.shape[1]
    if tracking.movie_shape is not None:
        length, height, width = tracking.movie_shape
        count = max(count, length)
    elif tracking.background is not None:
        height, width = tracking.background.shape[:2]
    else:
        reach = ellipses(table)[0]
        height, width = (int((table[axis] + reach).max(initial=0)) + 2 for axis in (Y, X))
    check_frame_size(height, width, "the area that the tracks cover")
    return count, height, width


class Painter:
    """Objects as they lie on the raw movie. No two overlap, and each gets at least one pixel."""

    def __init__(self, tracking: Tracking, movie: Movie | None) -> None:
        # Stored outlines lie on the frames that were tracked, whatever is at hand now.
        movie = None if tracking.keeps_outlines and tracking.movie_shape else movie
        self.shape = extent(tracking, movie)
        self._finder = finder_of(tracking, movie)
        self.movie = movie if self._finder or LABEL in tracking.table else None
        """The movie, if the rows that have no outline are found in it again."""
        self._drift = tracking.drift

    def each_frame(self, tracking: Tracking) -> Iterator[tuple[slice, Pixels]]:
        """Yield the rows of every frame in turn with their pixels, working on all cores."""

        def work(item: tuple[int, Loader | None]) -> tuple[slice, Pixels]:
            frame, load = item
            rows = rows_in(tracking.table, frame)
            return rows, self.pixels(frame, take(tracking.table, rows), tracking.outlines, load)

        frames = range(self.shape[0])
        loaders = self.movie.loaders(frames) if self.movie else repeat(None)
        return ordered_map(work, zip(frames, loaders, strict=False))

    def pixels(
        self, frame: int, rows: Table, outlines: Outlines, load: Loader | None = None
    ) -> Pixels:
        """Return the pixels of one frame's rows. `load` is a quicker way to that frame."""
        shape, stored = self.shape[1:], outlines.pixels(keys_of(rows))
        if not (inside := stored.inside(shape)).all():
            stored = stored.where(inside)
        covered = np.count_nonzero(stored.image(shape, np.ones(len(stored), bool)))
        if stored.counts.all() and covered == len(stored.xs):
            return stored
        places = np.column_stack([rows[X], rows[Y]]).clip(-1e6, 1e6)
        if load is None and self.movie is not None:
            load = partial(self.movie.frame, frame)
        image = self._guessed(frame, rows, places, stored.counts > 0, load)
        image[stored.ys, stored.xs] = stored.owners + 1
        if self._drift is not None:
            places = self._drift.to_raw_frame(frame, places)
        for i in _absent(image, len(stored)).tolist():
            _claim_pixel(image, places[i], i + 1, np.r_[False, stored.counts > 0])
        return labelled(image)[0]

    def _guessed(
        self, frame: int, rows: Table, places: Image, has_outline: Image, load: Loader | None
    ) -> Image:
        """Paint the rows that have no outline with their numbers, from 1."""
        image = np.zeros(self.shape[1:], np.int32)
        transform = self._drift.at(frame) if self._drift else None
        with suppress(LostFrameError, FastTrackError):  # The detector may be missing too.
            if load and self._finder:
                blobs = self._finder.find([Frame(frame, load(), transform)])
                _paint_blobs(image, places, blobs.contours, blobs.centres)
            elif load:
                _paint_labels(image, places, rows[LABEL], load())
        if load and has_outline.any():
            image[np.r_[False, has_outline][image]] = 0
        rest = _absent(image, len(places))
        if len(rest := rest[~has_outline[rest]]):
            drawn, (major, minor, angle) = np.zeros_like(image), ellipses(rows)
            for i in rest.tolist():
                box = places[i].tolist(), (2 * major[i], 2 * minor[i]), -math.degrees(angle[i])
                cv2.ellipse(drawn, box, i + 1, cv2.FILLED)
            image = np.where(image > 0, image, drawn)
        return image if transform is None else unalign(image, transform)


def _paint_blobs(image: Image, places: Image, outlines: list[Image], centres: Image) -> None:
    """Give each blob to the rows on it, pixel by pixel to the nearest."""
    from scipy.spatial import KDTree  # SciPy takes longer to import than a small movie to track.

    if not outlines:
        return
    blobs = np.zeros_like(image)
    for number, outline in enumerate(outlines, 1):
        cv2.drawContours(blobs, [outline], 0, number, cv2.FILLED)
    xs, ys = np.rint(places).astype(int).clip(0, np.array(image.shape[::-1]) - 1).T
    # The centre of a bent body lies beside it.
    distance, nearest = KDTree(centres).query(places)
    under = np.where(distance < 0.5, nearest + 1, blobs[ys, xs])
    owners = np.zeros(len(outlines) + 1, np.int32)
    owners[under], owners[0] = np.arange(len(places)) + 1, 0
    image[:] = owners[blobs]
    for shared in (np.flatnonzero(np.bincount(under)[1:] > 1) + 1).tolist():
        left, top, width, height = cv2.boundingRect(outlines[shared - 1])
        ys, xs = np.nonzero(blobs[top : top + height, left : left + width] == shared)
        rows = np.flatnonzero(under == shared)
        closest = KDTree(places[rows]).query(np.column_stack([xs + left, ys + top]))[1]
        image[ys + top, xs + left] = rows[closest] + 1


def _paint_labels(image: Image, places: Image, linked: Image, source: Image) -> None:
    """Give rows the labels that they were linked from, if they still lie at their centres."""
    from scipy import ndimage

    pixels = ndimage.value_indices(np.nan_to_num(source).astype(np.int64), ignore_value=0)
    for row, label in enumerate(linked.tolist()):
        if label in pixels:
            (ys, xs), (x, y) = pixels[label], places[row]
            if math.hypot(xs.mean() - x, ys.mean() - y) < 1:
                image[ys, xs] = row + 1


def _absent(image: Image, count: int) -> Integers:
    return np.flatnonzero(np.bincount(image[image > 0], minlength=count + 1)[1:] == 0)


def _claim_pixel(image: Image, place: Image, number: int, is_stored: Image) -> None:
    """Take the nearest pixel that is not another row's last, sparing stored outlines if it can."""
    sizes = np.bincount(image.ravel())
    is_spare = (image == 0) | (sizes[image] > 1)
    is_free = is_spare & ~is_stored[image]
    ys, xs = np.nonzero(is_free if is_free.any() else is_spare)
    if not len(ys):
        raise FastTrackError("a frame has more objects than pixels")
    nearest = np.argmin(np.hypot(xs - place[0], ys - place[1]))
    image[ys[nearest], xs[nearest]] = number
