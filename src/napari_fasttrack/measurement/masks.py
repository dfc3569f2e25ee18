"""Each object's pixels, found again from the movie, or else drawn as its ellipse."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import repeat

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_fasttrack.arrays import Image, Integers
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.added_points import finder_of
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError, Stack, check_frame_size
from napari_fasttrack.parallel import ordered_map
from napari_fasttrack.registration.resampling import unalign
from napari_fasttrack.tracks.ellipses import ellipses
from napari_fasttrack.tracks.table import FRAME, ID, LABEL, Table, X, Y, take
from napari_fasttrack.tracks.tracking import Tracking


def extent(tracking: Tracking, movie: Movie | None) -> tuple[int, int, int]:
    """Return (T, Y, X): the movie's, or else enough to hold the tracks."""
    table = tracking.table
    count = int(table[FRAME].max(initial=0)) + 1
    if movie is not None:
        if count > len(movie):
            raise FastTrackError(f"the tracks span {count} frames, but the movie has {len(movie)}")
        return len(movie), movie.shape[0], movie.shape[1]
    if tracking.background is not None:
        return count, tracking.background.shape[0], tracking.background.shape[1]
    reach = ellipses(table)[0]
    height, width = (int((table[f"{axis}Body"] + reach).max(initial=0)) + 2 for axis in "yx")
    check_frame_size(height, width, "the area that the tracks cover")
    return count, height, width


class Painter:
    """Label images that lie on the raw movie. Every row gets at least one pixel."""

    def __init__(self, tracking: Tracking, movie: Movie | None) -> None:
        self.shape = extent(tracking, movie)
        self._finder = finder_of(tracking, movie)
        self.movie = movie if self._finder or LABEL in tracking.table else None
        """The movie, if the masks come from it."""
        self._drift = tracking.drift

    def paint_all(self, table: Table, labels: Integers) -> Iterator[Image]:
        """Paint every frame in turn, on all cores, given a label for each row of a table."""

        def paint(item: tuple[int, Loader | None]) -> Image:
            frame, load = item
            rows = slice(*np.searchsorted(table[FRAME], [frame, frame + 1]))
            return self.paint(frame, take(table, rows), labels[rows], load)

        frames = range(self.shape[0])
        loaders = self.movie.loaders(frames) if self.movie else repeat(None)
        return ordered_map(paint, zip(frames, loaders, strict=False))

    def paint(self, frame: int, rows: Table, labels: Integers, load: Loader | None) -> Image:
        """Paint one frame's rows with their labels, given what loads that frame."""
        image = np.zeros(self.shape[1:], np.int32)  # Holds the rows' numbers, from 1.
        places = np.column_stack([rows[X], rows[Y]]).clip(-1e6, 1e6)
        transform = self._drift.transforms[frame] if self._drift else None
        with suppress(LostFrameError):
            if load and len(labels) and self._finder:
                blobs = self._finder.find([Frame(frame, load(), transform)])
                _paint_blobs(image, places, blobs.contours, blobs.centres)
            elif load and len(labels):
                _paint_labels(image, places, rows[LABEL], load())
        if len(rest := _absent(image, len(labels))):
            drawn, (major, minor, angle) = np.zeros_like(image), ellipses(rows)
            for i in rest.tolist():
                box = places[i].tolist(), (2 * major[i], 2 * minor[i]), -math.degrees(angle[i])
                cv2.ellipse(drawn, box, i + 1, cv2.FILLED)
            image = np.where(image > 0, image, drawn)
        if self._drift is not None:
            image = unalign(image, self._drift.transforms[frame])
            places = self._drift.to_raw_frame(frame, places)
        for i in _absent(image, len(labels)).tolist():
            _claim_pixel(image, places[i], i + 1)
        return np.asarray(np.r_[0, labels].astype(np.uint32)[image])


class MaskStack(Stack):
    """The masks as a lazy array, labelled with id + 1."""

    def __init__(self, painter: Painter, rows_in: Callable[[int], Table], ndim: int = 3) -> None:
        self._painter, self._rows_in = painter, rows_in
        count, *sides = painter.shape
        self.shape = (count, *[1] * (ndim - 3), *sides)
        self.dtype, self.rgb = np.dtype(np.uint32), False

    def picture(self, index: tuple[int, ...]) -> Image:
        rows, movie = self._rows_in(frame := index[0]), self._painter.movie
        load = (lambda: movie.frame(frame)) if movie else None
        return self._painter.paint(frame, rows, rows[ID] + 1, load)


def _paint_blobs(image: Image, places: Image, outlines: list[Image], centres: Image) -> None:
    """Give each blob to the rows on it, pixel by pixel to the nearest."""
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
    pixels = ndimage.value_indices(np.nan_to_num(source).astype(np.int64), ignore_value=0)
    for row, label in enumerate(linked.tolist()):
        if label in pixels:
            (ys, xs), (x, y) = pixels[label], places[row]
            if math.hypot(xs.mean() - x, ys.mean() - y) < 1:
                image[ys, xs] = row + 1


def _absent(image: Image, count: int) -> Integers:
    return np.flatnonzero(np.bincount(image[image > 0], minlength=count + 1)[1:] == 0)


def _claim_pixel(image: Image, place: Image, number: int) -> None:
    """Take the nearest pixel that is not another row's last."""
    sizes = np.bincount(image.ravel())
    ys, xs = np.nonzero((image == 0) | (sizes[image] > 1))
    if not len(ys):
        raise FastTrackError("a frame has more objects than pixels")
    nearest = np.argmin(np.hypot(xs - place[0], ys - place[1]))
    image[ys[nearest], xs[nearest]] = number
