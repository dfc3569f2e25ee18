"""The commands whose edits take long to plan, and are planned in the background."""

from collections.abc import Callable
from functools import partial

import numpy as np

from napari_fasttrack.editing import following
from napari_fasttrack.editing.relinking import plan_relinking
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.gui.edits.runner import Outcome
from napari_fasttrack.gui.result import OpenResult
from napari_fasttrack.parallel import Progress
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import FRAME


def relink(result: OpenResult, parameters: Parameters | None = None) -> Outcome:
    """Link all detections again, by default with the result's parameters, keeping corrections."""
    plan = plan_relinking(result.editor, parameters)
    _in_background(result, plan, "relink", lambda edit: edit or "Relinking changes nothing.")
    return "Relinking…"


def follow(result: OpenResult) -> Outcome:
    """Follow the selected object on from where it was lost, and show where that ends."""
    track = result.selection.require_one("follow")
    retoucher, start = result.movie.retoucher(), result.frame

    def plan(progress: Progress) -> Edit:
        return following.follow(retoucher, track, start, progress=progress)

    def finish(edit: Edit) -> Outcome:
        result.document.perform(edit)
        last_frame = np.r_[edit.added[FRAME], edit.relabelled[:, 0]].max()
        result.navigator.look_at_track(track, last_frame)
        return edit.label

    _in_background(result, plan, "follow", finish)
    return "Following…"


def _in_background(
    result: OpenResult,
    plan: Callable[[Progress], Edit],
    verb: str,
    finish: Callable[[Edit], Outcome],
) -> None:
    """Plan an edit off the GUI thread, and drop it if the tracks change meanwhile."""
    document, version = result.document, result.document.version

    def finish_if_current(edit: Edit) -> Outcome:
        if result.document is not document or document.version != version:
            raise FastTrackError(f"the tracks were edited while being {verb}ed; {verb} again")
        return finish(edit)

    lane = result.command_state.lane
    lane.submit(plan, lambda edit: result.attempt(partial(finish_if_current, edit)))
