"""Movies and results from files, as layers."""

from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points

from napari_fasttrack.errors import FastTrackError, warn
from napari_fasttrack.formats.exchange.reading import read_tracks
from napari_fasttrack.formats.fasttrack.result_folder import is_result, read_result
from napari_fasttrack.gui.display.layer_data import LayerData
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.layer_list import RESULT
from napari_fasttrack.gui.movie_layers import (
    channel_named,
    channel_of,
    movie_origin,
    movie_path,
    trackable_layers,
)
from napari_fasttrack.gui.placement import Placement, stack_of
from napari_fasttrack.gui.results.movie_description import describe_movie
from napari_fasttrack.gui.results.showing import results_in
from napari_fasttrack.movies.movie import label_axes
from napari_fasttrack.movies.one_channel import ChannelStack
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.tracks.table import FRAME, X, Y, Z
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document
from napari_fasttrack.workflows.storage import kept_results, name_of


def open_result(viewer: ViewerModel, path: Path) -> None:
    """Add a result to a viewer, in place of the one that it is a corrected copy of."""
    layers = result_layers(path, viewer)
    for result in results_in(viewer):
        origin = result.document.origin
        if origin and path in kept_results(origin):
            result.layers.remove()
    for data in layers:
        viewer.add_layer(Layer.create(*data))
    results_in(viewer)


def result_layers(path: Path, viewer: ViewerModel | None) -> list[LayerData]:
    """Read a result, with its movie unless the viewer has that already."""
    origin = result_origin(path)
    if is_result(path):
        tracking, stored = read_result(path)
        layers, movie = _find_movie(tracking, origin, viewer)
    else:  # Another tool's tracks are meant for the open movie, if there is one.
        movie = _open_movie(viewer)
        pixel = Placement.of(movie, 0).units().pixel if movie else None
        tracking, stored = read_tracks(path, pixel[0] if pixel else None), None
        layers, movie = ([], movie) if movie else _find_movie(tracking, origin, viewer)
    placement = _placement_on(movie, tracking)
    if isinstance(movie, Image) and not is_result(path):
        tracking = tracking.in_planes_of(placement.units().z_step)
        _warn_if_outside(tracking, movie)
    name = movie.name if movie else name_of(origin)
    tracking = tracking.with_units(placement.units().over(tracking.recorded_units))
    model = ResultModel(Document(tracking, stored, origin, name), placement, name)
    if layers:
        assert movie is not None
        (movie_options,) = (options for data, options, _ in layers if data is movie.data)
        movie_options["metadata"] = {RESULT: model}
    elif movie is not None:
        model.movie.layer = movie
    elif model.held.is_windowed:
        layers = [_blank_movie(tracking)]
    return [*layers, *model.describe_layers()]


def _placement_on(movie: Layer | None, tracking: Tracking) -> Placement:
    """Align a result with its movie. Time is the axis that its parameters name, or the longest."""
    is_3d = Z in tracking.table
    if movie is None or movie.ndim <= 2:
        return Placement.in_space() if is_3d else Placement()
    if isinstance(movie, Points):
        return Placement.of(movie, 0, 1 if is_3d else None)
    channel = channel_of(movie)
    axes = (_axes(tracking) if channel is None else channel.own_axes(_axes(tracking))).split(",")
    if is_3d and "z" not in axes:
        axes = label_axes(stack_of(movie)).split(",")
    if "t" in axes and len(axes) == movie.ndim - 2:
        return Placement.of(
            movie, axes.index("t"), axes.index("z") if is_3d and "z" in axes else None
        )
    return Placement.of(movie, int(np.argmax(movie.level_shapes[0][: movie.ndim - 2])))


def _axes(tracking: Tracking) -> str:
    return tracking.parameters.axes if tracking.parameters else ""


def _warn_if_outside(tracking: Tracking, movie: Image) -> None:
    """Say so if another tool's tracks miss the movie, as Imaris's stage coordinates do."""
    height, width = movie.level_shapes[0][-2:]
    xs, ys = tracking.table[X], tracking.table[Y]
    is_outside = (xs < -1) | (xs > width) | (ys < -1) | (ys > height)
    if 2 * is_outside.sum() > len(xs):
        warn(
            f"Most of these tracks lie outside “{movie.name}”; they may be of another movie, or "
            "have another pixel size or origin"
        )


def result_origin(path: Path) -> Path:
    """Return what corrected copies of a result are filed under."""
    return (path.parent if path.is_file() and is_result(path) else path).resolve()


def _open_movie(viewer: ViewerModel | None) -> Image | None:
    """Return the selected movie, or else the top one."""
    if viewer is None:
        return None
    movies = [one for one in reversed(viewer.layers) if isinstance(one, Image) and one.ndim > 2]
    return max(movies, key=lambda one: one in viewer.layers.selection, default=None)


def _blank_movie(tracking: Tracking) -> LayerData:
    """Make a blank movie, since layers that hold a window give the time slider no range."""
    axes = (tracking.table[name] for name in (FRAME, Z, Y, X) if name in tracking.table)
    shape = [max(int(np.nanmax(values)), 0) + 1 for values in axes]
    options = {"name": "no movie", "contrast_limits": (0, 1), "rgb": False, "visible": False}
    return np.broadcast_to(np.uint8(0), shape), options, "image"


def _find_movie(
    tracking: Tracking, folder: Path, viewer: ViewerModel | None
) -> tuple[list[LayerData], Image | None]:
    """Find a result's movie.

    Returns its description for napari, unless the viewer has it already, and a layer from which
    its name and transform can be read.
    """
    path, axes = tracking.movie_path, _axes(tracking)
    for layer in trackable_layers(viewer) if viewer is not None else ():
        if path is None:
            if folder in (kept.resolve() for kept in kept_results(movie_origin(layer))):
                return [], layer
        elif (source := movie_path(layer)) and source.resolve() == path.resolve():
            assert viewer is not None
            return [], channel_named(viewer, layer, axes)
    if path is None:
        return [], None
    try:
        layers = describe_movie(open_stack(path), axes)
    except (FastTrackError, OSError) as error:
        warn(f"The tracks are shown without their movie: {error}")
        return [], None
    data, options, _ = max(
        layers, key=lambda one: isinstance(one[0], ChannelStack) and one[0].is_named_by(axes)
    )
    return layers, Image(data, **options)
