"""The layers of one result. They draw what they are given, and own nothing."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Layer, Points, Tracks, Vectors

from napari_fasttrack.arrays import Floats
from napari_fasttrack.gui.layer_list import discard, guard_removals, keeping_selection
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.gui.results.layer_data import (
    MAX_TRACKS_NDIM,
    TRACK_STYLE,
    LayerData,
    by_track,
    features,
    point_size,
    points_data,
    tracks_data,
)
from napari_fasttrack.tracks.colors import id_colors
from napari_fasttrack.tracks.table import ID, Table, row_count

RESULT = "napari-fasttrack"
"""The key in a layer's metadata under which its `ResultView` is kept."""


def describe_layers(
    table: Table, placement: Placement, name: str, owner: object
) -> list[LayerData]:
    """Return a Tracks layer, where there can be one, and a Points layer, for napari to create."""
    points = placement.options | {
        "name": f"{name} points",
        "ndim": placement.ndim,
        "metadata": {RESULT: owner},
        "features": features(table),
        "face_color": id_colors(table[ID]) if row_count(table) else "white",
        "border_color": "black",
        "border_width": 0.12,
        "size": point_size(table),
        "canvas_size_limits": (5, 18),
        "projection_mode": "none",
    }
    layers = [(points_data(table, placement), points, "points")]
    if row_count(table) and placement.ndim <= MAX_TRACKS_NDIM:
        table = by_track(table)
        tracks = placement.options | TRACK_STYLE | {"name": f"{name} tracks"}
        tracks |= {"metadata": {RESULT: owner}, "features": features(table), "tail_width": 3}
        layers.insert(0, (tracks_data(table, placement), tracks, "tracks"))
    return layers


class ResultLayers:
    """A Points layer, a Tracks layer, and a Vectors layer while there are marks to draw."""

    def __init__(
        self, viewer: ViewerModel, placement: Placement, points: Points, owner: object
    ) -> None:
        self._viewer, self._owner = viewer, owner
        guard_removals(viewer)
        self.placement = placement
        self.points = points
        self.tracks: Tracks | None = next(
            (x for x in viewer.layers if isinstance(x, Tracks) and x.metadata.get(RESULT) is owner),
            None,
        )
        self.vectors: Vectors | None = None
        self.drawing = False
        """True while the layers are being redrawn, so that their events are not the user's."""

    def show_points(self, table: Table, *, ids: bool) -> None:
        """Replace the points."""
        points = self.points
        with self._redrawing():
            points.selected_data = set()  # napari would keep indices that mean other points now.
            points.data = points_data(table, self.placement)
            points.features = pd.DataFrame(features(table))
            if row_count(table):
                points.face_color = id_colors(table[ID])
            self.show_ids(table, visible=ids)

    def show_ids(self, table: Table, *, visible: bool) -> None:
        """Label the points, given their table, or not."""
        points = self.points
        if visible and row_count(table):
            offset = np.zeros(self.placement.ndim)
            offset[-2:] = -0.6 * points.current_size, 0.6 * points.current_size
            points.text = {
                "string": {"array": table[ID].astype(str), "default": ""},
                "color": {"array": id_colors(table[ID]), "default": "white"},
                "anchor": "upper_left",
                "translation": offset,
                "size": 10,
                "visible": True,
            }
        elif points.text.visible:
            points.text = {"string": {"constant": ""}, "color": "white", "visible": False}

    def show_tracks(self, table: Table) -> None:
        """Replace the tracks. napari's Tracks layer cannot be empty, so it goes when they do."""
        with self._redrawing():
            if not row_count(table) or self.placement.ndim > MAX_TRACKS_NDIM:
                tracks, self.tracks = self.tracks, None
                discard(self._viewer, tracks)
            elif self.tracks is None or self.tracks not in self._viewer.layers:
                name = self.points.name.removesuffix(" points")
                self.tracks = Layer.create(
                    *describe_layers(table, self.placement, name, self._owner)[0]
                )
                self._insert_below_points(self.tracks)
            else:
                table, color_by = by_track(table), self.tracks.color_by
                self.tracks.color_by = "track_id"
                self.tracks.data = tracks_data(table, self.placement)
                self.tracks.features = pd.DataFrame(features(table))
                if color_by != "track_id" and color_by in self.tracks.features:
                    self.tracks.color_by = color_by

    def show_marks(self, segments: Collection[tuple[Floats, Floats]]) -> None:
        """Draw sets of segments with their colours; with no set, remove the layer."""
        if not segments:
            vectors, self.vectors = self.vectors, None
            discard(self._viewer, vectors)
            return
        data, colors = (np.concatenate(parts) for parts in zip(*segments, strict=True))
        if self.vectors is None or self.vectors not in self._viewer.layers:
            self.vectors = Vectors(
                ndim=2,
                name=f"{self.points.name.removesuffix(' points')} marks",
                vector_style="line",
                edge_width=self.points.current_size / 8 * abs(self.points.scale[-1]),
                opacity=1,
                **self.placement.last(2).options,
            )
            self._insert_below_points(self.vectors)
        self.vectors.data = data
        if len(data):
            self.vectors.edge_color = colors

    def follow_planes(self) -> None:
        """Keep the points in view along the axes between time and y, such as Z or channel."""
        between = slice(1, self.placement.ndim - 2)
        for layer in (self.points, self.tracks):
            if layer is not None and self.placement.ndim > 3:
                translate = np.array(layer.translate)
                translate[between] = self._viewer.dims.point[-self.placement.ndim :][between]
                if not np.array_equal(translate, layer.translate):
                    layer.translate = translate

    def remove(self) -> None:
        """Take all the layers out of the viewer."""
        for layer in (self.vectors, self.tracks, self.points):
            discard(self._viewer, layer)

    def _insert_below_points(self, layer: Any) -> None:
        layers = self._viewer.layers
        with keeping_selection(self._viewer):
            layers.insert(layers.index(self.points), layer)

    @contextmanager
    def _redrawing(self) -> Iterator[None]:
        before, self.drawing = self.drawing, True
        try:
            yield
        finally:
            self.drawing = before
