"""The layers of one result. They draw what they are given, and own nothing."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Tracks, Vectors

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.gui.display.layer_data import (
    TRACK_STYLE,
    LayerData,
    features,
    point_size,
    points_data,
    symbols,
    tracks_data,
)
from napari_fasttrack.gui.layer_list import discard, guard_removals, insert_below
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.tracks.colors import id_colors
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import ID, Table, row_count

RESULT = "napari-fasttrack"
"""The key in a layer's metadata under which its `ResultView` is kept."""
NO_TOOL = "pan_zoom"
"""The mode of a layer in which the mouse changes nothing."""

_BORDERS = np.array([[0, 0, 0, 1], [1, 1, 1, 1]], float)
_BORDER_WIDTHS = np.array([0.12, 0.3])
"""For a point that is not selected, and for one that is."""
_FAINT = 0.25


def describe_points(table: Table, placement: Placement, name: str, owner: object) -> LayerData:
    """Return a Points layer, for napari to create."""
    options = placement.options | {
        "name": f"{name} points",
        "ndim": placement.ndim,
        "metadata": {RESULT: owner},
        "features": features(table),
        "face_color": id_colors(table[ID]) if row_count(table) else "white",
        "border_color": "black",
        "border_width": _BORDER_WIDTHS[0],
        "symbol": symbols(table),
        "size": point_size(table),
        "canvas_size_limits": (5, 18),
        "projection_mode": "none",
    }
    return points_data(table, placement), options, "points"


def describe_tracks(
    table: Table, parents: Parents, placement: Placement, name: str, owner: object, tail: int
) -> LayerData:
    """Return a Tracks layer, given a table in `track_order`."""
    options = placement.options | TRACK_STYLE | {"name": f"{name} tracks", "tail_length": tail}
    options |= {"metadata": {RESULT: owner}, "features": features(table), "tail_width": 3}
    return tracks_data(table, placement), options | {"graph": graph(table, parents)}, "tracks"


def graph(table: Table, parents: Parents) -> dict[int, list[int]]:
    """Return the part of a lineage that lies within a table, as napari wants it."""
    present = set(np.unique(table[ID]).tolist()) if parents else set()
    return {child: [parent] for child, parent in parents.items() if {child, parent} <= present}


class ResultLayers:
    """Points, Tracks and perhaps Labels, and a Vectors layer while there are marks to draw."""

    def __init__(
        self, viewer: ViewerModel, placement: Placement, points: Points, owner: object
    ) -> None:
        self._viewer = viewer
        guard_removals(viewer)
        self.placement = placement
        self.points = points
        own = [layer for layer in viewer.layers if layer.metadata.get(RESULT) is owner]
        self.tracks: Tracks | None = next((x for x in own if isinstance(x, Tracks)), None)
        self.outlines: Labels | None = next((x for x in own if isinstance(x, Labels)), None)
        self.vectors: Vectors | None = None
        self._tinted = False
        self.drawing = False
        """True while the layers are being redrawn, so that their events are not the user's."""

    @property
    def editable(self) -> list[Layer]:
        """The layers whose keys and tools edit the result."""
        return [one for one in (self.points, self.tracks, self.outlines) if one is not None]

    def show_points(self, table: Table, columns: pd.DataFrame) -> None:
        """Replace the points and their features. Then call `emphasise_points`."""
        points = self.points
        with self.redrawing():
            points.selected_data = set()  # napari would keep indices that mean other points now.
            data = points_data(table, self.placement)
            if not np.array_equal(data, points.data):
                with points.events.features.blocker():
                    points.data = data
            if row_count(table):
                with points.events.blocker_all():
                    points.symbol = symbols(table)
            points.features = columns

    def emphasise_points(self, chosen: Booleans, shown: Booleans, colors: Floats) -> None:
        """Colour the points, ring some in white, and hide some."""
        points = self.points
        if not len(chosen):
            return
        with self.redrawing():
            with points.events.blocker_all():  # Each of these would repaint.
                if (
                    len(points.face_color) != len(colors)
                    or abs(points.face_color - colors).max() > 1e-6
                ):
                    points.face_color = colors
                points.border_color = _BORDERS[chosen.astype(int)]
                points.border_width[:] = _BORDER_WIDTHS[chosen.astype(int)]
            points.shown = shown

    def show_ids(self, ids: Integers, labelled: Booleans) -> None:
        """Write their ids beside some of the points."""
        points = self.points
        if labelled.any():
            offset = np.zeros(self.placement.ndim)
            offset[-2:] = -0.5 * points.current_size, 0.5 * points.current_size
            words = np.full(len(ids), "", "U16")
            words[labelled] = ids[labelled]
            points.text = {
                "string": {"array": words, "default": ""},
                "color": {"array": id_colors(ids), "default": "white"},
                "anchor": "upper_left",
                "translation": offset,
                "size": 11,
                "visible": True,
            }
        elif points.text.visible:
            points.text = {"string": {"constant": ""}, "color": "white", "visible": False}

    def add_tracks(self, description: LayerData) -> None:
        """Create the Tracks layer."""
        self.tracks = Layer.create(*description)
        self._insert_below_points(self.tracks)

    def show_tracks(self, table: Table, parents: Parents) -> None:
        """Replace the tracks, given in `track_order`. Then call `emphasise_tracks`."""
        tracks = self.tracks
        assert tracks is not None
        with self.redrawing():
            if (color_by := tracks.color_by) != "track_id":
                tracks.color_by = "track_id"
            with tracks.events.properties.blocker():  # napari would refill its list of features.
                tracks.data = tracks_data(table, self.placement)
            tracks.features = pd.DataFrame(features(table), copy=False)
            if links := graph(table, parents):
                tracks.graph = links
            if color_by != "track_id" and color_by in tracks.features:
                tracks.color_by = color_by

    def emphasise_tracks(self, bright: Booleans, shown: Booleans, colors: Floats | None) -> None:
        """Fade some tracks' rows and hide some. With no colours, the layer's own apply."""
        if (tracks := self.tracks) is None or len(tracks.data) != len(shown):
            return
        if colors is None and self._tinted:
            tracks.color_by = tracks.color_by
        self._tinted = colors is not None
        colors = np.array(tracks.track_colors if colors is None else colors)
        colors[:, 3] = np.where(bright, 1, _FAINT) * shown
        if not np.array_equal(colors, tracks.track_colors):
            tracks.track_colors = colors

    def remove_tracks(self) -> None:
        """Do without the Tracks layer, which cannot be empty."""
        tracks, self.tracks = self.tracks, None
        if tracks is not None and self._viewer.layers.selection.active is tracks:
            self.activate(self.points)  # So that the key for undo still works.
        discard(self._viewer, tracks)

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
        for layer in (self.points, self.tracks, self.outlines):
            if layer is not None and self.placement.ndim > 3:
                translate = np.array(layer.translate)
                translate[between] = self._viewer.dims.point[-self.placement.ndim :][between]
                if not np.array_equal(translate, layer.translate):
                    layer.translate = translate

    def activate(self, layer: Layer | None = None) -> None:
        """Hand the keys to a layer; by default to the points, unless another of ours has them."""
        layers = self._viewer.layers
        active = layers.selection.active
        if layer is None and (active is None or active not in (self.tracks, self.outlines)):
            layer = self.points
        if layer is not None and layer in layers:
            layers.selection.active = layer

    def put_away_tools(self) -> None:
        """Leave no tool in hand, and drop any polygon or cut that is not finished.

        The points then take the keys from the outlines, where E and F would take up a tool again.
        """
        active = self._viewer.layers.selection.active
        outlines = self.outlines
        was_painting = outlines is not None and outlines is active and outlines.mode != NO_TOOL
        for layer in self.editable:
            layer.mode = NO_TOOL
        if was_painting:
            self.activate(self.points)

    def remove(self) -> None:
        """Take all the layers out of the viewer."""
        for layer in (self.vectors, self.outlines, self.tracks, self.points):
            discard(self._viewer, layer)

    @contextmanager
    def keeping_range(self) -> Iterator[None]:
        """Change the data without napari working out its sliders anew, and slicing every layer."""
        with ExitStack() as blocked:
            for layer in filter(None, (self.points, self.tracks)):
                blocked.enter_context(layer.events.data.blocker())
            yield

    @contextmanager
    def redrawing(self) -> Iterator[None]:
        """Change the layers without it being taken for an edit."""
        before, self.drawing = self.drawing, True
        try:
            yield
        finally:
            self.drawing = before

    def _insert_below_points(self, layer: Any) -> None:
        insert_below(self._viewer, layer, [self.points])
