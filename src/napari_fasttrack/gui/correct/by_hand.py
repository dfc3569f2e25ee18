"""The edits that can be made to the selection, and no others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from qtpy.QtWidgets import QWidget
from superqt import QFlowLayout

from napari_fasttrack.editing.fates import fate_of
from napari_fasttrack.editing.operations import listed
from napari_fasttrack.gui.correct.buttons import CommandButtons
from napari_fasttrack.gui.correct.lists import Section
from napari_fasttrack.gui.display.layers import NO_TOOL
from napari_fasttrack.gui.parts import button, column, heading, note, say
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.tracks.table import FRAME, ID, Z

_HINT = "Click an object to select it. Shift+click adds another."
_ELSEWHERE = "Another layer is selected, so it gets your clicks and keys."


class _Situation(NamedTuple):
    """What is known of the selected tracks."""

    number: int
    share_a_frame: bool
    have_gaps: bool
    end_early: bool
    have_a_parent: bool
    have_heads: bool


OFFERED: dict[str, Callable[[_Situation], bool]] = {
    "dies": lambda tracks: tracks.number > 0 and not tracks.have_heads,
    "fuses": lambda tracks: tracks.number in (1, 2) and tracks.end_early and not tracks.have_heads,
    "leave_out": lambda tracks: tracks.number > 0,
    "swap_onward": lambda tracks: tracks.number == 2 and tracks.share_a_frame,
    "swap_here": lambda tracks: tracks.number == 2 and tracks.share_a_frame,
    "join": lambda tracks: tracks.number == 2 and not tracks.share_a_frame,
    "merge": lambda tracks: tracks.share_a_frame,
    "set_parent": lambda tracks: tracks.number > 1,
    "split": lambda tracks: tracks.number == 1,
    "follow": lambda tracks: tracks.number == 1 and (tracks.have_gaps or tracks.end_early),
    "fill_gap": lambda tracks: tracks.have_gaps,
    "paint": lambda tracks: tracks.number <= 1,
    "cut": lambda tracks: tracks.number <= 1,
    "clear_parent": lambda tracks: tracks.have_a_parent,
    "flip_here": lambda tracks: tracks.number == 1 and tracks.have_heads,
    "flip_onward": lambda tracks: tracks.number == 1 and tracks.have_heads,
    "change_id": lambda tracks: tracks.number == 1,
    "toggle_only": lambda tracks: tracks.number > 0,
    "relink": lambda tracks: tracks.number == 0,
    "delete_here": lambda tracks: tracks.number > 0,
    "delete_ahead": lambda tracks: tracks.number == 1,
    "delete_whole": lambda tracks: tracks.number > 0,
    "drop_short": lambda tracks: tracks.number == 0,
    "ask_n": lambda tracks: tracks.number == 0,
}
"""The commands in the order of their buttons, each with the test of whether it is offered. Their
keys work regardless."""
_DELETING = ("delete_here", "delete_ahead", "delete_whole", "drop_short", "ask_n")
"""These have lines of their own, so that none slides under a hand that is on its way to another."""
_REDRAWING = ("paint", "cut", "merge", "follow")
"""These change outlines, and are not offered in 3D."""
_IN_THIS_FRAME = ("merge", "swap_here")
"""These are greyed out unless all the selected tracks are in the frame on view."""


class ByHand(Section):
    """Names the selection, and shows the buttons that apply to it."""

    def __init__(self, buttons: CommandButtons) -> None:
        self._buttons = buttons
        self.offered: list[str] = []
        self._offered_for: object = None
        self._have_heads: tuple[object, bool] = None, False
        self.selection, self.painting = note(), note(role="hint")
        self._elsewhere = column(
            note(_ELSEWHERE, "warning"), button("Select the tracks again", self._activate)
        )
        boxes = QWidget(), QWidget()
        self._flows = [QFlowLayout(box) for box in boxes]
        for flow in self._flows:
            flow.setContentsMargins(0, 0, 0, 0)
            flow.setHorizontalSpacing(4)
            flow.setVerticalSpacing(4)
        for name in OFFERED:
            buttons[name].native.setParent(boxes[name in _DELETING])
            buttons[name].native.hide()
        self.widget = column(
            heading("By hand"), self._elsewhere, self.selection, self.painting, *boxes
        )

    def refresh(self, result: OpenResult) -> None:
        say(self.selection, _describe_selection(result))
        say(self.painting, _describe_brush(result))
        self.painting.setVisible(bool(self.painting.text()))
        self._elsewhere.setVisible(not result.layers.has_keys())
        if (state := (result.content.table_state, result.selection.ids)) != self._offered_for:
            self._offered_for, situation = state, self._situation(result)
            barred = _REDRAWING if Z in result.store.names else ()
            self._offer(
                [
                    name
                    for name, applies in OFFERED.items()
                    if applies(situation) and name not in barred
                ]
            )
        if "swap_here" in self.offered:
            ids, frame = result.selection.ids, result.frame
            for name in _IN_THIS_FRAME:
                self._buttons[name].enabled = len(
                    result.store.select(ids, frame, frame + 1)
                ) == len(ids)

    def _situation(self, result: OpenResult) -> _Situation:
        store, ids, editor = result.store, result.selection.ids, result.editor
        if self._have_heads[0] is not editor:
            self._have_heads = editor, result.content.frozen().has_heads
        if not ids:
            return _Situation(0, *[False] * 5)
        rows = store.select(ids)
        frames, shape = store[FRAME][rows], editor.about.movie_shape
        order = np.lexsort((frames, store[ID][rows]))
        is_same_track = np.diff(store[ID][rows][order]) == 0
        return _Situation(
            number=len(ids),
            share_a_frame=len(np.unique(frames)) < len(frames),
            have_gaps=bool((np.diff(frames[order])[is_same_track] > 1).any()),
            end_early=shape is not None
            and frames[order][np.r_[~is_same_track, True]].min() < shape[0] - 1,
            have_a_parent=not editor.parents.keys().isdisjoint(ids),
            have_heads=self._have_heads[1],
        )

    def _offer(self, names: list[str]) -> None:
        if names == self.offered:
            return
        for name in self.offered:
            self._flows[name in _DELETING].removeWidget(self._buttons[name].native)
            self._buttons[name].native.setVisible(name in names)
        for name in names:
            self._flows[name in _DELETING].addWidget(self._buttons[name].native)
            self._buttons[name].native.show()
        self.offered = names
        for flow in self._flows:
            flow.invalidate()

    def _activate(self) -> None:
        assert self.result is not None
        self.result.layers.activate()


def _describe_selection(result: OpenResult) -> str:
    selection = result.selection
    if not selection.ids:
        return _HINT
    parts = [f"Selected: {listed(selection.ids)}"]
    parts += [f"{role} of {listed(others)}" for role, others in selection.relatives().items()]
    if len(selection.ids) == 1 and (fate := fate_of(result.store, selection.ids[0])):
        parts.append(fate)
    if selection.hides_others:
        parts.append("shown alone")
    return ", ".join(parts)


def _describe_brush(result: OpenResult) -> str:
    """Explain the label that napari's controls show while the outlines are the selected layer."""
    layer, ids = result.layers.outlines, result.selection.ids
    if (
        layer is None
        or Z in result.store.names
        or layer is not result.viewer.layers.selection.active
    ):
        return ""
    painted = f"track {ids[0]}" if len(ids) == 1 else "a new object"
    verb = "would paint" if layer.mode == NO_TOOL else "paints"
    return (
        f"The brush {verb} {painted}. On the left, napari calls that label "
        f"{layer.selected_label}: a label is its track's id plus 1, since 0 is the background."
    )
