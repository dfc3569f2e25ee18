"""Turning what is painted in a result's Labels layer into edits."""

from collections.abc import Iterator

import numpy as np
from napari.layers import Labels
from napari.utils.events import Event
from napari.utils.notifications import show_warning
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing import painting
from napari_fasttrack.editing.retouching import NO_PAINTING_IN_3D
from napari_fasttrack.errors import FastTrackError, sentence
from napari_fasttrack.gui.display.layers import NO_TOOL, ResultLayers
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.display.renderer import Renderer
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import ID, Z

_BRUSH_WIDTH = 5
"""Pixels across the brush until the user changes it. napari's default is too wide for cells."""
_CUT_WIDTH = 1
"""Pixels across the stroke that cuts an object in two."""


class Brush:
    """Keeps napari's label in step with the selected track. With none, it paints a new object.

    A track's label is its id + 1, since label 0 is the background.
    """

    stroke_ended = Signal()
    """Emitted when `strokes` has something to yield."""
    changed = Signal()
    """Emitted when the layer has another tool or another label."""

    def __init__(self, model: ResultModel, layers: ResultLayers, renderer: Renderer) -> None:
        self._content, self._selection = model.content, model.selection
        self._movie, self._outlines = model.movie, model.outlines
        self._layers, self._renderer = layers, renderer
        self.layer: Labels | None = None
        self._tool_before_cut: tuple[str, int] | None = None
        """While a cut is awaited, the mode and the brush size to go back to."""
        self._is_syncing = False
        self._unused_label = 0
        self._selection.changed.connect(self._follow_selection)
        renderer.redrawn.connect(self._follow_table)

    def equip(self, layer: Labels) -> None:
        """Take charge of the Labels layer."""
        self.layer, self._tool_before_cut = layer, None
        layer.brush_size = _BRUSH_WIDTH
        # napari may announce a stroke just before it writes it.
        layer.events.paint.connect(lambda _: QTimer.singleShot(0, self._announce_stroke))
        layer.events.selected_label.connect(self._label_chosen)
        layer.events.mode.connect(self._mode_changed)
        for event in (layer.events.mode, layer.events.selected_label):
            event.connect(self._announce_change)
        layer.mouse_drag_callbacks.insert(0, self._on_press)
        self._follow_selection()

    def begin(self, *, cutting: bool) -> None:
        """Hand the user napari's brush, or a thin eraser whose next stroke cuts."""
        if Z in self._content.store.names:
            raise FastTrackError(NO_PAINTING_IN_3D)
        layer = self._renderer.show_outlines()
        self._layers.activate(layer)
        self._stop_cutting()
        tool = layer.mode, layer.brush_size
        layer.visible = True  # This can reset the mode, so the tool is noted first.
        layer.mode = "erase" if cutting else "paint"
        if cutting:
            self._tool_before_cut, layer.brush_size = tool, _CUT_WIDTH

    def start_over(self) -> None:
        """Give up a cut, or a polygon that is not yet closed."""
        self._stop_cutting()
        if self.layer is not None and self.layer.mode == "polygon":
            self.layer.mode = NO_TOOL  # napari drops the polygon when the mode changes.
            self.layer.mode = "polygon"

    def strokes(self) -> Iterator[Edit]:
        """Yield an edit for each painted frame. Perform each before asking for the next."""
        layer, stack = self.layer, self._outlines.stack
        # napari has no public way to tell that a stroke is under way.
        if layer is None or stack is None or getattr(layer, "_block_history", False):
            return
        if layer.data is not stack:
            self._renderer.redraw_outlines(force=True)
            raise FastTrackError("the outlines can be painted, but not replaced as a whole")
        drafts, stack.drafts = stack.drafts, {}
        try:
            for frame, draft in drafts.items():
                pixels = np.flatnonzero(draft != stack.unpainted(frame))
                edit, grown = self._plan(frame, pixels, draft.take(pixels).astype(np.int64) - 1)
                if edit:
                    yield edit
                    if grown:
                        self._selection.select(grown)
        except FastTrackError:
            self._renderer.redraw_outlines(force=True)
            raise
        if drafts and not edit:  # No edit will redraw the last frame, which still shows its draft.
            self._renderer.redraw_outlines(force=True)

    def close(self) -> None:
        """Forbid painting in a layer that outlives its result."""
        if self.layer is not None:
            self.layer.editable = False

    def _plan(self, frame: int, pixels: Integers, ids: Integers) -> tuple[Edit, list[int]]:
        """Return the edit that a stroke means, and the tracks that it has added pixels to.

        `pixels` are (N,) flat indices into the frame, and `ids` their new ids, or -1 if erased.
        """
        retoucher, sheet = self._movie.retoucher(), self._movie.sheet(frame)
        if self._tool_before_cut is not None:
            self._stop_cutting()
            pieces = painting.cut(retoucher.editor, sheet, pixels)
            return retoucher.redraw(sheet, pieces, "Cut apart"), []
        is_seen = ~np.isin(sheet.ids_at(pixels), self._outlines.hidden_ids(frame))
        redrawn = painting.stroke(retoucher.editor, sheet, pixels[is_seen], ids[is_seen])
        grown = [
            track for track, own in redrawn.items() if len(own) > len(sheet.pixel_indices_of(track))
        ]
        return retoucher.redraw(sheet, redrawn), grown

    def _announce_stroke(self) -> None:
        self.stroke_ended.emit()

    def _announce_change(self) -> None:
        self.changed.emit()

    def _stop_cutting(self) -> None:
        """Give back the tool that the user had."""
        tool, self._tool_before_cut = self._tool_before_cut, None
        if tool is not None and self.layer is not None:
            self.layer.mode, self.layer.brush_size = tool

    def _on_press(self, layer: Labels, event: Event) -> None:
        """With nothing selected, let a stroke that starts on an object add to it."""
        if layer.mode == "paint" and layer.selected_label == self._unused_label:
            under_cursor = layer.get_value(event.position, world=True)
            layer.selected_label = under_cursor or layer.selected_label

    def _label_chosen(self) -> None:
        store, layer = self._content.store, self.layer
        is_users = not (self._is_syncing or self._layers.is_drawing)
        if layer is not None and layer.selected_label and is_users:
            self._is_syncing = True
            try:
                rows = store.select([layer.selected_label - 1])
                self._selection.select(store[ID][rows[:1]])  # Nothing, if the label is unused.
            finally:
                self._is_syncing = False

    def _follow_selection(self) -> None:
        if self.layer is not None and not self._is_syncing:
            self._is_syncing, self._unused_label = True, self._content.store.next_id + 1
            ids = self._selection.ids
            self.layer.selected_label = ids[0] + 1 if len(ids) == 1 else self._unused_label
            self._is_syncing = False

    def _follow_table(self) -> None:
        if not self._selection.ids and self._unused_label != self._content.store.next_id + 1:
            self._follow_selection()

    def _mode_changed(self, event: Event) -> None:
        """Give up a cut when the user takes another tool. In 3D, put any tool away."""
        if Z in self._content.store.names and self.layer and event.mode not in (NO_TOOL, "pick"):
            show_warning(sentence(NO_PAINTING_IN_3D))
            QTimer.singleShot(0, self._layers.put_away_tools)
        if self._tool_before_cut is not None and self.layer is not None and event.mode != "erase":
            _, self.layer.brush_size = self._tool_before_cut
            self._tool_before_cut = None
