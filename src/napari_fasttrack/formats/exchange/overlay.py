"""The movie with its tracks drawn on it, as a video file."""

import math
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.framing import Framing
from napari_fasttrack.figures.overlay import VIDEO, OverlayArtist
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.measurement.masks import extent
from napari_fasttrack.movies.movie import Movie


class _Encoding(NamedTuple):
    codec: str
    pixel_format: str
    options: dict[str, str]
    longest_side: int
    """The greatest width or height that the encoder accepts, in pixels."""


_ENCODINGS = {
    "mp4": _Encoding("libx264", "yuv420p", {"crf": "18"}, 16_384),
    "avi": _Encoding("mjpeg", "yuvj420p", {"qmin": "2", "qmax": "2"}, 65_500),
}
"""H.264 is what browsers and slides play, and Motion JPEG what ImageJ opens."""
_MOST_PIXELS = 2**28
_FFMPEG_MARGIN = 128
"""FFmpeg adds this to the width and the height, in pixels, before it checks `_MOST_PIXELS`."""


def framed(export: Export) -> tuple[Movie, Framing]:
    """Return the movie of an overlay, and the part of it that is asked for."""
    tracking, movie = export.tracking, export.movie
    if movie is None:
        place = f"is not at {tracking.movie_path}" if tracking.movie_path else "is not known"
        raise FastTrackError(f"an overlay needs the movie, which {place}; give it with --movie")
    return movie, Framing(tracking, export.style, extent(tracking, movie))


def write(export: Export) -> None:
    """Write an "mp4" or an "avi"."""
    (movie, framing), kind, style = framed(export), export.format, export.style
    height, width = (side * framing.zoom(VIDEO.min_longer_side) for side in framing.size)
    shape = height + height % 2, width + width % 2  # The codecs need even sides.
    _check_size(shape, kind)
    artist = OverlayArtist(export.tracking, movie, style, framing, export.cohort.shown, VIDEO)
    codec, pixels, options, _ = _ENCODINGS[kind]
    rate = Fraction(style.fps).limit_denominator(1001)
    with replacing(export.path) as draft, av.open(f"file:{draft}", "w", kind) as container:
        stream = container.add_stream(codec, rate, options)
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        (encoder.height, encoder.width), encoder.pix_fmt = shape, pixels
        for done, picture in enumerate(artist.pictures(), 1):
            padded = np.pad(picture, ((0, height % 2), (0, width % 2), (0, 0)))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(padded, format="rgb24")))
            export.progress("Drawing", done, len(framing.frames))
        container.mux(stream.encode())


def _check_size(shape: tuple[int, int], kind: str) -> None:
    """Refuse frames that the encoder cannot take, before any is read."""
    size = f"the overlay would be {shape[1]:,} by {shape[0]:,} pixels"
    if math.prod(side + _FFMPEG_MARGIN for side in shape) >= _MOST_PIXELS:
        side = math.isqrt(_MOST_PIXELS) - _FFMPEG_MARGIN
        raise FastTrackError(
            f"{size}; the limit for a video is the area of {side:,} by {side:,}, so crop the movie"
        )
    if max(shape) > (limit := _ENCODINGS[kind].longest_side):
        others = [name for name, one in _ENCODINGS.items() if max(shape) <= one.longest_side]
        way_out = f"export it as {others[0]}" if others else "crop the movie"
        raise FastTrackError(f"{size}; the limit for {kind} is {limit:,} a side, so {way_out}")
