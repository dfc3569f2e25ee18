"""Video files, with frame-exact random access."""

import threading
import weakref
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain, dropwhile
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from napari_fasttrack.arrays import Image
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.luma import Shortcut
from napari_fasttrack.movies.movie import to_grey
from napari_fasttrack.movies.stack import Loader, LostFrameError, Stack
from napari_fasttrack.movies.video_index import VideoIndex, build_index, decode, open_video, packets

_SEEK_COST = 16
"""Roughly how many frames can be decoded in the time that it takes to reopen and seek."""


_ROUNDING = 0.0015
"""The tolerance of timestamps, in seconds. Containers round them to a millisecond."""


def open_series(path: Path) -> list[Stack]:
    """Open a file's main video."""
    return [VideoStack(path)]


class VideoStack(Stack):
    """The frames of a video, upright, grey or RGB as stored, in 8 or 16 bits."""

    jitter = _ROUNDING

    def __init__(self, path: Path) -> None:
        self.path = path
        self.labels = "T"
        self._index = build_index(path)
        self._lock = threading.Lock()
        self._converters = threading.local()
        self._cursor = _Cursor(path, self._index)
        weakref.finalize(self, self._cursor.close)
        count = len(self._index)
        first = next(filter(None, map(self._cursor.fetch, range(count))), None)
        if first is None:
            raise FastTrackError(f"no frame of {path} can be decoded")
        self._size = first.width, first.height
        self._display = _display_matrix(first)
        self._palette = first.to_ndarray()[1] if first.format.has_palette else None
        self._bits = max(component.bits for component in first.format.components)
        self.rgb = len(first.format.components) > 2 or first.format.has_palette
        sample = self._convert(0, first)
        self.shape, self.dtype = (count, *sample.shape), sample.dtype
        self.times, self.problems = self._index.times, tuple(_problems(self._index, first, path))

    def picture(self, index: tuple[int, ...]) -> Image:
        with self._lock:
            decoded = self._cursor.fetch(index[0])
        return self._convert(index[0], decoded)

    def loaders(self, frames: Sequence[int], *, grey: bool) -> Iterator[Loader]:
        assert self.path is not None
        convert = Shortcut(lambda decoded: to_grey(self._pixels(decoded))) if grey else None
        # A cursor of its own, so that a viewer can browse the video while it is tracked.
        with closing(_Cursor(self.path, self._index)) as cursor:
            for index in frames:
                yield partial(self._convert, index, cursor.fetch(index), convert)

    def _convert(
        self,
        index: int,
        decoded: av.VideoFrame | None,
        convert: Callable[[av.VideoFrame], Image] | None = None,
    ) -> Image:
        if decoded is None:
            raise LostFrameError(f"frame {index} of {self.path} cannot be decoded")
        if (decoded.width, decoded.height) != self._size:
            raise FastTrackError(f"the frames of {self.path} change size at frame {index}")
        picture = (convert or self._pixels)(decoded)
        (across, down), (back, up) = self._display
        if abs(down) > abs(across):
            picture, across, up = picture.swapaxes(0, 1), back, down
        return picture[:: -1 if up < 0 else 1, :: -1 if across < 0 else 1]

    def _pixels(self, decoded: av.VideoFrame) -> Image:
        if self._palette is not None and decoded.format.has_palette:
            indices, palette = decoded.to_ndarray()
            # AVI gives the palette only with its first frame, so the decoder lacks it after a seek.
            return np.asarray((palette if palette[:, 1:].any() else self._palette)[indices, 1:])
        if not hasattr(self._converters, "own"):  # Costly to set up, and not thread-safe.
            self._converters.own = VideoReformatter()
        deep = self._bits > 8
        form = ("rgb48le" if deep else "rgb24") if self.rgb else ("gray16le" if deep else "gray")
        picture: Image = self._converters.own.reformat(decoded, format=form, threads=1).to_ndarray()
        # FFmpeg stretches these to 16 bits.
        return picture >> (16 - self._bits) if 8 < self._bits < 16 else picture


def _display_matrix(frame: av.VideoFrame) -> Image:
    """Return how the frames are to be turned or mirrored: (x, y) is shown at (x, y) @ this."""
    stated = frame.side_data.get("DISPLAYMATRIX")
    return (
        np.eye(2)
        if stated is None
        else np.frombuffer(bytes(stated), np.int32).reshape(3, 3)[:2, :2].astype(float)
    )


def _problems(index: VideoIndex, first: av.VideoFrame, path: Path) -> Iterator[str]:
    if index.aspect != 1:
        yield (
            f"{path.name} is meant to be shown with pixels {index.aspect:.3g} times as wide as "
            "high; it is tracked as stored, so multiply x by that"
        )
    if first.interlaced_frame:
        yield f"{path.name} is interlaced: the two fields of each frame are tracked as one picture"
    if (missing := index.stated - len(index.frame_of_packet)) > 0:
        yield (
            f"{path.name} has {missing} frames fewer than its header says, so it may be cut off; "
            f"the {len(index)} that it has were tracked"
        )
    if index.times is not None and len(steps := np.diff(index.times)):
        usual = np.median(steps)
        if (odd := np.flatnonzero(abs(steps - usual) > max(usual / 4, _ROUNDING))).size:
            yield (
                f"the frames of {path.name} are unevenly timed from frame {odd[0] + 1}; "
                "speeds use the real times"
            )


class _Cursor:
    """A decoder that runs on when asked for a frame ahead, and seeks when that is shorter."""

    def __init__(self, path: Path, index: VideoIndex) -> None:
        self._path = path
        self._index = index
        self._pictures: Generator[tuple[int, av.VideoFrame], None, None] | None = None
        self._threaded = True
        self._asked = -1
        self._at = -1
        self._picture: av.VideoFrame | None = None

    def fetch(self, frame: int) -> av.VideoFrame | None:
        """Decode one frame; None if it is damaged."""
        if self._pictures is None or frame < self._asked or self._is_far(frame):
            self.close()
            self._pictures, self._at = self._decode_from(self._index.key_before(frame)), -1
        self._asked = frame
        while self._at < frame:
            self._at, self._picture = next(self._pictures, (len(self._index), None))
        if self._at != frame and self._threaded:
            # A threaded decoder loses good frames along with a damaged one.
            self.close()
            self._threaded, self._pictures = False, None
            return self.fetch(frame)
        return self._picture if self._at == frame else None

    def close(self) -> None:
        if self._pictures is not None:
            self._pictures.close()

    def _is_far(self, frame: int) -> bool:
        if frame <= (near := self._at + _SEEK_COST):
            return False
        key = self._index.key_before(frame)
        return key >= 0 and bool(self._index.key_frames[key] > near)

    def _decode_from(self, key: int) -> Generator[tuple[int, av.VideoFrame], None, None]:
        index = self._index
        start = int(index.key_packets[key]) if key > 0 else 0
        # Seeking is inexact in some containers: check where it lands, and else read from the start.
        earlier = [index.key_times[k] for k in (key, key - 1) if k > 0 and index.packet_at]
        for time in (*(time for time in earlier if time is not None), None):
            container, stream = open_video(self._path, threaded=self._threaded)
            with container:
                if time is not None:
                    try:
                        container.seek(time, stream=stream)
                    except av.FFmpegError:
                        continue
                rest = packets(container, stream)
                first = next(rest, None)
                if first is None:
                    continue
                landed = 0 if time is None else index.packet_at.get(first.pos, start + 1)
                if landed > start:
                    continue
                numbered = enumerate(chain([first], rest), landed)
                for number, picture in decode(stream, dropwhile(lambda p: p[0] < start, numbered)):
                    if number < len(index.frame_of_packet):  # A recording may still be growing.
                        yield int(index.frame_of_packet[number]), picture
                return
