"""The parts of a result that need no viewer, and the description of its layers."""

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.held_rows import HeldRows
from napari_fasttrack.gui.display.layer_data import (
    BORDER_WIDTHS,
    TRACK_STYLE,
    LayerData,
    features,
    fits_tracks_layer,
    graph,
    point_size,
    points_data,
    symbols,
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
from napari_fasttrack.tracks.colors import PALETTE, id_colors
from napari_fasttrack.tracks.table import ID, Table, row_count
from napari_fasttrack.tracks.tracking import Tracking
from napari_fasttrack.workflows.document import Document

_OUTLINE_OPACITY = 0.35
"""The opacity of the Labels layer, from 0 to 1. The movie must show through it."""


class ResultModel:
    """A result as a reader hands it to napari.

    A reader only describes layers, and napari creates them later. The model waits in their
    metadata until they are in a viewer, where an `OpenResult` takes it over.
    """

    def __init__(self, document: Document, placement: Placement, name: str) -> None:
        self.placement, self.name = placement, name
        self.content = Content(document)
        self.selection = Selection(self.content)
        self.styles = Styles(self.content, self.selection)
        self.held = HeldRows(self.content)
        self.marks = Marks(self.content, self.selection, self.held, placement)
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
            "face_color": id_colors(table[ID]) if row_count(table) else "white",
            "border_color": "black",
            "border_width": BORDER_WIDTHS[0],
            "symbol": symbols(table),
            "size": point_size(table),
            "canvas_size_limits": (5, 18),
            "projection_mode": "none",
        }
        return points_data(table, self.placement), options, "points"

    def describe_tracks(self, owner: object) -> LayerData:
        """Describe the Tracks layer, with `owner` in its metadata."""
        table = self.held.tracks.table
        options = self._options("tracks", owner) | {
            **TRACK_STYLE,
            "features": features(table),
            "graph": graph(table, self.content.parents),
            "tail_length": self.held.windows.tail,
            "tail_width": 3,
        }
        return tracks_data(table, self.placement), options, "tracks"

    def describe_outlines(self, owner: object) -> LayerData:
        """Describe the Labels layer, with a new stack as its data and `owner` in its metadata."""
        self.outlines.stack = self.outlines.new_stack()
        options = self._options("outlines", owner) | {
            "colormap": CyclicLabelColormap(colors=[np.zeros(4), *PALETTE]),
            "opacity": _OUTLINE_OPACITY,
            "multiscale": False,
        }
        return self.outlines.stack, options, "labels"

    def _options(self, kind: str, owner: object) -> dict[str, object]:
        return self.placement.options | {"name": f"{self.name} {kind}", "metadata": {RESULT: owner}}
