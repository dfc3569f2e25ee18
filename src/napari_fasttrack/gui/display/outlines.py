"""A result's outlines as label images, for its Labels layer."""

from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from napari_fasttrack.arrays import Integers
from napari_fasttrack.figures.colors import PALETTE, TrackColors
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.layer_data import FADED_ALPHA
from napari_fasttrack.gui.display.movie import ResultMovie
from napari_fasttrack.gui.display.outline_stack import OutlineStack, VolumeStack
from napari_fasttrack.gui.display.styles import Styles
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.tracks.table import HEADING, ID, OUTLINE, X, Y

_DRAWN_COLUMNS = ID, OUTLINE, X, Y, HEADING
"""The columns through which an edit can change a frame's label image."""
_SPARE_LABELS = 1000
"""Ids kept free for new tracks. Labels have 16 bits, which napari draws fastest, if these fit."""
_MOST_COLORS = 2**16 - len(PALETTE)
"""The longest cycle of colours that napari takes. Labels beyond it start the cycle again."""


class OutlineImages:
    """Draws a frame's label image from the table whenever napari asks for it.

    Attributes
    ----------
    stack
        The array that the Labels layer was last given, if any.
    """

    def __init__(
        self, content: Content, movie: ResultMovie, styles: Styles, placement: Placement
    ) -> None:
        self._content, self._movie = content, movie
        self._styles, self._placement = styles, placement
        self.stack: OutlineStack | None = None
        self._first_frame: tuple[object, np.ndarray] | None = None

    @property
    def are_stored(self) -> bool:
        """Whether the result has outlines of its own, which are then shown by default."""
        return self._content.about.movie_shape is not None and OUTLINE in self._content.store.names

    def hidden_ids(self, frame: int) -> Integers:
        """List the ids that a filter hides in a frame."""
        store = self._content.store
        rows = store.select(None, frame, frame + 1)
        return np.asarray(store[ID][rows][~self._styles.is_shown(rows)])

    def new_stack(self) -> OutlineStack:
        """Make a lazy (T, ..., Y, X) array of labels, of a type that holds the present ids."""
        length, *planes, height, width = self._movie.retoucher(measuring=False).painter.label_shape
        needed = np.min_scalar_type(self._content.store.next_id + _SPARE_LABELS)
        shape = [length, *[1] * (self._placement.ndim - 3), height, width]
        dtype = np.promote_types(needed, np.uint16)
        if not planes:
            return OutlineStack(self._picture, tuple(shape), dtype)
        if (z_axis := self._placement.z_axis) is not None:
            shape[z_axis] = planes[0]
        return VolumeStack(self._draw, tuple(shape), dtype, z_axis)

    def colormap(self, colors: TrackColors, selected: list[int]) -> CyclicLabelColormap:
        """Give each label its track's colour, faded unless all are bright or it is selected."""
        rgba = colors.map(self._ids())
        if not self._styles.are_all_bright:
            rgba[:, 3] = FADED_ALPHA
            rgba[np.array(selected, int) % len(rgba), 3] = 1
        return CyclicLabelColormap(colors=np.vstack([np.zeros(4), rgba]))

    def features(self) -> dict[str, Integers]:
        """Name each label's track, which napari then shows in the status bar beside the label."""
        return {"index": self._ids() + 1, "track": self._ids()}

    def _ids(self) -> Integers:
        """List the ids in use and some more, so that most edits leave the list as it is."""
        count = (self._content.store.next_id // _SPARE_LABELS + 2) * _SPARE_LABELS
        return np.arange(min(count, _MOST_COLORS))

    def _picture(self, frame: int, dtype: np.dtype[Any]) -> np.ndarray:
        """Draw a frame. Frame 0 is cached, since napari reads it at every stroke for its type."""
        if frame or not self.are_stored:
            return self._draw(frame, dtype)
        editor = self._content.editor
        rows = editor.store.take(editor.store.select(None, 0, 1))
        columns = [rows[name].tobytes() for name in _DRAWN_COLUMNS]
        state = editor, dtype, self.hidden_ids(0).tobytes(), columns
        if self._first_frame is None or self._first_frame[0] != state:
            self._first_frame = state, self._draw(0, dtype)
        return self._first_frame[1]

    def _draw(self, frame: int, dtype: np.dtype[Any]) -> np.ndarray:
        sheet = self._movie.sheet(frame)
        labels = (sheet.rows[ID] + 1) * ~np.isin(sheet.rows[ID], self.hidden_ids(frame))
        return sheet.pixels.image(sheet.shape, labels.astype(dtype))
