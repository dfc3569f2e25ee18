"""The lists of the Correct widget. Each follows one result, and is refreshed only while seen."""

import numpy as np
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QLineEdit, QPlainTextEdit, QWidget

from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.parts import column, notify, notifying
from napari_fasttrack.gui.tables import ListTable
from napari_fasttrack.tracks.summary import SUMMARY, summarise_tracks
from napari_fasttrack.tracks.table import Table


class Tab:
    """A page of the widget."""

    title: str
    widget: QWidget
    view: ResultView | None = None

    def follow(self, view: ResultView | None) -> None:
        """Turn to another result."""
        self.view = view

    def refresh(self, view: ResultView) -> None:
        """Show the result as it now stands."""
        raise NotImplementedError


class TracksTab(Tab):
    """A row for each track."""

    title = "Tracks"

    def __init__(self) -> None:
        self.widget = self.table = ListTable(SUMMARY, self._clicked, narrow=len(SUMMARY))
        self.lane = Lane(notify)
        self._made_for: object = None

    def follow(self, view: ResultView | None) -> None:
        super().follow(view)
        self.lane.cancel()
        self._made_for = None
        self.table.fill(*([] for _ in SUMMARY))

    def refresh(self, view: ResultView) -> None:
        editor = view.document.editor
        if (state := (editor, editor.table_version)) != self._made_for:
            self._made_for, frozen, parents = state, editor.store.frozen(), dict(editor.parents)
            shape = editor.about.movie_shape
            self.lane.submit(lambda _: summarise_tracks(frozen, parents, shape), self._show)
        self._point()

    def _show(self, summary: Table) -> None:
        self.table.fill(*summary.values())
        self._point()

    def _point(self) -> None:
        assert self.view is not None
        found = np.flatnonzero(np.isin(self.table.columns["id"], self.view.selected[-1:]))
        self.table.point_at(int(found[0]) if found.size else None)

    def _clicked(self, position: int) -> None:
        """Jump to a track: in this frame if it is there, and else at its nearest detection."""
        view = self.view
        assert view is not None
        one = int(self.table.columns["id"][position])
        if view.look_at_track(one, view.frame):
            view.select([one])
            view.layers.activate()


class NotesTab(Tab):
    """The current frame's note, and a search through all of them."""

    title = "Notes"

    def __init__(self) -> None:
        self.text, self.search = QPlainTextEdit(), QLineEdit()
        self.text.setFixedHeight(48)
        self.search.setPlaceholderText("Search the notes")
        self.table = ListTable(("Frame", "Note"), self._clicked, narrow=1)
        self.widget = column(self.text, self.search, self.table)
        self._frame = 0
        self._pause = QTimer(self.widget)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.save)
        self.text.textChanged.connect(lambda: self._pause.start(400))
        self.search.textChanged.connect(self._searched)
        self._shown = ""

    def follow(self, view: ResultView | None) -> None:
        self.save()
        super().follow(view)

    def save(self) -> None:
        """Keep what has been typed."""
        text = self.text.toPlainText()
        if self.view is not None and text != self._shown:
            self._shown = text
            with notifying():
                self.view.document.set_note(self._frame, text)

    def refresh(self, view: ResultView) -> None:
        self.save()
        notes, self._frame = view.document.editor.notes, max(view.frame, 0)
        self.text.setPlaceholderText(f"A note on frame {self._frame}")
        if (text := notes.get(self._frame, "")) != self._shown:
            self._shown = text
            self.text.setPlainText(text)
        wanted = self.search.text().casefold()
        frames = sorted(frame for frame, text in notes.items() if wanted in text.casefold())
        self.table.fill(frames, [notes[frame] for frame in frames])

    def _searched(self) -> None:
        if self.view is not None:
            self.refresh(self.view)

    def _clicked(self, position: int) -> None:
        assert self.view is not None
        self.view.go_to(self.table.columns["Frame"][position])
