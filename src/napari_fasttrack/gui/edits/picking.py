"""Selecting tracks with the mouse, and through napari's own selection of points."""

from collections.abc import Iterator

import numpy as np
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QGuiApplication

from napari_fasttrack.gui.display.layers import NO_TOOL, ResultLayers
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.display.renderer import Renderer
from napari_fasttrack.tracks.table import FRAME, ID, MAJOR, positions
from napari_fasttrack.vectors import Vectors

_REACH = 10
"""Screen pixels within which a click hits a point. Half of this holds for a tail."""
_MAX_CLICK_MOVE = 5
"""Screen pixels that the mouse may move during a click. A longer move is a drag."""
_EXTENDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
"""The keys with which a click adds to the selection."""


class Picker:
    """Keeps the selected tracks and the selected points in step."""

    def __init__(self, model: ResultModel, layers: ResultLayers, renderer: Renderer) -> None:
        self._content, self._selection, self._held = model.content, model.selection, model.held
        self._layers, self._renderer = layers, renderer
        self._just_cleared: list[int] = []
        layers.points.selected_data.events.items_changed.connect(self._points_selected)
        layers.points.events.mode.connect(self._mode_changed)

    def on_click(self, layer: Layer, event: Event) -> Iterator[None]:
        """Select the track under a click, or with Shift add it or take it away."""
        selection, start = self._selection, np.array(event.pos)
        if layer.mode == "select" and not event.modifiers and not layer.selected_data:
            selection.select((), in_napari=False)  # Also tracks that have no point in this frame.
        if layer.mode != NO_TOOL or event.button != 1:
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.hypot(*(event.pos - start)) > _MAX_CLICK_MOVE:
            return
        hit = self._track_at(*self._line_of_sight(event))
        is_extending = {"Shift", "Control"} & {key.name for key in event.modifiers}
        before = selection.ids if is_extending else []
        selection.select(track for track in [*before, *hit] if (track in before) != (track in hit))

    def _line_of_sight(self, event: Event) -> tuple[Vectors, Vectors]:
        """Return the position of a click in pixels, and the unit vector along which it looks.

        Tracks in 2D have no z, so that vector is then 0.
        """
        points, placement, dims = (
            self._layers.points,
            self._layers.placement,
            self._layers.viewer.dims,
        )
        axes, scales = [-1, -2], [1.0, 1.0]
        if placement.z_axis is not None:
            axes.append(placement.z_axis - placement.ndim)
            scales.append(self._content.about.units.z_step or 1)
        position = np.asarray(event.position)
        click = np.take(points.world_to_data(position), axes) * scales
        if dims.ndisplay == 3 and event.view_direction is not None:
            ahead = points.world_to_data(position + event.view_direction)
            direction = np.take(ahead, axes) * scales - click
        else:
            direction = ~np.isin(np.add(axes, dims.ndim), dims.displayed) * 1.0
        return Vectors(click[:, None]), Vectors(
            direction[:, None] / (np.linalg.norm(direction) or 1)
        )

    def _track_at(self, click: Vectors, sight: Vectors) -> list[int]:
        """Return the id of the track on a line of sight, or no id.

        A point within reach comes first, then a tail, and then an object that covers the position.
        """
        layers, table = self._layers, self._held.tracks.table
        reach = _REACH / layers.viewer.scene.camera.zoom / abs(layers.points.scale[-1])
        tail = layers.tracks.tail_length if layers.tracks else self._held.windows.tail
        age = self._renderer.frame - table[FRAME]
        shown = (age >= 0) & (age <= tail)
        if isolated := self._selection.isolated:
            shown &= np.isin(table[ID], isolated)
        ids, age = table[ID][shown], age[shown]
        offsets = Vectors(positions(table).components[: click.dimensions])[shown] - click
        depths = offsets.dot(sight)
        places = offsets - sight * depths  # As they are seen, with the click at the origin.
        # Project the click onto the step from each row to the next of its track.
        steps = places.each(lambda along: np.diff(along, append=0)).where(
            np.diff(ids, append=-1) == 0, 0
        )
        along = -places.dot(steps) / np.maximum(steps.dot(steps), 1e-12)
        to_tails = abs(places + np.clip(along, 0, 1) * steps)
        to_points = to_objects = np.where(age == 0, abs(places), np.inf)
        if click.dimensions == 3 and not layers.placement.is_seen_in_3d(layers.viewer):
            to_objects = np.hypot(to_points, depths)
            to_points = np.where(abs(depths) <= self._half_slice(), to_points, np.inf)
        radii = np.fmax(table[MAJOR][shown], reach)
        for distances, limit in ((to_points, reach), (to_tails, reach / 2), (to_objects, radii)):
            if (near := distances <= limit).any():
                return [ids[near][np.argmin(distances[near])]]
        return []

    def _half_slice(self) -> float:
        """Return how far from the plane on view a point is still drawn, in pixels."""
        thickness = max(self._layers.viewer.dims.thickness) / abs(self._layers.points.scale[-1])
        return float(max(thickness, self._content.about.units.z_step or 1) / 2)

    def _points_selected(self) -> None:
        layer, table, selected = self._layers.points, self._held.points.table, self._selection.ids
        is_removing = len(layer.data) != len(table[ID])  # napari is halfway through a removal.
        if self._layers.is_drawing or self._renderer.is_closed or is_removing:
            return
        ids = table[ID][sorted(layer.selected_data)].tolist()
        if QGuiApplication.keyboardModifiers() & _EXTENDING:
            in_frame = set(table[ID][table[FRAME] == self._renderer.frame].tolist())
            ids = [*(track for track in selected if track not in in_frame), *ids]
        if not ids and selected:
            self._just_cleared = selected
            QTimer.singleShot(0, self._just_cleared.clear)
        if (wanted := set(ids)) != set(selected):
            kept = [track for track in selected if track in wanted]
            self._selection.select([*kept, *ids], in_napari=False)

    def _mode_changed(self, event: Event) -> None:
        """Restore the selection that napari drops for its add tool: new points join that track."""
        if event.mode == "add" and self._just_cleared:
            self._selection.select(self._just_cleared, in_napari=False)
