"""Leading the user from one doubtful place to the next, and taking their answers."""

from typing import NamedTuple

from psygnal import Signal

from napari_fasttrack.editing.rewiring import OutdatedError
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.figures.filmstrip import Filmstrip, filmstrip
from napari_fasttrack.gui.display.model import ResultModel
from napari_fasttrack.gui.display.navigator import Navigator
from napari_fasttrack.gui.display.renderer import Renderer
from napari_fasttrack.gui.display.segments import fix_segments
from napari_fasttrack.gui.edits.doubt_list import DoubtList
from napari_fasttrack.review.doubts import Doubt, position_of
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.tracks.edit import Edit, Place
from napari_fasttrack.tracks.table import FRAME, ID


class Proposal(NamedTuple):
    """A fix that can be made to the tracks as they now are."""

    number: int
    """Its index among the doubt's fixes."""
    fix: Fix
    edit: Edit


class Review:
    """The user's position in the list of doubts. A method that moves it returns a message.

    Attributes
    ----------
    of_divisions
        Whether the user is going through all divisions, instead of the doubtful places.
    proposal
        The fix that is proposed for the current doubt, if any.
    version
        Counts the changes of the list, and of the position in it.
    """

    changed = Signal()

    def __init__(
        self, model: ResultModel, renderer: Renderer, navigator: Navigator, doubts: DoubtList
    ) -> None:
        self._content, self._movie, self._marks = model.content, model.movie, model.marks
        self._selection = model.selection
        self._renderer, self._navigator, self._doubts = renderer, navigator, doubts
        self.of_divisions = False
        self.proposal: Proposal | None = None
        self.version = 0
        self._visited: list[Doubt] = []
        self._seen: set[Place] = set()
        self._editor = self._content.editor
        self._document_version = self._content.document.version
        self._is_answering = False
        self._edited_here: Doubt | None = None
        """The current doubt, if the user has edited or undone since coming to it."""
        doubts.changed.connect(self._follow_list)
        renderer.redrawn.connect(self._follow_edits)

    @property
    def queue(self) -> list[Doubt] | None:
        """The open doubts of the chosen kind, or None until they have been listed."""
        if (found := self._doubts.found) is None:
            return None
        return found.divisions if self.of_divisions else found.places

    @property
    def current(self) -> Doubt | None:
        """The doubt that was last visited."""
        return self._visited[-1] if self._visited else None

    @property
    def is_settled(self) -> bool:
        """Whether the current doubt has been answered, or an edit has done away with it."""
        if (doubt := self.current) is None:
            return False
        if doubt is self._edited_here and not self._doubts.is_behind:
            return True  # Or else `_follow_list` would have found it in the new list.
        is_removed = (self._content.store[ID][doubt.rows] < 0).any()
        return bool(is_removed) or not self._editor.checked.isdisjoint(doubt.places)

    @property
    def is_about_selection(self) -> bool:
        """Whether there is an open doubt, and only tracks of it are selected."""
        if (doubt := self.current) is None or self.is_settled:
            return False
        return {*self._selection.ids} <= {*self._content.store[ID][self._rows(doubt)].tolist()}

    @property
    def can_go_back(self) -> bool:
        """Whether a doubt was visited before the current one."""
        return len(self._visited) > 1

    def describe_current(self) -> str:
        """Say where the current doubt is and why, or nothing if there is none."""
        doubt = self.current
        reason = doubt.reason(self._content.store[ID]) if doubt else ""
        return f"Frame {doubt.frame}: {reason or 'this doubt is settled'}" if doubt else ""

    def require_current(self) -> Doubt:
        """Return the current doubt, or raise an error that asks the user to go to one."""
        if self.current is None:
            raise FastTrackError("go to a doubt first")
        return self.current

    def filmstrip(self) -> Filmstrip | None:
        """Make the pictures of the current doubt, with the fix that is proposed."""
        if (doubt := self.current) is None:
            return None
        edit = self.proposal.edit if self.proposal else None
        movie = self._movie.retoucher().movie
        named = self.proposal.fix.frames(self._content.store[FRAME]) if self.proposal else []
        return filmstrip(self._editor, doubt, self._rows(doubt), edit, movie, named)

    def visit(self, doubt: Doubt) -> str:
        """Go to a doubt's frame, centre it, select its tracks and propose its first fix."""
        return self._show(doubt, self._plan(doubt))

    def forward(self) -> str:
        """Visit the highest-ranked doubt that has not been visited."""
        self._doubts.update()
        message = self._visit_next()
        if not message and self._doubts.catch_up():
            message = self._visit_next()
        if message:
            return message
        if (queue := self.queue) is None or (self._doubts.is_behind and not queue):
            raise FastTrackError("still looking for doubts; try again in a moment")
        self.leave()
        self._seen.clear()
        if not self._renderer.is_closed:
            self._navigator.zoom_out()
        what = "divisions" if self.of_divisions else "doubts"
        if queue:
            return f"You have seen all {len(queue):,} {what}. “Next doubt” starts over."
        return f"No {what} are left."

    def back(self) -> str:
        """Visit again the doubt before the current one."""
        if not self.can_go_back:
            raise FastTrackError("there is no earlier doubt to go back to")
        self._seen -= self._visited.pop().places
        return self.visit(self._visited.pop())

    def leave(self) -> None:
        """Stop showing a doubt."""
        self._visited.clear()
        self._propose(None)

    def toggle_divisions(self) -> str:
        """Turn to the other queue, and visit its first doubt."""
        self.of_divisions = not self.of_divisions
        self._seen.clear()
        self.leave()
        return self.forward()

    def accept(self) -> str:
        """Make the proposed fix, and go to the next doubt."""
        self.require_current()
        if self.proposal is None:
            raise FastTrackError(
                "no fix is proposed here: correct it by hand, or leave it as it is"
            )
        return self.answer_with(self.proposal.edit)

    def answer_with(self, edit: Edit) -> str:
        """Perform an edit that settles the current doubt, and go to the next."""
        return f"Done: {edit.label}. {self._answer(edit)}"

    def mark_fine(self) -> str:
        """Take the current doubt off the list, and go to the next."""
        return self.answer_with(self.require_current().dismissal(self._editor))

    def other_fix(self) -> str:
        """Propose the next fix, and after the last the first again."""
        doubt, shown = self.require_current(), self.proposal
        proposal = self._plan(doubt, shown.number + 1 if shown else 0)
        if proposal is None or (shown and proposal.number == shown.number):
            return "There is no other fix to propose here."
        self._visited.pop()
        return self._show(doubt, proposal)

    def choose(self, number: int) -> str:
        """Propose one of the current doubt's fixes."""
        doubt = self.require_current()
        self._visited.pop()
        return self._show(doubt, self._plan(doubt, number))

    def _answer(self, edit: Edit) -> str:
        with self._renderer.drawing_once():
            self._is_answering = True
            try:
                if edit:
                    self._content.document.perform(edit)
            finally:
                self._is_answering = False
            try:
                return self.forward()
            except FastTrackError:  # The answer stands, though the new list is not ready.
                self.leave()
                raise

    def _visit_next(self) -> str | None:
        ids = self._content.store[ID]
        for doubt in self.queue or ():
            # Places are compared, since a new list may describe the same doubt differently.
            if not self._seen.isdisjoint(doubt.places) or (ids[doubt.rows] < 0).any():
                continue
            try:
                return self._show(doubt, self._plan(doubt, is_strict=True))
            except OutdatedError:  # An edit nearby has changed it. The next list will tell how.
                continue
        return None

    def _plan(self, doubt: Doubt, first: int = 0, *, is_strict: bool = False) -> Proposal | None:
        """Return the first fix that can be made, trying all in turn from index `first`.

        With `is_strict`, raise `OutdatedError` if an edit since the list was made has made the
        best fix impossible.
        """
        fixes, retoucher = list(enumerate(doubt.fixes)), self._movie.retoucher()
        for number, fix in fixes[first:] + fixes[:first]:
            try:
                return Proposal(number, fix, doubt.acceptance(retoucher, number))
            except OutdatedError:
                if is_strict and number == 0 and self._doubts.is_behind:
                    raise
            except FastTrackError:
                continue
        return None

    def _rows(self, doubt: Doubt) -> list[int]:
        """List the rows of the store that the proposed fix and the doubt concern."""
        return [*(self.proposal.fix.words.rows if self.proposal else ()), *doubt.rows]

    def _show(self, doubt: Doubt, proposal: Proposal | None) -> str:
        self.proposal = proposal
        ids = self._content.store[ID]
        with self._renderer.drawing_once():
            tracks = [track for track in ids[self._rows(doubt)] if track >= 0]
            self._navigator.visit(doubt.frame, doubt.x, doubt.y, tracks, doubt.z)
            self._seen |= doubt.places
            self._visited.append(doubt)
            self._propose(proposal)
        return self.describe_current()

    def _propose(self, proposal: Proposal | None) -> None:
        self.proposal = proposal
        if proposal is None:
            self._marks.show_fix(None)
        else:
            self._marks.show_fix(fix_segments(self._editor, proposal.fix, proposal.edit))
        self._announce()

    def _follow_edits(self) -> None:
        document, was_wanted = self._content.document, self._doubts.is_wanted
        if document.editor is not self._editor:
            self._editor, self._is_answering = document.editor, False
            self._doubts.forget()
            self._seen.clear()
            self.leave()
        elif document.version != self._document_version and not self._is_answering:
            # The edit may have settled the current doubt, or have undone its answer.
            doubt = self._edited_here = self.current
            self._propose(self._plan(doubt) if doubt and not self.is_settled else None)
        self._document_version = document.version
        if was_wanted:
            self._doubts.update()

    def _follow_list(self) -> None:
        """After an edit at the current doubt, show it as the new list has it, or as settled."""
        doubt, queue = self.current, self.queue or []
        if doubt is None or doubt is not self._edited_here or self._doubts.is_behind:
            self._announce()
        elif (position := position_of(doubt, queue)) is None:
            self._propose(None)
        else:
            self._visited[-1] = queue[position]
            self._propose(self._plan(queue[position]))

    def _announce(self) -> None:
        self.version += 1
        self.changed.emit()
