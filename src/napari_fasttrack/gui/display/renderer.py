"""Keeping a result's layers in step with its table, its selection and the time slider."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Literal

import numpy as np
from napari.layers import Labels, Points, Tracks
from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QTimer

from napari_fasttrack.gui.display.layer_data import LayerData, fits_tracks_layer
from napari_fasttrack.gui.display.layers import ResultLayers
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.display.window import Window
from napari_fasttrack.tracks.table import ARENA, FRAME, ID

_Change = Literal["rows", "appearance"]


class Renderer:
    """Listens to a `ResultModel`, and redraws as little of its layers as each change needs.

    Attributes
    ----------
    frame
        The frame on view.
    is_closed
        True once the layers have left the viewer.
    """

    redrawn = Signal()
    """Emitted when the layers show the table again, as after an edit."""
    frame_changed = Signal()
    leaving_frames = Signal()
    """Emitted just before the layers are given the rows of other frames."""

    def __init__(self, model: ResultModel, layers: ResultLayers) -> None:
        self._model, self._layers = model, layers
        self._content, self._selection, self._held = model.content, model.selection, model.held
        self._styles, self._marks, self._outlines = model.styles, model.marks, model.outlines
        self.frame = 0
        self.is_closed = False
        self._deferred: set[_Change] | None = None
        self._outlines_state: object = None
        self._label_colors = np.empty((0, 4))
        layers.points.as_layer_data_tuple = self._describe_all_points
        layers.viewer.dims.events.point.connect(self._follow_frame)
        layers.viewer.dims.events.ndisplay.connect(self._draw_marks_later)
        self._content.changed.connect(self.redraw)
        self._selection.changed.connect(self._draw_appearance)
        self._styles.changed.connect(self._restyle)
        self._marks.changed.connect(self._draw_ids)
        self._marks.changed.connect(self._draw_marks)
        self._marks.fix_changed.connect(self._draw_marks)
        # The marks need a layer of their own, and napari's list of layers goes wrong if one is
        # added while it is still announcing another. So they wait for the event loop.
        kinds, self._marks.kinds = self._marks.kinds, set()
        self._follow_frame()
        self._draw_marks()
        self._marks.kinds = kinds
        self._draw_marks_later()

    def redraw(self) -> None:
        """Make the layers show the table."""
        if self.is_closed:
            return
        if self._held.is_outdated:
            self._styles.forget()
            self._held.start_afresh(self.frame, self._layers.tails)
        self._selection.drop_missing()
        self._draw_rows(self._held.points.window, self._held.tracks.window)
        self.redrawn.emit()

    @contextmanager
    def drawing_once(self) -> Iterator[None]:
        """Defer drawing until the end of several changes, such as an edit and a change of frame."""
        if self._deferred is not None:
            yield
            return
        deferred: set[_Change] = set()
        self._deferred = deferred
        try:
            yield
        finally:
            self._deferred = None
            if "rows" in deferred and not self.is_closed:
                self._draw_rows(*self._held.wanted(self.frame, self._layers.tails))
            elif deferred and not self.is_closed:
                self._draw_appearance(in_napari=True)

    def show_outlines(self) -> Labels:
        """Return the Labels layer, after adding it if it is not in the viewer."""
        layers = self._layers
        if layers.outlines not in layers.viewer.layers:
            layers.add_outlines(self._model.describe_outlines(layers.owner))
        return layers.outlines

    def redraw_outlines(self, *, force: bool = False) -> None:
        """Make the Labels layer show the table. `force` does so even if that has not changed."""
        layer, stack = self._layers.outlines, self._outlines.stack
        state = self._content.table_state, self._styles.state
        is_current, self._outlines_state = state == self._outlines_state, state
        if layer is None or stack is None:
            return
        is_stale = force or not is_current
        if is_stale:
            fresh = self._outlines.new_stack()
            if layer.data is stack and (fresh.shape, fresh.dtype) == (stack.shape, stack.dtype):
                stack.forget()
            else:
                with self._layers.redrawing():
                    layer.data = self._outlines.stack = fresh
                is_stale = False
        colormap = self._outlines.colormap(self._model.colors, self._selection.ids)
        if not np.array_equal(colormap.colors, self._label_colors):
            if len(colormap.colors) - 1 != len(layer.features):
                layer.features = self._outlines.features()
            self._label_colors = colormap.colors
            with self._layers.redrawing():  # napari announces the selected label anew.
                layer.colormap = colormap  # This refreshes the layer too.
        elif is_stale:
            layer.refresh(extent=False)

    def follow_tails(self, tracks: Tracks) -> None:
        """Hold more frames whenever the user lengthens the tails of a Tracks layer."""
        tracks.events.tail_length.connect(self._follow_frame)
        tracks.events.head_length.connect(self._follow_frame)

    def close(self) -> None:
        """Stop drawing."""
        self.is_closed = True
        self._layers.viewer.dims.events.point.disconnect(self._follow_frame)
        self._layers.viewer.dims.events.ndisplay.disconnect(self._draw_marks_later)

    def _follow_frame(self) -> None:
        layers, held = self._layers, self._held
        if self.is_closed or layers.is_drawing:
            return
        before, frame = self.frame, layers.placement.frame(layers.viewer)
        self.frame = frame
        windows = held.wanted(frame, layers.tails)
        if windows != (held.points.window, held.tracks.window):
            self.leaving_frames.emit()
            self._draw_rows(*windows)
        elif frame != before:
            self._select_points()  # napari would keep, and could delete, points that are unseen.
            self._draw_marks()
        layers.follow_planes()
        if frame != before:
            self.frame_changed.emit()

    def _defers(self, change: _Change) -> bool:
        """Note a change and return True, if drawing is deferred."""
        if self._deferred is not None:
            self._deferred.add(change)
        return self._deferred is not None

    def _draw_rows(self, points: Window, tracks: Window) -> None:
        if self._defers("rows"):
            return
        layers, held = self._layers, self._held
        # Layers that hold a window have a movie beside them, which gives the sliders their range.
        with layers.redrawing(), layers.keeping_range() if held.is_windowed else nullcontext():
            held.load(points, tracks)
            layers.show_points(held.points.table, held.point_features())
            if not fits_tracks_layer(held.tracks.table, layers.placement):
                if layers.tracks in layers.viewer.layers:
                    layers.remove_tracks()
            elif layers.tracks is None:
                layers.add_tracks(self._model.describe_tracks(layers.owner))
            else:
                layers.show_tracks(held.tracks.table, self._content.parents)
            self._draw_appearance(in_napari=True)

    def _draw_appearance(self, in_napari: bool) -> None:
        if self._defers("appearance"):
            return
        self._restyle()
        if in_napari:
            self._select_points()
        self._draw_marks()

    def _restyle(self) -> None:
        """Colour, highlight and hide the rows that the layers hold."""
        if self._defers("appearance"):
            return
        self._model.coloring.update(self.frame)
        styles, selected = self._styles, self._selection.ids
        points, tracks = self._held.points, self._held.tracks
        colors, chosen = styles.colors(points.rows), np.isin(points.table[ID], selected)
        self._layers.style_points(
            chosen,
            chosen | styles.are_all_bright,
            styles.is_shown(points.rows),
            self._model.colors.map(points.table[ID]) if colors is None else colors,
        )
        self._layers.style_tracks(
            np.isin(tracks.table[ID], selected) | styles.are_all_bright,
            styles.is_shown(tracks.rows),
            styles.colors(tracks.rows),
        )
        self._draw_ids()
        self.redraw_outlines()

    def _draw_ids(self) -> None:
        table = self._held.points.table
        words = ids = table[ID]
        if self._model.content.about.has_one_per_arena and ARENA in table:
            words = table[ARENA] + " (" + ids.astype(str).astype(object) + ")"
        self._layers.show_ids(words, self._marks.labelled_points(), self._model.colors.map(ids))

    def _draw_marks(self) -> None:
        if not (self._defers("appearance") or self.is_closed):
            self._layers.show_marks(self._marks.segments(self.frame))

    def _draw_marks_later(self) -> None:
        if QCoreApplication.instance() is not None:
            QTimer.singleShot(0, self._draw_marks)

    def _select_points(self) -> None:
        """Select for napari's tools the selected tracks' points in the frame on view."""
        table, layer = self._held.points.table, self._layers.points
        chosen = np.isin(table[ID], self._selection.ids) & (table[FRAME] == self.frame)
        if (wanted := set(np.flatnonzero(chosen).tolist())) != set(layer.selected_data):
            with self._layers.redrawing():
                layer.selected_data = wanted

    def _describe_all_points(self) -> LayerData:
        """Describe the whole table to napari's own writer, which would else save only a window."""
        layer = self._layers.points
        if not self._held.is_windowed:
            description: LayerData = Points.as_layer_data_tuple(layer)
            return description
        table = self._content.on_raw_frames(self._content.store.select())
        data, options, kind = self._model.describe_points(self._layers.owner, table)
        return data, options | {"name": layer.name, "properties": options["features"]}, kind
