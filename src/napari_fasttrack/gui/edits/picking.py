"""Selecting tracks with the mouse, and through napari's own selection of points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QGuiApplication

from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.tracks.table import FRAME, ID, MAJOR, positions

_REACH = 10
"""Screen pixels within which a click hits a point or a tail."""
_EXTENDING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier


class Picker:
    """Keeps the selected tracks and the selected points in step."""

    def __init__(self, view: ResultView) -> None:
        self._view = view
        self._just_cleared: list[int] = []
        points = view.layers.points
        points.selected_data.events.items_changed.connect(self._points_selected)
        points.events.mode.connect(self._mode_changed)

    def on_click(self, layer: Layer, event: Any) -> Iterator[None]:
        """Select the track under a click, or with Shift add it or take it away."""
        view, start = self._view, np.array(event.pos)
        if layer.mode == "select" and not event.modifiers and not layer.selected_data:
            view.select((), in_napari=False)  # Tracks that have no point in this frame.
        if layer.mode != "pan_zoom" or event.button != 1:
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.hypot(*(event.pos - start)) > _REACH / 2:
            return
        y, x = layer.world_to_data(event.position)[-2:]
        hit = self._track_at(complex(x, y))
        before = view.selected if {"Shift", "Control"} & {k.name for k in event.modifiers} else []
        view.select([one for one in [*before, *hit] if not (one in before and one in hit)])

    def _track_at(self, place: complex) -> list[int]:
        view = self._view
        assert view.viewer is not None
        reach = _REACH / view.viewer.scene.camera.zoom / abs(view.layers.points.scale[-1])
        table, tracks = view.tracks.table, view.layers.tracks
        age, places = view.frame - table[FRAME], positions(table)
        shown = (age >= 0) & (age <= (tracks.tail_length if tracks else view.windows.tail))
        if view.only_selected and view.selected:
            shown &= np.isin(table[ID], view.selected)
        ids, age, places = table[ID][shown], age[shown], places[shown]
        steps = np.where(np.diff(ids, append=-1) == 0, np.diff(places, append=0), 0)
        along = ((place - places) * steps.conj()).real / np.maximum(abs(steps) ** 2, 1e-12)
        to_tails = abs(places + np.clip(along, 0, 1) * steps - place)
        to_points = np.where(age == 0, abs(places - place), np.inf)
        bodies = np.fmax(table[MAJOR][shown], reach)
        for distances, limit in ((to_points, reach), (to_tails, reach / 2), (to_points, bodies)):
            if (near := distances <= limit).any():
                return [ids[near][np.argmin(distances[near])]]
        return []

    def _points_selected(self) -> None:
        view, layer = self._view, self._view.layers.points
        table = view.points.table
        if view.layers.drawing or view.viewer is None or len(layer.data) != len(table[ID]):
            return  # In the last case napari is halfway through removing points.
        ids = dict.fromkeys(table[ID][sorted(layer.selected_data)].tolist())
        if QGuiApplication.keyboardModifiers() & _EXTENDING:
            here = set(table[ID][table[FRAME] == view.frame].tolist())
            ids = dict.fromkeys(one for one in view.selected if one not in here) | ids
        if not ids and view.selected:
            self._just_cleared = view.selected
            QTimer.singleShot(0, self._just_cleared.clear)
        if ids.keys() != set(view.selected):
            view.select([*(one for one in view.selected if one in ids), *ids], in_napari=False)

    def _mode_changed(self, event: Any) -> None:
        """Napari drops its selection for the add tool, but new points go on the selected track."""
        if event.mode == "add" and self._just_cleared:
            self._view.select(self._just_cleared, in_napari=False)
