"""Stream a movie's frames through registration, detection and measurement, on all cores."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress, islice

import numpy as np

from napari_fasttrack.arrays import Floats
from napari_fasttrack.detection.background.projection import Background
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.detection.odd_frames import Light, light_of, odd_and_steps, unusable
from napari_fasttrack.linking.linker import linker_for
from napari_fasttrack.measurement.finder import ObjectFinder, Objects
from napari_fasttrack.movies.channels import Channels, Pictures
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.registration.registrars import make_registrar
from napari_fasttrack.tracks.detections import Detections, DetectionsBuilder
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.memory import reporting_exhausted_memory
from napari_fasttrack.tracks.table import FRAME, Table

FEWER_DETECTIONS = "raise the threshold (or the object size), or the minimum area"
"""The advice when there are too many objects, which means that noise was taken for them."""


def finder_for(parameters: Parameters, background: Background) -> ObjectFinder:
    """Set up detection and measurement. In FastTrack's mode the table has just its columns."""
    needs_intensity = linker_for(parameters).weighs_appearance or parameters.centre == "intensity"
    return ObjectFinder(parameters, background, shape_only=not needs_intensity)


@dataclass
class _Batch:
    """A thread's results for a batch of frames. With registration, a batch is one frame."""

    objects: Objects | None = None
    lost: list[int] = field(default_factory=list)
    transform: Floats | None = None
    unregistered: Frame | None = None
    lit: list[int] = field(default_factory=list)
    light: Light | None = None
    """The illumination of the frames whose indices are in `lit`, if odd frames are skipped."""


@reporting_exhausted_memory()
def detect_movie(
    movie: Movie,
    finder: ObjectFinder,
    frames: range | None = None,
    *,
    channels: Channels | None = None,
    keep_chains: bool = False,
    threads: int | None = None,
    progress: Progress = silent,
    watch: Callable[[Table, Drift | None, int], None] | None = None,
) -> Detections:
    """Detect the objects in a range of frames, by default all.

    If `channels` are given, the objects' outlines are stored, and measured in each channel. Their
    contours are kept if `keep_chains`, or if the detections are to be repaired. As the work goes
    on, `watch` is called with the rows so far, the drift, and the number of frames that are done.
    """
    frames = range(len(movie)) if frames is None else frames
    parameters, found = finder.parameters, DetectionsBuilder(len(frames), FEWER_DETECTIONS)
    keep_chains = keep_chains or parameters.split_by_tracks == "yes" or parameters.flicker > 0
    registrar = make_registrar(parameters.registration, finder.detector.background.reference)
    drift = None
    if registrar is not None:
        drift = Drift(np.tile(np.eye(2, 3), (len(movie), 1, 1)), np.ones(len(movie), bool))

    def work(batch: list[tuple[int, Callable[[], Pictures]]]) -> _Batch:
        done, read = _Batch(), {}
        for number, load in batch:
            try:
                read[number] = load()
            except LostFrameError:
                done.lost.append(number)
        if parameters.skip_odd_frames == "yes" and read:
            done.lit, done.light = list(read), light_of([one.tracked for one in read.values()])
            read = {n: read[n] for n in compress(done.lit, ~np.isnan(done.light.level))}
        ready = []
        for number, (pixels, measured) in read.items():
            done.transform = registrar.register(pixels) if registrar else None
            frame = Frame(number, pixels, done.transform, measured)
            if registrar is not None and done.transform is None:
                done.unregistered = frame
            else:
                ready.append(frame)
        done.objects = finder.find(ready) if ready else None
        return done

    levels = np.full((2, len(movie)), np.nan)
    lost, transform = [], np.eye(2, 3)
    size = 1 if drift else finder.detector.batch_size(movie.shape)
    at_once = max(finder.detector.pixels_at_once // math.prod(movie.shape), 1)
    unmeasured = (partial(_without_channels, load) for load in movie.loaders(frames))
    loaders = zip(frames, unmeasured if channels is None else channels.loaders(frames), strict=True)
    batches = iter(lambda: list(islice(loaders, size)), [])
    with closing(ordered_map(work, batches, threads=threads, at_once=at_once)) as results:
        for first, batch in zip(range(0, len(frames), size), results, strict=True):
            number, done = frames[first], min(first + size, len(frames))
            if drift is not None:
                transform = transform if batch.transform is None else batch.transform
                drift.transforms[number] = transform
                drift.registered[number] = batch.transform is not None
            if batch.unregistered is not None:  # Drift is slow, so reuse the last good transform.
                batch.objects = finder.find([batch.unregistered._replace(transform=transform)])
            lost += batch.lost
            if batch.light is not None:
                levels[:, batch.lit] = batch.light
            if (objects := batch.objects) is not None:
                found.add(objects.table, done, objects.outlines)
                if keep_chains:
                    found.add_chains(objects.traced.chains.where(objects.kept), done)
            progress("Detecting", done, len(frames))
            if watch is not None:
                watch(found.table(), drift, done)
    detections = Detections(
        found.table(), drift, tuple(lost), found.chains(), outlines=found.outlines(), frames=frames
    )
    if parameters.skip_odd_frames == "no":
        return detections
    numbers = np.setdiff1d(frames, lost)
    odd, steps = odd_and_steps(Light(*levels[:, numbers]))
    counts = np.bincount(detections.table[FRAME], minlength=len(movie))[numbers]
    return replace(
        detections.without(numbers[unusable(odd, counts)]),
        odd=tuple(numbers[odd].tolist()),
        steps=tuple(numbers[steps].tolist()),
    )


def _without_channels(load: Loader) -> Pictures:
    return Pictures(load())
