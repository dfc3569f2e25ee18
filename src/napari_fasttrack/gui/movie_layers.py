"""The layers that can be tracked, and the files that they come from."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points

from napari_fasttrack.gui.layer_list import PREVIEW, RESULT
from napari_fasttrack.gui.placement import stack_of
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
