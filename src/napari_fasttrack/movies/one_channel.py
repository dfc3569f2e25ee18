"""One channel of a stack, as a stack of its own, for showing each channel in its own layer."""

from typing import TypeVar

from napari_fasttrack.arrays import Image
from napari_fasttrack.movies.stack import Calibration, Stack

_Item = TypeVar("_Item")


class ChannelStack(Stack):
    """A stack without its axis of channels, at one index of it.

    Tracking always reads the `whole`, so that all channels are measured, and so that the saved
    `Parameters.axes` describe the file.
    """

    def __init__(self, whole: Stack, index: int) -> None:
        self.whole, self.index, self.axis = whole, index, whole.labels.index("C")
        self.shape, self.dtype, self.rgb = self._without(whole.shape), whole.dtype, whole.rgb
        self.labels, self.has_sure_labels = whole.labels.replace("C", ""), whole.has_sure_labels
        self.path, self.times, self.jitter = whole.path, whole.times, whole.jitter
        self.name = dict(enumerate(whole.channel_names)).get(index) or f"channel {index}"
        if (known := whole.calibration) is not None:
            self.calibration = Calibration(self._without(known.scale), self._without(known.units))

    def picture(self, index: tuple[int, ...]) -> Image:
        return self.whole.picture((*index[: self.axis], self.index, *index[self.axis :]))

    def own_axes(self, axes: str) -> str:
        """Take the channel out of the `Parameters.axes` of the whole stack."""
        return ",".join(self._without(tuple(axes.split(","))))

    def whole_axes(self, axes: str) -> str:
        """Put this channel into the `Parameters.axes` of this stack."""
        roles = (axes or "t").split(",")
        return ",".join([*roles[: self.axis], str(self.index), *roles[self.axis :]])

    def is_named_by(self, axes: str) -> bool:
        """Tell whether the `Parameters.axes` of the whole stack choose this channel."""
        return axes.split(",")[self.axis : self.axis + 1] == [str(self.index)]

    def _without(self, items: tuple[_Item, ...]) -> tuple[_Item, ...]:
        return items[: self.axis] + items[self.axis + 1 :]


def split_channels(stack: Stack, axes: str = "") -> list[Stack]:
    """Split a movie along its axis of channels, if it has one.

    It stays whole if `axes` project the channels, or take them for time.
    """
    sizes = dict(zip(stack.labels, stack.leading, strict=False))
    count = sizes.pop("C", 1)
    if count == 1 or max(sizes.values(), default=1) == 1:
        return [stack]
    channels = [ChannelStack(stack, index) for index in range(count)]
    return [*channels] if not axes or any(one.is_named_by(axes) for one in channels) else [stack]
