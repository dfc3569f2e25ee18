"""The Correct dock widget."""

from functools import partial
from typing import Any

from magicgui.widgets import PushButton, SpinBox
from napari.components import ViewerModel
from napari.layers import Tracks
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy, QTabWidget, QWidget

from napari_fasttrack.editing.operations import listed
from napari_fasttrack.gui.commands.table import COMMANDS, native_key
from napari_fasttrack.gui.correct.doubts_tab import DoubtsTab
from napari_fasttrack.gui.correct.tabs import NotesTab, TracksTab
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.docks import Dock
from napari_fasttrack.gui.parts import (
    button,
    column,
    form,
    link_to_folder,
    note,
    row,
    say,
    scrolling,
)
from napari_fasttrack.gui.results.chooser import ResultChooser
from napari_fasttrack.gui.results.display_section import DisplaySection
from napari_fasttrack.gui.results.foreign import adopt
from napari_fasttrack.gui.results.kept import KeptList
from napari_fasttrack.gui.results.showing import view_of
from napari_fasttrack.gui.steps import open_widget
from napari_fasttrack.gui.track.preview_layers import PREVIEW

_WELCOME = "Track a movie, or drop a result's folder onto the viewer, to correct its tracks."
_HINT = "Click a track to select it; Shift adds one."
_LEGEND = "Points made by hand: ■ added, ◆ moved, ▲ interpolated, ★ painted."
_LAYOUT = (
    ("swap_onward", "swap_here"),
    ("split", "join", "fill_gap"),
    ("delete_here", "delete_whole"),
    ("delete_ahead", "drop_short"),
    ("flip_here", "flip_onward"),
    ("set_parent", "clear_parent"),
    ("paint", "cut", "merge"),
    ("follow", "change_id", "relink"),
    ("toggle_only",),
)


class CorrectWidget(Dock):
    """Go through the doubtful places of a result, and put them right."""

    title = "Correct"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        viewer = self._viewer
        self.view: ResultView | None = None
        self.buttons: dict[str, PushButton] = {}
        self._chooser = ResultChooser(viewer, self._chosen)
        self.welcome = note(_WELCOME)
        self.adopt = button("Correct a copy of the selected Tracks layer", self._adopt)
        self.kept = KeptList(viewer)
        self.doubts, self.tracks, self.notes = DoubtsTab(self._buttons), TracksTab(), NotesTab()
        self._tabs = self.doubts, self.tracks, self.notes
        self.display = DisplaySection()
        self.pages = QTabWidget()
        self.pages.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for tab in self._tabs:
            self.pages.addTab(tab.widget, tab.title)
        self.message, self.selection, self.saved = note(), note(), note()
        self.message.setMinimumHeight(36)  # Two lines, so that the buttons hold still.
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.n = SpinBox(min=1, max=10**6, value=5, tooltip=COMMANDS["ask_n"].help)
        self.n.changed.connect(self._set_n)
        by_hand = scrolling(
            *(self._buttons(*names) for names in _LAYOUT),
            row(QLabel("Step frames with A and D."), QLabel("n (C)"), self.n),
        )
        self.pages.insertTab(1, by_hand, "By hand")
        self.pages.addTab(form(*self.display.rows, note(_LEGEND)), "Display")
        self.pages.currentChanged.connect(self._refresh)
        self.pages.currentChanged.connect(self.turn_page)
        lineage = button(
            "Lineage…", partial(open_widget, viewer, "Lineage"), "Show the lineage tree"
        )
        lineage.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        lineage.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._tools = column(
            self.pages,
            self.message,
            self.selection,
            row(self._button("undo"), self._button("redo"), lineage),
            self.saved,
        )
        self._tools.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.fill(self._chooser.widget, self.welcome, self.adopt, self.kept.widget, self._tools)
        self._chooser.refresh()
        if self.view is not None and self._foreign_layer() is None:
            self.view.layers.activate()

    def begin(self, step: str) -> None:
        if self.view is not None:
            self.view.layers.activate()

    def shut_down(self) -> None:
        self._chooser.close()
        self._connect(None)

    def _buttons(self, *names: str) -> QWidget:
        return row(*map(self._button, names))

    def _button(self, name: str) -> PushButton:
        command = COMMANDS[name]
        keys = [native_key(key) for key in command.keys]
        made = self.buttons[name] = button(
            f"{command.text}  ({keys[0]})",
            partial(self._run, name),
            f"{command.help} ({' or '.join(keys)})",
        )
        made.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        made.native.setMinimumWidth(60)
        made.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        return made

    def _run(self, name: str) -> None:
        assert self.view is not None
        self.view.layers.activate()
        self.view.corrector.commands.run(name)

    def _set_n(self, n: int) -> None:
        if self.view is not None:
            self.view.corrector.commands.n = n

    def _show_n(self, n: int) -> None:
        self.n.value = n

    def _foreign_layer(self) -> Tracks | None:
        layer = self._viewer.layers.selection.active
        ours = not isinstance(layer, Tracks) or PREVIEW in layer.metadata or view_of(layer)
        return None if ours else layer

    def _adopt(self) -> None:
        adopt(self._viewer, self._foreign_layer())

    def _chosen(self, view: ResultView | None) -> None:
        self.adopt.native.setVisible(self._foreign_layer() is not None)
        if view is not self.view or view is None:
            self._follow(view)

    def _follow(self, view: ResultView | None) -> None:
        self._connect(view)
        self.welcome.setVisible(view is None)
        self._tools.setVisible(view is not None)
        self.kept.show(view is None)
        self.message.setText("")
        if view is not None:
            self.n.value = view.corrector.commands.n
        self._refresh()

    def _connect(self, view: ResultView | None) -> None:
        def links(one: ResultView | None) -> list[tuple[Any, Any]]:
            if one is None:
                return []
            changes = one.redrawn, one.selection_changed, one.frame_changed
            return [
                *((signal, self._refresh) for signal in (*changes, one.corrector.review.changed)),
                (one.corrector.said, self._say),
                (one.corrector.commands.n_changed, self._show_n),
                (one.closed, self.notes.save),
            ]

        for signal, slot in links(self.view):
            signal.disconnect(slot)
        self.view = view
        for part in (*self._tabs, self.display):
            part.follow(view)
        for signal, slot in links(view):
            signal.connect(slot)

    def _say(self, text: str) -> None:
        say(self.message, text)

    def _refresh(self) -> None:
        if (view := self.view) is None:
            return
        page: QWidget | None = self.pages.currentWidget()
        for tab in self._tabs:
            if tab.widget is page:
                tab.refresh(view)
        remarks = [f", {role} of {listed(others)}" for role, others in view.relatives().items()]
        only = "".join(remarks) + ", shown alone" * view.only_selected
        say(self.selection, f"Selected: {listed(view.selected)}{only}" if view.selected else _HINT)
        document, editor = view.document, view.document.editor
        self.buttons["undo"].enabled = editor.done > 0
        self.buttons["redo"].enabled = editor.done < len(editor.edits)
        lead = ""
        if view.windows.needed:
            lead = f"With {view.store.count:,} rows, the layers hold only the frames on view. "
        if document.is_moving:
            say(self.saved, f"{lead}Copying the result to your data folder, with every edit…")
        elif not document.is_saved:
            say(self.saved, f"{lead}The corrections are NOT SAVED. Use File > Save.")
        elif document.folder is not None and document.can_write():
            link_to_folder(self.saved, f"{lead}Every edit is saved in", document.folder)
        else:
            say(self.saved, f"{lead}Edits will be kept in your data folder.")
