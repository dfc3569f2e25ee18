"""Turns what is painted in a result's Labels layer into edits."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QTimer

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing import painting
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import ID

_BRUSH, _KNIFE = 5, 1
"""Widths in pixels: of the brush to begin with, and of the stroke that cuts."""


class Brush:
    """Keeps napari's label in step with the selected track; with none, it paints a new object.

    Parameters
    ----------
    read_layers
        Called once a stroke has ended. It leads to `strokes`.
    """

    def __init__(self, view: ResultView, read_layers: Callable[[], None]) -> None:
        self._view, self._read_layers = view, read_layers
        self.layer: Labels | None = None
        self._before_cutting: tuple[str, int] | None = None
        self._is_choosing = False
        self._unused_label = 0
        view.selection_changed.connect(self._follow_selection)
        view.redrawn.connect(self._follow_table)

    def equip(self, layer: Labels) -> None:
        """Take charge of the layer."""
        self.layer, self._before_cutting = layer, None
        layer.brush_size = _BRUSH
        # napari may announce a stroke just before it writes it.
        layer.events.paint.connect(lambda _: QTimer.singleShot(0, self._read_layers))
        layer.events.selected_label.connect(self._label_chosen)
        layer.events.mode.connect(self._mode_changed)
        layer.mouse_drag_callbacks.insert(0, self._on_press)
        self._follow_selection()

    def begin(self, *, cutting: bool) -> None:
        """Hand the user napari's brush, or a thin eraser whose next stroke cuts."""
        layer = self._view.outlines.show()
        self._view.layers.activate(layer)
        self.stop_cutting()
        layer.visible, before = True, (layer.mode, layer.brush_size)
        layer.mode = "erase" if cutting else "paint"
        if cutting:
            self._before_cutting, layer.brush_size = before, _KNIFE

    def stop_cutting(self) -> None:
        """Give back the tool that the user had."""
        before, self._before_cutting = self._before_cutting, None
        if before is not None and self.layer is not None:
            self.layer.mode, self.layer.brush_size = before

    def start_over(self) -> None:
        """Give up a cut, or a polygon that is not yet closed."""
        self.stop_cutting()
        if self.layer is not None and self.layer.mode == "polygon":
            self.layer.mode = "pan_zoom"
            self.layer.mode = "polygon"

    def strokes(self) -> Iterator[Edit]:
        """Yield an edit for each frame that has been painted. Each is to be performed in turn."""
        view, layer, stack = self._view, self.layer, self._view.outlines.stack
        # napari has no public way to tell that a stroke is under way.
        if layer is None or stack is None or getattr(layer, "_block_history", False):
            return
        if layer.data is not stack:
            view.redraw_outlines(anyway=True)
            raise FastTrackError("the outlines can be painted, but not replaced as a whole")
        drafts, stack.drafts = stack.drafts, {}
        try:
            for frame, draft in drafts.items():
                places = np.flatnonzero(draft != stack.unpainted(frame))
                edit, painted = self._plan(frame, places, draft.take(places).astype(np.int64) - 1)
                if edit:
                    yield edit
                    if painted:
                        view.select(painted)
        except FastTrackError:
            view.redraw_outlines(anyway=True)
            raise
        if drafts and not edit:
            view.redraw_outlines(anyway=True)

    def _plan(self, frame: int, places: Integers, ids: Integers) -> tuple[Edit, list[int]]:
        """Return the edit that a stroke means, and the tracks that it has added pixels to."""
        outlines = self._view.outlines
        retoucher, sheet = outlines.retoucher(), outlines.sheet(frame)
        if self._before_cutting is not None:
            self.stop_cutting()
            return retoucher.redraw(
                sheet, painting.cut(retoucher.editor, sheet, places), "Cut apart"
            ), []
        is_seen = ~np.isin(sheet.ids_at(places), outlines.hidden(frame))
        redrawn = painting.stroke(retoucher.editor, sheet, places[is_seen], ids[is_seen])
        grown = [one for one, own in redrawn.items() if len(own) > len(sheet.places_of(one))]
        return retoucher.redraw(sheet, redrawn), grown

    def _on_press(self, layer: Labels, event: Any) -> None:
        """With nothing selected, a stroke that starts on an object adds to it."""
        if layer.mode == "paint" and layer.selected_label == self._unused_label:
            layer.selected_label = (
                layer.get_value(event.position, world=True) or layer.selected_label
            )

    def _label_chosen(self) -> None:
        view, layer = self._view, self.layer
        if layer is not None and layer.selected_label and not self._is_choosing:
            self._is_choosing = True
            try:
                view.select(view.store[ID][view.store.select([layer.selected_label - 1])[:1]])
            finally:
                self._is_choosing = False

    def _follow_selection(self) -> None:
        view = self._view
        if self.layer is not None and not self._is_choosing:
            self._is_choosing, self._unused_label = True, view.store.next_id + 1
            is_one = len(view.selected) == 1
            self.layer.selected_label = view.selected[0] + 1 if is_one else self._unused_label
            self._is_choosing = False

    def _follow_table(self) -> None:
        if not self._view.selected and self._unused_label != self._view.store.next_id + 1:
            self._follow_selection()

    def _mode_changed(self, event: Any) -> None:
        if self._before_cutting is not None and self.layer is not None and event.mode != "erase":
            (_, self.layer.brush_size), self._before_cutting = self._before_cutting, None
