"""Clear the canvas of the other movies and their tracks, when the user turns to one movie."""

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_fasttrack.gui.movie_layers import image_layers, is_movie, is_same_movie
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.showing import result_on, results_in
from napari_fasttrack.movies.channels import is_alike

_SET_ASIDE = "napari-fasttrack set aside"
"""The key in the metadata of a layer that was hidden here, and not by the user."""


def show_alone(viewer: ViewerModel, movie: Layer | None, result: OpenResult | None = None) -> None:
    """Hide the layers of other movies and results, and bring back those of this one.

    `result` is by default the movie's latest.
    """
    result = result or result_on(viewer, movie)
    others = [one for one in results_in(viewer) if one is not result]
    foreign = [layer for one in others for layer in one.layers.present]
    if movie is not None and movie in viewer.layers:
        tracked = [one.movie.layer for one in others]
        foreign += [
            one for one in image_layers(viewer) if _is_in_the_way(viewer, one, movie, tracked)
        ]
    has_changed = False
    for layer in viewer.layers:
        if layer in foreign and layer.visible:
            layer.metadata[_SET_ASIDE], layer.visible, has_changed = True, False, True
        elif layer not in foreign and layer.metadata.pop(_SET_ASIDE, False):
            layer.visible = has_changed = True
    if has_changed and movie is not None and movie in viewer.layers:
        _fit_view(viewer, movie)
        viewer.layers.selection.active = movie if result is None else result.layers.points


def may_be_a_channel(layer: Image, movie: Layer) -> bool:
    """Tell whether a layer has the frames of a movie, and so may show the same objects."""
    return not isinstance(movie, Image) or is_alike(stack_of(layer), stack_of(movie))


def _is_in_the_way(
    viewer: ViewerModel, layer: Image, movie: Layer, tracked: list[Layer | None]
) -> bool:
    """Tell whether a layer is another movie, or else covers this one."""
    if is_same_movie(layer, movie) or not is_movie(layer):
        return False
    is_above = viewer.layers.index(layer) > viewer.layers.index(movie)
    covers = is_above and isinstance(movie, Image) and layer.blending != "additive"
    is_tracked = any(is_same_movie(layer, other) for other in tracked)
    return covers or is_tracked or not may_be_a_channel(layer, movie)


def _fit_view(viewer: ViewerModel, movie: Layer) -> None:
    """Fill the canvas with a movie. napari's own reset also makes room for the hidden layers."""
    viewer.reset_view()
    low, high = movie.extent.world[:, -2:]
    whole_low, whole_high = viewer.layers.extent.world[:, -2:]
    camera = viewer.scene.camera
    camera.center = (0, *((low + high) / 2))
    camera.zoom *= float(((whole_high - whole_low + 1) / (high - low + 1)).min())
