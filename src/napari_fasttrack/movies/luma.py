"""A fast path to grey frames, from the luma plane of a video that is stored as YUV but is grey."""

from collections.abc import Callable

import av
import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_PLANAR = {f"yuv{range_}{kind}p" for range_ in ("", "j") for kind in (420, 422, 444)}
_MOST_TINTS = 8
"""The most look-up tables that are kept, one for each constant value of the chroma."""


class Shortcut:
    """Gives exactly what `to_grey` gives, without converting to RGB. It is thread-safe."""

    def __init__(self, to_grey: Callable[[av.VideoFrame], Image]) -> None:
        self._to_grey = to_grey
        self._tables: dict[tuple[object, ...], Callable[[Image], Image] | None] = {}

    def __call__(self, frame: av.VideoFrame) -> Image:
        """Convert a frame to grey, by a look-up table if its chroma is constant."""
        if frame.format.name in _PLANAR:
            luma, *chroma = _planes(frame)
            (u, top_u), (v, top_v) = (cv2.minMaxLoc(plane)[:2] for plane in chroma)
            if u == top_u and v == top_v:
                key = u, v, frame.format.name, frame.colorspace, frame.color_range
                if key not in self._tables and len(self._tables) < _MOST_TINTS:
                    self._tables[key] = self._table(frame, u, v)
                if (look_up := self._tables.get(key)) is not None:
                    return look_up(luma)
        return self._to_grey(frame)

    def _table(self, like: av.VideoFrame, u: float, v: float) -> Callable[[Image], Image] | None:
        """Tabulate `to_grey` for each luma level. None if a table cannot reproduce it exactly."""
        ramp = av.VideoFrame(like.width, like.height, like.format.name)
        ramp.colorspace, ramp.color_range = like.colorspace, like.color_range
        luma, first, second = _planes(ramp)
        luma[:] = np.arange(like.height, dtype=np.uint16)[:, None] + np.arange(
            like.width, dtype=np.uint16
        )
        first[:], second[:] = u, v
        grey, table = self._to_grey(ramp), np.zeros(256, np.uint8)
        table[luma] = grey
        whole = like.width + like.height > len(table)
        return _quickest(table) if whole and np.array_equal(cv2.LUT(luma, table), grey) else None


def _quickest(table: Image) -> Callable[[Image], Image]:
    """Apply a table as a linear function if one reproduces it exactly, which is far faster."""
    levels = np.arange(len(table), dtype=np.uint8)[None]
    unclipped = np.flatnonzero((table > 0) & (table < 255))
    if len(unclipped) > 1:
        fitted = np.polyfit(unclipped, table[unclipped], 1)[0]
        # The best slope is the one about which the levels scatter least.
        slopes = fitted + np.linspace(-0.002, 0.002, 401)
        offsets = table[unclipped] - slopes[:, None] * unclipped
        best = np.ptp(offsets, axis=1).argmin()
        slope, offset = slopes[best], (offsets[best].min() + offsets[best].max()) / 2

        def line(luma: Image) -> Image:
            return cv2.addWeighted(luma, slope, luma, 0, offset)

        if np.array_equal(line(levels)[0], table):
            return line
    return lambda luma: cv2.LUT(luma, table)


def _planes(frame: av.VideoFrame) -> list[Image]:
    return [
        np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    ]
