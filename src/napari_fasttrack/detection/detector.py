"""Detection of one frame, and of a whole movie on all cores."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.detection.background import Background
from napari_fasttrack.detection.mask import difference, foreground
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.registration import align, make_registrar
from napari_fasttrack.detection.shapes import Objects, measure
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.table import MEASUREMENTS, Table, detection_table

_BATCH_PIXELS = 2_000_000
"""Small frames go to the threads in batches of about this size, to spread the cost of a task."""


class Detector:
    """The steps from a raw frame to its objects. Safe on any thread."""

    def __init__(self, parameters: Parameters, background: Background) -> None:
        self.parameters = parameters
        self.background = background.image
        self.region = region_mask(parameters, background.image.shape)
        self.registrar = make_registrar(parameters.registration, background.reference)

    def difference(self, frame: Image, transform: Floats | None = None) -> Image:
        """Align a frame, if it has a transform, and subtract the background."""
        if transform is not None:
            frame = align(frame, transform, self.background)
        return difference(frame, self.background, self.parameters.background_tone)

    def objects(self, frame: Image, transform: Floats | None = None) -> Objects:
        """Find and measure a frame's objects."""
        mask = foreground(self.difference(frame, transform), self.parameters, self.region)
        return measure(mask, self.parameters.min_area, self.parameters.max_area)


@dataclass(frozen=True)
class Detections:
    """The objects of a run of frames, not yet linked."""

    table: Table
    """In order of frame, and within a frame in the order of OpenCV's contours."""
    drift: Drift | None
    lost: tuple[int, ...]
    """Frames that could not be decoded."""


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
    nothing = np.empty((0, len(MEASUREMENTS)))

    def work(load: Loader) -> tuple[Floats | None, Floats | None, Image | None]:
        """Return the shapes and the transform, or the frame itself if it cannot be registered."""
        try:
            frame = load()
        except LostFrameError:
            return None, None, None
        if detector.registrar is None:
            return detector.objects(frame).shapes, None, None
        transform = detector.registrar.register(frame)
        if transform is None:
            return None, None, frame
        return detector.objects(frame, transform).shapes, transform, None

    drift = None
    if detector.registrar is not None:
        drift = Drift(np.tile(np.eye(2, 3), (len(movie), 1, 1)), np.ones(len(movie), bool))
    found, lost = [], []
    last_transform = np.eye(2, 3)
    batch = 1 if drift else min(max(_BATCH_PIXELS // math.prod(movie.shape), 1), 16)
    with closing(ordered_map(work, movie.loaders(frames), threads=threads, batch=batch)) as results:
        for index, (shapes, transform, unregistered) in zip(frames, results, strict=True):
            if drift is not None:
                last_transform = last_transform if transform is None else transform
                drift.transforms[index] = last_transform
                drift.registered[index] = transform is not None
            if unregistered is not None:  # Drift is slow, so the last good transform is close.
                shapes = detector.objects(unregistered, last_transform).shapes
            if shapes is None:
                lost.append(index)
            found.append(nothing if shapes is None else shapes)
            progress("Detecting", len(found), len(frames))

    numbers = np.repeat(np.array(frames, np.int64), [len(shapes) for shapes in found])
    by_column = np.empty((len(numbers), len(MEASUREMENTS)), order="F")
    np.concatenate([nothing, *found], out=by_column)
    return Detections(detection_table(by_column, numbers), drift, tuple(lost))
