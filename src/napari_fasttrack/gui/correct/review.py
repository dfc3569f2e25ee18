"""Leading the user from one doubtful place to the next."""

from dataclasses import replace

from napari.utils.notifications import show_error
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.results.view import ResultView
from napari_fasttrack.review.doubts import Doubt, doubts_of
from napari_fasttrack.tracks.editing.edit import Place

_QUICK_ROWS = 30_000
"""Up to this, the list is made again on the spot when it is needed and out of date."""
_PAUSE, _REPLAY_STEP = 3000, 200
"""Milliseconds."""


class Review:
    """The list of doubts, which follows the edits in the background, and a place in it."""

    changed = Signal()

    def __init__(self, view: ResultView) -> None:
        self._view = view
        self._lane = Lane(lambda error: show_error(f"No doubtful places: {describe(error)}"))
        self._all: list[Doubt] | None = None
        self._made_for: object = None
        self._trail: list[Doubt] = []
        self._seen: set[Place] = set()
        self._checked: set[Place] = set()
        self.version = 0
        """Counts the changes of the list, and of the place in it."""
        self._pause = QTimer()
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._start)
        self._film: list[int] = []
        self._playing_at = 0
        self._player = QTimer()
        self._player.timeout.connect(self._play_on)
        view.redrawn.connect(self._follow)

    @property
    def doubts(self) -> list[Doubt] | None:
        """The open entries, best first; None until they have been looked for."""
        checked = self._view.correction.editor.checked
        return None if self._all is None else [d for d in self._all if d.place not in checked]

    @property
    def current(self) -> Doubt | None:
        """The entry that was last visited."""
        return self._trail[-1] if self._trail else None

    @property
    def busy(self) -> bool:
        """Whether the list is being made."""
        return self._lane.busy or self._pause.isActive()

    def was_seen(self, doubt: Doubt) -> bool:
        """Tell whether an entry has been visited, perhaps under another description."""
        return doubt.place in self._seen

    def update(self) -> None:
        """Start making the list, unless it is up to date. A long job waits for edits to pause."""
        if (state := self._state()) != self._made_for:
            is_first, self._made_for = self._made_for is None, state
            if is_first or self._view.store.count <= _QUICK_ROWS:
                self._start()
            else:
                self._pause.start(_PAUSE)

    def close(self) -> None:
        """Stop making the list."""
        self._pause.stop()
        self._lane.cancel()

    def visit(self, doubt: Doubt) -> str:
        """Go to an entry's frame, centre it and select its tracks."""
        self._view.visit(doubt.frame, doubt.x, doubt.y, doubt.ids)
        self._seen |= doubt.places
        self._trail.append(doubt)
        self._announce()
        return f"Frame {doubt.frame}: {doubt.reason}"

    def forward(self) -> str:
        """Visit the best entry that has not been visited."""
        doubts = self._fresh()
        if unseen := [doubt for doubt in doubts if not self.was_seen(doubt)]:
            return self.visit(unseen[0])
        self._seen.clear()
        self._trail.clear()
        self._announce()
        if doubts:
            return f"You have seen all {len(doubts):,} doubtful places. Next starts over."
        return "No doubtful places are left."

    def back(self) -> str:
        """Visit again the entry before this one."""
        if len(self._trail) < 2:
            raise FastTrackError("there is no earlier doubtful place to go back to")
        self._seen -= self._trail.pop().places
        return self.visit(self._trail.pop())

    def replay(self) -> None:
        """Play from before the last visited entry to after it, and return to its frame."""
        if (doubt := self.current) is None:
            raise FastTrackError("go to a doubtful place first")
        self._film = [*range(max(doubt.since - 3, 0), doubt.frame + 4), doubt.frame]
        self._playing_at = self._view.frame
        self._player.start(_REPLAY_STEP)

    def mark_fine(self) -> str:
        """Take the entry that was last visited off the list, and go on."""
        correction, current = self._view.correction, self.current
        if current is None:
            raise FastTrackError("go to a doubtful place first")
        same = [d for d in self._fresh() if d.places & current.places]  # It may have been edited.
        places = current.places.union(*(doubt.places for doubt in same))
        if edit := replace(current, places=places).dismissal(correction.editor.checked):
            correction.perform(edit)
        return self.forward()

    def _play_on(self) -> None:
        view = self._view
        if self._film and view.viewer is not None and view.frame == self._playing_at:
            view.go_to(self._film.pop(0))
            self._playing_at = view.frame
        else:  # The end, or the user has taken over.
            self._player.stop()

    def _start(self) -> None:
        work = doubts_of(self._view.correction.editor)
        self._lane.submit(lambda _: work(), self._take)

    def _state(self) -> object:
        editor = self._view.correction.editor
        return editor, editor.table_version

    def _fresh(self) -> list[Doubt]:
        if self._view.store.count <= _QUICK_ROWS and (self.busy or self._state() != self._made_for):
            self.close()
            self._made_for = self._state()
            self._take(doubts_of(self._view.correction.editor)())
        self.update()
        if (doubts := self.doubts) is None:
            raise FastTrackError("still looking for doubtful places; try again in a moment")
        return doubts

    def _follow(self) -> None:
        if self._made_for is not None:
            self.update()
        if self._checked != (checked := self._view.correction.editor.checked):
            self._checked = set(checked)
            self._announce()

    def _take(self, doubts: list[Doubt]) -> None:
        self._all = doubts
        self._announce()

    def _announce(self) -> None:
        self.version += 1
        self.changed.emit()
