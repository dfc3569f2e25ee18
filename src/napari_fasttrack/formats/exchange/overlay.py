"""The movie with its tracks drawn on it, as a video file."""

import math
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.files.text import replacing
from napari_fasttrack.formats.exchange.contract import MARKS, Export, Style
from napari_fasttrack.measurement.masks import extent
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError
from napari_fasttrack.parallel import ordered_map
from napari_fasttrack.tracks.colors import id_colors
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.table import FRAME, HEADING, ID, X, Y, take
from napari_fasttrack.tracks.tracking import Tracking


class _Encoding(NamedTuple):
    codec: str
    pixel_format: str
    options: dict[str, str]
    longest_side: int
    """The encoder refuses frames that are wider or higher than so many pixels."""


_ENCODINGS = {
    "mp4": _Encoding("libx264", "yuv420p", {"crf": "18"}, 16_384),
    "avi": _Encoding("mjpeg", "yuvj420p", {"qmin": "2", "qmax": "2"}, 65_500),
}
"""H.264 is what browsers and slides play, and Motion JPEG what ImageJ opens."""
_MOST_PIXELS = 2**28
_FFMPEG_MARGIN = 128
"""FFmpeg takes only frames below `_MOST_PIXELS`, counted with so many more rows and columns."""
_SHIFT = 4
"""OpenCV's bits of sub-pixel precision."""
_SMALLEST = 480
"""Pixels along the longer side. Smaller movies are enlarged, so that the ids can be read."""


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
    _check_size(_canvas(movie.shape)[1], kind)
    artist = _Artist(tracking, movie, style, frames)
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


def _canvas(shape: tuple[int, ...]) -> tuple[int, tuple[int, int]]:
    """Choose the zoom, and the height and width of the video, which the codecs need to be even."""
    zoom = math.ceil(_SMALLEST / max(shape))
    height, width = (side * zoom for side in shape)
    return zoom, (height + height % 2, width + width % 2)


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


class _Artist:
    def __init__(self, tracking: Tracking, movie: Movie, style: Style, frames: range) -> None:
        self._table, self._drift, self._style = tracking.table, tracking.drift, style
        self._zoom, self.shape = _canvas(movie.shape)
        self._pen = max(1, round(max(self.shape) / 800))
        self._levels = _levels(movie, frames)

    def draw(self, item: tuple[int, Loader]) -> Image:
        frame, load = item
        picture, marks = self._backdrop(load), self._style.marks
        ends = np.searchsorted(self._table[FRAME], [frame - self._style.tail, frame + 1])
        recent = take(self._table, slice(*ends))
        places = np.column_stack([recent[X], recent[Y]])
        for track, rows in track_rows(recent).items():
            if recent[FRAME][last := rows[-1]] != frame:
                continue
            color = (id_colors(np.array([track]))[0, :3] * 255).tolist()
            pen = color, self._pen, cv2.LINE_AA, _SHIFT
            path = self._screen(places[rows], frame)
            cv2.circle(picture, path[-1].tolist(), (2 * self._pen) << _SHIFT, color, -1, *pen[2:])
            if "tails" in marks:
                cv2.polylines(picture, [path], False, *pen)
            angle = recent[HEADING][last]
            major, minor = (recent[f"body{a}AxisLength"][last] for a in ("Major", "Minor"))
            if math.isfinite(angle + major + minor):
                cos, sin = math.cos(angle), math.sin(angle)
                along, across = np.array([cos, -sin]) * major, np.array([sin, cos]) * minor
                if "arrows" in marks:
                    tip = self._screen(places[[last]] + 1.5 * along, frame)[0]
                    cv2.arrowedLine(picture, path[-1].tolist(), tip.tolist(), *pen, 0.25)
                if "ellipses" in marks:
                    turn = np.linspace(0, math.tau, 40)[:, None]
                    ring = places[last] + np.cos(turn) * along + np.sin(turn) * across
                    cv2.polylines(picture, [self._screen(ring, frame)], True, *pen)
            if "ids" in marks:
                away = 4 * self._pen + (min(minor, 1e4) * self._zoom if minor > 0 else 0)
                corner = ((path[-1] >> _SHIFT) + np.array([1, -1]) * round(away)).tolist()
                font = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * self._pen
                cv2.putText(picture, str(recent[ID][last]), corner, *font, *pen[:3])
        return picture

    def _backdrop(self, load: Loader) -> Image:
        grey, (low, high) = np.zeros(self.shape, np.uint8), self._levels
        try:
            levels = np.nan_to_num((load().astype(np.float32) - low) * (255 / (high - low)))
        except LostFrameError:
            pass
        else:
            shown = np.rint(levels.clip(0, 255)).repeat(self._zoom, 0).repeat(self._zoom, 1)
            grey[: shown.shape[0], : shown.shape[1]] = shown
        return cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)

    def _screen(self, places: Floats, frame: int) -> Image:
        if self._drift is not None:
            places = self._drift.to_raw_frame(frame, places)
        zoomed = ((places + 0.5) * self._zoom - 0.5).clip(-1e6, 1e6)
        return np.asarray(np.rint(zoomed * 2**_SHIFT), np.int32)


def _levels(movie: Movie, frames: range) -> tuple[float, float]:
    """Choose black and white once, so that the video does not flicker."""
    values = [np.empty(0)]
    for index in frames[:: math.ceil(len(frames) / 3)]:
        try:
            values.append((frame := movie.frame(index))[np.isfinite(frame)])
        except LostFrameError:
            continue
    sample = np.concatenate(values)
    low, high = np.percentile(sample, [0.1, 99.99]).tolist() if sample.size else (0, 1)
    if movie.dtype == np.uint8:
        low = 0
    return low, high if high > low else low + 1
