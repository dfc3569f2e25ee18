"""Playing the frames around a doubt."""

from qtpy.QtCore import QTimer

from napari_fasttrack.gui.display.navigator import Navigator
from napari_fasttrack.gui.display.renderer import Renderer
from napari_fasttrack.review.doubts import Doubt

_FRAME_TIME = 200
"""Milliseconds for which each frame is shown: slow enough to follow an object by eye."""
_MARGIN = 3
"""Frames that are played before a doubt and after it."""


class Replay:
    """Steps through a few frames, and stops if the user moves the time slider."""

    def __init__(self, renderer: Renderer, navigator: Navigator) -> None:
        self._renderer, self._navigator = renderer, navigator
        self._frames: list[int] = []
        self._shown_frame = 0
        self._timer = QTimer()
        self._timer.timeout.connect(self._step)

    def play(self, doubt: Doubt) -> None:
        """Play from before a doubt to after it, and return to its frame."""
        first, last = max(doubt.since - _MARGIN, 0), doubt.frame + _MARGIN
        self._frames = [*range(first, last + 1), doubt.frame]
        self._shown_frame = self._renderer.frame
        self._timer.start(_FRAME_TIME)

    def _step(self) -> None:
        renderer = self._renderer
        if self._frames and not renderer.is_closed and renderer.frame == self._shown_frame:
            self._navigator.go_to(self._frames.pop(0))
            self._shown_frame = renderer.frame
        else:
            self._timer.stop()
