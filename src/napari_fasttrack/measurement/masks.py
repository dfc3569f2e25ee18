"""Find the pixels of each row of a result, for drawing, exporting and editing.

A row's stored outline is used if it has one. Otherwise its blob is detected again in the movie, or
taken from the label image that was linked. If that fails too, the row's ellipse is drawn.
"""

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
    """Return the movie's (T, Y, X), or without a movie a shape that holds the tracks."""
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
    """Finds rows' pixels on the raw movie. No two rows overlap, and each gets at least one."""

    def __init__(self, tracking: Tracking, movie: Movie | None) -> None:
        # Stored outlines refer to the frames that were tracked, even if the movie given differs.
        movie = None if tracking.keeps_outlines and tracking.movie_shape else movie
        self.shape = extent(tracking, movie)
        self._finder = finder_of(tracking, movie)
        self.movie = movie if self._finder or LABEL in tracking.table else None
        """The movie, if rows without an outline can be detected in it again; otherwise None."""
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
        """Return the pixels of one frame's rows, in the raw frame's coordinates.

        `load` reads that frame. It is faster than random access when frames are read in order.
        """
        shape, stored = self.shape[1:], outlines.pixels(keys_of(rows))
        if not (inside := stored.inside(shape)).all():
            stored = stored.where(inside)
        covered = np.count_nonzero(stored.image(shape, np.ones(len(stored), bool)))
        if stored.counts.all() and covered == len(stored.xs):
            return stored
        positions = np.column_stack([rows[X], rows[Y]]).clip(-1e6, 1e6)
        if load is None and self.movie is not None:
            load = partial(self.movie.frame, frame)
        image = self._reconstructed(frame, rows, positions, stored.counts > 0, load)
        image[stored.ys, stored.xs] = stored.owners + 1
        if self._drift is not None:
            positions = self._drift.to_raw_frame(frame, positions)
        for i in _absent(image, len(stored)).tolist():
            _claim_pixel(image, positions[i], i + 1, np.r_[False, stored.counts > 0])
        return labelled(image)[0]

    def _reconstructed(
        self, frame: int, rows: Table, positions: Image, has_outline: Image, load: Loader | None
    ) -> Image:
        """Return a (Y, X) label image of the rows without an outline. Row i has the label i + 1."""
        image = np.zeros(self.shape[1:], np.int32)
        transform = self._drift.at(frame) if self._drift else None
        with suppress(LostFrameError, FastTrackError):  # The detector may be missing too.
            if load and self._finder:
                blobs = self._finder.find([Frame(frame, load(), transform)])
                _paint_blobs(image, positions, blobs.contours, blobs.centres)
            elif load:
                _paint_labels(image, positions, rows[LABEL], load())
        if load and has_outline.any():
            image[np.r_[False, has_outline][image]] = 0
        rest = _absent(image, len(positions))
        if len(rest := rest[~has_outline[rest]]):
            drawn, (major, minor, angle) = np.zeros_like(image), ellipses(rows)
            for i in rest.tolist():
                box = positions[i].tolist(), (2 * major[i], 2 * minor[i]), -math.degrees(angle[i])
                cv2.ellipse(drawn, box, i + 1, cv2.FILLED)
            image = np.where(image > 0, image, drawn)
        return image if transform is None else unalign(image, transform)


def _paint_blobs(image: Image, positions: Image, outlines: list[Image], centres: Image) -> None:
    """Give each blob to the row that lies on it. Several rows share one by nearest position."""
    from scipy.spatial import KDTree  # SciPy takes longer to import than a small movie to track.

    if not outlines:
        return
    blobs = np.zeros_like(image)
    for number, outline in enumerate(outlines, 1):
        cv2.drawContours(blobs, [outline], 0, number, cv2.FILLED)
    xs, ys = np.rint(positions).astype(int).clip(0, np.array(image.shape[::-1]) - 1).T
    # The centroid of a bent body can lie outside it, so match centroids first.
    distance, nearest = KDTree(centres).query(positions)
    under = np.where(distance < 0.5, nearest + 1, blobs[ys, xs])
    owners = np.zeros(len(outlines) + 1, np.int32)
    owners[under], owners[0] = np.arange(len(positions)) + 1, 0
    image[:] = owners[blobs]
    for shared in (np.flatnonzero(np.bincount(under)[1:] > 1) + 1).tolist():
        left, top, width, height = cv2.boundingRect(outlines[shared - 1])
        ys, xs = np.nonzero(blobs[top : top + height, left : left + width] == shared)
        rows = np.flatnonzero(under == shared)
        closest = KDTree(positions[rows]).query(np.column_stack([xs + left, ys + top]))[1]
        image[ys + top, xs + left] = rows[closest] + 1


def _paint_labels(image: Image, positions: Image, linked: Image, source: Image) -> None:
    """Give each row the label that it was linked from, if its centroid is within a pixel."""
    from scipy import ndimage

    pixels = ndimage.value_indices(np.nan_to_num(source).astype(np.int64), ignore_value=0)
    for row, label in enumerate(linked.tolist()):
        if label in pixels:
            (ys, xs), (x, y) = pixels[label], positions[row]
            if math.hypot(xs.mean() - x, ys.mean() - y) < 1:
                image[ys, xs] = row + 1


def _absent(image: Image, count: int) -> Integers:
    """List the rows, of `count`, whose label does not occur in the image."""
    return np.flatnonzero(np.bincount(image[image > 0], minlength=count + 1)[1:] == 0)


def _claim_pixel(image: Image, position: Image, number: int, is_stored: Image) -> None:
    """Give a row the nearest pixel that is not another's only one, outside outlines if possible."""
    sizes = np.bincount(image.ravel())
    is_spare = (image == 0) | (sizes[image] > 1)
    is_free = is_spare & ~is_stored[image]
    ys, xs = np.nonzero(is_free if is_free.any() else is_spare)
    if not len(ys):
        raise FastTrackError("a frame has more objects than pixels")
    nearest = np.argmin(np.hypot(xs - position[0], ys - position[1]))
    image[ys[nearest], xs[nearest]] = number
