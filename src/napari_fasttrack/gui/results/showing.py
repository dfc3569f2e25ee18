"""Putting results into a viewer, and finding them there."""

import weakref

from napari.components import ViewerModel
from napari.layers import Image, Layer, Points

from napari_fasttrack.gui.display.layers import RESULT
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.edits.layer_watcher import Corrector
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.workflows.document import Document

_awaiting: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()


def view_of(layer: Layer | None) -> ResultView | None:
    """Return the result that a layer belongs to, if any."""
    view = None if layer is None else layer.metadata.get(RESULT)
    return view if isinstance(view, ResultView) else None


def results_in(viewer: ViewerModel) -> list[ResultView]:
    """List a viewer's results, taking charge of any whose layers have just arrived."""
    views: list[ResultView] = []
    for layer in list(viewer.layers):
        if (view := view_of(layer)) is None:
            continue
        if view.corrector is None and isinstance(layer, Points):
            view.corrector = False  # Attaching may add a layer, which would lead back here.
            view.attach(viewer, layer)
            view.corrector = Corrector(view)
        if view.corrector and view.viewer is viewer and view not in views:
            views.append(view)
    return views


def result_on(viewer: ViewerModel, layer: Image) -> ResultView | None:
    """Find the result of a movie."""
    return next((view for view in reversed(results_in(viewer)) if view.movie_layer is layer), None)


def show_result(
    viewer: ViewerModel,
    document: Document,
    placement: Placement,
    name: str,
    movie: Image | None,
) -> ResultView:
    """Show a result, in the layers of its movie's last one if they are still there."""
    view = None if movie is None else result_on(viewer, movie)
    if view and view.placement.same_as(placement) and view.layers.points in viewer.layers:
        view.replace(document)
        return view
    if view is not None:
        view.layers.remove()
    view = ResultView(document, placement, name)
    view.movie_layer = movie
    for data in view.describe():
        viewer.add_layer(Layer.create(*data))
    results_in(viewer)
    return view


def await_results(viewer: ViewerModel) -> None:
    """Take charge of results as their layers arrive. Readers only describe them, for napari."""
    if viewer not in _awaiting:
        _awaiting.add(viewer)
        reference = weakref.ref(viewer)
        viewer.layers.events.inserted.connect(lambda _: results_in(reference()))
