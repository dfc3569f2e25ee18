"""Fine-tune the learned detector, from a stack of labels or from a corrected result."""

from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

from napari_fasttrack.arrays import Booleans, Image
from napari_fasttrack.detection.background.projection import sample_frames
from napari_fasttrack.detection.choosing.views import views_to_try
from napari_fasttrack.detection.learned.teaching import UNKNOWN, Examples, teach
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.lookalikes import lookalikes
from napari_fasttrack.editing.retouching import Retoucher
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.opening import open_stack
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.merging import overridden, possible_detectors
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.rows import INTERPOLATED, PAINTED
from napari_fasttrack.tracks.table import EDITED, FRAME, ID, row_count, take

_MOST_FRAMES = 32
"""The most frames of examples that are used, evenly spaced. Fine-tuning draws only 64 crops."""
_REHEARSED_FRAMES = 3
"""The most frames that are added for the lookalikes of deleted objects."""
_BACKGROUND_RIM = 0.25
"""The width of the rim around a painted object that counts as labelled background, as a fraction of
the object's width."""


def taught(
    movie: Movie,
    examples: Examples,
    parameters: Parameters,
    *,
    threads: int | None = None,
    progress: Progress = silent,
) -> Parameters:
    """Return the parameters with the learned detector, fine-tuned on the examples."""
    if "learned" not in (possible := possible_detectors(parameters, has_background=False)):
        # What was set for another detector, or estimated with it, would spoil the fine-tuning.
        parameters = overridden(parameters.replace(detector=possible[0]), {"detector": "learned"})
    choices = views_to_try(movie, parameters, has_background=False)
    settings = [parameters.replace(**view, detector="learned") for view in choices]
    views = [movie.viewed(axes=one.axes, color=one.color) for one in settings]
    view, fine_tuning = teach(views, examples, parameters, threads=threads, progress=progress)
    return settings[view].replace(taught=fine_tuning)


def examples_from(
    source: Any,
    movie: Movie,
    progress: Progress = silent,
    *,
    marked: dict[int, Booleans] | None = None,
) -> Examples:
    """Read labels of a movie's shape. Frames without any, and values below 0, are unknown.

    If any parts of frames are marked, the background outside those parts is unknown too.
    """
    stack, wanted = open_stack(source), (len(movie), *movie.shape)
    name = f"the examples in {stack.path}" if stack.path else "the examples"
    is_whole_stack = stack.leading == movie.stack.leading and len(stack.leading) > 1
    sizes = (*(size for size in stack.leading if size > 1), *stack.shape[len(stack.leading) :])
    if stack.rgb or sizes[-2:] != movie.shape or not (is_whole_stack or sizes == wanted):
        raise FastTrackError(
            f"{name} have the shape {stack.shape}, and must have the movie's, {wanted}, "
            "with nothing but 0 in the frames that are no examples"
        )
    # Labels that have the movie's further axes too may be on any of its channels or planes.
    roles = [role if role == "t" else "max" for role in movie.roles]
    labels = Movie(stack, axes=",".join(roles) if is_whole_stack else "")
    frames = []
    for frame, load in enumerate(labels.loaders(range(len(labels)))):
        frames += [frame] * bool((load() > 0).any())
        progress("Reading examples", frame + 1, len(labels))
    if not frames:
        raise FastTrackError(f"{name} are empty: no frame has a label")
    examples = {frame: labels.frame(frame) for frame in _some({*frames, *(marked or ())})}
    if any((one != np.rint(one)).any() for one in examples.values()):
        raise FastTrackError(f"{name} must be labels: whole numbers, with 0 for the background")
    known = {frame: marked.get(frame, False) if marked else True for frame in examples}
    return {
        n: np.where((one > 0) | known[n], one.astype(np.int64), UNKNOWN)
        for n, one in examples.items()
    }


def painted_frames(editor: Editor) -> list[int]:
    """List the frames that hold an object which the user has painted."""
    store = editor.store
    if EDITED not in store.names:
        return []
    rows = np.flatnonzero(store[EDITED] == PAINTED)
    return [*map(int, np.unique(store[FRAME][rows[store[ID][rows] >= 0]]))]


def corrected_examples(retoucher: Retoucher, marked: dict[int, Booleans]) -> Examples:
    """Take as examples the marked parts of a result's frames, and all that was painted.

    An object that reaches into a marked part counts whole. If objects were deleted, the
    `lookalikes` that were left are examples too, so that they are not unlearnt with those.
    """
    editor = retoucher.editor
    if not (frames := _some({*marked, *painted_frames(editor)})):
        raise FastTrackError(
            "there are no examples: paint some objects, or mark a frame or a part of one in which "
            "all outlines are right"
        )
    rehearsed = _rehearsed(editor, frames)
    return {
        frame: _example(retoucher, frame, marked.get(frame), rehearsed.get(frame, []))
        for frame in sorted({*frames, *rehearsed})
    }


def _example(
    retoucher: Retoucher, frame: int, marked: Booleans | None, rehearsed: list[int]
) -> Image:
    """Label one frame, given its marked part and the ids of the tracks that are rehearsed in it."""
    sheet = retoucher.sheet(frame)
    labels = sheet.pixels.image(sheet.shape, np.arange(len(sheet.pixels), dtype=np.int32) + 1)
    marks = sheet.rows.get(EDITED, np.full(len(sheet.pixels), ""))
    is_known = np.zeros(sheet.shape, bool) if marked is None else marked
    is_example = (marks == PAINTED) | np.isin(sheet.rows[ID], rehearsed)
    if is_example.any():
        width = 2 * np.sqrt(np.median(sheet.pixels.counts[is_example]) / np.pi)
        away = cv2.distanceTransform(np.r_[1, ~is_example].astype(np.uint8)[labels], cv2.DIST_L2, 3)
        near = (away <= _BACKGROUND_RIM * width + 1) | _erased(retoucher.editor, frame, sheet.shape)
        is_known = is_known | (near & (labels == 0))
    is_example[labels[is_known & (labels > 0)] - 1] = True
    is_example &= marks != INTERPOLATED  # Its ellipse is no outline to learn.
    return np.where(np.r_[False, is_example][labels] | is_known & (labels == 0), labels, UNKNOWN)


def _rehearsed(editor: Editor, frames: list[int]) -> dict[int, list[int]]:
    """Give the ids, by frame, of the objects most like those that were deleted from `frames`."""
    deletions = (edit.removed for edit in _own_edits(editor) if not row_count(edit.added))
    deleted = [take(rows, np.isin(rows[FRAME], frames)) for rows in deletions]
    table, found = editor.store.table(), dict[int, list[int]]()
    rows = lookalikes(table, deleted)
    for frame, track in zip(table[FRAME][rows].tolist(), table[ID][rows].tolist(), strict=True):
        if len(found) < _REHEARSED_FRAMES or frame in found:
            found.setdefault(frame, []).append(track)
    return found


def _own_edits(editor: Editor) -> list[Edit]:
    return [edit for edit in editor.edits[: editor.done] if not edit.automatic]


def _erased(editor: Editor, frame: int, shape: tuple[int, ...]) -> Image:
    """Mask the outlines that the user has taken out of a frame."""
    removed = [edit.removed for edit in _own_edits(editor)]
    keys = np.concatenate([[0], *(keys_of(rows)[rows[FRAME] == frame] for rows in removed)])
    pixels = editor.outlines.pixels(keys)
    return pixels.where(pixels.inside(shape)).image(shape, np.ones(len(keys), bool))


def _some(frames: Iterable[int]) -> list[int]:
    ordered = sorted(frames)
    return [ordered[i] for i in sample_frames(len(ordered), _MOST_FRAMES)] if ordered else []
