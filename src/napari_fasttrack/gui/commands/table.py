"""The one table of the commands, from which the keys and the buttons are made."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from app_model.types import KeyBinding, KeyCode, KeyMod

from napari_fasttrack.gui.commands import fates, objects, planned, tracks, viewing
from napari_fasttrack.gui.edits.review import Review
from napari_fasttrack.gui.edits.runner import Outcome
from napari_fasttrack.gui.result import OpenResult

CommandFunction = Callable[[OpenResult], Outcome]


class Command(NamedTuple):
    """What a command does, and how it is offered."""

    function: CommandFunction
    text: str
    """The caption of its button, in which ``{n}`` stands for `CommandState.n`."""
    keys: tuple[str, ...]
    help: str


def _of_review(method: Callable[[Review], str]) -> CommandFunction:
    return lambda result: method(result.review)


COMMANDS = {
    "next_doubt": Command(_of_review(Review.forward), "Next doubt", ("N",), "Go to the next doubt"),
    "last_doubt": Command(_of_review(Review.back), "Back", ("B",), "Go back to the doubt before"),
    "replay": Command(viewing.replay, "Replay", ("R",), "Play the frames around the doubt"),
    "accept": Command(
        _of_review(Review.accept),
        "Accept fix",
        ("Enter",),
        "Make the proposed fix, and go on",
    ),
    "mark_fine": Command(
        _of_review(Review.mark_fine),
        "No error",
        ("Y",),
        "Leave the tracks as they are, and go on",
    ),
    "other_fix": Command(
        _of_review(Review.other_fix),
        "Other fix",
        ("V",),
        "Show the next of the possible fixes",
    ),
    "toggle_divisions": Command(
        _of_review(Review.toggle_divisions),
        "All divisions",
        ("Shift+N",),
        "Go through all divisions, or the doubts again",
    ),
    "follow": Command(
        planned.follow,
        "Follow",
        ("Shift+F",),
        "Follow an object on from where it was lost",
    ),
    "undo": Command(tracks.undo, "Undo", ("Ctrl+Z",), "Take back the last edit"),
    "redo": Command(tracks.redo, "Redo", ("Ctrl+Y", "Ctrl+Shift+Z"), "Make an undone edit again"),
    "swap_onward": Command(
        tracks.swap_onward, "Swap from here", ("W",), "Swap two ids from this frame on"
    ),
    "swap_here": Command(
        tracks.swap_here, "Swap here", ("Shift+W",), "Swap two ids in this frame alone"
    ),
    "split": Command(
        tracks.split, "Split track", ("X",), "Give a track a new id from this frame on"
    ),
    "join": Command(tracks.join, "Join", ("J",), "Make one track of two that share no frame"),
    "delete_here": Command(
        tracks.delete_here, "Delete here", ("F",), "Delete the selection in this frame"
    ),
    "delete_ahead": Command(
        tracks.delete_ahead,
        "Delete {n} frames",
        ("G",),
        "Delete the selection in n frames from here",
    ),
    "delete_whole": Command(
        tracks.delete_whole, "Delete track", ("Shift+G",), "Delete the selection in all frames"
    ),
    "drop_short": Command(
        tracks.drop_short,
        "Delete tracks under {n} frames",
        ("K",),
        "Delete all tracks of under n frames",
    ),
    "ask_n": Command(
        tracks.ask_n, "Set number…", ("C",), "Choose the number n of frames for deleting"
    ),
    "fill_gap": Command(
        tracks.fill_gap, "Fill gap", ("I",), "Fill this gap, or all of a track's gaps"
    ),
    "change_id": Command(
        tracks.change_id, "Change id…", ("E",), "Change the id here, or from here on"
    ),
    "flip_here": Command(tracks.flip_here, "Flip here", ("H",), "Flip head and tail in this frame"),
    "flip_onward": Command(
        tracks.flip_onward,
        "Flip from here",
        ("Shift+H",),
        "Flip head and tail from this frame on",
    ),
    "set_parent": Command(
        tracks.set_parent, "Set parent", ("M",), "Make the earliest selected track the parent"
    ),
    "clear_parent": Command(
        tracks.clear_parent, "Clear parent", ("Shift+M",), "Take the selected tracks' parents away"
    ),
    "dies": Command(fates.dies, "Dies", ("Z",), "The cell dies here; again, to take that back"),
    "fuses": Command(fates.fuses, "Fuses", ("Shift+U",), "The cell ends by fusing with another"),
    "leave_out": Command(
        fates.leave_out, "Leave out", ("Shift+O",), "Leave the cell out of the analyses"
    ),
    "paint": Command(
        objects.paint, "Paint", ("Shift+P",), "Paint the selected object, or a new one"
    ),
    "cut": Command(objects.cut, "Cut object", ("T",), "Cut an object in two with a stroke"),
    "merge": Command(objects.merge, "Merge", ("U",), "Merge the selected objects in this frame"),
    "toggle_only": Command(
        viewing.toggle_only, "Only selected", ("O",), "Show only the selection, or all again"
    ),
    "relink": Command(planned.relink, "Relink", ("L",), "Link all again, keeping your corrections"),
    "deselect": Command(
        viewing.deselect, "Deselect", ("Escape",), "Put away the tools, and select nothing"
    ),
    "frame_back": Command(viewing.frame_back, "Frame back", ("A", "Q"), "Go to the previous frame"),
    "frame_ahead": Command(viewing.frame_ahead, "Frame ahead", ("D",), "Go to the next frame"),
    "copy": Command(objects.copy, "Copy", ("Ctrl+C",), "Copy the selected points"),
    "paste": Command(
        objects.paste, "Paste", ("Ctrl+V",), "Paste the copied points into this frame"
    ),
}
KEYS = {key: name for name, command in COMMANDS.items() for key in command.keys}
"""The name of the command of each key."""


def native_key(key: str) -> str:
    """Put Command in place of Ctrl on macOS."""
    is_command = KeyBinding.from_int(KeyMod.CtrlCmd | KeyCode.KeyZ).parts[0].meta
    return key.replace("Ctrl", "Cmd") if is_command else key


def run_command(result: OpenResult, name: str) -> None:
    """Carry out one of `COMMANDS`, or tell the user why it cannot be."""
    result.attempt(partial(COMMANDS[name].function, result))
