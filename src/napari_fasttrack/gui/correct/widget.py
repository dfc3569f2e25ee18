"""The Correct dock widget."""

from functools import partial

from magicgui.widgets import PushButton, SpinBox
from napari.components import ViewerModel
from napari.layers import Tracks
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy, QTabWidget, QWidget

from napari_fasttrack.editing.operations import listed
from napari_fasttrack.gui.commands.keys import native_key
from napari_fasttrack.gui.commands.table import COMMANDS, run_command
from napari_fasttrack.gui.correct.doubts_tab import DoubtsTab
from napari_fasttrack.gui.correct.tabs import NotesTab, TracksTab
from napari_fasttrack.gui.display.selection import Selection
from napari_fasttrack.gui.docks import Dock, open_widget
from napari_fasttrack.gui.edits.command_state import DEFAULT_N
from napari_fasttrack.gui.layer_list import PREVIEW
from napari_fasttrack.gui.parts import (
    Connections,
    button,
    column,
    form,
    link_to_folder,
    note,
    row,
    say,
    scrolling,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.chooser import ResultChooser
from napari_fasttrack.gui.results.display_section import DisplaySection
from napari_fasttrack.gui.results.foreign import adopt
from napari_fasttrack.gui.results.kept import KeptList
from napari_fasttrack.gui.results.showing import result_of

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
"""The commands of each row of buttons on the page "By hand"."""


class CorrectWidget(Dock):
    """Go through the doubtful places of a result, and put them right."""

    title = "Correct"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        viewer = self._viewer
        self.result: OpenResult | None = None
        self._connections = Connections()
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
        self.n = SpinBox(min=1, max=10**6, value=DEFAULT_N, tooltip=COMMANDS["ask_n"].help)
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
        if self.result is not None and self._foreign_layer() is None:
            self.result.layers.activate()

    def begin(self, step: str) -> None:
        if self.result is not None:
            self.result.layers.activate()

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
        assert self.result is not None
        self.result.layers.activate()
        run_command(self.result, name)

    def _set_n(self, n: int) -> None:
        if self.result is not None:
            self.result.command_state.set_n(n)

    def _show_n(self, n: int) -> None:
        self.n.value = n

    def _foreign_layer(self) -> Tracks | None:
        """Return the active layer if it is another tool's Tracks layer."""
        layer = self._viewer.layers.selection.active
        is_foreign = isinstance(layer, Tracks) and not (
            PREVIEW in layer.metadata or result_of(layer)
        )
        return layer if is_foreign else None

    def _adopt(self) -> None:
        adopt(self._viewer, self._foreign_layer())

    def _chosen(self, result: OpenResult | None) -> None:
        self.adopt.native.setVisible(self._foreign_layer() is not None)
        if result is not self.result or result is None:
            self._follow(result)

    def _follow(self, result: OpenResult | None) -> None:
        self._connect(result)
        self.welcome.setVisible(result is None)
        self._tools.setVisible(result is not None)
        self.kept.show(result is None)
        self.message.setText("")
        if result is not None:
            self.n.value = result.command_state.n
        self._refresh()

    def _connect(self, result: OpenResult | None) -> None:
        self._connections.replace()
        self.result = result
        for part in (*self._tabs, self.display):
            part.follow(result)
        if result is not None:
            self._connections.replace(
                (result.redrawn, self._refresh),
                (result.selection_changed, self._refresh),
                (result.frame_changed, self._refresh),
                (result.review_changed, self._refresh),
                (result.said, self._say),
                (result.command_state.n_changed, self._show_n),
                (result.closed, self.notes.save),
            )

    def _say(self, text: str) -> None:
        say(self.message, text)

    def _refresh(self) -> None:
        if (result := self.result) is None:
            return
        page: QWidget | None = self.pages.currentWidget()
        for tab in self._tabs:
            if tab.widget is page:
                tab.refresh(result)
        say(self.selection, _describe_selection(result.selection))
        editor = result.editor
        self.buttons["undo"].enabled = editor.done > 0
        self.buttons["redo"].enabled = editor.done < len(editor.edits)
        self._show_where_saved(result)

    def _show_where_saved(self, result: OpenResult) -> None:
        document, lead = result.document, ""
        if result.held.is_windowed:
            lead = f"With {result.store.count:,} rows, the layers hold only the frames on view. "
        if document.is_moving:
            say(self.saved, f"{lead}Copying the result to your data folder, with every edit…")
        elif not document.is_saved:
            say(self.saved, f"{lead}The corrections are NOT SAVED. Use File > Save.")
        elif document.folder is not None and document.can_write():
            link_to_folder(self.saved, f"{lead}Every edit is saved in", document.folder)
        else:
            say(self.saved, f"{lead}Edits will be kept in your data folder.")


def _describe_selection(selection: Selection) -> str:
    if not selection.ids:
        return _HINT
    parts = [f"Selected: {listed(selection.ids)}"]
    parts += [f"{role} of {listed(others)}" for role, others in selection.relatives().items()]
    if selection.hides_others:
        parts.append("shown alone")
    return ", ".join(parts)
