"""A result with its movie: for export, and as a Labels layer."""

from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.colormaps import CyclicLabelColormap

from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.gui.results.view import ResultView
from napari_fasttrack.measurement.masks import MaskStack, Painter
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.tracks.colors import PALETTE
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.units import Units
from napari_fasttrack.workflows.source import movie_of

_MASKS_OF = "fasttrack_masks_of"


def snapshot(view: ResultView) -> tuple[Tracking, Movie | None]:
    """Return the result as it stands, in the units of its layers, and its movie if known."""
    if view.corrector:
        view.corrector.read_layers()
    view.correction.flush()
    tracking, shown, layer = (
        view.correction.editor.tracking(),
        view.placement.units(),
        view.movie_layer,
    )
    units = Units(shown.pixel or tracking.units.pixel, shown.interval or tracking.units.interval)
    stack = stack_of(layer) if isinstance(layer, Image | Labels) else None
    return replace(tracking, units=units), movie_of(tracking, stack)


def masks_of(view: ResultView) -> MaskStack:
    """Return masks that are painted as they are looked at, and so follow the corrections."""
    return MaskStack(
        Painter(*snapshot(view)),
        lambda frame: view.store.take(view.store.select(None, frame, frame + 1)),
        view.placement.ndim,
    )


def add_masks(viewer: ViewerModel, view: ResultView, masks: MaskStack) -> None:
    """Show a result's masks, in place of any shown before."""
    for old in [layer for layer in viewer.layers if layer.metadata.get(_MASKS_OF) is view]:
        viewer.layers.remove(old)
    layer = Labels(
        masks, name=f"{view.name} masks", metadata={_MASKS_OF: view}, **view.placement.options
    )
    layer.editable = False
    layer.colormap = CyclicLabelColormap(colors=[np.zeros(4), *PALETTE])
    painted = view.correction.editor, view.correction.editor.table_version

    def follow() -> None:
        nonlocal painted
        editor = view.correction.editor
        if layer not in viewer.layers:
            view.redrawn.disconnect(follow)
        elif painted != (editor, editor.table_version):
            painted = editor, editor.table_version
            layer.refresh()

    selected = set(viewer.layers.selection)
    movie = view.movie_layer  # Just above it, the masks do not hide the points.
    viewer.layers.insert(viewer.layers.index(movie) + 1 if movie in viewer.layers else 0, layer)
    viewer.layers.selection = selected
    view.redrawn.connect(follow)
