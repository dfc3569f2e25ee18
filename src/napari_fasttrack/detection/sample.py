"""The few frames from which detection is estimated, and the part of them that tells most."""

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
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.detection.evidence import change_between
from napari_fasttrack.detection.odd_frames import (
    Light,
    light_of,
    margin_of,
    odd_and_steps,
    relit,
    without_margin,
)
from napari_fasttrack.detection.region import region_mask
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError, NotRecordedError
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.registration.registrars import Registrar, make_registrar
from napari_fasttrack.registration.resampling import align

Window = tuple[slice, slice]
"""Some rows and some columns."""

_FRAMES = 20
"""As many as a background is made from by default, so that they are read only once."""
_RUNS = (1 / 6, 1 / 2, 5 / 6)
"""How far into the movie the pairs of consecutive frames lie, on which detectors are tried."""
_LONGEST_SEARCH = 100
"""Frames that are read at most in search of one that is not blank, which bounds the time spent on
an empty channel."""


class _Glance(NamedTuple):
    light: Light
    margin: int


def _has_picture(glance: _Glance | None) -> bool:
    return glance is not None and not np.isnan(glance.light.level).all()


class _Plan(NamedTuple):
    """The frames that a sample is made of."""

    numbers: list[int]
    pairs: list[tuple[int, int]]
    """Some of those, each with the next frame that has a picture."""

    @property
    def frames(self) -> list[int]:
        """All of them in order, since a video is slow to go back in."""
        return sorted({*self.numbers, *(second for _, second in self.pairs)})


def _starts_of_pairs(numbers: list[int]) -> list[int]:
    return sorted({numbers[int(share * (len(numbers) - 1))] for share in _RUNS})


class Sample:
    """Frames from all over a movie, read once and only if needed.

    As the parameters say, its `movie` has margins filled, steps in the light evened out, and odd
    frames as if they were lost. Blank frames are avoided, since they are the majority in a channel
    that was taken only now and then.
    """

    def __init__(
        self, movie: Movie, parameters: Parameters, progress: Progress, plan: _Plan | None = None
    ) -> None:
        self._parameters, self._progress, self._given_plan = parameters, progress, plan
        self._raw = movie.remembering()
        self._seen: dict[int, _Glance | None] = {}

    @property
    def numbers(self) -> list[int]:
        """The sampled frames, from the first to the last."""
        return self._plan.numbers

    @property
    def movie(self) -> Movie:
        """The movie, screened. It is not kept, since that cycle would hold on to the frames."""
        return self._raw.changed(self._screened)

    @cached_property
    def first(self) -> Image:
        """The first frame that is neither lost nor odd."""
        return first_frame(self.movie)

    @cached_property
    def registrar(self) -> Registrar | None:
        """What aligns frames to the first."""
        return make_registrar(self._parameters.registration, self.first)

    @cached_property
    def margins(self) -> list[int]:
        """The pixels in each frame's margin."""
        return [glance.margin for glance in self._glances.values()]

    @cached_property
    def pairs(self) -> list[tuple[Image, Image]]:
        """Some consecutive frames, aligned."""
        numbers = sorted({number for pair in self._plan.pairs for number in pair})
        read = {frame.number: self.aligned(frame) for frame in self.frames(numbers, self.registrar)}
        return [(read[a], read[b]) for a, b in self._plan.pairs if a in read and b in read]

    def with_parameters(self, parameters: Parameters) -> "Sample":
        """Make the sample for other parameters, from the frames that have been read."""
        return Sample(self._raw, parameters, self._progress, self._plan)

    def within(self, window: Window, parameters: Parameters) -> "Sample":
        """Make the sample of a window, given the parameters as they are seen from there."""
        shape = tuple(span.stop - span.start for span in window)
        part = self.movie.changed(lambda _, pixels: pixels[window].copy(), shape)
        screened = parameters.replace(skip_odd_frames="no", fill_margins="no")
        return Sample(part, screened, self._progress, self._plan)

    def spread(self, count: int) -> list[int]:
        """Choose so many of `numbers`, from the first to the last."""
        return [self.numbers[i] for i in sample_frames(len(self.numbers), count)]

    def frames(self, numbers: Sequence[int], registrar: Registrar | None) -> Iterator[Frame]:
        """Read and register some frames, passing over lost ones. There is always at least one."""
        frame = None
        for frame in self._read(self.movie, numbers):
            yield frame._replace(transform=registrar.register(frame.pixels)) if registrar else frame
        if frame is None:
            yield Frame(0, self.first)

    def aligned(self, frame: Frame) -> Image:
        """Lay a frame onto the first."""
        _, pixels, transform, _ = frame
        return pixels if transform is None else align(pixels, transform, self.first)

    def busiest(self, pixels: float) -> Window:
        """Find the window of about so many pixels, within the region, in which most changes."""
        height, width = self.movie.shape
        columns = min(width, round(max(math.sqrt(pixels), pixels / height)))
        rows = min(height, round(pixels / columns))
        if (rows, columns) == (height, width):
            return slice(0, height), slice(0, width)
        activity = self._activity
        cells = np.divide(activity.shape, (height, width))
        box = np.maximum(np.rint(cells * (rows, columns)), 1).astype(int)[::-1].tolist()
        # Averaged twice, so that the middle of the window counts most.
        for _ in range(2):
            activity = cv2.blur(activity, box, borderType=cv2.BORDER_CONSTANT)
        y, x = (np.add(np.unravel_index(activity.argmax(), activity.shape), 0.5) / cells).tolist()
        top, left = (
            min(max(round(y - rows / 2), 0), height - rows),
            min(max(round(x - columns / 2), 0), width - columns),
        )
        return slice(top, top + rows), slice(left, left + columns)

    @cached_property
    def _activity(self) -> Image:
        """A small map of change. A little is added everywhere in the region, for still movies."""
        region = region_mask(self._parameters, self.movie.shape)
        inside = shrunk(np.ones(self.movie.shape, np.uint8) if region is None else region) > 0
        changes = sum(np.sqrt(change_between(*map(shrunk, pair))) for pair in self.pairs)
        return np.asarray(inside * (changes + (1e-3 * np.mean(changes) or 1)), np.float32)

    @cached_property
    def _plan(self) -> _Plan:
        """Spread the frames evenly, and move any that is blank on to the next with a picture."""
        if self._given_plan is not None:
            return self._given_plan
        length = len(self._raw)
        spread = sample_frames(length, _FRAMES)
        even = _Plan(spread, [(n, n + 1) for n in _starts_of_pairs(spread) if n + 1 < length])
        if all(_has_picture(glance) for glance in self._glance_at(even.frames)):
            return even
        found = (self._first_picture(*span) for span in pairwise([*spread, length]))
        if not (numbers := [number for number in found if number is not None]):
            return even
        pairs = ((n, self._first_picture(n + 1, length)) for n in _starts_of_pairs(numbers))
        return _Plan(numbers, [(first, second) for first, second in pairs if second is not None])

    def _first_picture(self, start: int, stop: int) -> int | None:
        numbers = range(start, stop)[:_LONGEST_SEARCH]
        return next((number for number in numbers if _has_picture(self._glance(number))), None)

    @cached_property
    def _glances(self) -> dict[int, _Glance]:
        glances = zip(self._plan.frames, self._glance_at(self._plan.frames), strict=True)
        return {number: glance for number, glance in glances if glance is not None}

    def _glance_at(self, numbers: list[int]) -> list[_Glance | None]:
        for done, number in enumerate(numbers):
            if number not in self._seen:
                self._progress("Estimating", done, len(numbers))
                self._glance(number)
        return [self._seen[number] for number in numbers]

    def _glance(self, number: int) -> _Glance | None:
        """Measure a frame's light and its margin; None if it is lost."""
        if number not in self._seen:
            try:
                pixels = self._raw.frame(number)
            except LostFrameError:
                self._seen[number] = None
            else:
                margin = margin_of(pixels)
                size = 0 if margin is None else int(margin.sum())
                self._seen[number] = _Glance(light_of([pixels]), size)
        return self._seen[number]

    @cached_property
    def _usual_light(self) -> tuple[list[int], Light]:
        """The sampled frames that are not odd, and their light."""
        numbers = [number for number in self.numbers if number in self._glances]
        light = Light(*np.reshape([self._glances[number].light for number in numbers], (-1, 2)).T)
        usual = np.flatnonzero(~odd_and_steps(light, longest=1)[0])
        return [numbers[i] for i in usual], Light(*(values[usual] for values in light))

    def _screened(self, number: int, pixels: Image) -> Image:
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
                middle = np.argsort(usual.level)[[len(numbers) // 2]]
                (pixels,) = relit([pixels], Light(*(values[middle] for values in usual)))
        return without_margin(pixels) if self._parameters.fill_margins == "yes" else pixels

    def _read(self, movie: Movie, numbers: Sequence[int]) -> Iterator[Frame]:
        for done, number in enumerate(numbers):
            self._progress("Estimating", done, len(numbers))
            with suppress(LostFrameError):
                yield Frame(number, movie.frame(number))
