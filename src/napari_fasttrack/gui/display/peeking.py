"""Hiding all our overlays for as long as a key is held, so that the movie alone is seen."""

from collections.abc import Iterator

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_fasttrack.gui.layer_list import DRAWING, MARKS, PREVIEW, RESULT

PEEK_KEY = "0"
"""The key. napari's tools take the digits from 1 on, and our commands nearly all the letters."""
_OPACITY = "napari-fasttrack opacity"
"""The key in a hidden layer's metadata under which its opacity is kept."""


def peek(viewer: ViewerModel) -> Iterator[None]:
    """Hide the overlays, yield, and show them again. napari resumes this when the key is released.

    They are made transparent, since making a layer invisible would put away its tool.
    """
    for layer in filter(_is_overlay, viewer.layers):
        # A release is lost if the window loses the focus. The next one then restores the layer.
        layer.metadata.setdefault(_OPACITY, layer.opacity)
        layer.opacity = 0
    yield
    for layer in viewer.layers:
        if _OPACITY in layer.metadata:
            layer.opacity = layer.metadata.pop(_OPACITY)


def _is_overlay(layer: Layer) -> bool:
    is_of_result = bool(layer.metadata.get(RESULT)) and not isinstance(layer, Image)
    return is_of_result or not layer.metadata.keys().isdisjoint((PREVIEW, DRAWING, MARKS))
