"""The operations on the selected tracks, and the one table of their buttons and keys."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from app_model.types import KeyBinding, KeyCode, KeyMod
from napari.layers import Labels, Layer, Tracks
from psygnal import Signal
from qtpy.QtWidgets import QApplication, QInputDialog

from napari_fasttrack.editing import operations, painting
from napari_fasttrack.editing.following import follow
from napari_fasttrack.editing.relinking import plan_relinking
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.background_work import Lane
from napari_fasttrack.gui.commands.id_dialog import ask_for_id
from napari_fasttrack.gui.display.layer_data import MAX_ID
from napari_fasttrack.gui.display.renderer import ResultView
from napari_fasttrack.gui.edits.brush import Brush
from napari_fasttrack.gui.edits.review import Review
from napari_fasttrack.gui.parts import notify
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME, ID, Table

Outcome = Edit | str | None


class Command(NamedTuple):
    """How an operation is offered."""

    text: str
    keys: tuple[str, ...]
    help: str


COMMANDS = {
    "next_doubt": Command("Next", ("N",), "Go to the next doubtful place"),
    "last_doubt": Command("Back", ("B",), "Go back to the doubtful place before"),
    "replay": Command("Replay", ("R",), "Play the frames round this doubtful place"),
    "accept": Command("Accept fix", ("Enter",), "Make the proposed fix, and go to the next place"),
    "mark_fine": Command(
        "Fine", ("Y",), "Reject the fix: the tracks are right here. Go to the next"
    ),
    "other_fix": Command("Other fix", ("V",), "Propose the next most likely fix for this place"),
    "toggle_divisions": Command(
        "Divisions", ("Shift+N",), "Go through all divisions instead, the least sure first"
    ),
    "follow": Command(
        "Follow", ("Shift+F",), "Follow the selected object on from where it was lost"
    ),
    "undo": Command("Undo", ("Ctrl+Z",), "Take back the last edit"),
    "redo": Command("Redo", ("Ctrl+Y", "Ctrl+Shift+Z"), "Make it again"),
    "swap_onward": Command("Swap from here", ("W",), "Exchange two ids from this frame on"),
    "swap_here": Command("Swap here", ("Shift+W",), "Exchange two ids in this frame alone"),
    "split": Command("Split here", ("X",), "Give a track a new id from this frame on"),
    "join": Command("Join", ("J",), "Make one track of two that share no frame"),
    "delete_here": Command("Delete here", ("F",), "Delete the selected tracks' points here"),
    "delete_ahead": Command("Delete n frames", ("G",), "Delete them over n frames from here"),
    "delete_whole": Command("Delete whole", ("Shift+G",), "Delete the selected tracks"),
    "drop_short": Command("Drop shorter than n", ("K",), "Delete all tracks of under n frames"),
    "ask_n": Command("n", ("C",), "The number of frames for deleting and dropping"),
    "fill_gap": Command("Fill gap", ("I",), "Interpolate the gap at this frame, or else all gaps"),
    "change_id": Command("Change id…", ("E",), "Give this point, or its track from here, an id"),
    "flip_here": Command("Flip here", ("H",), "Exchange head and tail in this frame"),
    "flip_onward": Command("Flip from here", ("Shift+H",), "Exchange them from this frame on"),
    "set_parent": Command("Set parent", ("M",), "Make the earliest selected track the parent"),
    "clear_parent": Command("Clear parent", ("Shift+M",), "Take the selected tracks' parents away"),
    "paint": Command("Paint", ("Shift+P",), "Paint the selected track, or else a new object"),
    "cut": Command("Cut", ("T",), "Cut objects in two, along the next stroke"),
    "merge": Command("Merge", ("U",), "Make one object of the selected ones in this frame"),
    "toggle_only": Command("Only selected", ("O",), "Hide all but the selected tracks, or not"),
    "relink": Command("Relink", ("L",), "Link all tracks again, keeping what you have corrected"),
    "deselect": Command("Deselect", ("Escape",), "Put away the tools, and select nothing"),
    "frame_back": Command("Frame back", ("A", "Q"), "Go to the previous frame"),
    "frame_ahead": Command("Frame ahead", ("D",), "Go to the next frame"),
    "copy": Command("Copy", ("Ctrl+C",), "Copy the selected tracks' points in this frame"),
    "paste": Command("Paste", ("Ctrl+V",), "Paste them, on new tracks where theirs have a point"),
}
"""By the name of the method of `Commands`."""
KEYS = {key: name for name, command in COMMANDS.items() for key in command.keys}
_PAINTING_KEYS = ("B", "E", "F", "L", "X")
"""These stay napari's in a Labels layer, where they choose its tools."""


def bind_keys(layer: Layer, commands: "Commands") -> None:
    """Give a layer the keys, which then win over napari's while it is the active one."""
    keys = dict(KEYS)
    if isinstance(layer, Tracks):
        keys |= {"Delete": "delete_here", "Backspace": "delete_here"}
    if isinstance(layer, Labels):  # There, M is napari's key for a new label.
        keys = {key: keys[key] for key in keys if key not in _PAINTING_KEYS} | {"M": "new_object"}

    def press(name: str) -> Callable[[Layer], None]:
        return lambda _: commands.run(name)

    for key, name in keys.items():
        layer.bind_key(native_key(key), press(name), overwrite=True)
    if isinstance(layer, Labels):

        def share_enter() -> None:
            """While a polygon is drawn, Enter is napari's key for closing it."""
            action = None if layer.mode == "polygon" else press(KEYS["Enter"])
            layer.bind_key("Enter", action, overwrite=True)

        layer.events.mode.connect(share_enter)


def native_key(key: str) -> str:
    """Put Command in place of Ctrl on macOS."""
    is_command = KeyBinding.from_int(KeyMod.CtrlCmd | KeyCode.KeyZ).parts[0].meta
    return key.replace("Ctrl", "Cmd") if is_command else key


class Commands:
    """Each method returns an edit to perform, or words to show, or nothing."""

    n_changed = Signal(int)

    def __init__(
        self,
        view: ResultView,
        review: Review,
        brush: Brush,
        attempt: Callable[[Callable[[], Outcome]], None],
    ) -> None:
        self._view, self._review, self._brush, self._attempt = view, review, brush, attempt
        self._copied: Table | None = None
        self.lane = Lane(notify)
        self.n = 5
        self.next_doubt, self.last_doubt = review.forward, review.back
        self.accept, self.mark_fine, self.other_fix = (
            review.accept,
            review.mark_fine,
            review.other_fix,
        )
        self.replay, self.toggle_divisions = review.replay, review.toggle_divisions

    def run(self, name: str, *arguments: object) -> None:
        """Carry out one of `COMMANDS`, or say why not."""
        self._attempt(partial(getattr(self, name), *arguments))

    def undo(self) -> Outcome:
        return f"Undone: {self._view.document.undo().edit.label}"

    def redo(self) -> Outcome:
        return f"Redone: {self._view.document.redo().edit.label}"

    def swap_onward(self) -> Outcome:
        return operations.swap(self._view.store, *self._two("swap"), self._view.frame)

    def swap_here(self) -> Outcome:
        return operations.swap(self._view.store, *self._two("swap"), *self._here())

    def split(self) -> Outcome:
        return operations.split(self._view.store, self._one("split"), self._view.frame)

    def join(self) -> Outcome:
        return operations.join(self._view.store, *self._two("join"))

    def delete_here(self) -> Outcome:
        return operations.delete(self._view.store, self._some(), *self._here())

    def delete_ahead(self) -> Outcome:
        return operations.delete(self._view.store, self._some(), *self._here(self.n))

    def delete_whole(self) -> Outcome:
        return operations.delete(self._view.store, self._some())

    def drop_short(self) -> Outcome:
        edit = operations.drop_short(self._view.store, self.n)
        return edit or f"No track is shorter than {self.n} frames."

    def ask_n(self) -> Outcome:
        parent, text = QApplication.activeWindow(), COMMANDS["ask_n"].help
        n, accepted = QInputDialog.getInt(parent, "n", text, self.n, 1)
        if accepted:
            self.n = n
            self.n_changed.emit(n)
        return None

    def fill_gap(self) -> Outcome:
        fill = partial(operations.fill_gaps, self._view.store, self._some())
        return fill(*self._here()) or fill() or "The selected tracks have no gaps."

    def change_id(self, answer: tuple[int, bool] | None = None) -> Outcome:
        """Take the new id and whether it holds from here on, or else ask for them."""
        view, one = self._view, self._one("give an id")
        answer = answer or ask_for_id(one, min(view.store.next_id, MAX_ID))
        if answer is None:
            return None
        new, onward = answer
        edit = operations.reassign(view.store, one, new, *self._here(math.inf if onward else 1))
        view.document.perform(edit)
        view.select([new])
        return edit.label

    def flip_here(self) -> Outcome:
        return self._flip(*self._here())

    def flip_onward(self) -> Outcome:
        return self._flip(*self._here(math.inf))

    def set_parent(self) -> Outcome:
        store, ids = self._view.store, self._view.selected
        if len(ids) < 2:
            raise FastTrackError("select the parent and its children, with Shift and a click")
        parent, *children = sorted(ids, key=lambda one: store[FRAME][store.track(one)[0]])
        return operations.set_parent(store, self._view.document.editor.parents, children, parent)

    def clear_parent(self) -> Outcome:
        parents = self._view.document.editor.parents
        edit = operations.set_parent(self._view.store, parents, self._some(), None)
        return edit or "The selected tracks have no parent."

    def paint(self) -> Outcome:
        self._brush.begin(cutting=False)
        return "P is the brush, E the eraser, F fills, and M starts a new object."

    def cut(self) -> Outcome:
        self._brush.begin(cutting=True)
        return "Draw a line right across the object."

    def merge(self) -> Outcome:
        view = self._view
        if len(view.selected) < 2:
            raise FastTrackError("select the objects to merge, the second with Shift and a click")
        retoucher, sheet = view.outlines.retoucher(), view.outlines.sheet(view.frame)
        view.outlines.show()
        return retoucher.redraw(
            sheet, painting.merge(retoucher.editor, sheet, view.selected), "Merge"
        )

    def relink(self, parameters: Parameters | None = None) -> Outcome:
        work = plan_relinking(self._view.document.editor, parameters)
        self._in_background(work, "relink", lambda edit: edit or "Relinking changes nothing.")
        return "Relinking…"

    def follow(self) -> Outcome:
        view, one = self._view, self._one("follow")
        retoucher, start = view.outlines.retoucher(), view.frame

        def finish(edit: Edit) -> Outcome:
            view.document.perform(edit)
            view.look_at_track(one, np.r_[edit.added[FRAME], edit.relabelled[:, 0]].max())
            return edit.label

        self._in_background(
            lambda report: follow(retoucher, one, start, progress=report), "follow", finish
        )
        return "Following…"

    def toggle_only(self) -> Outcome:
        view = self._view
        view.show_only_selected(not view.only_selected and bool(self._some()))
        return None

    def deselect(self) -> Outcome:
        self._view.layers.put_away_tools()
        return self.new_object()

    def new_object(self) -> Outcome:
        """Select nothing but keep the tool, so that the next stroke paints a new object."""
        self._view.select(())
        self._brush.start_over()
        self._review.leave()
        return None

    def frame_back(self) -> Outcome:
        self._view.go_to(self._view.frame - 1)
        return None

    def frame_ahead(self) -> Outcome:
        self._view.go_to(self._view.frame + 1)
        return None

    def copy(self) -> Outcome:
        self._copied = operations.delete(self._view.store, self._some(), *self._here()).removed
        return f"Copied {operations.listed(self._copied[ID].tolist())}"

    def paste(self) -> Outcome:
        if self._copied is None:
            raise FastTrackError("nothing has been copied from these tracks")
        store, ids = self._view.store, self._copied[ID].copy()
        frames = np.full(len(ids), self._view.frame)
        taken = store.find(frames, ids) >= 0
        ids[taken] = store.next_id + np.arange(taken.sum())
        label = f"Paste {operations.listed(ids.tolist())} in frame {frames[0]}"
        edit = self._view.outlines.retoucher().paste(
            self._copied | {ID: ids}, self._view.frame, label
        )
        self._view.document.perform(edit)
        self._view.select(ids)
        return edit.label

    def _in_background(
        self, work: Callable[[Progress], Edit], verb: str, finish: Callable[[Edit], Outcome]
    ) -> None:
        """Plan an edit off the GUI thread, and drop it if the tracks change meanwhile."""
        document = self._view.document
        version = document.version

        def checked(edit: Edit) -> Outcome:
            if self._view.document is not document or document.version != version:
                raise FastTrackError(f"the tracks were edited while being {verb}ed; {verb} again")
            return finish(edit)

        self.lane.submit(work, lambda edit: self._attempt(partial(checked, edit)))

    def _flip(self, start: int, stop: float) -> Edit:
        edit = operations.flip(self._view.store, self._some(), start, stop)
        if not self._view.marks & {"arrows", "head", "tail"}:  # Else nothing would be seen.
            self._view.set_marks(self._view.marks | {"arrows"})
        return edit

    def _here(self, count: float = 1) -> tuple[int, float]:
        return self._view.frame, self._view.frame + count

    def _some(self) -> list[int]:
        if not self._view.selected:
            raise FastTrackError("select a track first, by clicking on it")
        return self._view.selected

    def _one(self, verb: str) -> int:
        if len(ids := self._some()) > 1:
            raise FastTrackError(f"{len(ids)} tracks are selected; click the one to {verb}")
        return ids[0]

    def _two(self, verb: str) -> tuple[int, int]:
        if len(ids := self._view.selected) != 2:
            raise FastTrackError(
                f"select the two tracks to {verb}, the second with Shift and a click"
            )
        return ids[0], ids[1]
