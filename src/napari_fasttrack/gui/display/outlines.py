"""The Labels layer of a result, and what its outlines are measured in."""

from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import CyclicLabelColormap

from napari_fasttrack.arrays import Integers
from napari_fasttrack.editing.painting import Sheet
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.gui.display.layer_data import LayerData
from napari_fasttrack.gui.display.layers import RESULT
from napari_fasttrack.gui.display.outline_stack import OutlineStack
from napari_fasttrack.gui.layer_list import insert_below
from napari_fasttrack.gui.placement import stack_of
from napari_fasttrack.movies.channels import Channels, is_alike
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.tracks.colors import PALETTE
from napari_fasttrack.tracks.table import HEADING, ID, OUTLINE, X, Y
from napari_fasttrack.workflows.source import movie_of

if TYPE_CHECKING:
    from napari_fasttrack.gui.display.renderer import ResultView

_OPACITY = 0.35
_DRAWN = ID, OUTLINE, X, Y, HEADING
"""The columns by which an edit can change how a frame looks."""
_SPARE_LABELS = 1000
"""Labels have 16 bits, which napari draws fastest, while so many more ids would still fit."""


class OutlineLayer:
    """Paints the frame on view from the table, whenever that or the frame changes."""

    def __init__(self, view: "ResultView") -> None:
        self._view = view
        self.stack: OutlineStack | None = None
        self._retouchers: dict[bool, tuple[object, Retoucher]] = {}
        self._sheet: tuple[object, Sheet] | None = None
        self._first: tuple[object, np.ndarray] | None = None
        self._drawn: object = None

    @property
    def are_stored(self) -> bool:
        """Whether the result has outlines of its own, which are then shown unasked."""
        about = self._view.document.editor.about
        return about.movie_shape is not None and OUTLINE in self._view.store.names

    def movie(self) -> Movie | None:
        """Open the movie from its layer, or else from its file."""
        layer, about = self._view.movie_layer, self._view.document.editor.about
        return movie_of(about, stack_of(layer) if isinstance(layer, Image | Labels) else None)

    def retoucher(self, *, measuring: bool = True) -> Retoucher:
        """Return what plans edits of outlines. Merely to show stored ones needs no movie."""
        view, editor = self._view, self._view.document.editor
        measuring = measuring or not editor.about.keeps_outlines
        layers = self._channel_layers()
        state = editor, view.movie_layer, layers
        if self._retouchers.get(measuring, [None])[0] != state:
            channels = self._channels(layers) if measuring else None
            self._retouchers[measuring] = state, Retoucher(editor, channels)
        return self._retouchers[measuring][1]

    def sheet(self, frame: int) -> Sheet:
        """Return a frame's objects as they now are."""
        editor = self._view.document.editor
        if self._sheet is None or self._sheet[0] != (editor, editor.table_version, frame):
            sheet = self.retoucher(measuring=False).sheet(frame)
            self._sheet = (editor, editor.table_version, frame), sheet
        return self._sheet[1]

    def hidden(self, frame: int) -> Integers:
        """List the ids that a filter hides in a frame."""
        rows = self._view.store.select(None, frame, frame + 1)
        return np.asarray(self._view.store[ID][rows][~self._view.is_shown(rows)])

    def describe(self) -> LayerData:
        """Return the layer, for napari to create."""
        view, self.stack = self._view, self._new_stack()
        options = view.placement.options | {
            "name": f"{view.name} outlines",
            "metadata": {RESULT: view},
            "colormap": CyclicLabelColormap(colors=[np.zeros(4), *PALETTE]),
            "opacity": _OPACITY,
            "multiscale": False,
        }
        return self.stack, options, "labels"

    def show(self) -> Labels:
        """Return the layer, after adding it below the tracks if it is not in the viewer."""
        view, viewer = self._view, self._view.viewer
        assert viewer is not None
        if view.layers.outlines not in viewer.layers:
            layer = view.layers.outlines = Layer.create(*self.describe())
            insert_below(viewer, layer, [view.layers.tracks, view.layers.points])
            view.layers.follow_planes()
        return view.layers.outlines

    def redraw(self, appearance: object, *, anyway: bool = False) -> None:
        """Show the table if the layer does not yet, given what decides which rows are hidden."""
        layer, editor = self._view.layers.outlines, self._view.document.editor
        drawn, self._drawn = self._drawn, (editor, editor.table_version, appearance)
        if layer is None or self.stack is None or (drawn == self._drawn and not anyway):
            return
        fresh = self._new_stack()
        if layer.data is self.stack and (fresh.shape, fresh.dtype) == (
            self.stack.shape,
            self.stack.dtype,
        ):
            self.stack.forget()
            layer.refresh(extent=False)
        else:
            with self._view.layers.redrawing():
                layer.data = self.stack = fresh

    def _new_stack(self) -> OutlineStack:
        length, *sides = self.retoucher(measuring=False).painter.shape
        needed = np.min_scalar_type(self._view.store.next_id + _SPARE_LABELS)
        shape = length, *[1] * (self._view.placement.ndim - 3), *sides
        return OutlineStack(self._picture, shape, np.promote_types(needed, np.uint16))

    def _picture(self, frame: int, dtype: np.dtype[Any]) -> np.ndarray:
        """Paint a frame. The first is kept, since napari reads it at every stroke for its type."""
        if frame or not self.are_stored:
            return self._paint(frame, dtype)
        editor = self._view.document.editor
        rows = editor.store.take(editor.store.select(None, 0, 1))
        state = editor, dtype, self.hidden(0).tobytes(), [rows[c].tobytes() for c in _DRAWN]
        if self._first is None or self._first[0] != state:
            self._first = state, self._paint(0, dtype)
        return self._first[1]

    def _paint(self, frame: int, dtype: np.dtype[Any]) -> np.ndarray:
        sheet = self.sheet(frame)
        labels = (sheet.rows[ID] + 1) * ~np.isin(sheet.rows[ID], self.hidden(frame))
        return sheet.pixels.image(sheet.shape, labels.astype(dtype))

    def _channel_layers(self) -> list[Layer]:
        viewer, names = self._view.viewer, self._view.document.editor.about.channel_layers
        layers = [viewer.layers[name] for name in names if viewer and name in viewer.layers]
        return [layer for layer in layers if isinstance(layer, Image)]

    def _channels(self, layers: list[Layer]) -> Channels | None:
        if (movie := self.movie()) is None:
            return None
        stacks = [stack_of(layer) for layer in layers]
        stacks = [one for one in stacks if is_alike(one, movie.stack)]
        are_labels = isinstance(self._view.movie_layer, Labels)
        return None if are_labels and not stacks else Channels(movie, stacks)
