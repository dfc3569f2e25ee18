"""A result's outlines as the lazy array of a Labels layer, which napari can paint into."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_fasttrack.arrays import Image
from napari_fasttrack.editing.retouching import NO_PAINTING_IN_3D
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.stack import Stack


class OutlineStack(Stack):
    """A (T, ..., Y, X) array of ids + 1. Writes go into `drafts`, until they become an edit.

    Parameters
    ----------
    paint
        Makes one frame's labels, of a given type, from the table.
    """

    def __init__(
        self,
        paint: Callable[[int, np.dtype[Any]], Image],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
    ) -> None:
        self.shape, self.dtype, self.rgb = shape, dtype, False
        self.drafts: dict[int, Image] = {}
        self._paint = paint
        self._last: tuple[int, Image] | None = None

    def picture(self, index: tuple[int, ...]) -> Image:
        draft = self.drafts.get(index[0])
        return self.unpainted(index[0]) if draft is None else draft

    def unpainted(self, frame: int) -> Image:
        """Return a frame as the table has it."""
        last = self._last
        if frame == 0 and last is not None and last[0] != 0:
            # napari reads frame 0 at every stroke. That must not evict the frame on view.
            return self._paint(0, self.dtype)
        if last is None or last[0] != frame:
            last = self._last = frame, self._paint(frame, self.dtype)
        return last[1]

    def forget(self) -> None:
        """Have frames painted anew, since the table has changed."""
        self._last = None

    def __getitem__(self, key: Any) -> Image:
        if not self._lists_pixels(key):
            return super().__getitem__(key)
        frames, *_, ys, xs = np.broadcast_arrays(*key)
        values = np.empty(frames.shape, self.dtype)
        for frame in np.unique(frames).tolist():
            here = frames == frame
            values[here] = self.picture((frame % len(self),))[ys[here], xs[here]]
        return values

    def __setitem__(self, key: Any, values: Any) -> None:
        if self._lists_pixels(key):
            frames, *_, ys, xs, values = np.broadcast_arrays(*key, values)
            for frame in np.unique(frames).tolist():
                here = frames == frame
                self._draft(frame % len(self))[ys[here], xs[here]] = values[here]
            return
        first, *rest = key if isinstance(key, tuple) else [key]
        frames = np.arange(len(self))[first]
        rest = [Ellipsis, *rest] if first is Ellipsis else rest
        values = np.broadcast_to(values, np.broadcast_to(0, self.shape)[key].shape)
        for frame, part in zip(frames.ravel(), values if frames.ndim else [values], strict=True):
            self._draft(int(frame)).reshape(self.shape[1:])[tuple(rest)] = part

    def _lists_pixels(self, key: Any) -> bool:
        """Tell whether an index lists single pixels, as napari's brush does, and not slices."""
        is_full = isinstance(key, tuple) and len(key) == self.ndim
        return is_full and all(np.ndim(one) for one in key[-2:])

    def _draft(self, frame: int) -> Image:
        if frame not in self.drafts:
            self.drafts[frame] = self.unpainted(frame).copy()
        return self.drafts[frame]


class VolumeStack(OutlineStack):
    """The same for outlines in 3D, which cannot be painted.

    `paint` makes a (Z, Y, X) volume. Without a `z_axis`, that is shown from above.
    """

    def __init__(
        self,
        paint: Callable[[int, np.dtype[Any]], Image],
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        z_axis: int | None,
    ) -> None:
        super().__init__(paint, shape, dtype)
        self._z_axis = z_axis

    def picture(self, index: tuple[int, ...]) -> Image:
        if (last := self._last) is None or last[0] != index[0]:
            last = self._last = index[0], self._paint(index[0], self.dtype)
        _, volume = last
        return np.asarray(
            volume.max(axis=0) if self._z_axis is None else volume[index[self._z_axis]]
        )

    def __getitem__(self, key: Any) -> Image:
        return Stack.__getitem__(self, key)

    def __setitem__(self, key: Any, values: Any) -> None:
        raise FastTrackError(NO_PAINTING_IN_3D)
