"""The page of the Correct widget on which doubts are seen and answered."""

from collections.abc import Callable, Sequence

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from napari_fasttrack.errors import sentence
from napari_fasttrack.gui.commands.table import COMMANDS
from napari_fasttrack.gui.correct.filmstrip_view import FilmstripView
from napari_fasttrack.gui.correct.tabs import Tab
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.edits.review import Review
from napari_fasttrack.gui.parts import column, note, row, say
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.review.doubts import Doubt, errors_left
from napari_fasttrack.tracks.table import ID


class _Reasons(Sequence[str]):
    """Put into words only when they are looked at, since there may be thousands."""

    def __init__(self, doubts: list[Doubt], view: ResultView) -> None:
        self._doubts, self._store = doubts, view.store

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
        self._left, self._percents, self._frames = "", np.empty(0), list[int]()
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

    def refresh(self, view: ResultView) -> None:
        review: Review = view.corrector.review
        review.update()
        self.filmstrip.point_at(view.frame)
        if self._shown == (review, review.version):
            return
        self._shown, found, here = (review, review.version), review.found, review.current
        doubts = found[review.of_divisions] if found else []
        if doubts is not self._doubts:
            self._doubts, self._left = doubts, sentence(errors_left(doubts))
            self._percents = np.rint(100 * np.array([doubt.probability for doubt in doubts]))
            self._frames = [doubt.frame for doubt in doubts]
        self.table.fill(self._percents, self._frames, _Reasons(doubts, view))
        same = (
            i for i, doubt in enumerate(doubts) if here and not doubt.places.isdisjoint(here.places)
        )
        self.table.point_at(next(same, None))
        what = "division" if review.of_divisions else "place"
        count = f"{self._left}; {len(doubts):,} {what}{'s' * (len(doubts) != 1)} to check"
        count = count if doubts else f"No {what} is left to check"
        say(self.count, count if found else "Looking for doubtful places…")
        self.filmstrip.hint = "Press Next (N) to see the first." * bool(doubts)
        self.filmstrip.update()
        with self.divisions.changed.blocked():
            self.divisions.value = review.of_divisions
        self.divisions.native.setVisible(bool(view.document.editor.parents) or review.of_divisions)
        if (state := (here, id(review.proposal), view.document.version)) != self._pictured:
            self._pictured = state
            self._picture(review)

    def _picture(self, review: Review) -> None:
        doubt, proposal = review.current, review.proposal
        self.filmstrip.show_strip(review.filmstrip(), has_proposal=proposal is not None)
        if doubt is None or proposal is None:
            say(
                self.fix,
                "" if doubt is None else "No fix is proposed. Edit by hand, or mark it as fine.",
            )
        else:
            which = f" {proposal.number + 1} of {len(doubt.fixes)}" * (len(doubt.fixes) > 1)
            say(self.fix, f"Fix{which}: {proposal.edit.label}.")

    def _toggle(self) -> None:
        assert self.view is not None
        self.view.layers.activate()
        self.view.corrector.commands.run("toggle_divisions")

    def _go_to(self, frame: int) -> None:
        assert self.view is not None
        self.view.go_to(frame)

    def _clicked(self, position: int) -> None:
        assert self.view is not None
        corrector = self.view.corrector
        corrector.attempt(lambda: corrector.review.visit(self._doubts[position]))
        self.view.layers.activate()
