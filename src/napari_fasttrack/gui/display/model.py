"""The parts of a result that need no viewer, and the description of its layers."""

from napari_fasttrack.gui.display.coloring import Coloring
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.held_rows import HeldRows
from napari_fasttrack.gui.display.layer_data import (
    BORDER_WIDTHS,
    LayerData,
    blending_over,
    features,
    fits_tracks_layer,
    graph,
    point_size,
    symbols,
    track_style,
    tracks_data,
)
from napari_fasttrack.gui.display.marks import Marks
from napari_fasttrack.gui.display.movie import ResultMovie
from napari_fasttrack.gui.display.outlines import OutlineImages
from napari_fasttrack.gui.display.selection import Selection
from napari_fasttrack.gui.display.styles import Styles
from napari_fasttrack.gui.layer_list import RESULT
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.tracks.table import ID, Table, row_count
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document

_OUTLINE_OPACITY = 0.85
"""The opacity of the Labels layer, from 0 to 1. It draws only the edge of each object."""
_FILL_OPACITY = 0.5
"""The same in 3D, where objects are filled, and the movie should show through them."""
_POINT_SIZE_LIMITS = 3, 9
"""The smallest and the largest diameter of a point on the screen, at any zoom."""


class ResultModel:
    """A result as a reader hands it to napari.

    A reader only describes layers, and napari creates them later. The model waits in their
    metadata until they are in a viewer, where an `OpenResult` takes it over.
    """

    def __init__(self, document: Document, placement: Placement, name: str) -> None:
        self.placement, self.name = placement, name
        self.content = Content(document)
        self.selection = Selection(self.content)
        self.coloring = Coloring(self.content, self.selection)
        self.colors = self.coloring.colors
        self.styles = Styles(self.content, self.selection)
        self.held = HeldRows(self.content)
        self.marks = Marks(self.content, self.selection, self.held, placement, self.colors)
        self.movie = ResultMovie(self.content)
        self.outlines = OutlineImages(self.content, self.movie, self.styles, placement)

    def __deepcopy__(self, memo: object) -> None:
        """Copy nothing, so that a duplicate of a layer is a plain layer."""

    def snapshot(self) -> tuple[Tracking, Movie | None]:
        """Finish saving, and return a copy of the result with its movie."""
        self.content.document.flush()
        return self.content.editor.tracking(), self.movie.open()

    def describe_layers(self) -> list[LayerData]:
        """Describe the layers for napari to create, from the bottom up. The points come last."""
        layers = [self.describe_outlines(self)] if self.outlines.are_stored else []
        if fits_tracks_layer(self.held.tracks.table, self.placement):
            layers.append(self.describe_tracks(self))
        return [*layers, self.describe_points(self, self.held.points.table)]

    def describe_points(self, owner: object, table: Table) -> LayerData:
        """Describe a Points layer of a table's rows, with `owner` in its metadata."""
        options = self._options("points", owner) | {
            "ndim": self.placement.ndim,
            "features": features(table),
            "face_color": self.colors.map(table[ID]) if row_count(table) else "white",
            "border_color": "black",
            "border_width": BORDER_WIDTHS[0],
            "symbol": symbols(table),
            "size": point_size(table),
            "blending": blending_over(self.placement),
            "canvas_size_limits": _POINT_SIZE_LIMITS,
            # In 3D, a thick slice shows the points of several planes.
            "projection_mode": "none" if self.placement.z_axis is None else "all",
        }
        return self.placement.coordinates(table), options, "points"

    def describe_tracks(self, owner: object) -> LayerData:
        """Describe the Tracks layer, with `owner` in its metadata."""
        table = self.held.tracks.table
        options = self._options("tracks", owner) | {
            **track_style(self.colors),
            "blending": blending_over(self.placement),
            "features": features(table),
            "graph": graph(table, self.content.parents),
            "tail_length": self.held.windows.tail,
        }
        return tracks_data(table, self.placement), options, "tracks"

    def describe_outlines(self, owner: object) -> LayerData:
        """Describe the Labels layer, with a new stack as its data and `owner` in its metadata."""
        self.outlines.stack = self.outlines.new_stack()
        options = self._options("outlines", owner) | {
            "colormap": self.outlines.colormap(self.colors, self.selection.ids),
            "features": self.outlines.features(),
            "opacity": _OUTLINE_OPACITY if self.placement.z_axis is None else _FILL_OPACITY,
            "multiscale": False,
        }
        return self.outlines.stack, options, "labels"

    def _options(self, kind: str, owner: object) -> dict[str, object]:
        return self.placement.options | {"name": f"{self.name} {kind}", "metadata": {RESULT: owner}}
