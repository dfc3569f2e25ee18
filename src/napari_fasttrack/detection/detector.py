"""Detection of one frame, and of a whole movie on all cores."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import psutil

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.background import Background
from napari_fasttrack.detection.changing import rolling_background, spatial_background
from napari_fasttrack.detection.mask import difference, foreground, smoothed
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.registration import align, make_registrar
from napari_fasttrack.detection.shapes import Chains, Objects, measure
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.table import MEASUREMENTS, Table, detection_table

_MOST_OBJECTS = 200_000
_ROW_BYTES = 400
_MEMORY = psutil.virtual_memory().total
_SAMPLE = 20
"""Frames from which the number of rows in the whole movie is foreseen."""
_BATCH_PIXELS = 2_000_000
"""Small frames go to the threads in batches of about this size, to spread the cost of a task."""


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

    def difference(self, frame: Image, transform: Floats | None = None, index: int = 0) -> Image:
        """Return how far each pixel of a frame stands out from the background."""
        return difference(*self.compared(frame, transform, index), self.parameters.background_tone)

    def objects(self, frame: Image, transform: Floats | None = None, index: int = 0) -> Objects:
        """Find and measure a frame's objects."""
        change = self.difference(frame, transform, index)
        return measure_mask(
            foreground(change, self.parameters, self.region), change, self.parameters
        )


def measure_mask(mask: Image, change: Image, parameters: Parameters) -> Objects:
    """Measure the blobs of a mask, given the difference that it was made from."""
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
    width = len(MEASUREMENTS) + has_intensity(detector.parameters)
    keeps_chains = detector.parameters.split_by_tracks == "yes"

    def work(item: tuple[int, Loader]) -> tuple[Objects | None, Floats | None, Image | None]:
        """Return the objects and the transform, or the frame itself if it cannot be registered."""
        index, load = item
        try:
            frame = load()
        except LostFrameError:
            return None, None, None
        transform = detector.registrar.register(frame) if detector.registrar else None
        if detector.registrar is not None and transform is None:
            return None, None, frame
        return detector.objects(frame, transform, index), transform, None

    drift = None
    if detector.registrar is not None:
        drift = Drift(np.tile(np.eye(2, 3), (len(movie), 1, 1)), np.ones(len(movie), bool))
    found, chains, lost, count = [], [], [], 0
    last_transform = np.eye(2, 3)
    batch = 1 if drift else min(max(_BATCH_PIXELS // math.prod(movie.shape), 1), 16)
    loaders = zip(frames, movie.loaders(frames), strict=True)
    with closing(ordered_map(work, loaders, threads=threads, batch=batch)) as results:
        for index, (objects, transform, unregistered) in zip(frames, results, strict=True):
            if drift is not None:
                last_transform = last_transform if transform is None else transform
                drift.transforms[index] = last_transform
                drift.registered[index] = transform is not None
            if unregistered is not None:  # Drift is slow, so the last good transform is close.
                objects = detector.objects(unregistered, last_transform, index)
            if objects is None:
                lost.append(index)
            elif keeps_chains:
                chains.append(objects.chains)
            found.append(np.empty((0, width)) if objects is None else objects.shapes[:, :width])
            count += len(found[-1])
            _check_count(len(found[-1]), index, count * len(frames) // max(len(found), _SAMPLE))
            progress("Detecting", len(found), len(frames))

    outlines = Chains(*map(np.concatenate, zip(*chains, strict=True))) if chains else None
    return Detections(gathered(found, frames, width), drift, tuple(lost), outlines)


def _check_count(here: int, frame: int, expected: int) -> None:
    """Stop early when the threshold lies in the noise."""
    if here > _MOST_OBJECTS:
        cause = f"frame {frame} has {here:,} objects, where the limit is {_MOST_OBJECTS:,}"
    elif expected * _ROW_BYTES > _MEMORY:
        cause = f"the movie would give some {expected:,} rows, more than this computer can hold"
    else:
        return
    raise FastTrackError(f"{cause}; raise the threshold or the minimum area")


def gathered(found: list[Floats], frames: range, width: int) -> Table:
    """Make one table of the shapes of each frame."""
    numbers = np.repeat(np.array(frames, np.int64), [len(shapes) for shapes in found])
    by_column = np.empty((len(numbers), width), order="F")
    np.concatenate([np.empty((0, width)), *found], out=by_column)
    return detection_table(by_column, numbers)
