"""Find the pixels of each row of a result, for drawing, exporting and editing.

A row's stored outline is used if it has one. Otherwise its blob is detected again in the movie, or
taken from the label image that was linked. If that fails too, the row's ellipse is drawn.

Objects in 3D are seen from above, except by `Painter.voxels` and `Painter.label_images`.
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
from napari_fasttrack.tracks.table import FRAME, LABEL, Table, X, Y, Z, rows_in, take
from napari_fasttrack.tracks.tracking import Tracking

_MOST_VOXELS = 2**31
"""The largest volume that is drawn. Positions in nanometres would ask for more than any memory."""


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
        self.label_shape: tuple[int, ...] = self.shape
        """The (T, Y, X) or (T, Z, Y, X) of the labels."""
        if Z in tracking.table:
            planes = tracking.plane_count or (movie and movie.plane_count)
            planes = planes or int(np.nanmax(np.r_[tracking.table[Z], 0]) + 1.5)
            self.label_shape, movie = (self.shape[0], planes, *self.shape[1:]), None
        self._finder = finder_of(tracking, movie)
        self.movie = movie if self._finder or LABEL in tracking.table else None
        """The movie, if rows without an outline can be detected in it again; otherwise None."""
        self._drift, self._z_step = tracking.drift, tracking.units.z_step or 1

    def each_frame(self, tracking: Tracking) -> Iterator[tuple[slice, Pixels]]:
        """Yield the rows of every frame in turn with their pixels, working on all cores."""

        def work(item: tuple[int, Loader | None]) -> tuple[slice, Pixels]:
            frame, load = item
            rows = rows_in(tracking.table, frame)
            return rows, self.pixels(frame, take(tracking.table, rows), tracking.outlines, load)

        frames = range(self.shape[0])
        loaders = self.movie.loaders(frames) if self.movie else repeat(None)
        return ordered_map(work, zip(frames, loaders, strict=False))

    def label_images(self, tracking: Tracking, labels: Image) -> Iterator[Image]:
        """Yield every frame as (Y, X) or (Z, Y, X), with each row in its one of (N,) `labels`."""
        table, shape = tracking.table, self.label_shape[1:]
        if Z not in table:
            yield from (one.image(shape, labels[rows]) for rows, one in self.each_frame(tracking))
            return
        for rows in (rows_in(table, frame) for frame in range(self.shape[0])):
            yield self.voxels(take(table, rows), tracking.outlines).image(shape, labels[rows])

    def voxels(self, rows: Table, outlines: Outlines) -> Pixels:
        """Return the voxels of one frame's rows in 3D. A row without an outline gets a ball."""
        shape, stored = self.label_shape[1:], outlines.pixels(keys_of(rows))
        stored = stored.where(np.less(stored.zyx, np.reshape(shape, (3, 1))).all(axis=0))
        if stored.counts.all():
            return stored
        if math.prod(shape) > _MOST_VOXELS:
            raise FastTrackError("these tracks span too large a volume to be drawn as labels")
        numbers = np.arange(1, len(stored) + 1, dtype=np.min_scalar_type(len(stored)))
        volume, radii = stored.image(shape, numbers), np.sqrt(np.prod(ellipses(rows)[:2], axis=0))
        centres = np.nan_to_num(np.column_stack([rows[Z], rows[Y], rows[X]]))
        centres = centres.clip(0, np.subtract(shape, 1))
        bare, claimed = np.flatnonzero(stored.counts == 0), set[tuple[int, ...]]()
        for row in bare:  # Each first claims the voxel nearest its centre, which it then keeps.
            ball = _ball(centres[row], radii[row] + 1, self._z_step, shape)
            claimed.add(
                own := next(one for one in map(tuple, ball.T.tolist()) if one not in claimed)
            )
            volume[own] = numbers[row]
        for row in bare:
            ball = _ball(centres[row], radii[row], self._z_step, shape)
            volume[*ball[:, volume[*ball] == 0]] = numbers[row]
        return labelled(volume)[0]

    def pixels(
        self, frame: int, rows: Table, outlines: Outlines, load: Loader | None = None
    ) -> Pixels:
        """Return the pixels of one frame's rows, in the raw frame's coordinates.

        `load` reads that frame. It is faster than random access when frames are read in order.
        """
        shape, stored = self.shape[1:], outlines.pixels(keys_of(rows))
        if Z in rows:
            stored = stored.projected(0)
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


def _ball(centre: Image, radius: float, z_step: float, shape: tuple[int, ...]) -> Integers:
    """List the (3, P) z, y and x of a ball's voxels, from its centre outward. It has a plane."""
    centre, steps = np.r_[np.rint(centre[0]), centre[1:]], np.array([z_step, 1, 1])
    low = np.ceil(centre - radius / steps).clip(0).astype(int)
    high = np.minimum(np.floor(centre + radius / steps) + 1, shape).astype(int)
    box = np.indices((high - low).clip(0)).reshape(3, -1) + low[:, None]
    distances = np.linalg.norm((box.T - centre) * steps, axis=1)
    return np.asarray(box[:, np.argsort(distances)[: np.count_nonzero(distances <= radius)]])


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
