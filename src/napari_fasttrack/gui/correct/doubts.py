"""The part of the step Correct in which doubts are seen and answered."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt

from napari_fasttrack.editing.store import Store
from napari_fasttrack.gui.commands.table import COMMANDS, run_command
from napari_fasttrack.gui.correct.buttons import CommandButtons
from napari_fasttrack.gui.correct.filmstrip_view import FilmstripView
from napari_fasttrack.gui.correct.lists import LIST_HEIGHT, Section
from napari_fasttrack.gui.look import set_role
from napari_fasttrack.gui.parts import LINK_COLOR, column, note, row, say, text_beside
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.review.doubts import Doubt, errors_left, position_of
from napari_fasttrack.review.probabilities import CONFIDENT
from napari_fasttrack.tracks.table import ID

_INTRODUCTION = (
    "A doubt is a place where the tracks may be wrong. They come with the likeliest error first, "
    "so you can stop once few errors are left. An answer can settle other doubts nearby, or bring "
    "a new one to light."
)
_QUESTION = "Is there no error, or is one of these right?"
_SETTLED = "This doubt is settled."
_NO_FIX = "No fix is proposed. Edit by hand, or leave it as it is."
_NO_DOUBTS = "An error can leave no sign, so play the movie once to look for yourself."


class _Reasons(Sequence[str]):
    """The doubts' reasons. Each is worded only when it is shown, since there may be thousands."""

    def __init__(self, doubts: list[Doubt], store: Store) -> None:
        self._doubts, self._store = doubts, store

    def __len__(self) -> int:
        return len(self._doubts)

    def __getitem__(self, index: int) -> str:  # type: ignore[override]
        return self._doubts[index].reason(self._store[ID])


class Doubts(Section):
    """How many errors are left, and the current doubt with its fix and the answers to it.

    Attributes
    ----------
    table
        The ranked list, which is not part of `widget`.
    """

    def __init__(self, buttons: CommandButtons) -> None:
        self._doubts: list[Doubt] = []
        self._errors_left = ""
        self._percents = np.empty(0)
        self._frames: list[int] = []
        self._shown: object = None
        self._pictured: object = None
        self._buttons = buttons
        self.count, self.hint = note(role="strong"), note(role="hint")
        self.fix, self.reason = note(role="strong"), note(role="hint")
        self.choices = note()
        self.choices.setTextFormat(Qt.TextFormat.RichText)
        self.choices.setOpenExternalLinks(False)
        self.choices.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.choices.linkActivated.connect(self._chosen)
        command = COMMANDS["toggle_divisions"]
        self.divisions = CheckBox(text=command.text, tooltip=f"{command.help} ({command.keys[0]})")
        self.divisions.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.divisions.changed.connect(self._toggle)
        self.filmstrip = FilmstripView(self._go_to)
        self.table = ListTable(("Error, %", "Frame", "Why"), self._clicked, narrow=2)
        self.table.setFixedHeight(LIST_HEIGHT)
        moves, answers = (
            row(*(buttons[name] for name in names))
            for names in (
                ("last_doubt", "replay", "next_doubt"),
                ("accept", "mark_fine", "other_fix"),
            )
        )
        # The texts come last, so that the buttons hold still however long those are.
        self._current = column(self.filmstrip, answers, self.fix, self.choices, self.reason)
        title = text_beside(self.count, self.divisions)
        self.widget = column(title, moves, self.hint, self._current)

    @property
    def are_settled(self) -> bool:
        """Whether the list has been made, and is empty."""
        return self.result is not None and self.result.review.queue == []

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
            self._doubts, self._errors_left = doubts, errors_left(doubts)
            self._percents = np.rint(100 * np.array([doubt.probability for doubt in doubts]))
            self._frames = [doubt.frame for doubt in doubts]
        self.table.fill(self._percents, self._frames, _Reasons(doubts, result.store))
        self.table.point_at(position_of(current, doubts))
        what = "division" if review.of_divisions else "doubt"
        count = f"{len(doubts):,} {what}{'s' * (len(doubts) != 1)}; {self._errors_left}"
        count = count if doubts else f"No {what} is left"
        say(self.count, count if queue is not None else "Looking for doubts…")
        say(self.hint, _INTRODUCTION if doubts else _NO_DOUBTS)
        self.hint.setVisible(current is None and queue is not None)
        with self.divisions.changed.blocked():
            self.divisions.value = review.of_divisions
        self.divisions.native.setVisible(bool(result.editor.parents) or review.of_divisions)
        is_next = current is None or review.is_settled
        set_role(self._buttons["next_doubt"].native, "primary" if doubts and is_next else "")
        self._buttons["last_doubt"].enabled = review.can_go_back
        self._buttons["replay"].enabled = current is not None
        state = current, id(review.proposal), result.document.version, is_next
        if state != self._pictured:
            self._pictured = state
            self._picture(result)

    def _picture(self, result: OpenResult) -> None:
        review = result.review
        doubt, proposal = review.current, review.proposal
        self.filmstrip.show_strip(
            review.filmstrip(),
            result.colors,
            result.selection.ids,
            has_proposal=proposal is not None,
        )
        self._current.setVisible(doubt is not None)
        if doubt is None:
            return
        self._buttons["accept"].enabled = proposal is not None
        self._buttons["other_fix"].enabled = proposal is not None and len(doubt.fixes) > 1
        self._buttons["mark_fine"].enabled = not review.is_settled
        self.reason.setVisible(not review.is_settled)
        is_confident = proposal is not None and doubt.fix_probabilities[proposal.number] > CONFIDENT
        set_role(self._buttons["accept"].native, "primary" if is_confident else "")
        self.choices.setVisible(proposal is not None and not is_confident)
        if proposal is None:
            say(self.fix, _SETTLED if review.is_settled else _NO_FIX)
        elif is_confident:
            likely = _percent(doubt.fix_probabilities[proposal.number])
            say(self.fix, f"{proposal.edit.label}. This fix is {likely} likely to be right.")
        else:
            say(self.fix, _QUESTION)
            self.choices.setText(_choices(doubt, proposal.number, result.store))
        why = doubt.reason(result.store[ID])
        say(self.reason, f"Why: {why}. An error here is {_percent(doubt.probability)} likely.")

    def _chosen(self, link: str) -> None:
        assert self.result is not None
        result = self.result
        result.layers.activate()
        result.attempt(partial(result.review.choose, int(link)))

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


def _percent(probability: float) -> str:
    return f"{min(max(probability, 0.01), 0.99):.0%}"


def _choices(doubt: Doubt, shown: int, store: Store) -> str:
    """List the fixes as links that look alike, with a dot at the one that the pictures show."""
    lines = [
        f'<tr><td>{"●" if number == shown else "○"}&nbsp;</td><td><a href="{number}" '
        f'style="color: {LINK_COLOR}; text-decoration: none">'
        f"{fix.words.said(store[ID])}</a></td></tr>"
        for number, fix in enumerate(doubt.fixes)
        if (store[ID][[*fix.words.rows]] >= 0).all()
    ]
    return f"<table>{''.join(lines)}</table>"
