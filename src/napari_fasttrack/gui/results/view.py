"""A result in a viewer: its table, and the layers that show it."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points

from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.results.layer_data import MAX_TRACKS_NDIM, LayerData
from napari_fasttrack.gui.results.layers import RESULT, ResultLayers, describe_layers
from napari_fasttrack.gui.results.marks import mark_segments, tail_segments
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.table import FRAME, take
from napari_fasttrack.tracks.tracking import Tracking

_MOST_MARKED = 500
"""Objects in a frame that get arrows and ellipses: more would only slow the viewer."""
_TAIL = 30


class ResultView:
    """Lives in the metadata of its layers, the movie's included."""

    def __init__(self, tracking: Tracking, placement: Placement, name: str) -> None:
        self.marks: set[str] = set()
        self.movie_layer: Image | None = None
        self.revision = 0
        self._placement, self._name = placement, name
        self._viewer: ViewerModel | None = None
        self._set(tracking)

    def __deepcopy__(self, memo: Any) -> None:
        """A duplicate of a layer is a plain layer."""

    @property
    def parameters(self) -> Parameters | None:
        return self._tracking.parameters

    @property
    def corrected(self) -> bool:
        """Whether the user has changed the points."""
        return self.revision > 0

    def release(self) -> None:
        """Let go of the result's files."""

    def describe(self) -> list[LayerData]:
        """Return the layers for napari to create. Then call `attach`."""
        return describe_layers(self._table, self._placement, self._name, self)

    def attach(self, viewer: ViewerModel, points: Points) -> None:
        """Take charge of the layers, once they are in a viewer."""
        if self._viewer is not None:
            return
        self._viewer = viewer
        self.layers = ResultLayers(viewer, self._placement, points, self)
        movies = (
            x for x in viewer.layers if isinstance(x, Image) and x.metadata.get(RESULT) is self
        )
        self.movie_layer = next(movies, self.movie_layer)
        viewer.dims.events.point.connect(self._draw_frame)
        points.events.data.connect(self._edited)
        self._draw_frame()

    def replace(self, tracking: Tracking) -> None:
        """Show another result in the same layers."""
        self._set(tracking)
        self.revision = 0
        self.layers.show_points(self._table, ids="ids" in self.marks)
        self.layers.show_tracks(self._table)
        self._draw_frame()

    def set_marks(self, marks: set[str]) -> None:
        """Choose among "ids", "arrows", "head", "tail" and "body"."""
        self.marks = marks
        self.layers.show_ids(self._table, visible="ids" in marks)
        self._draw_frame()

    def _set(self, tracking: Tracking) -> None:
        self._tracking = tracking
        drift = tracking.drift
        self._table = drift.on_raw_frames(tracking.table) if drift else tracking.table

    def _edited(self) -> None:
        self.revision += not self.layers.drawing

    def _draw_frame(self) -> None:
        if self._viewer is None or self.layers.points not in self._viewer.layers:
            return
        frame, frames = self._placement.frame(self._viewer), self._table[FRAME]
        segments = []
        if self.marks - {"ids"}:
            here = take(self._table, np.flatnonzero(frames == frame)[:_MOST_MARKED])
            part = self.parameters.part if self.parameters else "body"
            segments.append(mark_segments(here, self.marks, part))
        if self._placement.ndim > MAX_TRACKS_NDIM:
            segments.append(
                tail_segments(take(self._table, abs(frames + _TAIL / 2 - frame) <= _TAIL / 2))
            )
        self.layers.show_marks(segments)
        self.layers.follow_planes()


def results_in(viewer: ViewerModel) -> list[ResultView]:
    """List a viewer's results, taking charge of any whose layers have just arrived."""
    views = []
    for layer in list(viewer.layers):
        if isinstance(layer, Points) and isinstance(view := layer.metadata.get(RESULT), ResultView):
            view.attach(viewer, layer)
            views.append(view)
    return views


def result_on(viewer: ViewerModel, layer: Image) -> ResultView | None:
    """Find the result of a movie."""
    return next((view for view in reversed(results_in(viewer)) if view.movie_layer is layer), None)


def show_result(
    viewer: ViewerModel, layer: Image, movie: Movie, tracking: Tracking, folder: Path | None
) -> None:
    """Show a movie's new result, in the layers of its last one if they are still there."""
    placement = Placement.of(layer, movie.time_axis)
    view = result_on(viewer, layer)
    if view is not None and view.layers.placement.same_as(placement):
        view.replace(tracking)
        return
    if view is not None:
        view.layers.remove()
    view = ResultView(tracking, placement, layer.name)
    view.movie_layer = layer
    for data in view.describe():
        viewer.add_layer(Layer.create(*data))
    results_in(viewer)
