"""The page of the Correct widget on which doubts are seen and answered."""

from collections.abc import Callable, Sequence

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from napari_fasttrack.editing.store import Store
from napari_fasttrack.errors import sentence
from napari_fasttrack.gui.commands.table import COMMANDS, run_command
from napari_fasttrack.gui.correct.filmstrip_view import FilmstripView
from napari_fasttrack.gui.correct.tabs import Tab
from napari_fasttrack.gui.edits.review import Review
from napari_fasttrack.gui.parts import column, note, row, say
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.review.doubts import Doubt, errors_left
from napari_fasttrack.tracks.table import ID


class _Reasons(Sequence[str]):
    """The doubts' reasons. Each is worded only when it is shown, since there may be thousands."""

    def __init__(self, doubts: list[Doubt], store: Store) -> None:
        self._doubts, self._store = doubts, store

    def __len__(self) -> int:
        return len(self._doubts)

    def __getitem__(self, index: int) -> str:  # type: ignore[override]
        return self._doubts[index].reason(self._store[ID])


class DoubtsTab(Tab):
    """How many errors are left, the current doubt with its fix, and the ranked list.

    `buttons` makes a row of the buttons of some commands.
    """

    title = "Doubts"

    def __init__(self, buttons: Callable[..., QWidget]) -> None:
        self._doubts: list[Doubt] = []
        self._errors_left = ""
        self._percents = np.empty(0)
        self._frames: list[int] = []
        self._shown: object = None
        self._pictured: object = None
        self.count, self.fix = note(), note()
        self.count.setStyleSheet("font-weight: bold")
        self.fix.setMinimumHeight(34)  # Two lines, so that the buttons hold still.
        self.fix.setAlignment(Qt.AlignmentFlag.AlignTop)
        command = COMMANDS["toggle_divisions"]
        self.divisions = CheckBox(text=command.text, tooltip=f"{command.help} ({command.keys[0]})")
        self.divisions.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.divisions.changed.connect(self._toggle)
        self.filmstrip = FilmstripView(self._go_to)
        self.table = ListTable(("Wrong, %", "Frame", "Why"), self._clicked, narrow=2)
        self.table.setMinimumHeight(48)
        heading = row(self.count, self.divisions)
        heading.layout().setStretch(0, 1)  # type: ignore[union-attr]
        self.widget = column(
            heading,
            self.filmstrip,
            self.fix,
            buttons("accept", "mark_fine", "other_fix"),
            buttons("last_doubt", "replay", "next_doubt"),
            self.table,
        )

    def refresh(self, result: OpenResult) -> None:
        review = result.review
        result.doubts.update()
        self.filmstrip.point_at(result.frame)
        if self._shown == (review, review.version):
            return
        self._shown = review, review.version
        queue, current = review.queue, review.current
        doubts = [] if queue is None else queue
        if doubts is not self._doubts:
            self._doubts, self._errors_left = doubts, sentence(errors_left(doubts))
            self._percents = np.rint(100 * np.array([doubt.probability for doubt in doubts]))
            self._frames = [doubt.frame for doubt in doubts]
        self.table.fill(self._percents, self._frames, _Reasons(doubts, result.store))
        self.table.point_at(_position_of(current, doubts))
        what = "division" if review.of_divisions else "place"
        count = f"{self._errors_left}; {len(doubts):,} {what}{'s' * (len(doubts) != 1)} to check"
        count = count if doubts else f"No {what} is left to check"
        say(self.count, count if queue is not None else "Looking for doubtful places…")
        self.filmstrip.hint = "Press Next (N) to see the first." if doubts else ""
        self.filmstrip.update()
        with self.divisions.changed.blocked():
            self.divisions.value = review.of_divisions
        self.divisions.native.setVisible(bool(result.editor.parents) or review.of_divisions)
        if (state := (current, id(review.proposal), result.document.version)) != self._pictured:
            self._pictured = state
            self._picture(review)

    def _picture(self, review: Review) -> None:
        doubt, proposal = review.current, review.proposal
        self.filmstrip.show_strip(review.filmstrip(), has_proposal=proposal is not None)
        if doubt is None:
            say(self.fix, "")
        elif proposal is None:
            say(self.fix, "No fix is proposed. Edit by hand, or mark it as fine.")
        else:
            which = f" {proposal.number + 1} of {len(doubt.fixes)}" if len(doubt.fixes) > 1 else ""
            say(self.fix, f"Fix{which}: {proposal.edit.label}.")

    def _toggle(self) -> None:
        assert self.result is not None
        self.result.layers.activate()
        run_command(self.result, "toggle_divisions")

    def _go_to(self, frame: int) -> None:
        assert self.result is not None
        self.result.navigator.go_to(frame)

    def _clicked(self, position: int) -> None:
        assert self.result is not None
        result = self.result
        result.attempt(lambda: result.review.visit(self._doubts[position]))
        result.layers.activate()


def _position_of(wanted: Doubt | None, doubts: list[Doubt]) -> int | None:
    """Find a doubt by its places, since a new list may describe it differently."""
    if wanted is not None:
        for position, doubt in enumerate(doubts):
            if not doubt.places.isdisjoint(wanted.places):
                return position
    return None
