"""The step Correct."""

from collections.abc import Callable
from functools import partial

from napari.components import ViewerModel
from napari.layers import Tracks
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from napari_fasttrack.gui.commands.key_list import HELP_KEYS, show_key_list
from napari_fasttrack.gui.correct.buttons import CommandButtons
from napari_fasttrack.gui.correct.by_hand import ByHand
from napari_fasttrack.gui.correct.display_section import DisplaySection
from napari_fasttrack.gui.correct.doubts import Doubts
from napari_fasttrack.gui.correct.lineage.view import LineageView
from napari_fasttrack.gui.correct.lists import NoteList, TrackList
from napari_fasttrack.gui.display.peeking import PEEK_KEY
from napari_fasttrack.gui.layer_list import PREVIEW
from napari_fasttrack.gui.look import set_role
from napari_fasttrack.gui.lower_dock import LowerDock
from napari_fasttrack.gui.parts import (
    Connections,
    Fold,
    button,
    column,
    divider,
    link_to_folder,
    note,
    row,
    say,
    scrolling,
    text_beside,
)
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.gui.results.foreign import adopt
from napari_fasttrack.gui.results.kept import KeptList
from napari_fasttrack.gui.results.showing import result_of
from napari_fasttrack.gui.step import Step

_WELCOME = "Track a movie, or drop a result's folder onto the viewer, to correct its tracks."
_TIP = f"Hold the key {PEEK_KEY} to see the movie without any overlay."


class CorrectStep(Step):
    """Go through the doubts of a result, and put them right."""

    def __init__(self, viewer: ViewerModel, go_to: Callable[[str], object]) -> None:
        super().__init__(viewer, go_to)
        self.result: OpenResult | None = None
        self._is_current = False
        self._wants_lineage: bool | None = None
        """The user's choice. Until there is one, the tree is shown if there are divisions."""
        self._connections = Connections()
        self.buttons = CommandButtons()
        self.welcome = note(_WELCOME)
        self.adopt = button("Correct a copy of the selected Tracks layer", self._adopt)
        self.kept = KeptList(viewer)
        self.doubts, self.by_hand = Doubts(self.buttons), ByHand(self.buttons)
        self.tracks, self.notes, self.display = TrackList(), NoteList(), DisplaySection()
        self.folds = {
            "All doubts": Fold("All doubts", self.doubts.table),
            "Tracks": Fold("Tracks", self.tracks.widget),
            "Notes": Fold("Notes", self.notes.widget),
            "Display": Fold("Display", self.display.widget),
        }
        for section in self.folds.values():
            section.toggled.connect(self._refresh)
        self.lineage = LineageView()
        self._lower_dock = LowerDock(viewer, "Lineage", self.lineage)
        self._lower_dock.dismissed.connect(partial(self.show_lineage, False))
        self.message, self.saved = note(), note(role="hint")
        self.lineage_button = button(
            "Lineage", self._toggle_lineage, "Show or hide the lineage tree, below the movie"
        )
        self.lineage_button.native.setCheckable(True)
        keys = button(f"Keys  ({HELP_KEYS[0]})", show_key_list, "List all the keys")
        for made in (self.lineage_button, keys):
            made.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.onward = self.onward_button("Analyse")
        self._tools = column(
            scrolling(
                self.doubts.widget,
                self.by_hand.widget,
                divider(),
                *self.folds.values(),
            ),
            self.message,
            row(self.buttons["undo"], self.buttons["redo"], self.lineage_button, keys),
            text_beside(self.saved, self.onward),
        )
        self._tools.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.fill(self.welcome, self.adopt, self.kept.widget, self._tools)

    def follow(self, result: OpenResult | None) -> None:
        self.adopt.native.setVisible(self._foreign_layer() is not None)
        if result is not self.result or result is None:
            self._connect(result)
            self.welcome.setVisible(result is None)
            self._tools.setVisible(result is not None)
            self.kept.show(result is None)
            self._say("")
            self._place_lineage()
        self._refresh()

    def enter(self) -> None:
        self._is_current = True
        if self.result is not None and self._foreign_layer() is None:
            self.result.layers.activate()
        self._place_lineage()
        self._refresh()

    def leave(self) -> None:
        self._is_current = False
        self.notes.save()
        self._viewer.status = "Ready"
        self._place_lineage()

    def shut_down(self) -> None:
        self._connect(None)
        self.lineage.follow(None)
        self._lower_dock.shut_down()

    def show_lineage(self, is_wanted: bool) -> None:
        """Show or hide the lineage tree, whether or not there are divisions."""
        self._wants_lineage = is_wanted
        self._place_lineage()

    def _toggle_lineage(self) -> None:
        self.show_lineage(self.lineage_button.native.isChecked())

    def _place_lineage(self) -> None:
        """Show the tree while it is wanted. It follows the edits only then."""
        result, is_wanted = self.result, self._wants_lineage
        if is_wanted is None:
            is_wanted = result is not None and bool(result.editor.parents)
        self.lineage_button.native.setChecked(is_wanted)
        is_shown = is_wanted and self._is_current and result is not None
        self.lineage.follow(result if is_shown else None)
        self._lower_dock.set_shown(is_shown)

    def _foreign_layer(self) -> Tracks | None:
        """Return the active layer if it is another tool's Tracks layer."""
        layer = self._viewer.layers.selection.active
        is_foreign = isinstance(layer, Tracks) and not (
            PREVIEW in layer.metadata or result_of(layer)
        )
        return layer if is_foreign else None

    def _adopt(self) -> None:
        adopt(self._viewer, self._foreign_layer())

    def _connect(self, result: OpenResult | None) -> None:
        self._connections.replace()
        self.result = self.buttons.result = result
        for part in (self.doubts, self.by_hand, self.tracks, self.notes, self.display):
            part.follow(result)
        if result is not None:
            self.buttons.show_n(result.command_state.n)
            self._connections.replace(
                (result.redrawn, self._refresh),
                (result.selection_changed, self._refresh),
                (result.frame_changed, self._refresh),
                (result.review_changed, self._refresh),
                (result.brush.changed, self._refresh),
                (result.said, self._say),
                (result.command_state.n_changed, self.buttons.show_n),
                (result.closed, self.notes.save),
            )

    def _say(self, text: str) -> None:
        """Tell what was done. The current doubt is described above already."""
        if self.result is not None:
            editor = self.result.editor
            text = text.removesuffix(self.result.review.describe_current()).strip()
            if editor.done and text == editor.edits[editor.done - 1].label:
                text = f"Done: {text}."  # Alone, the label would read as an instruction.
        say(self.message, text or _TIP)
        set_role(self.message, "" if text else "hint")

    def _refresh(self) -> None:
        if (result := self.result) is None or not (self._is_current and result.is_open):
            return
        self.doubts.refresh(result)
        self.by_hand.refresh(result)
        for title, section in (("Tracks", self.tracks), ("Notes", self.notes)):
            if self.folds[title].isExpanded():
                section.refresh(result)
        editor = result.editor
        self.buttons["undo"].enabled = editor.done > 0
        self.buttons["redo"].enabled = editor.done < len(editor.edits)
        set_role(self.onward.native, "primary" if self.doubts.are_settled else "")
        self._show_where_saved(result)

    def _show_where_saved(self, result: OpenResult) -> None:
        document, lead = result.document, ""
        if result.held.is_windowed:
            lead = f"With {result.store.count:,} rows, the layers hold only the frames on view. "
        set_role(self.saved, "hint" if document.is_saved or document.is_moving else "warning")
        if document.is_moving:
            say(self.saved, f"{lead}Copying the result to your data folder, with every edit…")
        elif not document.is_saved:
            say(self.saved, f"{lead}The corrections are NOT SAVED. Use File > Save.")
        elif document.folder is not None and document.can_write():
            link_to_folder(self.saved, f"{lead}Every edit is saved in", document.folder)
        else:
            say(self.saved, f"{lead}Edits will be kept in your data folder.")
