"""Open the series of a file one by one, so that an unreadable one does not hide the others."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.library_logs import muted_libraries
from napari_fasttrack.movies.stack import Stack


class UnreadableSeries(Stack):
    """Holds the place of a series that cannot be used, so that the others keep their numbers."""

    shape, dtype, rgb = (1, 1), np.dtype(np.uint8), False

    def __init__(self, path: Path, name: str, reason: str) -> None:
        self.path, self.name, self.reason = path, name, reason

    def picture(self, index: tuple[int, ...]) -> Image:
        raise FastTrackError(self.reason)


class SeriesFile(NamedTuple):
    """A file that is being opened, and how its errors are worded."""

    path: Path
    kind: str
    program: str = ""
    """The maker's software, which can convert a file that we cannot read."""

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Turn a library's errors on a damaged header into one that names the cause."""
        try:
            with muted_libraries():
                yield
        except (FastTrackError, FileNotFoundError, PermissionError):
            raise
        except Exception as error:
            cause = str(error) or type(error).__name__
            way_out = f"; if {self.program} or Fiji opens it, save it from there as TIFF"
            raise FastTrackError(
                f"{self.path} is not a readable {self.kind} file ({cause})"
                + (way_out if self.program else "")
            ) from error

    def open_each(self, series: Iterable[tuple[str, Callable[[], Stack | None]]]) -> list[Stack]:
        """Open series, given each one's name and what opens it or finds it to be no image.

        Raises
        ------
        FastTrackError
            If none of the series can be used.
        """
        stacks: list[Stack] = []
        for name, open_one in series:
            try:
                with self.opening():
                    stack = open_one()
            except FastTrackError as error:
                stack = UnreadableSeries(self.path, name, str(error))
            if stack is not None:
                stack.name = name
                stacks.append(stack)
        unreadable = [one for one in stacks if isinstance(one, UnreadableSeries)]
        if not stacks:
            raise FastTrackError(f"{self.path} holds no images of y and x")
        if len(unreadable) == len(stacks):
            raise FastTrackError(unreadable[0].reason)
        return stacks
