"""The few frames from which detection is estimated, and the part of them that tells most."""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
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
from napari_fasttrack.movies.stack import LostFrameError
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


class _Glance(NamedTuple):
    light: Light
    margin: int


class Sample:
    """Frames from all over a movie, read once and only if needed.

    As the parameters say, its `movie` has margins filled, steps in the light evened out, and odd
    frames as if they were lost.
    """

    def __init__(self, movie: Movie, parameters: Parameters, progress: Progress) -> None:
        self._parameters, self._progress = parameters, progress
        self.numbers = sample_frames(len(movie), _FRAMES)
        starts = {self.numbers[int(share * (len(self.numbers) - 1))] for share in _RUNS}
        self._starts = sorted(starts - {len(movie) - 1})
        self._raw = movie.remembering()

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
        numbers = sorted({start + step for start in self._starts for step in (0, 1)})
        read = {frame.number: self.aligned(frame) for frame in self.frames(numbers, self.registrar)}
        return [(read[n], read[n + 1]) for n in self._starts if n in read and n + 1 in read]

    def with_parameters(self, parameters: Parameters) -> "Sample":
        """Make the sample for other parameters, from the frames that have been read."""
        return Sample(self._raw, parameters, self._progress)

    def within(self, window: Window, parameters: Parameters) -> "Sample":
        """Make the sample of a window, given the parameters as they are seen from there."""
        shape = tuple(span.stop - span.start for span in window)
        part = self.movie.changed(lambda _, pixels: pixels[window].copy(), shape)
        screened = parameters.replace(skip_odd_frames="no", fill_margins="no")
        return Sample(part, screened, self._progress)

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
    def _glances(self) -> dict[int, _Glance]:
        # The second frames of the pairs are read on the way, since a video is slow to go back in.
        wanted = sorted({*self.numbers, *(start + 1 for start in self._starts)})
        glances = {}
        for number, pixels, *_ in self._read(self._raw, wanted):
            margin = margin_of(pixels)
            glances[number] = _Glance(
                light_of([pixels]), 0 if margin is None else int(margin.sum())
            )
        return glances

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
            change = abs(usual.level[around] - light_of([pixels]).level)
            if numbers and not (change <= usual.tolerance[around]).any():
                raise LostFrameError(f"frame {number} is blank, or lit unlike the others")
            if (abs(np.diff(usual.level)) > usual.tolerance[1:]).any():
                middle = np.argsort(usual.level)[[len(numbers) // 2]]
                (pixels,) = relit([pixels], Light(*(values[middle] for values in usual)))
        return without_margin(pixels) if self._parameters.fill_margins == "yes" else pixels

    def _read(self, movie: Movie, numbers: Sequence[int]) -> Iterator[Frame]:
        for done, number in enumerate(numbers):
            self._progress("Estimating", done, len(numbers))
            with suppress(LostFrameError):
                yield Frame(number, movie.frame(number))
