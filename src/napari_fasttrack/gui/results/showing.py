"""Putting results into a viewer, and finding them there."""

import weakref

from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points

from napari_fasttrack.gui.commands.keys import bind_result_keys
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.layer_list import RESULT
from napari_fasttrack.gui.movie_layers import is_same_movie
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.workflows.document import Document

_awaiting: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()


def result_of(layer: Layer | None) -> OpenResult | None:
    """Return the result that a layer belongs to, if any."""
    result = None if layer is None else layer.metadata.get(RESULT)
    return result if isinstance(result, OpenResult) else None


def results_in(viewer: ViewerModel) -> list[OpenResult]:
    """List a viewer's results, after opening any whose layers have just arrived."""
    for layer in list(viewer.layers):
        model = layer.metadata.get(RESULT)
        if isinstance(model, ResultModel) and isinstance(layer, Points):
            bind_result_keys(OpenResult(model, viewer, layer))
    results = dict.fromkeys(filter(None, map(result_of, viewer.layers)))
    return [result for result in results if result.is_open and result.viewer is viewer]


def result_on(viewer: ViewerModel, layer: Layer | None) -> OpenResult | None:
    """Find the latest result of a movie."""
    if layer is None:
        return None
    latest_first = reversed(results_in(viewer))
    return next((one for one in latest_first if is_same_movie(one.movie.layer, layer)), None)


def show_result(
    viewer: ViewerModel, document: Document, placement: Placement, name: str, movie: Layer | None
) -> None:
    """Show a result, in the layers of its movie's last one if they are still there."""
    if (earlier := result_on(viewer, movie)) is not None:
        if earlier.placement.same_as(placement) and earlier.layers.points in viewer.layers:
            earlier.movie.layer = movie  # It may be another channel.
            earlier.replace(document)
            return
        earlier.layers.remove()
    model = ResultModel(document, placement, name)
    model.movie.layer = movie
    if isinstance(movie, Labels) and placement.z_axis is not None:
        movie.visible = False  # The result has the same labels, in the colours of their tracks.
    for description in model.describe_layers():
        viewer.add_layer(Layer.create(*description))
    results_in(viewer)


def await_results(viewer: ViewerModel) -> None:
    """Open results as their layers arrive, since a reader only describes the layers to napari."""
    if viewer not in _awaiting:
        _awaiting.add(viewer)
        reference = weakref.ref(viewer)
        viewer.layers.events.inserted.connect(lambda _: results_in(reference()))
