"""The ranked doubts of a result, which follow its edits in the background."""

from functools import partial

from napari.utils.notifications import show_error
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_fasttrack.errors import describe
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.display.content import Content
from napari_fasttrack.review.doubts import Doubt, Doubts, doubts_of
from napari_fasttrack.tracks.table import ID

_MAX_QUICK_ROWS = 30_000
"""Rows up to which listing the doubts is quick enough to repeat after every edit."""
_PAUSE = 3000
"""Milliseconds without an edit after which the doubts of a larger result are listed again."""


class DoubtList:
    """Lists the doubts when they are first asked for, and again after edits."""

    changed = Signal()
    """Emitted when a new list is ready."""

    def __init__(self, content: Content) -> None:
        self._content = content
        self._lane = Lane(
            lambda error: show_error(f"The doubts cannot be listed: {describe(error)}")
        )
        self._pause = QTimer()
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._start)
        self._editor = content.editor
        self._all: Doubts | None = None
        self._open: Doubts | None = None
        """The cached value of `found`, as of `_open_state`."""
        self._open_state: object = None
        self._requested_version: int | None = None
        self._listed_version: int | None = None
        """The version of the document that `_all` describes."""

    @property
    def found(self) -> Doubts | None:
        """Both queues, without the doubts that are settled; None until the first list is ready."""
        checked, store = self._editor.checked, self._editor.store
        ids = store[ID]

        def is_open(doubt: Doubt) -> bool:
            return checked.isdisjoint(doubt.places) and ids.item(doubt.rated[0].sign.rows[0]) >= 0

        # A removed row never comes back, so the number of them tells whether more have gone.
        state = self._listed_version, checked, store.size - store.count
        if self._all is not None and state != self._open_state:
            self._open_state = state
            self._open = Doubts(*(list(filter(is_open, queue)) for queue in self._all))
        return self._open

    @property
    def busy(self) -> bool:
        """Whether a list is being made, or is waiting for a pause in the edits."""
        return self._lane.busy or self._pause.isActive()

    @property
    def is_wanted(self) -> bool:
        """Whether the doubts have been asked for."""
        return self._requested_version is not None

    @property
    def is_behind(self) -> bool:
        """Whether the result has changed since the list was made."""
        return self._listed_version != self._content.document.version

    def update(self) -> None:
        """Start making the list, unless it is up to date or on its way."""
        version = self._content.document.version
        if version == self._requested_version:
            return
        is_first, self._requested_version = not self.is_wanted, version
        if is_first or self._content.store.count <= _MAX_QUICK_ROWS:
            self._start()
        else:
            self._pause.start(_PAUSE)

    def catch_up(self) -> bool:
        """Make the list at once if it is behind and that is quick. Return whether it was made."""
        if self._content.store.count > _MAX_QUICK_ROWS or not self.is_behind:
            return False
        self.cancel()
        self._take(self._content.document.version, doubts_of(self._editor)())
        return True

    def cancel(self) -> None:
        """Stop making the list."""
        self._pause.stop()
        self._lane.cancel()

    def forget(self) -> None:
        """Drop the list, which refers to rows of an editor that has been replaced."""
        self.cancel()
        self._editor = self._content.editor
        self._all = self._open = self._open_state = None
        self._requested_version = self._listed_version = None

    def _start(self) -> None:
        version = self._content.document.version
        self._lane.submit(doubts_of(self._editor), partial(self._take, version))

    def _take(self, version: int, doubts: Doubts) -> None:
        self._all, self._listed_version = doubts, version
        self.changed.emit()
