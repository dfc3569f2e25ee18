"""Turns what is done to a result's layers into edits, and puts back what is refused."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.layers import Layer, Tracks
from napari.utils.notifications import show_warning
from psygnal import Signal
from qtpy.QtCore import QCoreApplication, QTimer

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing import operations
from napari_fasttrack.editing.moving import settle_moved
from napari_fasttrack.editing.revision import revise
from napari_fasttrack.errors import FastTrackError, describe, sentence
from napari_fasttrack.gui.commands.table import Commands, bind_keys
from napari_fasttrack.gui.compiling import compile_in_background
from napari_fasttrack.gui.display.layer_data import features, points_data
from napari_fasttrack.gui.display.layers import graph
from napari_fasttrack.gui.display.renderer import Drawn, ResultView
from napari_fasttrack.gui.edits.brush import Brush
from napari_fasttrack.gui.edits.differences import (
    NEW,
    Version,
    features_version,
    points_version,
    tracks_version,
)
from napari_fasttrack.gui.edits.field_guard import FieldGuard
from napari_fasttrack.gui.edits.picking import Picker
from napari_fasttrack.gui.edits.review import Review
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.rows import placed
from napari_fasttrack.tracks.table import FRAME, ID, Table, X, Y, take

_POLL = 250
"""Milliseconds between looks at the layers. napari's features table changes them with no event."""


class Corrector:
    """Everything that edits one `ResultView`."""

    said = Signal(str)
    """What was done, or why it was not."""

    def __init__(self, view: ResultView) -> None:
        assert view.viewer is not None
        compile_in_background()
        self.view = view
        self.review = Review(view)
        self.brush = Brush(view, self.read_layers)
        self.commands = Commands(view, self.review, self.brush, self.attempt)
        self._picker = Picker(view)
        self._field_guard = FieldGuard(self._has_keys)
        self._tracks: Tracks | None = None
        self._busy = self._changing = False
        points = view.layers.points
        points.events.data.connect(self._points_changed)
        points.events.features.connect(self.read_layers)
        self._equip(points)
        self._equip_new_layers()
        view.viewer.layers.events.inserted.connect(self._equip_new_layers)
        view.leaving.connect(self.read_layers)
        view.closed.connect(self._close)
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)
        if QCoreApplication.instance() is not None:
            self._timer.start(_POLL)

    def attempt(self, action: Callable[[], Edit | str | None]) -> None:
        """Do something, and perform the edit or show the words that it returns, if any."""
        self.read_layers()
        with self._refusing():
            outcome = action()
            if isinstance(outcome, Edit):
                self.view.document.perform(outcome)
                outcome = outcome.label
            if outcome:
                self._say(outcome)

    def read_layers(self) -> None:
        """Take as edits the changes that come with no event of their own."""
        view = self.view
        if self._changing or not self._listening():
            return
        points, tracks = view.layers.points, view.layers.tracks
        with self._refusing():
            for stroke in self.brush.strokes():
                self._perform(stroke)
        with self._refusing(revert=True):
            if not np.array_equal(points.data, points_data(view.points.table, view.placement)):
                self._take(view.points, points_version(view.points.table, points.data))
            ours = features(view.points.table)
            view.keep_features(points.features.drop(columns=list(ours), errors="ignore"))
            if version := features_version(view.points.table, points.features):
                self._take(view.points, version)
            elif not ours.keys() <= set(points.features):
                view.redraw()
            if tracks is None or len(tracks.data) != len(view.tracks.rows):
                return
            if version := features_version(view.tracks.table, tracks.features):
                self._take(view.tracks, version)
            elif tracks.graph != (drawn := graph(view.tracks.table, view.document.editor.parents)):
                self._perform(self._graph_edit(drawn, tracks.graph))

    def _poll(self) -> None:
        self.read_layers()
        if self._listening() and not self._changing:
            self.view.document.poll()

    def _listening(self) -> bool:
        return not (self._busy or self.view.layers.drawing or self.view.viewer is None)

    def _has_keys(self) -> bool:
        view = self.view
        return (
            view.viewer is not None and view.viewer.layers.selection.active in view.layers.editable
        )

    def _equip(self, layer: Layer) -> None:
        bind_keys(layer, self.commands)
        layer.mouse_drag_callbacks.append(self._picker.on_click)

    def _equip_new_layers(self) -> None:
        tracks, outlines = self.view.layers.tracks, self.view.layers.outlines
        if outlines is not None and outlines is not self.brush.layer:
            self._equip(outlines)
            self.brush.equip(outlines)
        if tracks is not None and tracks is not self._tracks:
            self._tracks = tracks
            self._equip(tracks)
            tracks.events.data.connect(self._tracks_changed)
            for length in (tracks.events.tail_length, tracks.events.head_length):
                length.connect(self.view.follow_frame)

    def _points_changed(self, event: Any) -> None:
        if not self._listening():
            return
        if event.action in ("adding", "removing", "changing"):
            self.read_layers()
            self._changing = True
            return
        self._changing = False
        view, removed = self.view, event.data_indices if event.action == "removed" else ()
        with self._refusing(revert=True):
            data = view.layers.points.data
            self._take(view.points, points_version(view.points.table, data, removed))

    def _tracks_changed(self, event: Any) -> None:
        if self._listening() and event.source is self.view.layers.tracks:
            with self._refusing(revert=True):
                self._take(self.view.tracks, tracks_version(self.view.tracks.table, event.value))

    def _take(self, drawn: Drawn, version: Version) -> None:
        """Make the edit that turns what was drawn into what a layer now holds."""
        view = self.view
        table, sources = version
        old, new = sources != NEW, take(table, sources == NEW)
        wanted, rows = take(table, old), drawn.rows[sources[old]]
        still = np.all([wanted[c] == drawn.table[c][sources[old]] for c in (FRAME, X, Y)], axis=0)
        self._check_frames(np.r_[wanted[FRAME][~still], new[FRAME]])
        for name, values in zip((X, Y), self._registered(wanted), strict=True):
            wanted[name] = np.where(still, view.store[name][rows], values)
        added = placed(new[FRAME], self._ids_for(new), *self._registered(new))
        edit = revise(view.store, np.delete(drawn.rows, sources[old]), rows, wanted, added)
        if len(edit.added[ID]):
            edit = settle_moved(
                view.outlines.retoucher(), edit, len(edit.added[ID]) - len(added[ID])
            )
        if edit and drawn is view.points:
            order = np.empty(len(sources), np.int64)
            order[old] = rows
            arriving = np.r_[np.flatnonzero(old)[~still], np.flatnonzero(~old)]
            order[arriving] = view.store.size + np.arange(len(arriving))
            self._perform(edit, order)
        else:
            self._perform(edit)

    def _perform(self, edit: Edit, order: Integers | None = None) -> None:
        if not edit:
            self.view.redraw()
            return
        if order is not None:
            self.view.keep_order(order)
        self.view.document.perform(edit)
        self._say(edit.label)

    def _ids_for(self, new: Table) -> Integers:
        """Put new points on the selected track where it has none, and else on new tracks."""
        store, selected, ids = self.view.store, self.view.selected, new[ID].copy()
        if len(selected) == 1 and len(open_rows := np.flatnonzero(ids == NEW)):
            frames, first = np.unique(new[FRAME][open_rows], return_index=True)
            free = ~np.isin(frames, store[FRAME][store.select(selected)])
            ids[open_rows[first[free]]] = selected[0]
        ids[ids == NEW] = store.next_id + np.arange((ids == NEW).sum())
        return ids

    def _graph_edit(self, drawn: dict[int, list[int]], now: dict[int, list[int]]) -> Edit:
        view = self.view
        changes: dict[int, tuple[int | None, int | None]] = {}
        for child in drawn.keys() | now.keys():
            parents = [int(parent) for parent in now.get(child, ())]
            if len(parents) > 1:
                raise FastTrackError(f"track {child} can have only one parent")
            parent, lineage = parents[0] if parents else None, view.document.editor.parents
            changes |= operations.set_parent(view.store, lineage, [int(child)], parent).parents
        return Edit("Change the lineage", parents=changes)

    def _registered(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        drift, xs, ys = self.view.document.editor.about.drift, table[X], table[Y]
        return drift.from_raw_frames(table[FRAME], xs, ys) if drift else (xs, ys)

    def _check_frames(self, frames: Integers) -> None:
        movie = self.view.outlines.movie() if len(frames) and self.view.movie_layer else None
        if movie is not None and frames.max() >= len(movie):
            raise FastTrackError(f"there is no frame {frames.max()}: the last is {len(movie) - 1}")

    @contextmanager
    def _refusing(self, *, revert: bool = False) -> Iterator[None]:
        self._busy = True
        try:
            yield
        except FastTrackError as error:
            if revert:
                self.view.redraw()
            self._say(sentence(describe(error)))
            show_warning(sentence(describe(error)))
        finally:
            self._busy = False

    def _say(self, text: str) -> None:
        if self.view.viewer is not None:
            self.view.viewer.status = text
        self.said.emit(text)

    def _close(self) -> None:
        self.read_layers()
        self._timer.stop()
        self._field_guard.close()
        self.review.close()
        self.commands.lane.cancel()
        assert self.view.viewer is not None
        self.view.viewer.layers.events.inserted.disconnect(self._equip_new_layers)
        if self.brush.layer is not None:
            self.brush.layer.editable = False
