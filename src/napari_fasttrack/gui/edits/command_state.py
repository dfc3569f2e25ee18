"""What the commands remember from one key press to the next."""

from psygnal import Signal

from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.parts import notify
from napari_fasttrack.tracks.table import Table

DEFAULT_N = 5
"""Frames that the key G deletes until the user chooses another number."""


class CommandState:
    """The settings, the clipboard and the worker of one result's commands.

    Attributes
    ----------
    n
        The number of frames that G deletes, and below which K deletes a track.
    copied
        The rows that were last copied, if any.
    lane
        Plans the slow edits: relinking and following.
    """

    n_changed = Signal(int)

    def __init__(self) -> None:
        self.n = DEFAULT_N
        self.copied: Table | None = None
        self.lane = Lane(notify)

    def set_n(self, n: int) -> None:
        """Change `n`, and announce it."""
        if n != self.n:
            self.n = n
            self.n_changed.emit(n)
