"""The layers that can be tracked, and the files that they come from."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points

from napari_fasttrack.gui.layer_list import PREVIEW, RESULT
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.movies.one_channel import ChannelStack
from napari_fasttrack.movies.stack import Stack
from napari_fasttrack.workflows.storage import Origin


def image_layers(viewer: ViewerModel) -> list[Image]:
    """List the user's Image layers."""
    return [
        layer
        for layer in viewer.layers
        if isinstance(layer, Image) and PREVIEW not in layer.metadata
    ]


def trackable_layers(viewer: ViewerModel) -> list[Layer]:
    """List the user's Image layers, and then the Labels and Points that can be linked."""
    others = (
        layer for layer in viewer.layers if isinstance(layer, Labels | Points) and layer.ndim > 2
    )
    return [*image_layers(viewer), *(layer for layer in others if not layer.metadata.get(RESULT))]


def is_movie(layer: Layer) -> bool:
    """Tell whether a layer has more than one picture."""
    if isinstance(layer, Points):
        return True
    return any(size > 1 for size in layer.level_shapes[0][: layer.ndim - 2])


def channel_of(layer: Layer | None) -> ChannelStack | None:
    """Return a layer's pixels if they are one channel of a file."""
    return layer.data if isinstance(layer, Image) and isinstance(layer.data, ChannelStack) else None


def movie_stack(layer: Image | Labels) -> Stack:
    """Return what is tracked when a layer is chosen: for a channel, the file with all of them."""
    return channel.whole if (channel := channel_of(layer)) is not None else stack_of(layer)


def is_same_movie(first: Layer | None, second: Layer | None) -> bool:
    """Tell whether two layers are the same, or are channels of one movie."""
    one, other = channel_of(first), channel_of(second)
    return first is second or (one is not None and other is not None and one.whole is other.whole)


def channel_named(viewer: ViewerModel, layer: Layer, axes: str) -> Layer:
    """Find the channel of a layer's movie that `Parameters.axes` choose, or else keep the layer."""
    for other in image_layers(viewer):
        channel = channel_of(other)
        if channel is not None and is_same_movie(layer, other) and channel.is_named_by(axes):
            return other
    return layer


def movie_path(layer: Layer) -> Path | None:
    """Find the file or the folder that a layer was read from."""
    if isinstance(layer, Points):
        return None
    if path := stack_of(layer).path:
        return path
    source = layer.source.path
    return Path(source).absolute() if source and Path(source).exists() else None


def movie_origin(layer: Layer) -> Origin:
    """Return what a layer's results are filed under: its file, or else its first picture."""
    if path := movie_path(layer):
        return path
    if isinstance(layer, Points):
        return bytes(layer.data.tobytes())
    stack = stack_of(layer)
    return f"{stack.shape}".encode() + stack.picture((0,) * len(stack.leading)).tobytes()
