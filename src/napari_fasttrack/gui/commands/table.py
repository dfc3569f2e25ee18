"""The one table of the commands, from which the keys and the buttons are made."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from napari_fasttrack.gui.commands import objects, planned, tracks, viewing
from napari_fasttrack.gui.edits.review import Review
from napari_fasttrack.gui.edits.runner import Outcome
from napari_fasttrack.gui.result import OpenResult

CommandFunction = Callable[[OpenResult], Outcome]


class Command(NamedTuple):
    """What a command does, and how it is offered."""

    function: CommandFunction
    text: str
    """The caption of its button."""
    keys: tuple[str, ...]
    help: str


def _of_review(method: Callable[[Review], str]) -> CommandFunction:
    return lambda result: method(result.review)


COMMANDS = {
    "next_doubt": Command(
        _of_review(Review.forward), "Next", ("N",), "Go to the next doubtful place"
    ),
    "last_doubt": Command(
        _of_review(Review.back), "Back", ("B",), "Go back to the doubtful place before"
    ),
    "replay": Command(
        viewing.replay, "Replay", ("R",), "Play the frames round this doubtful place"
    ),
    "accept": Command(
        _of_review(Review.accept),
        "Accept fix",
        ("Enter",),
        "Make the proposed fix, and go to the next place",
    ),
    "mark_fine": Command(
        _of_review(Review.mark_fine),
        "Fine",
        ("Y",),
        "Reject the fix: the tracks are right here. Go to the next",
    ),
    "other_fix": Command(
        _of_review(Review.other_fix),
        "Other fix",
        ("V",),
        "Propose the next most likely fix for this place",
    ),
    "toggle_divisions": Command(
        _of_review(Review.toggle_divisions),
        "Divisions",
        ("Shift+N",),
        "Go through all divisions instead, the least sure first",
    ),
    "follow": Command(
        planned.follow,
        "Follow",
        ("Shift+F",),
        "Follow the selected object on from where it was lost",
    ),
    "undo": Command(tracks.undo, "Undo", ("Ctrl+Z",), "Take back the last edit"),
    "redo": Command(tracks.redo, "Redo", ("Ctrl+Y", "Ctrl+Shift+Z"), "Make it again"),
    "swap_onward": Command(
        tracks.swap_onward, "Swap from here", ("W",), "Exchange two ids from this frame on"
    ),
    "swap_here": Command(
        tracks.swap_here, "Swap here", ("Shift+W",), "Exchange two ids in this frame alone"
    ),
    "split": Command(
        tracks.split, "Split here", ("X",), "Give a track a new id from this frame on"
    ),
    "join": Command(tracks.join, "Join", ("J",), "Make one track of two that share no frame"),
    "delete_here": Command(
        tracks.delete_here, "Delete here", ("F",), "Delete the selected tracks' points here"
    ),
    "delete_ahead": Command(
        tracks.delete_ahead, "Delete n frames", ("G",), "Delete them over n frames from here"
    ),
    "delete_whole": Command(
        tracks.delete_whole, "Delete whole", ("Shift+G",), "Delete the selected tracks"
    ),
    "drop_short": Command(
        tracks.drop_short, "Drop shorter than n", ("K",), "Delete all tracks of under n frames"
    ),
    "ask_n": Command(tracks.ask_n, "n", ("C",), tracks.N_HELP),
    "fill_gap": Command(
        tracks.fill_gap, "Fill gap", ("I",), "Interpolate the gap at this frame, or else all gaps"
    ),
    "change_id": Command(
        tracks.change_id, "Change id…", ("E",), "Give this point, or its track from here, an id"
    ),
    "flip_here": Command(
        tracks.flip_here, "Flip here", ("H",), "Exchange head and tail in this frame"
    ),
    "flip_onward": Command(
        tracks.flip_onward, "Flip from here", ("Shift+H",), "Exchange them from this frame on"
    ),
    "set_parent": Command(
        tracks.set_parent, "Set parent", ("M",), "Make the earliest selected track the parent"
    ),
    "clear_parent": Command(
        tracks.clear_parent, "Clear parent", ("Shift+M",), "Take the selected tracks' parents away"
    ),
    "paint": Command(
        objects.paint, "Paint", ("Shift+P",), "Paint the selected track, or else a new object"
    ),
    "cut": Command(objects.cut, "Cut", ("T",), "Cut objects in two, along the next stroke"),
    "merge": Command(
        objects.merge, "Merge", ("U",), "Make one object of the selected ones in this frame"
    ),
    "toggle_only": Command(
        viewing.toggle_only, "Only selected", ("O",), "Hide all but the selected tracks, or not"
    ),
    "relink": Command(
        planned.relink, "Relink", ("L",), "Link all tracks again, keeping what you have corrected"
    ),
    "deselect": Command(
        viewing.deselect, "Deselect", ("Escape",), "Put away the tools, and select nothing"
    ),
    "frame_back": Command(viewing.frame_back, "Frame back", ("A", "Q"), "Go to the previous frame"),
    "frame_ahead": Command(viewing.frame_ahead, "Frame ahead", ("D",), "Go to the next frame"),
    "copy": Command(
        objects.copy, "Copy", ("Ctrl+C",), "Copy the selected tracks' points in this frame"
    ),
    "paste": Command(
        objects.paste, "Paste", ("Ctrl+V",), "Paste them, on new tracks where theirs have a point"
    ),
}
KEYS = {key: name for name, command in COMMANDS.items() for key in command.keys}
"""The name of the command of each key."""


def run_command(result: OpenResult, name: str) -> None:
    """Carry out one of `COMMANDS`, or tell the user why it cannot be."""
    result.attempt(partial(COMMANDS[name].function, result))
