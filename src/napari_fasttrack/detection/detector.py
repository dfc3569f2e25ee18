"""Detection of one frame, and of a whole movie on all cores."""

import math
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import psutil

from napari_fasttrack.arrays import Floats, Image, Integers
from napari_fasttrack.detection.background.changing import rolling_background, spatial_background
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.threshold.mask import difference, foregrounds, smoothed
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.shape import Objects, measure
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.registration.registrars import make_registrar
from napari_fasttrack.registration.resampling import align
from napari_fasttrack.tracks.detections import Gatherer
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.outlines import Chains
from napari_fasttrack.tracks.table import SHAPE_COLUMNS, Table

_MOST_OBJECTS = 200_000
_ROW_BYTES = 400
_MEMORY = psutil.virtual_memory().total
_SAMPLE = 20
"""Frames from which the number of rows in the whole movie is foreseen."""
_BATCH_PIXELS = 2_000_000
"""Small frames go to the threads in batches of about this size, to spread what Python
costs, and so that the threads seldom wait for the GIL."""


class Detector:
    """The steps from a raw frame to its objects. Safe on any thread."""

    def __init__(self, parameters: Parameters, background: Background) -> None:
        self.parameters = parameters
        self.background = background.image
        self.region = region_mask(parameters, background.image.shape)
        self.registrar = make_registrar(parameters.registration, background.reference)
        self._source = background
        self._fixed = background.image
        if parameters.smoothing:
            self._fixed = smoothed(background.image, parameters.smoothing)

    def compared(self, frame: Image, transform: Floats | None, index: int) -> tuple[Image, Image]:
        """Return a frame, aligned if it has a transform and smoothed, and its background."""
        p, source = self.parameters, self._source
        if source.origin == "spatial":
            frame = smoothed(frame, p.smoothing)
            scene = spatial_background(frame, p.background_radius, p.background_tone)
            if transform is None:
                return frame, scene
            fill = self.background.astype(np.float32)
            return align(frame, transform, fill), align(scene, transform, fill)
        if transform is not None:
            frame = align(frame, transform, self.background)
        if source.course:
            frame = smoothed(frame, p.smoothing)
            return frame, smoothed(rolling_background(source.course, index, frame), p.smoothing)
        return smoothed(frame, p.smoothing) if p.smoothing else frame, self._fixed

    def objects(self, frame: Image, transform: Floats | None = None, index: int = 0) -> Objects:
        """Find and measure a frame's objects."""
        return self.objects_in([self.compared(frame, transform, index)])

    def objects_in(self, pairs: list[tuple[Image, Image]]) -> Objects:
        """Find and measure the objects of some frames at once, given as `compared` returns them."""
        change = np.empty((len(pairs), *self.background.shape), pairs[0][0].dtype)
        for pair, out in zip(pairs, change, strict=True):
            difference(*pair, self.parameters.background_tone, out)
        masks = foregrounds(change, self.parameters, self.region)
        return measure_mask(masks, change, self.parameters)


def measure_mask(mask: Image, change: Image, parameters: Parameters) -> Objects:
    """Measure the blobs of a mask, and spoil it, given the difference that it was made from."""
    return measure(
        mask,
        parameters.min_area,
        parameters.max_area,
        contrast=change if has_intensity(parameters) else None,
        weighted=parameters.centre == "intensity",
        drop_border=parameters.drop_border == "yes",
    )


def has_intensity(parameters: Parameters) -> bool:
    """Tell whether intensity is measured. In FastTrack's mode the table has just its columns."""
    return parameters.linker == "global" or parameters.centre == "intensity"


@dataclass(frozen=True)
class Detections:
    """The objects of a run of frames, not yet linked."""

    table: Table
    """In order of frame, and within a frame in the order of OpenCV's contours."""
    drift: Drift | None
    lost: tuple[int, ...]
    """Frames that could not be decoded."""
    chains: Chains | None = None
    """The rows' outlines, if blobs are to be split by tracks."""


@dataclass
class _Batch:
    """What a thread has made of some frames. With registration, that is one frame."""

    objects: Objects | None = None
    frames: list[int] = field(default_factory=list)
    """Those that the objects were looked for in."""
    lost: list[int] = field(default_factory=list)
    transform: Floats | None = None
    unregistered: Image | None = None


def detect_movie(
    movie: Movie,
    detector: Detector,
    frames: range | None = None,
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Detections:
    """Detect the objects in a range of frames, by default all."""
    frames = range(len(movie)) if frames is None else frames
    found = Gatherer(len(SHAPE_COLUMNS) + has_intensity(detector.parameters))
    keeps_chains = detector.parameters.split_by_tracks == "yes"

    drift = None
    if detector.registrar is not None:
        drift = Drift(np.tile(np.eye(2, 3), (len(movie), 1, 1)), np.ones(len(movie), bool))

    def work(batch: list[tuple[int, Loader]]) -> _Batch:
        done, pairs = _Batch(), []
        for index, load in batch:
            try:
                frame = load()
            except LostFrameError:
                done.lost.append(index)
                continue
            transform = detector.registrar.register(frame) if detector.registrar else None
            if detector.registrar is not None and transform is None:
                done.unregistered = frame
                continue
            done.frames.append(index)
            done.transform = transform
            pairs.append(detector.compared(frame, transform, index))
        done.objects = detector.objects_in(pairs) if pairs else None
        return done

    lost, transform = [], np.eye(2, 3)
    size = 1 if drift else min(max(_BATCH_PIXELS // math.prod(movie.shape), 1), 16)
    loaders = zip(frames, movie.loaders(frames), strict=True)
    batches = iter(lambda: list(islice(loaders, size)), [])
    with closing(ordered_map(work, batches, threads=threads)) as results:
        for first, batch in zip(range(0, len(frames), size), results, strict=True):
            index, done = frames[first], min(first + size, len(frames))
            if drift is not None:
                transform = transform if batch.transform is None else batch.transform
                drift.transforms[index] = transform
                drift.registered[index] = batch.transform is not None
            if batch.unregistered is not None:  # Drift is slow, so the last good one is close.
                batch.frames = [index]
                batch.objects = detector.objects(batch.unregistered, transform, index)
            lost += batch.lost
            if (objects := batch.objects) is not None:
                numbers = np.array(batch.frames)[objects.masks[objects.kept]]
                count = found.count + len(numbers)
                _check_count(numbers, count * len(frames) // max(done, _SAMPLE))
                found.add(objects.shapes, numbers, done / len(frames))
                if keeps_chains:
                    found.add_chains(objects.chains.where(objects.kept), done / len(frames))
            progress("Detecting", done, len(frames))

    return Detections(found.table(), drift, tuple(lost), found.chains())


def _check_count(frames: Integers, expected: int) -> None:
    """Stop early when the threshold lies in the noise, given the frames of the latest objects."""
    if len(frames) > _MOST_OBJECTS and (counts := np.bincount(frames)).max() > _MOST_OBJECTS:
        frame, here = counts.argmax(), counts.max()
        cause = f"frame {frame} has {here:,} objects, where the limit is {_MOST_OBJECTS:,}"
    elif expected * _ROW_BYTES > _MEMORY:
        cause = f"the movie would give some {expected:,} rows, more than this computer can hold"
    else:
        return
    raise FastTrackError(f"{cause}; raise the threshold or the minimum area")
