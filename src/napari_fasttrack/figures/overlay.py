"""The frames of a movie in colour, with their tracks drawn on them."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.figures.captions import Captions, Color
from napari_fasttrack.figures.channel_looks import looks_for
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.figures.framing import Framing, Style
from napari_fasttrack.measurement.masks import Painter
from napari_fasttrack.movies.channels import COLOURS, Channels, Pictures
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.parallel import ordered_map
from napari_fasttrack.shown_units import ShownUnits
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.table import (
    FRAME,
    HEADING,
    ID,
    MAJOR,
    MINOR,
    X,
    Y,
    rows_between,
    rows_in,
    take,
)
from napari_fasttrack.tracks.tracking import Tracking

_SUBPIXEL_BITS = 4
"""The number of fractional bits in the coordinates that OpenCV draws, for sub-pixel precision."""
_LINES_IN_A_LETTER = 16
"""The height of the captions, in widths of a line."""


class Medium(NamedTuple):
    """What the pictures are for."""

    min_longer_side: int
    """A smaller picture is enlarged by a whole factor, so that its text is sharp."""
    text_share: float
    """The height of the captions, as a share of the longer side."""
    repeats_captions: bool
    """Otherwise only the first picture names the channels, and only the last has a scale bar."""


VIDEO = Medium(960, 1 / 36, repeats_captions=True)
STRIP = Medium(480, 1 / 12, repeats_captions=False)
"""Six pictures side by side fill two columns of a journal, and their captions then have 7 pt."""


class OverlayArtist:
    """Draws the pictures of an overlay, on all cores."""

    def __init__(
        self,
        tracking: Tracking,
        movie: Movie,
        style: Style,
        framing: Framing,
        shown: ShownUnits,
        medium: Medium,
    ) -> None:
        self._colors, table = TrackColors.of(tracking.table, tracking.parents), tracking.table
        self._table = (
            take(table, np.isin(table[ID], framing.followed)) if framing.followed else table
        )
        self._tracking, self._style, self._framing, self._medium = tracking, style, framing, medium
        self._painter = Painter(tracking, movie) if "outlines" in style.marks else None
        self._zoom, self._channels = (
            framing.zoom(medium.min_longer_side),
            Channels(movie, style.layers),
        )
        names = tracking.channel_names or self._channels.names
        self._looks = style.looks or looks_for(
            self._channels, names, style.channels, framing.frames
        )
        self._names = [
            (name, tuple(np.rint(255 * look.colors[-1]).astype(int).tolist()))
            for look in self._looks
            if len(self._channels) > 1 and names != COLOURS
            for name in filter(None, names[look.channel : look.channel + 1])
        ]
        shorter, longer = (self._zoom * side for side in sorted(framing.size))
        text = min(medium.text_share * longer, shorter / 8)
        self._pen = max(round(text / _LINES_IN_A_LETTER), 1)
        self._captions = Captions(shown, framing.frames, self._zoom, text)

    def pictures(self) -> Iterator[Image]:
        """Yield the (Y, X, 3) RGB picture of each frame."""
        frames = self._framing.frames
        return ordered_map(self._draw, zip(frames, self._channels.loaders(frames), strict=True))

    def _draw(self, item: tuple[int, Callable[[], Pictures]]) -> Image:
        (frame, load), frames = item, self._framing.frames
        picture = np.zeros((*self._framing.size, 3), np.uint8)
        with suppress(LostFrameError):
            channels = load().channels
            painted = (
                look.painted(channels[look.channel][self._window(frame)]) for look in self._looks
            )
            picture = reduce(cv2.add, painted)
        picture = self._enlarged(picture)
        if self._painter is not None:
            self._draw_outlines(picture, self._painter, frame)
        ids = [*self._draw_tracks(picture, frame)]
        if not self._style.captions:
            return self._captions.written(picture, ids, None, (), has_bar=False)
        is_repeated = self._medium.repeats_captions
        names = self._names if is_repeated or frame == frames[0] else ()
        return self._captions.written(
            picture, ids, frame, names, has_bar=is_repeated or frame == frames[-1]
        )

    def _draw_outlines(self, picture: Image, painter: Painter, frame: int) -> None:
        rows = take(self._table, rows_in(self._table, frame))
        pixels = painter.pixels(frame, rows, self._tracking.outlines)
        labels = pixels.image(painter.shape[1:], np.arange(1, len(pixels) + 1, dtype=np.float32))
        labels = self._enlarged(labels[self._window(frame)])
        square = np.ones((2 * self._pen + 1,) * 2, np.uint8)
        is_edge = (labels > 0) & (cv2.morphologyEx(labels, cv2.MORPH_GRADIENT, square) > 0)
        picture[is_edge] = 255 * self._colors.map(rows[ID])[labels[is_edge].astype(int) - 1, :3]

    def _draw_tracks(self, picture: Image, frame: int) -> Iterator[tuple[int, float, float, Color]]:
        """Draw the tracks' marks in a frame, and yield the ids to write, with their places."""
        style = self._style
        recent = take(self._table, rows_between(self._table[FRAME], frame - style.tail, frame))
        places = np.column_stack([recent[X], recent[Y]])
        for track, rows in track_rows(recent).items():
            if recent[FRAME][last := rows[-1]] != frame:
                continue
            color = tuple(
                np.rint(self._colors.map(np.array([track]))[0, :3] * 255).astype(int).tolist()
            )
            pen = color, self._pen, cv2.LINE_AA, _SUBPIXEL_BITS
            path = self._screen(places[rows], frame)
            if "outlines" not in style.marks:
                radius = (2 * self._pen) << _SUBPIXEL_BITS
                cv2.circle(picture, path[-1].tolist(), radius, color, -1, *pen[2:])
            if "tails" in style.marks:
                cv2.polylines(picture, [path], False, *pen)
            angle, major, minor = (recent[name][last] for name in (HEADING, MAJOR, MINOR))
            if math.isfinite(angle + major + minor):
                cos, sin = math.cos(angle), math.sin(angle)
                along, across = np.array([cos, -sin]) * major, np.array([sin, cos]) * minor
                if "arrows" in style.marks:
                    tip = self._screen(places[[last]] + 1.5 * along, frame)[0]
                    cv2.arrowedLine(picture, path[-1].tolist(), tip.tolist(), *pen, 0.25)
                if "ellipses" in style.marks:
                    turn = np.linspace(0, math.tau, 40)[:, None]
                    ring = places[last] + np.cos(turn) * along + np.sin(turn) * across
                    cv2.polylines(picture, [self._screen(ring, frame)], True, *pen)
            if track in style.ids if style.ids else "ids" in style.marks:
                away = 2 * self._pen + (0.7 * min(minor, 1e4) * self._zoom if minor > 0 else 0)
                x, y = (path[-1] >> _SUBPIXEL_BITS).tolist()
                if 0 <= x < picture.shape[1] and 0 <= y < picture.shape[0]:
                    yield track, x + away, y - away, color

    def _window(self, frame: int) -> tuple[slice, slice]:
        (left, top), (height, width) = self._framing.corner(frame), self._framing.size
        return slice(top, top + height), slice(left, left + width)

    def _enlarged(self, image: Image) -> Image:
        """Repeat each pixel, so that nothing is shown that the camera did not record."""
        return image.repeat(self._zoom, 0).repeat(self._zoom, 1)

    def _screen(self, places: Floats, frame: int) -> Image:
        """Convert (N, 2) positions in the table to OpenCV's fixed-point coordinates."""
        if (drift := self._tracking.drift) is not None:
            places = drift.to_raw_frame(frame, places)
        zoomed = ((places - self._framing.corner(frame) + 0.5) * self._zoom - 0.5).clip(-1e6, 1e6)
        return np.asarray(np.rint(zoomed * 2**_SUBPIXEL_BITS), np.int32)
