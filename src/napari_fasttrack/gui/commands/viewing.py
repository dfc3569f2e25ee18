"""The commands that change the frame or the selection, and edit nothing."""

from napari_fasttrack.gui.result import OpenResult


def frame_back(result: OpenResult) -> None:
    """Go to the previous frame."""
    result.navigator.go_to(result.frame - 1)


def frame_ahead(result: OpenResult) -> None:
    """Go to the next frame."""
    result.navigator.go_to(result.frame + 1)


def replay(result: OpenResult) -> None:
    """Play the frames around the current doubt."""
    result.replay.play(result.review.require_current())


def toggle_only(result: OpenResult) -> None:
    """Hide all but the selected tracks, or show all again."""
    selection = result.selection
    if not selection.hides_others:
        selection.require_some()
    selection.hide_others(not selection.hides_others)


def deselect(result: OpenResult) -> str:
    """Put away the tools, and select nothing."""
    result.layers.put_away_tools()
    new_object(result)
    return "Nothing is selected, and no tool is in hand."


def new_object(result: OpenResult) -> None:
    """Select nothing but keep the tool, so that the next stroke paints a new object."""
    result.selection.select(())
    result.brush.start_over()
    result.review.leave()
