"""Noticing what the user does to a result's layers."""

import numpy as np
from napari.layers import Tracks
from napari.utils.events import Event
from qtpy.QtCore import QCoreApplication, QTimer

from napari_fasttrack.gui.display.held_rows import Drawn
from napari_fasttrack.gui.display.layer_data import features, graph
from napari_fasttrack.gui.display.layers import ResultLayers
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.display.renderer import Renderer
from napari_fasttrack.gui.edits.brush import Brush
from napari_fasttrack.gui.edits.differences import (
    Version,
    features_version,
    points_version,
    tracks_version,
)
from napari_fasttrack.gui.edits.revisions import lineage_edit, rows_edit
from napari_fasttrack.gui.edits.runner import EditRunner
from napari_fasttrack.tracks.edit import Edit

_POLL_INTERVAL = 250
"""Milliseconds between checks of the layers. napari's features table changes them with no event."""


class LayerWatcher:
    """Turns each change of the layers into an edit, and reverts a change that is refused."""

    def __init__(
        self,
        model: ResultModel,
        layers: ResultLayers,
        renderer: Renderer,
        brush: Brush,
        runner: EditRunner,
    ) -> None:
        self._model, self._content, self._held = model, model.content, model.held
        self._layers, self._renderer, self._brush, self._runner = layers, renderer, brush, runner
        self._is_mid_change = False
        """True from the moment napari announces a change of the points until it has made it."""
        layers.points.events.data.connect(self._points_changed)
        layers.points.events.features.connect(self.read_layers)
        renderer.leaving_frames.connect(self.read_layers)
        brush.stroke_ended.connect(self.read_layers)
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)
        if QCoreApplication.instance() is not None:
            self._timer.start(_POLL_INTERVAL)

    def watch_tracks(self, tracks: Tracks) -> None:
        """Listen to a Tracks layer that has joined the result."""
        tracks.events.data.connect(self._tracks_changed)

    def read_layers(self) -> None:
        """Turn into edits the changes that come with no event of their own."""
        if self._is_mid_change or not self._is_listening():
            return
        with self._runner.reporting_refusals():
            for stroke in self._brush.strokes():
                self._perform(stroke)
        with self._runner.reporting_refusals(revert=True):
            self._read_points()
            self._read_tracks()

    def close(self) -> None:
        """Read the layers for the last time."""
        self.read_layers()
        self._timer.stop()

    def _is_listening(self) -> bool:
        return not (self._runner.is_busy or self._layers.is_drawing or self._renderer.is_closed)

    def _poll(self) -> None:
        self.read_layers()
        if self._is_listening() and not self._is_mid_change:
            self._content.document.poll()

    def _read_points(self) -> None:
        held, points, placement = self._held, self._layers.points, self._model.placement
        if not np.array_equal(points.data, placement.coordinates(held.points.table)):
            self._take(held.points, points_version(held.points.table, points.data, placement))
        ours = features(held.points.table)
        held.keep_features(points.features.drop(columns=list(ours), errors="ignore"))
        if version := features_version(held.points.table, points.features):
            self._take(held.points, version)
        elif not ours.keys() <= set(points.features):
            self._renderer.redraw()  # One of our columns was deleted.

    def _read_tracks(self) -> None:
        drawn, tracks = self._held.tracks, self._layers.tracks
        if tracks is None or len(tracks.data) != len(drawn.rows):
            return
        if version := features_version(drawn.table, tracks.features):
            self._take(drawn, version)
        elif tracks.graph != (drawn_graph := graph(drawn.table, self._content.parents)):
            self._perform(lineage_edit(self._content, drawn_graph, tracks.graph))

    def _points_changed(self, event: Event) -> None:
        if not self._is_listening():
            return
        if event.action in ("adding", "removing", "changing"):
            self.read_layers()
            self._is_mid_change = True
            return
        self._is_mid_change = False
        drawn, removed = self._held.points, event.data_indices if event.action == "removed" else ()
        with self._runner.reporting_refusals(revert=True):
            self._take(
                drawn,
                points_version(
                    drawn.table, self._layers.points.data, self._model.placement, removed
                ),
            )

    def _tracks_changed(self, event: Event) -> None:
        if self._is_listening() and event.source is self._layers.tracks:
            drawn = self._held.tracks
            with self._runner.reporting_refusals(revert=True):
                self._take(drawn, tracks_version(drawn.table, event.value, self._model.placement))

    def _take(self, drawn: Drawn, version: Version) -> None:
        """Perform the edit that turns what was drawn into what a layer now holds."""
        edit, order = rows_edit(self._model, drawn, version)
        if edit and drawn is self._held.points:
            self._held.keep_order(order)
        self._perform(edit)

    def _perform(self, edit: Edit) -> None:
        if edit:
            self._runner.perform(edit)
        else:
            self._renderer.redraw()
