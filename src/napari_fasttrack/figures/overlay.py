"""The frames of a movie with their tracks drawn on them."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import cv2
import numpy as np

from napari_fasttrack.arrays import Floats, Image
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import Loader, LostFrameError
from napari_fasttrack.tracks.graph import track_rows
from napari_fasttrack.tracks.table import FRAME, HEADING, ID, X, Y, take
from napari_fasttrack.tracks.tracking import Tracking

MARKS = ("ids", "tails", "arrows", "ellipses")
_SUBPIXEL_BITS = 4
"""The number of fractional bits in the coordinates that OpenCV draws, for sub-pixel precision."""
_MIN_LONGER_SIDE = 480
"""The least size of a video's longer side, in pixels. Smaller movies are enlarged, so that the ids
can be read."""


@dataclass(frozen=True)
class Style:
    """What an overlay shows."""

    marks: Collection[str] = ("ids", "tails")
    """Any of `MARKS`."""
    tail: int = 30
    """The length of the trail behind each object, in frames."""
    start: int = 0
    stop: int | None = None
    fps: float = 25


def canvas(shape: tuple[int, ...]) -> tuple[int, tuple[int, int]]:
    """Return the zoom for frames of `shape` (Y, X), and the video's height and width.

    Both are rounded up to even numbers, which the codecs need.
    """
    zoom = math.ceil(_MIN_LONGER_SIDE / max(shape))
    height, width = (side * zoom for side in shape)
    return zoom, (height + height % 2, width + width % 2)


class OverlayArtist:
    """Draws any frame of an overlay, on any thread."""

    def __init__(self, tracking: Tracking, movie: Movie, style: Style, frames: range) -> None:
        self._table, self._drift, self._style = tracking.table, tracking.drift, style
        self._zoom, self.shape = canvas(movie.shape)
        self._pen = max(1, round(max(self.shape) / 800))
        self._levels = _levels(movie, frames)
        self._colors = TrackColors.of(tracking.table, tracking.parents)

    def draw(self, item: tuple[int, Loader]) -> Image:
        """Return the (Y, X, 3) RGB picture for a frame's number and the function that loads it."""
        frame, load = item
        picture, marks = self._backdrop(load), self._style.marks
        ends = np.searchsorted(self._table[FRAME], [frame - self._style.tail, frame + 1])
        recent = take(self._table, slice(*ends))
        places = np.column_stack([recent[X], recent[Y]])
        for track, rows in track_rows(recent).items():
            if recent[FRAME][last := rows[-1]] != frame:
                continue
            color = (self._colors.map(np.array([track]))[0, :3] * 255).tolist()
            pen = color, self._pen, cv2.LINE_AA, _SUBPIXEL_BITS
            path = self._screen(places[rows], frame)
            cv2.circle(
                picture, path[-1].tolist(), (2 * self._pen) << _SUBPIXEL_BITS, color, -1, *pen[2:]
            )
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
                corner = ((path[-1] >> _SUBPIXEL_BITS) + np.array([1, -1]) * round(away)).tolist()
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
        """Convert (N, 2) positions in the table to OpenCV's fixed-point coordinates."""
        if self._drift is not None:
            places = self._drift.to_raw_frame(frame, places)
        zoomed = ((places + 0.5) * self._zoom - 0.5).clip(-1e6, 1e6)
        return np.asarray(np.rint(zoomed * 2**_SUBPIXEL_BITS), np.int32)


def _levels(movie: Movie, frames: range) -> tuple[float, float]:
    """Choose the intensities of black and white once for all frames, to avoid flicker."""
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
