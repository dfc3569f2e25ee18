"""The choice of marks that are drawn on the current frame."""

import numpy as np
from psygnal import Signal

from napari_fasttrack.arrays import Booleans
from napari_fasttrack.figures.colors import TrackColors
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.gui.display.held_rows import HeldRows
from napari_fasttrack.gui.display.layer_data import fits_tracks_layer
from napari_fasttrack.gui.display.segments import (
    Segments,
    division_segments,
    mark_segments,
    tail_segments,
)
from napari_fasttrack.gui.display.selection import Selection
from napari_fasttrack.gui.placement import Placement
from napari_fasttrack.tracks.table import FRAME, ID, take

_MAX_MARKED = 500
"""Objects in a frame that get arrows and ellipses. More would slow the viewer and be unreadable."""


class Marks:
    """Decides which ids, arrows, ellipses, divisions and proposed fix are drawn.

    Attributes
    ----------
    kinds
        Any of "ids", "divisions", "arrows", "head", "tail" and "body".
    """

    changed = Signal()
    """Emitted when `kinds` has been chosen."""
    fix_changed = Signal()

    def __init__(
        self,
        content: Content,
        selection: Selection,
        held: HeldRows,
        placement: Placement,
        colors: TrackColors,
    ) -> None:
        self._content, self._selection = content, selection
        self._held, self._placement, self._colors = held, placement, colors
        self.kinds = {"divisions"}
        self._fix: Segments | None = None

    def choose(self, kinds: set[str]) -> None:
        """Replace `kinds`."""
        self.kinds = kinds
        self.changed.emit()

    def show_fix(self, segments: Segments | None) -> None:
        """Draw a proposed fix on the movie, or with None remove it."""
        if segments is not self._fix:
            self._fix = segments
            self.fix_changed.emit()

    def labelled_points(self) -> Booleans:
        """Tell which held points get their id written beside them.

        Unless all ids are asked for, these are the selected tracks and their relatives. In crowded
        movies there are none, because napari is slow to lay out even the empty labels.
        """
        named: list[int] = []
        if self._held.windows.rows_per_frame <= _MAX_MARKED:
            named += self._selection.ids
            for relatives in self._selection.relatives().values():
                named += relatives
        return np.isin(self._held.points.table[ID], named) | ("ids" in self.kinds)

    def segments(self, frame: int) -> list[Segments]:
        """Return the sets of line segments to draw on a frame."""
        content, isolated = self._content, self._selection.isolated
        segments = [] if self._fix is None else [self._fix]
        if "divisions" in self.kinds and content.parents:
            segments.append(division_segments(content.editor, frame, self._selection.ids))
        if self.kinds - {"ids", "divisions"}:
            rows = content.store.select(isolated, frame, frame + 1)[:_MAX_MARKED]
            parameters = content.about.parameters
            part = parameters.part if parameters else "body"
            segments.append(
                mark_segments(content.on_raw_frames(rows), self.kinds, part, self._colors)
            )
        tracks = self._held.tracks
        if len(tracks.rows) and not fits_tracks_layer(tracks.table, self._placement):
            age = frame - tracks.table[FRAME]
            shown = (age >= 0) & (age <= self._held.windows.tail)
            if isolated:
                shown &= np.isin(tracks.table[ID], isolated)
            segments.append(tail_segments(take(tracks.table, shown), self._colors))
        return segments
