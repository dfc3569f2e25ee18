"""Which frames the layers hold: all, or for a large result a window around the current one."""

import math
from dataclasses import dataclass

from napari_fasttrack.editing.store import Store
from napari_fasttrack.tracks.table import FRAME

MAX_ROWS = 100_000
"""Rows beyond which napari takes too long to redraw layers that hold every frame."""
_TAIL_ROWS = 12_000
"""Rows that the tails of a large result may span, so that they can be redrawn at every step."""
_SPARE_ROWS = 1_500
"""Rows held beyond each end of what is shown, so that a small step needs no redraw."""
_LONGEST_TAIL = 8
"""Frames of tail by default. They show where an object came from, and hide few others."""
_SHORTEST_TAIL = 3
"""Frames of tail in the most crowded movies, which still shows the direction of motion."""


@dataclass(frozen=True)
class Window:
    """The frames from `start` to before `stop`; by default all."""

    start: int = 0
    stop: float = math.inf

    def covers(self, other: "Window") -> bool:
        """Tell whether these frames include the others."""
        return self.start <= other.start and other.stop <= self.stop

    def widened(self, before: int, after: int) -> "Window":
        """Add frames on both sides."""
        return Window(max(self.start - before, 0), self.stop + after)


class Windows:
    """Chooses the frames to hold, for a table of a given size.

    Attributes
    ----------
    needed
        Whether the table is too large for the layers to hold all of it.
    tail
        The default length of the tails, in frames.
    """

    def __init__(self, store: Store) -> None:
        self.needed = store.count > MAX_ROWS
        self.rows_per_frame = max(store.count / (store[FRAME].max(initial=0) + 1), 1)
        self.tail = _LONGEST_TAIL
        if self.needed:
            affordable = round(_TAIL_ROWS / self.rows_per_frame)
            self.tail = min(max(affordable, _SHORTEST_TAIL), _LONGEST_TAIL)
        self._spare = int(_SPARE_ROWS / self.rows_per_frame)

    def around(self, frame: int, held: Window | None, before: int = 0, after: int = 0) -> Window:
        """Return a window from `before` frames before `frame` to `after` frames after it.

        This is `held` if that covers them, and otherwise a new window with spare frames.
        """
        if not self.needed:
            return Window()
        wanted = Window(max(frame, 0), max(frame, 0) + 1).widened(before, after)
        return held if held and held.covers(wanted) else wanted.widened(self._spare, self._spare)
