"""Grey frames straight from the luma of a video that is stored in colour, but shows none."""

from collections.abc import Callable

import av
import cv2
import numpy as np

from napari_fasttrack.arrays import Image

_PLANAR = {f"yuv{range_}{kind}p" for range_ in ("", "j") for kind in (420, 422, 444)}
_MOST_TINTS = 8


class Shortcut:
    """Gives exactly what `to_grey` gives, without the way through RGB. Safe on any thread."""

    def __init__(self, to_grey: Callable[[av.VideoFrame], Image]) -> None:
        self._to_grey = to_grey
        self._tables: dict[tuple[object, ...], Image | None] = {}

    def __call__(self, frame: av.VideoFrame) -> Image:
        """Convert a frame, by a table if it has one tint all over."""
        if frame.format.name in _PLANAR:
            luma, *chroma = _planes(frame)
            (u, top_u), (v, top_v) = (cv2.minMaxLoc(plane)[:2] for plane in chroma)
            if u == top_u and v == top_v:
                key = u, v, frame.format.name, frame.colorspace, frame.color_range
                if key not in self._tables and len(self._tables) < _MOST_TINTS:
                    self._tables[key] = self._table(frame, u, v)
                if (table := self._tables.get(key)) is not None:
                    return cv2.LUT(luma, table)
        return self._to_grey(frame)

    def _table(self, like: av.VideoFrame, u: float, v: float) -> Image | None:
        """Convert every level the long way. None if the result depends on the place."""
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
        return table if whole and np.array_equal(cv2.LUT(luma, table), grey) else None


def _planes(frame: av.VideoFrame) -> list[Image]:
    return [
        np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes
    ]
