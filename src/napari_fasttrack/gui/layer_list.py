"""Adding layers to a viewer, taking them out, and recognising our own."""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from napari.components import ViewerModel
from napari.layers import Layer

RESULT = "napari-fasttrack"
"""The key in a layer's metadata under which its result is kept."""
PREVIEW = "napari-fasttrack preview"
"""The key in a layer's metadata that marks it as part of a preview."""
DRAWING = "napari-fasttrack drawing"
"""The key in the metadata of our Shapes layers, in which regions and examples are drawn."""
MARKS = "napari-fasttrack marks"
"""The key in the metadata of a result's Vectors layer."""

_guarded: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()


@contextmanager
def keeping_selection(viewer: ViewerModel) -> Iterator[None]:
    """Add layers without taking the mouse and the keys from the one that the user is working on."""
    before = set(viewer.layers.selection)
    yield
    if still_there := before & set(viewer.layers):
        viewer.layers.selection = still_there


def insert_below(viewer: ViewerModel, layer: Layer, others: Iterable[Layer | None]) -> None:
    """Add a layer beneath the lowest of `others` that is in the viewer, or else on top."""
    layers = viewer.layers
    place = min((layers.index(one) for one in others if one in layers), default=len(layers))
    with keeping_selection(viewer):
        layers.append(layer)  # An insertion further down would confuse napari's list on screen.
        layers.move(len(layers) - 1, place)


def discard(viewer: ViewerModel, layer: Layer | None) -> None:
    """Remove a layer, unless the user already has."""
    if layer is not None and layer in viewer.layers:
        guard_removals(viewer)
        viewer.layers.remove(layer)


def guard_removals(viewer: ViewerModel) -> None:
    """Keep napari from crashing when two layers are removed with no paint in between.

    napari 0.9 frees a layer's buffers in whichever OpenGL context is current. After a paint that
    is the window's and not the canvas's, so it frees Qt's buffers, and the next paint segfaults.
    """
    if viewer in _guarded:
        return
    _guarded.add(viewer)
    reference = weakref.ref(viewer)

    def use_canvas_context() -> None:
        with suppress(AttributeError, RuntimeError):  # There is no window, or it is closing.
            reference().window._qt_viewer.canvas.native.makeCurrent()  # type: ignore[union-attr]

    viewer.layers.events.removing.connect(use_canvas_context)
