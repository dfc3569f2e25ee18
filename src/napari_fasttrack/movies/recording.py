"""Which frames of a channel were recorded.

A channel may be taken less often than the others, to spare the sample light. CZI, OME-TIFF and
Micro-Manager then leave its planes out of the file. ND2, ImageJ's hyperstacks, Zarr and arrays have
no way to leave one out, and hold zeros in its place. A camera's offset and noise keep a real
picture from being zero all over.
"""

from collections.abc import Sequence

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.movies.channels import channel_axis
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError, NotRecordedError, is_placeholder

_PROBED_AT = (1 / 6, 1 / 2, 5 / 6)
"""Where pairs of frames are read to see how often a channel was recorded, as fractions of the
movie's length."""
_DROPPED_BY_CHANCE = 1
"""The number of those frames that may be missing from a channel recorded in every frame."""


def without_placeholders(movie: Movie) -> Movie:
    """Make one channel of several raise `NotRecordedError` for its frames of zeros."""

    def checked(number: int, frame: Image) -> Image:
        if is_placeholder(frame):
            raise NotRecordedError(f"frame {number} was not recorded in this channel")
        return frame

    return movie if channel_axis(movie.stack, movie.roles) is None else movie.changed(checked)


def is_recorded(movie: Movie, number: int) -> bool:
    """Tell whether a frame was taken, even if it has since been damaged."""
    try:
        return not is_placeholder(movie.frame(number))
    except LostFrameError as error:
        return not isinstance(error, NotRecordedError)


def most_often_recorded(movie: Movie, views: Sequence[str]) -> list[str]:
    """Of some channels, given by their `Parameters.axes`, keep those that were taken most often."""
    starts = (np.array(_PROBED_AT) * (len(movie) - 1)).astype(int).tolist()
    numbers = sorted({start + step for start in starts for step in (0, 1)})
    channels = (movie.viewed(axes=axes, color=movie.color) for axes in views)
    counts = [sum(is_recorded(channel, number) for number in numbers) for channel in channels]
    least = max(counts) - _DROPPED_BY_CHANCE
    return [axes for axes, count in zip(views, counts, strict=True) if count >= least]
