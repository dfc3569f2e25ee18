"""The sample of frames from which the parameters of detection are estimated.

It has up to 20 frames, spread evenly over the movie, and up to three pairs of consecutive frames on
which detectors are tried. For large frames, `Sample.busiest` finds the window with most motion.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.estimation import shrunk
from napari_fasttrack.detection.background.projection import first_frame, sample_frames
from napari_fasttrack.detection.blobs import thinned
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.detection.odd_frames import (
    Light,
    light_of,
    margin_of,
    odd_and_steps,
    relit,
    without_margin,
)
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.detection.smoothing import smoothed
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError, NotRecordedError
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.registration.registrars import Registrar, make_registrar
from napari_fasttrack.registration.resampling import align
from napari_fasttrack.robust import SIGMA_PER_MAD, median

Window = tuple[slice, slice]
"""The rows and the columns of a rectangular part of a frame."""

_SAMPLE_FRAMES = 20
"""The size of the sample. It equals a background's default, so that the frames are read once."""
_PAIR_POSITIONS = (1 / 6, 1 / 2, 5 / 6)
"""Where the pairs of consecutive frames lie, as fractions of the movie's length."""
_LONGEST_SEARCH = 100
"""The most frames that are read in search of one that is not blank, which bounds the time spent on
an empty channel."""
_CHANGE_SIGMA = 1.5
"""The standard deviation of the smoothing before two frames are compared, in pixels."""
_CHANGE_NOISE = 4
"""A change counts by what exceeds this many standard deviations of the noise."""


def change_between(first: Image, second: Image) -> Image:
    """Return how far each pixel has changed beyond the noise, in standard deviations of that."""
    before, after = smoothed(first, _CHANGE_SIGMA), smoothed(second, _CHANGE_SIGMA)
    change = after - before
    change = abs(change - median(thinned(change)))
    # Compression and simulations leave most pixels exactly as they were.
    least = 1e-2 * float(np.ptp(thinned(before))) / _CHANGE_NOISE
    noise = max(SIGMA_PER_MAD * float(median(thinned(change))), least) or 1.0
    return np.asarray(np.maximum(change / noise - _CHANGE_NOISE, 0))


class Example(NamedTuple):
    """An object that the user has pointed at, in the pixels of its raw frame."""

    frame: int
    x: float
    y: float
    width: float


class _FrameSummary(NamedTuple):
    """The illumination of one frame, and the area of its margin in pixels."""

    light: Light
    margin: int


def _is_usable(summary: _FrameSummary | None) -> bool:
    """Tell whether a frame is neither lost nor blank."""
    return summary is not None and not np.isnan(summary.light.level).all()


class _Plan(NamedTuple):
    """The indices of the frames in a sample."""

    numbers: list[int]
    pairs: list[tuple[int, int]]
    """Some of `numbers`, each with the next frame that is neither lost nor blank."""

    @property
    def frames(self) -> list[int]:
        """All the indices in ascending order, since seeking backwards in a video is slow."""
        return sorted({*self.numbers, *(number for pair in self.pairs for number in pair)})


def _starts_of_pairs(numbers: list[int]) -> list[int]:
    return sorted({numbers[int(share * (len(numbers) - 1))] for share in _PAIR_POSITIONS})


class Sample:
    """Frames from all over a movie, each read at most once and only when it is needed.

    If the parameters ask for it, `movie` has its margins filled and its steps in illumination
    removed, and raises `LostFrameError` for odd frames. The sample avoids blank frames, which are
    the majority in a channel that was recorded only occasionally.
    """

    def __init__(
        self,
        movie: Movie,
        parameters: Parameters,
        progress: Progress,
        plan: _Plan | None = None,
        examples: Sequence[Example] = (),
    ) -> None:
        self._examples = examples
        self._parameters, self._progress, self._given_plan = parameters, progress, plan
        self._raw = movie.remembering()
        self._summary_cache: dict[int, _FrameSummary | None] = {}

    @property
    def numbers(self) -> list[int]:
        """The indices of the sampled frames, in ascending order."""
        return self._plan.numbers

    @property
    def pair_numbers(self) -> list[tuple[int, int]]:
        """The numbers of the frames of `pairs`."""
        return list(self._read_pairs)

    @property
    def movie(self) -> Movie:
        """The corrected movie. Caching it would make a reference cycle that keeps frames alive."""
        return self._raw.changed(self._screened)

    @cached_property
    def first(self) -> Image:
        """The first frame that is neither lost nor odd."""
        return first_frame(self.movie)

    @cached_property
    def registrar(self) -> Registrar | None:
        """The registrar that aligns frames to `first`, or None if registration is off."""
        return make_registrar(self._parameters.registration, self.first)

    @cached_property
    def margins(self) -> list[int]:
        """The area of each sampled frame's margin, in pixels."""
        return [summary.margin for summary in self._summaries.values()]

    @property
    def pairs(self) -> list[tuple[Image, Image]]:
        """Up to three pairs of consecutive (Y, X) frames, aligned to `first`."""
        return list(self._read_pairs.values())

    def with_parameters(self, parameters: Parameters) -> "Sample":
        """Make the sample for other parameters, from the frames that have been read."""
        return Sample(self._raw, parameters, self._progress, self._plan, self._examples)

    def within(self, window: Window, parameters: Parameters) -> "Sample":
        """Crop the sample to a window. `parameters` must be in its coordinates (`seen_from`)."""
        shape = tuple(span.stop - span.start for span in window)
        part = self.movie.changed(lambda _, pixels: pixels[window].copy(), shape)
        screened = parameters.replace(skip_odd_frames="no", fill_margins="no")
        return Sample(part, screened, self._progress, self._plan)

    def spread(self, count: int) -> list[int]:
        """Choose at most `count` of `numbers`, evenly spaced from the first to the last."""
        return [self.numbers[i] for i in sample_frames(len(self.numbers), count)]

    def frames(self, numbers: Sequence[int], registrar: Registrar | None) -> Iterator[Frame]:
        """Read and register some frames, skipping lost ones. If all are lost, yield `first`."""
        frame = None
        for frame in self._read(self.movie, numbers):
            yield frame._replace(transform=registrar.register(frame.pixels)) if registrar else frame
        if frame is None:
            yield Frame(0, self.first)

    def aligned(self, frame: Frame) -> Image:
        """Resample a frame onto `first`."""
        if frame.transform is None:
            return frame.pixels
        return align(frame.pixels, frame.transform, self.first)

    def registered(self, pixels: Image) -> Image:
        """Register any picture of the movie, and resample it onto `first`."""
        transform = self.registrar.register(pixels) if self.registrar else None
        return self.aligned(Frame(0, pixels, transform))

    def busiest(self, pixels: float, within: Window | None = None) -> Window:
        """Find the window with an area of about `pixels` that has most motion within the region.

        It lies `within` another window, by default the whole frame.
        """
        shape = self.movie.shape
        within = within or (slice(0, shape[0]), slice(0, shape[1]))
        height, width = (span.stop - span.start for span in within)
        columns = min(width, round(max(math.sqrt(pixels), pixels / height)))
        rows = min(height, round(pixels / columns))
        if (rows, columns) == (height, width):
            return within
        scale = np.divide(self._activity.shape, shape)
        allowed = tuple(
            slice(math.floor(span.start * factor), math.ceil(span.stop * factor))
            for span, factor in zip(within, scale, strict=True)
        )
        activity = np.zeros_like(self._activity)
        activity[allowed] = self._activity[allowed]
        box = np.maximum(np.rint(scale * (rows, columns)), 1).astype(int)[::-1].tolist()
        # Two box filters make a triangular one, so that the middle of the window counts most.
        for _ in range(2):
            activity = cv2.blur(activity, box, borderType=cv2.BORDER_CONSTANT)
        y, x = (np.add(np.unravel_index(activity.argmax(), activity.shape), 0.5) / scale).tolist()
        top = min(max(round(y - rows / 2), within[0].start), within[0].stop - rows)
        left = min(max(round(x - columns / 2), within[1].start), within[1].stop - columns)
        return slice(top, top + rows), slice(left, left + columns)

    @cached_property
    def _read_pairs(self) -> dict[tuple[int, int], tuple[Image, Image]]:
        """The planned pairs by their numbers, without those that have an odd frame."""
        numbers = sorted({number for pair in self._plan.pairs for number in pair})
        read = {frame.number: self.aligned(frame) for frame in self.frames(numbers, self.registrar)}
        return {(a, b): (read[a], read[b]) for a, b in self._plan.pairs if a in read and b in read}

    @cached_property
    def _activity(self) -> Image:
        """A downsampled map of motion, with a small offset in the region for still movies."""
        region = region_mask(self._parameters, self.movie.shape)
        inside = shrunk(np.ones(self.movie.shape, np.uint8) if region is None else region) > 0
        changes = sum(np.sqrt(change_between(*map(shrunk, pair))) for pair in self.pairs)
        if self._examples:  # Windows go where the user has pointed, above all at the first example.
            changes, scale = np.zeros(inside.shape), len(inside) / self.movie.shape[0]
            for rank, (_, x, y, _) in enumerate(self._examples, 1):
                row, column = np.minimum(np.multiply((y, x), scale), np.array(inside.shape) - 1)
                changes[int(row), int(column)] += 1 / rank**2
        return np.asarray(inside * (changes + (1e-3 * np.mean(changes) or 1)), np.float32)

    @cached_property
    def _plan(self) -> _Plan:
        """The even plan, in which pairs at the examples' frames take the place of the others."""
        if self._given_plan is not None:
            return self._given_plan
        plan, last = self._even_plan(), len(self._raw) - 1
        marked = dict.fromkeys(example.frame for example in self._examples if last)
        pairs = [(frame, frame + 1 if frame < last else frame - 1) for frame in marked]
        pairs += [pair for pair in plan.pairs if pair[0] not in marked]
        return plan._replace(pairs=sorted(pairs[: len(_PAIR_POSITIONS)]))

    def _even_plan(self) -> _Plan:
        """Space the frames evenly, and replace any that is lost or blank by the next usable one."""
        length = len(self._raw)
        spread = sample_frames(length, _SAMPLE_FRAMES)
        even = _Plan(spread, [(n, n + 1) for n in _starts_of_pairs(spread) if n + 1 < length])
        if all(_is_usable(summary) for summary in self._summarise_all(even.frames)):
            return even
        found = (self._first_usable(*span) for span in pairwise([*spread, length]))
        if not (numbers := [number for number in found if number is not None]):
            return even
        pairs = ((n, self._first_usable(n + 1, length)) for n in _starts_of_pairs(numbers))
        return _Plan(numbers, [(first, second) for first, second in pairs if second is not None])

    def _first_usable(self, start: int, stop: int) -> int | None:
        numbers = range(start, stop)[:_LONGEST_SEARCH]
        return next((number for number in numbers if _is_usable(self._summarise(number))), None)

    @cached_property
    def _summaries(self) -> dict[int, _FrameSummary]:
        summaries = zip(self._plan.frames, self._summarise_all(self._plan.frames), strict=True)
        return {number: summary for number, summary in summaries if summary is not None}

    def _summarise_all(self, numbers: list[int]) -> list[_FrameSummary | None]:
        for done, number in enumerate(numbers):
            if number not in self._summary_cache:
                self._progress("Estimating", done, len(numbers))
                self._summarise(number)
        return [self._summary_cache[number] for number in numbers]

    def _summarise(self, number: int) -> _FrameSummary | None:
        """Measure a frame's illumination and margin, once. Returns None if the frame is lost."""
        if number not in self._summary_cache:
            try:
                pixels = self._raw.frame(number)
            except LostFrameError:
                self._summary_cache[number] = None
            else:
                margin = margin_of(pixels)
                size = 0 if margin is None else int(margin.sum())
                self._summary_cache[number] = _FrameSummary(light_of([pixels]), size)
        return self._summary_cache[number]

    @cached_property
    def _usual_light(self) -> tuple[list[int], Light]:
        """The indices of the sampled frames that are not odd, and their illumination."""
        numbers = [number for number in self.numbers if number in self._summaries]
        light = Light(*np.reshape([self._summaries[number].light for number in numbers], (-1, 2)).T)
        usual = np.flatnonzero(~odd_and_steps(light, longest=1)[0])
        return [numbers[i] for i in usual], Light(*(values[usual] for values in light))

    def _screened(self, number: int, pixels: Image) -> Image:
        """Correct one frame of `movie`, or raise if it is odd beside the nearest sampled frames."""
        if self._parameters.skip_odd_frames == "yes":
            numbers, usual = self._usual_light
            around = slice(max(bisect(numbers, number) - 1, 0), bisect(numbers, number) + 1)
            level = light_of([pixels]).level
            if numbers and np.isnan(level).all():
                raise NotRecordedError(f"frame {number} is blank")
            change = abs(usual.level[around] - level)
            if numbers and not (change <= usual.tolerance[around]).any():
                raise LostFrameError(f"frame {number} is lit unlike the others")
            if (abs(np.diff(usual.level)) > usual.tolerance[1:]).any():
                # The illumination has a step, so bring every frame to the median level.
                middle = np.argsort(usual.level)[[len(numbers) // 2]]
                (pixels,) = relit([pixels], Light(*(values[middle] for values in usual)))
        return without_margin(pixels) if self._parameters.fill_margins == "yes" else pixels

    def _read(self, movie: Movie, numbers: Sequence[int]) -> Iterator[Frame]:
        for done, number in enumerate(numbers):
            self._progress("Estimating", done, len(numbers))
            with suppress(LostFrameError):
                yield Frame(number, movie.frame(number))
