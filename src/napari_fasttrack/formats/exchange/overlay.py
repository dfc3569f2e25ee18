"""The movie with its tracks drawn on it, as a video file."""

import math
from fractions import Fraction
from typing import NamedTuple

import av

from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.overlay import MARKS, OverlayArtist, canvas
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import Export
from napari_fasttrack.measurement.masks import extent
from napari_fasttrack.parallel import ordered_map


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


def write(export: Export) -> None:
    """Write an "mp4" or an "avi"."""
    tracking, path, kind, movie, style, progress = export
    if movie is None:
        place = f"is not at {tracking.movie_path}" if tracking.movie_path else "is not known"
        raise FastTrackError(f"an overlay needs the movie, which {place}; give it with --movie")
    count = extent(tracking, movie)[0]
    frames = range(style.start, count if style.stop is None else min(style.stop, count))
    if unknown := sorted(set(style.marks) - set(MARKS)):
        raise FastTrackError(f"an overlay shows {', '.join(MARKS)}, not {unknown[0]!r}")
    if style.start < 0 or not frames:
        raise FastTrackError(f"the range has none of the movie's frames, 0 to {count - 1}")
    if not 0.1 <= style.fps <= 1000 or style.tail < 0:
        raise FastTrackError("the frame rate must be from 0.1 to 1000, and the tail at least 0")
    _check_size(canvas(movie.shape)[1], kind)
    artist = OverlayArtist(tracking, movie, style, frames)
    codec, pixels, options, _ = _ENCODINGS[kind]
    rate = Fraction(style.fps).limit_denominator(1001)
    with replacing(path) as draft, av.open(f"file:{draft}", "w", kind) as container:
        stream = container.add_stream(codec, rate, options)
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        (encoder.height, encoder.width), encoder.pix_fmt = artist.shape, pixels
        pictures = ordered_map(artist.draw, zip(frames, movie.loaders(frames), strict=True))
        for done, picture in enumerate(pictures, 1):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
            progress("Drawing", done, len(frames))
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
