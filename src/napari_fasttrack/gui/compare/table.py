"""The table of an experiment's movies, in which conditions and replicates can be corrected."""

import html
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from qtpy.QtCore import QSignalBlocker, QSize, Qt
from qtpy.QtGui import QIcon, QKeyEvent, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from napari_fasttrack.errors import sentence
from napari_fasttrack.workflows.experiment.results import Member
from napari_fasttrack.workflows.experiment.reviewing import Glance

_TITLES = ("Movie", "Condition", "Replicate", "Tracks")
_EDITABLE = {1: "condition", 2: "replicate"}
_WIDTHS = {1: 76, 2: 76, 3: 66}
"""In pixels. The first column takes the rest."""
_PICTURE = 40
"""The side of a movie's picture, in pixels."""


class MovieTable(QTableWidget):
    """A row for each result.

    Parameters
    ----------
    visit
        Called with the member whose name or state was clicked.
    edit
        Called with some members, the name of a column of the sheet, and its new text for them.
    pointed
        Called with the member to whose row the highlight has moved.
    """

    def __init__(
        self,
        visit: Callable[[Member], None],
        edit: Callable[[list[Member], str, str], None],
        pointed: Callable[[Member], None],
    ) -> None:
        super().__init__(0, len(_TITLES))
        self.members: list[Member] = []
        self._visit, self._edit = visit, edit
        self.setHorizontalHeaderLabels(_TITLES)
        header, row_header = self.horizontalHeader(), self.verticalHeader()
        assert header is not None
        assert row_header is not None
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, width in _WIDTHS.items():
            header.resizeSection(column, width)
        row_header.hide()
        row_header.setDefaultSectionSize(_PICTURE + 4)
        self.setIconSize(QSize(_PICTURE, _PICTURE))
        self.setStyleSheet("QTableWidget { font-size: 11px }")
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(3 * _PICTURE)
        self.cellClicked.connect(self._clicked)
        self.itemChanged.connect(self._typed)
        self.currentCellChanged.connect(
            lambda row, *_: pointed(self.members[row]) if row >= 0 else None
        )

    def keyPressEvent(self, event: QKeyEvent | None) -> None:  # noqa: N802
        """Leave Page Down to the viewer, where it opens the next movie."""
        if event is not None and event.key() == Qt.Key.Key_PageDown:
            event.ignore()
        else:
            super().keyPressEvent(event)

    def fill(self, members: Sequence[Member], states: Mapping[Path, Glance | str]) -> None:
        """Show some results, each with what is known of it: a glance, or words."""
        self.members = [*members]
        with QSignalBlocker(self):
            self.setRowCount(len(members))
            for row, member in enumerate(members):
                # A name may break after a folder or a word, which Qt does at a zero-width space.
                name = member.name.replace("/", "/\u200b").replace("_", "_\u200b")
                for column, text in enumerate(
                    (name, member.entry.condition, member.entry.replicate, "")
                ):
                    item = QTableWidgetItem(text)
                    hint = (
                        "Double-click to correct it, in all selected rows"
                        if column in _EDITABLE
                        else member.name
                    )
                    item.setToolTip(f"<p>{html.escape(hint)}</p>")
                    if column not in _EDITABLE:
                        item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                    self.setItem(row, column, item)
        self.show_states(states)

    def show_states(self, states: Mapping[Path, Glance | str]) -> None:
        """Update the pictures and the last column."""
        with QSignalBlocker(self):
            for row, member in enumerate(self.members):
                first, last, state = (
                    self.item(row, 0),
                    self.item(row, 3),
                    states.get(member.folder, ""),
                )
                assert first is not None
                assert last is not None
                text, details = (state, "") if isinstance(state, str) else _in_words(state)
                if reason := member.entry.left_out:
                    text, details = "left out", reason
                last.setText(text)
                last.setToolTip(f"<p>{html.escape(details)}</p>" if details else "")
                if isinstance(state, Glance) and state.picture and first.icon().isNull():
                    (picture := QPixmap()).loadFromData(state.picture)
                    first.setIcon(QIcon(picture))

    def point_at(self, folder: Path) -> None:
        """Highlight a result's row."""
        rows = [row for row, member in enumerate(self.members) if member.folder == folder]
        if rows and self.currentRow() not in rows:
            self.setCurrentCell(rows[0], 0)

    def _clicked(self, row: int, column: int) -> None:
        if column not in _EDITABLE:
            self._visit(self.members[row])

    def _typed(self, item: QTableWidgetItem) -> None:
        rows = {
            item.row(),
            *(one.row() for one in self.selectedItems() if one.column() == item.column()),
        }
        self._edit(
            [self.members[row] for row in rows], _EDITABLE[item.column()], item.text().strip()
        )


def _in_words(glance: Glance) -> tuple[str, str]:
    """Return a result's state in two short lines, and the details."""
    if glance.failure:
        return "no result", sentence(glance.failure)
    count = round(glance.errors_left)
    details = [f"{glance.tracks:,} tracks, with about {count:,} errors left", *glance.problems]
    text = f"{glance.verdict}\n~{count:,} error{'s' * (count != 1)}".strip()
    return text, " ".join(f"{sentence(one)}." for one in details)
