"""Which frames the layers hold."""

import math
from dataclasses import dataclass

from napari_fasttrack.editing.store import Store
from napari_fasttrack.tracks.table import FRAME

MOST_ROWS = 100_000
"""Beyond this, napari takes too long to redraw layers that hold everything."""
_TAIL_ROWS, _SPARE_ROWS = 12_000, 1_500
_TAIL = 30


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
    """Chooses the frames to hold, for a table of a given size."""

    def __init__(self, store: Store) -> None:
        self.needed = store.count > MOST_ROWS
        per_frame = self.per_frame = max(store.count / (store[FRAME].max(initial=0) + 1), 1)
        self.tail = min(max(round(_TAIL_ROWS / per_frame), 3), _TAIL) if self.needed else _TAIL
        """A length of tail that can be redrawn at every step."""
        self._spare = int(_SPARE_ROWS / per_frame)

    def around(self, frame: int, held: Window | None, before: int = 0, after: int = 0) -> Window:
        """Keep what is held if it has the frames that show, and else take those and some more."""
        if not self.needed:
            return Window()
        wanted = Window(max(frame, 0), max(frame, 0) + 1).widened(before, after)
        return held if held and held.covers(wanted) else wanted.widened(self._spare, self._spare)
