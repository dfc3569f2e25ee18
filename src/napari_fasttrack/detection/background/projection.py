"""Compute the background by projecting frames along time, or load the one that the user gave.

A projection is the pixel-wise median, mean, minimum or maximum of evenly spaced frames, each
optionally registered to the first. Pixels that a frame lacks are left out. `changing` describes the
spatial and the rolling background, whose initial states are also made here, and `clearing` the
cleared one.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.changing import spatial_background
from napari_fasttrack.detection.background.clearing import cleared_median
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.images import read_image
from napari_fasttrack.movies.movie import Movie, to_depth, to_grey
from napari_fasttrack.movies.stack import LostFrameError, NotRecordedError
from napari_fasttrack.parallel import Progress, ordered_map, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.registration.registrars import make_registrar
from napari_fasttrack.registration.resampling import align

_MEDIAN_BYTES = 200_000_000
"""The memory, in bytes, for the frames of a median, which needs them all at once. A larger median
is computed in bands of rows, with one pass over the frames for each. It also limits the number of
states of a rolling background."""


@dataclass(frozen=True)
class Background:
    """A (Y, X) background image, with the movie's size and dtype, and how it was made."""

    image: Image
    reference: Image
    """What frames are registered to: `image`, or the first frame if that is blank or spatial."""
    left_out: tuple[int, ...] = ()
    """The indices of the sampled frames that could not be registered."""
    origin: Literal["computed", "given", "blank", "spatial"] = "computed"
    """A spatial background is computed anew for each frame, and `image` is the first frame's."""
    course: tuple[tuple[float, Image], ...] = ()
    """For a rolling background, the mean frame index and the median image of each window."""


def sample_frames(length: int, count: int) -> list[int]:
    """Return at most `count` evenly spaced indices from 0 to `length` - 1, as FastTrack does."""
    count = min(count, length)
    return [k * (length - 1) // max(count - 1, 1) for k in range(count)]


def first_frame(movie: Movie) -> Image:
    """Read the first frame that is not damaged."""
    for index in range(len(movie) - 1):
        try:
            return movie.frame(index)
        except LostFrameError:
            continue
    return movie.frame(len(movie) - 1)


def blank_background(frame: Image, tone: str) -> Background:
    """Make the background of the method "none": black, or the white of the frame's depth."""
    level = 0.0
    if tone == "light" and frame.dtype.kind == "u":
        level = np.iinfo(frame.dtype).max
    elif tone == "light":  # Floats have no white of their own.
        level = frame.max(where=np.isfinite(frame), initial=0)
    return Background(np.full_like(frame, level), frame, origin="blank")


def load_background(parameters: Parameters, picture: Any, frame: Image) -> Background | None:
    """Return the background that the user gave, as a picture or as a file, if any."""
    if picture is None and (file := parameters.background_file):
        if not file.is_file():
            raise FastTrackError(f"the background {file} is not a file")
        picture = read_image(file)
    return None if picture is None else given_background(picture, frame, parameters.color)


def given_background(picture: Any, frame: Image, color: str) -> Background:
    """Check the user's (Y, X) or RGB(A) background against a frame, and give it the same dtype."""
    picture = np.asarray(picture)
    if picture.dtype.kind not in "buif" or picture.shape[2:] not in ((), (3,), (4,)):
        raise FastTrackError(f"the background must be one image, not the shape {picture.shape}")
    if picture.shape[:2] != frame.shape:
        size, wanted = ("×".join(map(str, one.shape[1::-1])) for one in (picture, frame))
        raise FastTrackError(f"the background is {size} pixels, but the frames are {wanted}")
    image = to_grey(picture, color)
    too_shallow = image.dtype == np.uint8 and np.fmax.reduce(frame, axis=None) > 255
    too_deep = frame.dtype.kind == "u" and (
        np.fmax.reduce(image, axis=None) > np.iinfo(frame.dtype).max
        or np.fmin.reduce(image, axis=None) < 0
    )
    if too_shallow or too_deep or (image.dtype.kind == "u" and _is_normalised(frame, image)):
        raise FastTrackError(
            f"the background is {picture.dtype} and the frames are {frame.dtype}, "
            "so their grey levels cannot be compared"
        )
    if frame.dtype.kind == "u" and _is_normalised(image, frame):
        raise FastTrackError(f"the background runs from 0 to 1, but the frames are {frame.dtype}")
    image = to_depth(image, frame.dtype)
    return Background(image, image, origin="given")


def _is_normalised(image: Image, other: Image) -> bool:
    """Tell whether `image` holds floats up to 1, while `other` clearly does not."""
    top = np.fmax.reduce(image, axis=None)
    return bool(image.dtype.kind == "f" and 0 < top <= 1 and np.median(other) > 8)


def compute_background(
    movie: Movie, parameters: Parameters, *, threads: int | None = None, progress: Progress = silent
) -> Background:
    """Compute the background of a movie by `parameters.background_method`."""
    first = first_frame(movie)
    method = parameters.background_method
    if method == "none":
        return blank_background(first, parameters.background_tone)
    if method == "spatial":
        return spatial_start(first, parameters)
    if method != "rolling":
        indices = sample_frames(len(movie), parameters.background_frames)
        return _projection(movie, parameters, indices, threads, progress)
    max_windows = max(_MEDIAN_BYTES // first.nbytes, 2)
    count = min(max(round(len(movie) / parameters.background_window), 1), max_windows)
    course, left_out = [], set()
    for done, frames in enumerate(np.array_split(np.arange(len(movie)), count)):
        progress("Background", done * len(movie) // count, len(movie))
        indices = frames[sample_frames(len(frames), parameters.background_frames)].tolist()
        part = _projection(
            movie, parameters.replace(background_method="median"), indices, threads, silent
        )
        course.append((float(np.mean(indices)), part.image))
        left_out |= {*part.left_out}
    return Background(course[0][1], course[0][1], tuple(sorted(left_out)), course=tuple(course))


def spatial_start(frame: Image, parameters: Parameters) -> Background:
    """Compute the spatial background of the first (Y, X) frame, at that frame's dtype."""
    image = spatial_background(
        smoothed(frame, 0), parameters.background_radius, parameters.background_tone
    )
    if frame.dtype.kind == "u":
        image = np.clip(image, 0, np.iinfo(frame.dtype).max)
    return Background(to_depth(image, frame.dtype), frame, origin="spatial")


def _projection(
    movie: Movie,
    parameters: Parameters,
    indices: list[int],
    threads: int | None,
    progress: Progress,
) -> Background:
    """Project the frames with the given ascending indices."""
    first, method = first_frame(movie), parameters.background_method
    registrar = make_registrar(parameters.background_registration, first)
    float_type = np.result_type(movie.dtype, np.float32)
    left_out = set()

    search_ends = dict(pairwise([*indices, indices[-1] + 1]))

    def read(index: int) -> Image | None:
        """Read a frame, or if it was not recorded, the first that was before the next index."""
        for number in range(index, search_ends[index]):
            try:
                return movie.frame(number)
            except NotRecordedError:
                continue
            except LostFrameError:  # Reported when the frame is tracked.
                break
        return None

    def prepare(rows: slice, item: tuple[int, Image | None]) -> Image:
        """Return a band of a frame as floats, with NaN for the pixels that it lacks."""
        index, frame = item
        missing = np.broadcast_to(float_type.type(np.nan), first.shape)
        if frame is None:
            return missing[rows]
        if registrar is None or index == 0:
            return frame[rows].astype(float_type)
        transform = registrar.register(frame)
        if transform is None:
            left_out.add(index)
            return missing[rows]
        return align(frame.astype(float_type), transform, missing)[rows]

    if method == "cleared":
        each = (prepare(slice(None), (index, read(index))) for index in indices)
        frames = [
            to_depth(np.where(np.isnan(one), first, one), movie.dtype)
            for one in each
            if not np.isnan(one).all()
        ]
        image = to_depth(cleared_median(frames or [first], parameters), movie.dtype)
        return Background(image, image, tuple(sorted(left_out)))
    size = len(indices) * first.size * float_type.itemsize
    band_count = math.ceil(size / _MEDIAN_BYTES) if method == "median" else 1
    height = math.ceil(len(first) / band_count)
    bands = [slice(top, top + height) for top in range(0, len(first), height)]

    def samples(band: int) -> Iterator[Image]:
        # Read in order on this thread, since a video is slow to read out of order.
        frames = ((index, read(index)) for index in indices)
        with closing(ordered_map(partial(prepare, bands[band]), frames, threads=threads)) as ready:
            for done, sample in enumerate(ready, band * len(indices) + 1):
                progress("Background", done, len(bands) * len(indices))
                yield sample

    projected = np.vstack([_project(samples(i), len(indices), method) for i in range(len(bands))])
    image = to_depth(projected, movie.dtype)
    if 2 * len(left_out) > len(indices):
        # Most frames failed to register, so the scene has no landmarks. The few that matched were
        # aligned on their objects, which would then stay in the background.
        unregistered = parameters.replace(background_registration="none")
        image = _projection(movie, unregistered, indices, threads, progress).image
    return Background(image, image, tuple(sorted(left_out)))


def _project(samples: Iterator[Image], count: int, method: str) -> Image:
    """Combine `count` float images pixel by pixel, ignoring NaN."""
    first = next(samples)
    if method == "median":
        stack = np.empty((count, *first.shape), first.dtype)
        stack[0] = first
        for i, sample in enumerate(samples, 1):
            stack[i] = sample
        return np.array([_median(stack[:, row]) for row in range(len(first))])
    if method == "mean":
        total = np.nan_to_num(first.astype(np.float64))
        seen = (~np.isnan(first)).astype(np.float64)
        for sample in samples:
            total += np.nan_to_num(sample)
            seen += ~np.isnan(sample)
        mean: Image = total / np.where(seen, seen, np.nan)
        return mean
    for sample in samples:
        first = np.fmin(first, sample) if method == "minimum" else np.fmax(first, sample)
    return first


def _median(samples: Image) -> Image:
    """Do what ``np.nanmedian(samples, axis=0)`` does, many times faster."""
    ordered = np.sort(samples.T)  # NaN sorts last.
    valid = len(samples) - np.isnan(samples).sum(axis=0)
    pixels = np.arange(len(ordered))
    middle: Image = (ordered[pixels, (valid - 1) // 2] + ordered[pixels, valid // 2]) / 2
    return middle
