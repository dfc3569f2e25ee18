"""Leading the user from one doubtful place to the next, and taking their answers."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from napari.utils.notifications import show_error
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_fasttrack.editing.rewiring import OutdatedError
from napari_fasttrack.errors import FastTrackError, describe
from napari_fasttrack.figures.filmstrip import Filmstrip, filmstrip
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.display.segments import fix_segments
from napari_fasttrack.review.doubts import Doubt, Doubts, acceptance, doubts_of
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.tracks.edit import Edit, Place
from napari_fasttrack.tracks.table import ID

_QUICK_ROWS = 30_000
"""Up to this, the list is made again at once after each edit, and on the spot if it has run out."""
_PAUSE, _REPLAY_STEP = 3000, 200
"""Milliseconds."""


class Proposal(NamedTuple):
    """A fix that can be made as the tracks now are."""

    number: int
    """Its place among the doubt's fixes."""
    fix: Fix
    edit: Edit


class Review:
    """The list of doubts, which follows the edits in the background, and a place in it."""

    changed = Signal()

    def __init__(self, view: ResultView) -> None:
        self._view = view
        self._lane = Lane(lambda error: show_error(f"No doubtful places: {describe(error)}"))
        self.of_divisions = False
        """Whether the queue is that of all divisions."""
        self.version = 0
        """Counts the changes of the list, and of the place in it."""
        self._pause = QTimer()
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._start)
        self._film: list[int] = []
        self._playing_at = 0
        self._player = QTimer()
        self._player.timeout.connect(self._play_on)
        self._made_for: int | None = None
        self._all: Doubts | None
        self._listed: int
        """The version of the result that `_all` is of."""
        self._open: tuple[object, Doubts | None]
        self.proposal: Proposal | None
        self._start_afresh()
        view.redrawn.connect(self._follow)

    @property
    def found(self) -> Doubts | None:
        """Both queues, without what has been answered; None until they have been looked for."""
        checked, store = self._editor.checked, self._editor.store
        ids = store[ID]

        def is_open(doubt: Doubt) -> bool:
            return checked.isdisjoint(doubt.places) and ids.item(doubt.signs[0].rows[0]) >= 0

        # A removed row never comes back, so their number says whether any more have gone.
        if self._open[0] != (state := (self._listed, checked, store.size - store.count)):
            self._open = (
                state,
                self._all and Doubts(*([*filter(is_open, queue)] for queue in self._all)),
            )
        return self._open[1]

    @property
    def doubts(self) -> list[Doubt] | None:
        """The chosen queue."""
        return (found := self.found) and (found.divisions if self.of_divisions else found.places)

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
        return not self._seen.isdisjoint(doubt.places)

    def filmstrip(self) -> Filmstrip | None:
        """Picture the current entry, with the fix that is proposed."""
        if (doubt := self.current) is None:
            return None
        edit, movie = self.proposal and self.proposal.edit, self._view.outlines.retoucher().movie
        return filmstrip(self._editor, doubt, self._rows(doubt), edit, movie)

    def update(self) -> None:
        """Start making the list, unless it is up to date. A long job waits for edits to pause."""
        if (version := self._view.document.version) != self._made_for:
            is_first, self._made_for = self._made_for is None, version
            if is_first or self._view.store.count <= _QUICK_ROWS:
                self._start()
            else:
                self._pause.start(_PAUSE)

    def close(self) -> None:
        """Stop making the list."""
        self._pause.stop()
        self._lane.cancel()

    def visit(self, doubt: Doubt) -> str:
        """Go to an entry's frame, centre it, select its tracks and propose its first fix."""
        return self._show(doubt, next(self._proposals(doubt), None))

    def forward(self) -> str:
        """Visit the best entry that has not been visited."""
        self.update()
        if words := self._visit_next():
            return words
        if self._view.store.count <= _QUICK_ROWS and self._is_behind():
            self.close()
            self._take(self._view.document.version, doubts_of(self._editor)())
            if words := self._visit_next():
                return words
        if (doubts := self.doubts) is None or (self._is_behind() and not doubts):
            raise FastTrackError("still looking for doubtful places; try again in a moment")
        self.leave()
        self._seen.clear()
        if self._view.viewer is not None:
            self._view.viewer.reset_view()
        what = "divisions" if self.of_divisions else "doubtful places"
        if doubts:
            return f"You have seen all {len(doubts):,} {what}. Next starts over."
        return f"No {what} are left."

    def back(self) -> str:
        """Visit again the entry before this one."""
        if len(self._trail) < 2:
            raise FastTrackError("there is no earlier doubtful place to go back to")
        self._seen -= self._trail.pop().places
        return self.visit(self._trail.pop())

    def leave(self) -> None:
        """Stop showing an entry."""
        self._trail.clear()
        self._propose(None)

    def toggle_divisions(self) -> str:
        """Turn to the other queue, and visit its first entry."""
        self.of_divisions = not self.of_divisions
        self._seen.clear()
        self.leave()
        return self.forward()

    def replay(self) -> None:
        """Play from before the last visited entry to after it, and return to its frame."""
        doubt = self._visited()
        self._film = [*range(max(doubt.since - 3, 0), doubt.frame + 4), doubt.frame]
        self._playing_at = self._view.frame
        self._player.start(_REPLAY_STEP)

    def accept(self) -> str:
        """Make the proposed fix, and go on."""
        self._visited()
        if self.proposal is None:
            raise FastTrackError("no fix is proposed here: correct it by hand, or mark it as fine")
        return self._answer(self.proposal.edit)

    def mark_fine(self) -> str:
        """Take the entry that was last visited off the list, and go on."""
        return self._answer(self._visited().dismissal(self._editor))

    def other_fix(self) -> str:
        """Propose the next fix, and after the last the first again."""
        doubt, shown = self._visited(), self.proposal
        proposal = next(self._proposals(doubt, shown.number + 1 if shown else 0), None)
        if proposal is None or (shown and proposal.number == shown.number):
            return "There is no other fix to propose here."
        self._trail.pop()
        return self._show(doubt, proposal)

    def _visited(self) -> Doubt:
        if self.current is None:
            raise FastTrackError("go to a doubtful place first")
        return self.current

    def _answer(self, edit: Edit) -> str:
        with self._view.drawing_once():
            self._is_answering = True
            try:
                if edit:
                    self._view.document.perform(edit)
            finally:
                self._is_answering = False
            try:
                return self.forward()
            except FastTrackError:  # The answer stands, though the new list is not ready.
                self.leave()
                raise

    def _visit_next(self) -> str | None:
        ids = self._view.store[ID]
        for doubt in self.doubts or ():
            if self.was_seen(doubt) or (ids[doubt.rows] < 0).any():
                continue
            try:
                return self._show(doubt, next(self._proposals(doubt, is_strict=True), None))
            except OutdatedError:  # An edit nearby has overtaken it, and the list will follow.
                continue
        return None

    def _proposals(
        self, doubt: Doubt, first: int = 0, *, is_strict: bool = False
    ) -> Iterator[Proposal]:
        """Plan a doubt's fixes in turn from one on, and pass over those that cannot be made."""
        fixes, retoucher = [*enumerate(doubt.fixes)], self._view.outlines.retoucher()
        for number, fix in fixes[first:] + fixes[:first]:
            try:
                yield Proposal(number, fix, acceptance(retoucher, fix))
            except FastTrackError as error:
                if (
                    is_strict
                    and not number
                    and isinstance(error, OutdatedError)
                    and self._is_behind()
                ):
                    raise

    def _rows(self, doubt: Doubt) -> list[int]:
        return [*(self.proposal.fix.words.rows if self.proposal else ()), *doubt.rows]

    def _show(self, doubt: Doubt, proposal: Proposal | None) -> str:
        view, self.proposal = self._view, proposal
        ids = view.store[ID]
        with view.drawing_once():
            view.visit(
                doubt.frame, doubt.x, doubt.y, [one for one in ids[self._rows(doubt)] if one >= 0]
            )
            self._seen |= doubt.places
            self._trail.append(doubt)
            self._propose(proposal)
        return f"Frame {doubt.frame}: {doubt.reason(ids)}"

    def _propose(self, proposal: Proposal | None) -> None:
        self.proposal = proposal
        if proposal is not None:
            self._view.show_fix(fix_segments(self._editor, proposal.fix, proposal.edit))
        else:
            self._view.show_fix(None)
        self._announce()

    def _play_on(self) -> None:
        view = self._view
        if self._film and view.viewer is not None and view.frame == self._playing_at:
            view.go_to(self._film.pop(0))
            self._playing_at = view.frame
        else:  # The end, or the user has taken over.
            self._player.stop()

    def _start(self) -> None:
        self._lane.submit(doubts_of(self._editor), partial(self._take, self._view.document.version))

    def _start_afresh(self) -> None:
        """Forget all that is known by rows of another table."""
        self.close()
        self._editor, self._is_answering = self._view.document.editor, False
        self._followed = self._view.document.version
        self._all, self._listed, self._open = None, -1, (None, None)
        self._trail: list[Doubt] = []
        self._seen: set[Place] = set()
        self.proposal = None

    def _follow(self) -> None:
        document, was_wanted = self._view.document, self._made_for is not None
        if document.editor is not self._editor:
            self._start_afresh()
            self._made_for = None
            self.leave()
        elif document.version != self._followed and not self._is_answering:
            # The edit may have put it right, or have taken its answer back.
            doubt = self.current
            is_open = doubt is not None and self._editor.checked.isdisjoint(doubt.places)
            self._propose(next(self._proposals(doubt), None) if doubt and is_open else None)
        self._followed = document.version
        if was_wanted:
            self.update()

    def _is_behind(self) -> bool:
        return self._listed != self._view.document.version

    def _take(self, version: int, doubts: Doubts) -> None:
        self._all, self._listed = doubts, version
        self._announce()

    def _announce(self) -> None:
        self.version += 1
        self.changed.emit()
