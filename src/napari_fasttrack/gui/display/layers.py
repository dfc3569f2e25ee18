"""The layers of one result. They draw what they are given, and own nothing."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Tracks, Vectors

from napari_fasttrack.arrays import Booleans, Floats
from napari_fasttrack.gui.display.layer_data import (
    BORDER_WIDTHS,
    FADED_ALPHA,
    POINT_SHARE,
    LayerData,
    blending_over,
    features,
    graph,
    symbols,
    tracks_data,
)
from napari_fasttrack.gui.display.segments import Segments
from napari_fasttrack.gui.layer_list import MARKS, RESULT, discard, guard_removals, insert_below
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.tracks.lineage import Parents
from napari_fasttrack.tracks.table import Table, row_count

NO_TOOL = "pan_zoom"
"""The mode of a layer in which the mouse changes nothing."""

_BORDER_COLORS = np.array([[0, 0, 0, 1], [1, 1, 1, 1]], float)
"""RGBA: black around a point that is not selected, and white around one that is."""
_MARK_SHARE = 0.05
"""The width of the marks' lines, as a fraction of the median object's width."""


class ResultLayers:
    """The Points and Tracks layers, Labels for the outlines, and Vectors while there are marks.

    Parameters
    ----------
    described_by
        What the result's layers have in their metadata when napari creates them.
    owner
        What they are to have there from now on.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        placement: Placement,
        points: Points,
        *,
        described_by: object,
        owner: object,
    ) -> None:
        guard_removals(viewer)
        self.viewer, self.placement, self.points, self.owner = viewer, placement, points, owner
        own = [layer for layer in viewer.layers if layer.metadata.get(RESULT) is described_by]
        for layer in own:
            layer.metadata[RESULT] = owner
        self.tracks: Tracks | None = next((x for x in own if isinstance(x, Tracks)), None)
        self.outlines: Labels | None = next((x for x in own if isinstance(x, Labels)), None)
        self.vectors: Vectors | None = None
        self.object_width = float(points.current_size) / POINT_SHARE
        """The width of the median object in pixels, by which marks and close-ups are scaled."""
        self._contour = int(placement.z_axis is None)
        """The width of the outlines. In 3D they are filled, as napari cannot render contours."""
        if self.outlines is not None:
            self.outlines.contour = self._contour  # A layer cannot be created with it.
        self._has_measure_colors = False
        self.is_drawing = False
        """True while the layers are being redrawn, so that their events are not the user's."""

    @property
    def editable(self) -> list[Layer]:
        """The layers whose keys and tools edit the result."""
        return [layer for layer in (self.points, self.tracks, self.outlines) if layer is not None]

    @property
    def present(self) -> list[Layer]:
        """All the layers that are drawn over the movie."""
        return [*self.editable, *([self.vectors] if self.vectors is not None else [])]

    @property
    def tails(self) -> tuple[int, int] | None:
        """The frames that the Tracks layer, if any, shows before and after the current one."""
        if self.tracks is None:
            return None
        return int(self.tracks.tail_length), int(self.tracks.head_length)

    def has_keys(self) -> bool:
        """Tell whether a key press would now go to one of these layers."""
        return self.viewer.layers.selection.active in self.editable

    def show_points(self, table: Table, columns: pd.DataFrame) -> None:
        """Replace the points and their features. Then call `style_points`."""
        points = self.points
        with self.redrawing():
            points.selected_data = set()  # napari would keep indices that mean other points now.
            data = self.placement.coordinates(table)
            if not np.array_equal(data, points.data):
                with points.events.features.blocker():
                    points.data = data
            if row_count(table):
                with points.events.blocker_all():
                    points.symbol = symbols(table)
            points.features = columns

    def style_points(
        self, chosen: Booleans, bright: Booleans, shown: Booleans, colors: Floats
    ) -> None:
        """Colour N points, ring the `chosen`, fade all but `bright`, and hide all but `shown`."""
        points = self.points
        if not len(chosen):
            return
        colors, borders = np.array(colors), _BORDER_COLORS[chosen.astype(int)]
        colors[~bright, 3] = borders[~bright, 3] = FADED_ALPHA
        with self.redrawing():
            with points.events.blocker_all():  # Each of these would repaint.
                before = points.face_color
                if len(before) != len(colors) or abs(before - colors).max() > 1e-6:
                    points.face_color = colors
                points.border_color = borders
                points.border_width[:] = BORDER_WIDTHS[chosen.astype(int)]
            points.shown = shown

    def show_ids(self, ids: np.ndarray, labelled: Booleans, colors: Floats) -> None:
        """Write (N,) ids or names, in (N, 4) colours, beside the points that are `labelled`."""
        points = self.points
        if labelled.any():
            offset = np.zeros(self.placement.ndim)
            offset[-2:] = -0.5 * self.object_width, 0.5 * self.object_width
            words = np.full(len(ids), "", "U32")
            words[labelled] = ids[labelled]
            points.text = {
                "string": {"array": words, "default": ""},
                "color": {"array": colors, "default": "white"},
                "anchor": "lower_left",
                "translation": offset,
                "size": 11,
                "visible": True,
            }
        elif points.text.visible:
            points.text = {"string": {"constant": ""}, "color": "white", "visible": False}

    def add_tracks(self, description: LayerData) -> None:
        """Create the Tracks layer."""
        self.tracks = Layer.create(*description)
        insert_below(self.viewer, self.tracks, [self.points])

    def add_outlines(self, description: LayerData) -> None:
        """Create the Labels layer."""
        self.outlines = Layer.create(*description)
        self.outlines.contour = self._contour
        insert_below(self.viewer, self.outlines, [self.tracks, self.points])
        self.follow_planes()

    def show_tracks(self, table: Table, parents: Parents) -> None:
        """Replace the tracks, given in `track_order`. Then call `style_tracks`."""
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

    def style_tracks(self, bright: Booleans, shown: Booleans, colors: Floats | None) -> None:
        """Fade the rows that are not `bright`, and hide those that are not `shown`.

        Both are (N,). `colors` is (N, 4), or None for the layer's own colours.
        """
        if (tracks := self.tracks) is None or len(tracks.data) != len(shown):
            return
        if colors is None and tracks.color_by == "track_id":
            colors = tracks.colormaps_dict["track_id"].map(tracks.data[:, 0])
        elif colors is None and self._has_measure_colors:
            tracks.color_by = tracks.color_by  # Setting it makes napari compute its colours.
        self._has_measure_colors = colors is not None
        colors = np.array(tracks.track_colors if colors is None else colors)
        colors[:, 3] = np.where(bright, 1, FADED_ALPHA) * shown
        if not np.array_equal(colors, tracks.track_colors):
            tracks.track_colors = colors

    def remove_tracks(self) -> None:
        """Remove the Tracks layer, which cannot be empty."""
        tracks, self.tracks = self.tracks, None
        if tracks is not None and self.viewer.layers.selection.active is tracks:
            self.activate(self.points)  # So that the key for undo still works.
        discard(self.viewer, tracks)

    def show_marks(self, segments: Collection[Segments]) -> None:
        """Draw sets of segments with their colours; with no set, remove the layer."""
        if not segments:
            vectors, self.vectors = self.vectors, None
            discard(self.viewer, vectors)
            return
        data, colors = (np.concatenate(parts) for parts in zip(*segments, strict=True))
        # Marks show on every plane of a stack, and at their own depth in the 3D view.
        ndim = 3 if self.placement.is_seen_in_3d(self.viewer) else 2
        if self.vectors is not None and self.vectors.ndim != ndim:
            self.show_marks(())
        if self.vectors is None or self.vectors not in self.viewer.layers:
            self.vectors = Vectors(
                ndim=ndim,
                name=f"{self.points.name.removesuffix(' points')} marks",
                vector_style="line",
                edge_width=_MARK_SHARE * self.object_width * abs(self.points.scale[-1]),
                opacity=1,
                blending=blending_over(self.placement),
                metadata={MARKS: True},
                **self.placement.last(ndim).options,
            )
            insert_below(self.viewer, self.vectors, [self.points])
        self.vectors.data = np.ascontiguousarray(data[..., -ndim:])
        if len(data):
            self.vectors.edge_color = colors

    def follow_planes(self) -> None:
        """Keep the points in view along any axes that they do not have, such as the channel."""
        ndim = self.placement.ndim
        between = [axis for axis in range(1, ndim - 2) if axis != self.placement.z_axis]
        for layer in (self.points, self.tracks, self.outlines):
            if layer is not None and between:
                translate = np.array(layer.translate)
                translate[between] = np.take(self.viewer.dims.point[-ndim:], between)
                if not np.array_equal(translate, layer.translate):
                    layer.translate = translate

    def go_to_plane(self, place: Floats) -> None:
        """In 3D, show the plane that is nearest to a position in the layers' data."""
        if (z_axis := self.placement.z_axis) is not None:
            axis = self.viewer.dims.ndim - self.placement.ndim + z_axis
            self.viewer.dims.set_point(axis, self.points.data_to_world(np.rint(place))[z_axis])

    def thicken_slices(self, depth: float) -> None:
        """Show the points that are up to `depth` pixels above and below the plane on view."""
        assert self.placement.z_axis is not None
        thickness = list(self.viewer.dims.thickness)
        thickness[self.placement.z_axis - self.placement.ndim] = (
            2 * depth * abs(self.points.scale[-1])
        )
        self.viewer.dims.thickness = tuple(thickness)

    def activate(self, layer: Layer | None = None) -> None:
        """Hand the keys to a layer; by default to the points, unless another of ours has them."""
        layers = self.viewer.layers
        active = layers.selection.active
        if layer is None and (active is None or active not in (self.tracks, self.outlines)):
            layer = self.points
        if layer is not None and layer in layers:
            layers.selection.active = layer

    def put_away_tools(self) -> None:
        """Leave no tool in hand, and drop any polygon or cut that is not finished.

        The points then take the keys from the outlines, where E and F would take up a tool again.
        """
        active = self.viewer.layers.selection.active
        outlines = self.outlines
        was_painting = outlines is not None and outlines is active and outlines.mode != NO_TOOL
        for layer in self.editable:
            layer.mode = NO_TOOL
        if was_painting:
            self.activate(self.points)

    def remove(self) -> None:
        """Take all the layers out of the viewer."""
        for layer in reversed(self.present):
            discard(self.viewer, layer)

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
        before, self.is_drawing = self.is_drawing, True
        try:
            yield
        finally:
            self.is_drawing = before
