"""The few frames from which detection is estimated."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from napari_fasttrack.arrays import Image
from napari_fasttrack.detection.background.projection import first_frame, sample_frames
from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import Progress
from napari_fasttrack.registration.registrars import Registrar

_FRAMES = 20
"""As many as a background is made from by default, so that they are read only once."""


class Sample:
    """Frames from all over a movie, read once and only if needed."""

    def __init__(self, movie: Movie, progress: Progress) -> None:
        self.movie, self._progress = movie.remembering(), progress
        self.numbers = sample_frames(len(movie), _FRAMES)

    @cached_property
    def first(self) -> Image:
        """The first frame that can be read."""
        return first_frame(self.movie)

    def spread(self, count: int) -> list[int]:
        """Choose so many of `numbers`, from the first to the last."""
        return [self.numbers[i] for i in sample_frames(len(self.numbers), count)]

    def frames(self, numbers: Sequence[int], registrar: Registrar | None) -> Iterator[Frame]:
        """Read and register some frames, passing over lost ones. There is always at least one."""
        is_empty = True
        for done, number in enumerate(numbers):
            self._progress("Estimating", done, len(numbers))
            with suppress(LostFrameError):
                pixels = self.movie.frame(number)
                is_empty = False
                yield Frame(number, pixels, registrar.register(pixels) if registrar else None)
        if is_empty:
            yield Frame(0, self.first)
