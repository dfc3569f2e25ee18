"""The lists of the step Correct. Each follows one result, and is refreshed only while seen."""

import numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.parts import column, notify, notifying
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.tracks.lineage import PARENT
from napari_fasttrack.tracks.summary import FATE, summarise_tracks
from napari_fasttrack.tracks.table import Table

LIST_HEIGHT = 190
"""Pixels of height for an unfolded list, which then shows about seven rows."""
_TRACK_COLUMNS = {
    "Track": "id",
    "Start": "first",
    "Frames": "points",
    "Missed": "missing",
    "Parent": PARENT,
    "End": FATE,
}
"""The titles in the list of tracks, with their columns in `summarise_tracks`."""
_TYPING_PAUSE = 400
"""Milliseconds without typing after which a note is saved."""


class Section:
    """A part of the step."""

    widget: QWidget
    result: OpenResult | None = None

    def follow(self, result: OpenResult | None) -> None:
        """Turn to another result."""
        self.result = result

    def refresh(self, result: OpenResult) -> None:
        """Show the result as it now stands."""
        raise NotImplementedError


class TrackList(Section):
    """A row for each track."""

    def __init__(self) -> None:
        self.widget = self.table = ListTable(
            [*_TRACK_COLUMNS], self._clicked, len(_TRACK_COLUMNS) - 1
        )
        self.table.setFixedHeight(LIST_HEIGHT)
        self.lane = Lane(notify)
        self._made_for: object = None

    def follow(self, result: OpenResult | None) -> None:
        super().follow(result)
        self.lane.cancel()
        self._made_for = None
        self.table.fill(*([] for _ in _TRACK_COLUMNS))

    def refresh(self, result: OpenResult) -> None:
        if (state := result.content.table_state) != self._made_for:
            self._made_for, frozen = state, result.content.frozen()
            self.lane.submit(
                lambda _: summarise_tracks(frozen.table, frozen.parents, frozen.movie_shape),
                self._show,
            )
        self._highlight_selected()

    def _show(self, summary: Table) -> None:
        self.table.fill(*(summary[name] for name in _TRACK_COLUMNS.values()))
        self._highlight_selected()

    def _highlight_selected(self) -> None:
        assert self.result is not None
        found = np.flatnonzero(np.isin(self.table.columns["Track"], self.result.selection.ids[-1:]))
        self.table.point_at(int(found[0]) if found.size else None)

    def _clicked(self, position: int) -> None:
        """Jump to a track: in this frame if it is there, and else at its nearest detection."""
        result = self.result
        assert result is not None
        track = int(self.table.columns["Track"][position])
        if result.navigator.look_at_track(track, result.frame):
            result.selection.select([track])
            result.layers.activate()


class NoteList(Section):
    """The current frame's note, and a search through all of them."""

    def __init__(self) -> None:
        self.text, self.search = QPlainTextEdit(), QLineEdit()
        self.text.setFixedHeight(48)
        self.search.setPlaceholderText("Search the notes")
        self.table = ListTable(("Frame", "Note"), self._clicked, narrow=1)
        self.table.setFixedHeight(LIST_HEIGHT // 2)
        self.widget = column(self.text, self.search, self.table)
        self._frame = 0
        self._pause = QTimer(self.widget)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.save)
        self.text.textChanged.connect(lambda: self._pause.start(_TYPING_PAUSE))
        self.search.textChanged.connect(self._searched)
        self._shown = ""

    def follow(self, result: OpenResult | None) -> None:
        self.save()
        super().follow(result)

    def save(self) -> None:
        """Keep what has been typed."""
        text = self.text.toPlainText()
        if self.result is not None and text != self._shown:
            self._shown = text
            with notifying():
                self.result.document.set_note(self._frame, text)

    def refresh(self, result: OpenResult) -> None:
        self.save()
        notes, self._frame = result.editor.notes, max(result.frame, 0)
        self.text.setPlaceholderText(f"A note on frame {self._frame}")
        if (text := notes.get(self._frame, "")) != self._shown:
            self._shown = text
            self.text.setPlainText(text)
        wanted = self.search.text().casefold()
        frames = sorted(frame for frame, text in notes.items() if wanted in text.casefold())
        self.table.fill(frames, [notes[frame] for frame in frames])

    def _searched(self) -> None:
        if self.result is not None:
            self.refresh(self.result)

    def _clicked(self, position: int) -> None:
        assert self.result is not None
        self.result.navigator.go_to(self.table.columns["Frame"][position])
