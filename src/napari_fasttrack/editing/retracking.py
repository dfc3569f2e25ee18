"""The steps with which a new run on a movie keeps the corrections of an earlier result.

`workflows.tracking` calls them in this order:

1. `earlier_work_of` reads the corrections.
2. After detection, `with_hand_made` puts in the objects that the user drew, added or moved, and
   takes out those that they deleted.
3. The linker runs under `EarlierWork.constraints`.
4. `with_choices` restores the ids, parents, flips and fates, and `with_own_columns` the user's
   columns.
5. `with_history` makes the whole run one step that can be undone.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np

from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.editing.earlier_work import EarlierWork
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.editing.parents import parent_changes
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.drawn import measure_drawn
from napari_fasttrack.measurement.finder import ObjectFinder
from napari_fasttrack.measurement.masks import extent
from napari_fasttrack.measurement.registry import is_measured
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.sorting import match_rows, ordered_by
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.edit import Edit, History
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.pixels import joined
from napari_fasttrack.tracks.rows import INTERPOLATED, PAINTED, moved
from napari_fasttrack.tracks.run_lengths import encode
from napari_fasttrack.tracks.table import (
    ARENA,
    COLUMNS,
    CONDITION,
    CONFIDENCE,
    EDITED,
    FRAME,
    ID,
    LABEL,
    MARK,
    NO_OUTLINE,
    OUTLINE,
    SEEN,
    SHAPE_COLUMNS,
    SHARED,
    UNEDITED,
    Table,
    X,
    Y,
    row_count,
    rows_in,
    stacked,
    take,
    take_or_blank,
    without,
)
from napari_fasttrack.tracks.tracking import Tracking

_MAX_UNDOABLE_ROWS = 400_000
"""A new run can be undone only if the old and the new table together have at most this number of
rows. The history holds both, at about 400 bytes a row, and is read whenever the result opens."""


def earlier_work_of(earlier: Tracking, movie: Movie) -> EarlierWork:
    """Read a result's corrections, after checking that its length and frame size fit the movie."""
    length, *shape = extent(earlier, None)
    is_sized = earlier.movie_shape is not None or earlier.background is not None
    if length > len(movie) or (is_sized and tuple(shape) != movie.shape):
        raise FastTrackError(
            f"the corrections are of a movie of {length} frames of {shape[1]}×{shape[0]} px, "
            f"and this one has {len(movie)} of {movie.shape[1]}×{movie.shape[0]}"
        )
    return EarlierWork(earlier)


def on_raw_frames(detections: Detections) -> Table:
    """Return the detections in the coordinates of the raw frames, which `EarlierWork` expects."""
    table, drift = detections.table, detections.drift
    return drift.on_raw_frames(table) if drift else table


def with_hand_made(
    detections: Detections, work: EarlierWork, finder: ObjectFinder, channels: Channels
) -> Detections:
    """Replace detections by the objects that the user made there, and drop the deleted ones.

    A detection that a painted object overlaps keeps its other pixels if those are more than half of
    it, and is dropped otherwise. All changed outlines are measured again.
    """
    table = take(detections.table, ~work.superseded(on_raw_frames(detections)))
    hand_made, outlines, drift = work.hand_made, detections.outlines, detections.drift
    is_overlapped, parts = np.zeros(row_count(table), bool), []
    for frame in np.unique(hand_made[FRAME]).tolist():
        rows, own = rows_in(table, frame), take(hand_made, rows_in(hand_made, frame))
        drawn = work.earlier.outlines.pixels(keys_of(own))
        found = outlines.pixels(keys_of(table)[rows])
        covered = drawn.image(channels.movie.shape, np.ones(len(drawn), bool))
        free = found.where(~covered[found.ys, found.xs])
        is_overlapped[rows] = free.counts < found.counts
        trimmed = np.flatnonzero(is_overlapped[rows] & (2 * free.counts > found.counts))
        outlined = np.flatnonzero(drawn.counts)
        pixels = joined([drawn.take(outlined), free.take(trimmed)])
        bare = take(own, drawn.counts == 0)
        parts.append(
            _at_user_positions(bare, {name: bare[name] for name in (*SHAPE_COLUMNS, FRAME)}, drift)
        )
        if not len(pixels):
            continue
        transform = drift.at(frame) if drift else None
        try:
            tracked, measured = channels.read(frame)
            image = Frame(frame, tracked, transform, measured)
        except LostFrameError:
            image = None
        neighbours = found.take(np.flatnonzero(~is_overlapped[rows]))
        columns = measure_drawn(
            pixels, neighbours, transform, image, finder, finder.parameters.ring_width
        )
        columns = {name: values for name, values in columns.items() if name in table}
        columns |= {FRAME: np.full(len(pixels), frame), OUTLINE: outlines.keys_for(len(pixels))}
        outlines = outlines.extended(encode(pixels))
        parts.append(
            _at_user_positions(take(own, outlined), take(columns, slice(len(outlined))), drift)
        )
        rest = without(take(columns, slice(len(outlined), None)), CONFIDENCE)
        parts.append(take(table, rows.start + trimmed) | rest)
    table = stacked(take(table, ~is_overlapped), reduce(stacked, parts, take(table, slice(0))))
    return replace(detections, table=take(table, ordered_by(table[FRAME])), outlines=outlines)


def _at_user_positions(own: Table, columns: Table, drift: Drift | None) -> Table:
    """Combine the hand-made rows `own`, on the raw frames, with their new measurements.

    A painted object gets its new centroid. A point that was added or moved stays where it was put.
    """
    xs, ys = drift.from_raw_frames(own[FRAME], own[X], own[Y]) if drift else (own[X], own[Y])
    takes_centroid = (own[EDITED] == PAINTED) & (keys_of(columns) != NO_OUTLINE)
    xs, ys = np.where(takes_centroid, columns[X], xs), np.where(takes_centroid, columns[Y], ys)
    return moved(columns, xs, ys) | {EDITED: own[EDITED]}


def with_choices(tracking: Tracking, work: EarlierWork) -> Tracking:
    """Give new tracks their earlier ids, the user's parents, flips and fates, and the notes."""
    table, earlier = tracking.table, work.earlier
    if EDITED in table:  # What the user has deleted must not come back by interpolation.
        filled = np.flatnonzero(table[EDITED] == INTERPOLATED)
        unwanted = filled[work.superseded(tracking.on_raw_frames(take(table, filled)))]
        table = take(table, np.delete(np.arange(row_count(table)), unwanted))
    raw = tracking.on_raw_frames(table)
    final_ids = work.ids(raw, Editor(earlier).store.next_id)
    fates = work.fates(raw)
    parents = work.parents(raw | fates, tracking.parents)
    parents = {
        int(final_ids[child]): int(final_ids[parent])
        for child, parent in parents.items()
        if child >= 0 and parent >= 0
    }
    table = work.with_flips(table, raw) | fates | {ID: final_ids[table[ID]]}
    if EDITED in table and (table[EDITED] == UNEDITED).all():
        del table[EDITED]
    return replace(tracking, parents=parents, notes=earlier.notes).with_table(table)


def own_columns(names: Iterable[str], tracking: Tracking) -> list[str]:
    """Return those of a result's column `names` that no run makes, and that the user added."""
    ours = {
        *COLUMNS,
        EDITED,
        MARK,
        OUTLINE,
        SHARED,
        *(one.name for one in tracking.settings.formulas),
    }
    if tracking.plate.shapes:
        ours |= {ARENA, SEEN, *([CONDITION] if tracking.settings.plate_map else [])}
    if tracking.background is None:  # Its objects may have come from label images.
        ours.add(LABEL)
    return [name for name in names if not (name in ours or is_measured(name))]


def with_own_columns(tracking: Tracking, work: EarlierWork) -> Tracking:
    """Copy the columns that the user added to the matching objects of a new run.

    An object without a match takes its track's value if that was constant, as a genotype is, and is
    blank otherwise. Earlier rows that were not found again are counted in `Tracking.problems`.
    """
    table, earlier = tracking.table, work.earlier.table
    own = {name: earlier[name] for name in own_columns(earlier, work.earlier)}
    if not own:
        return tracking
    new_rows = work.new_rows(tracking.on_raw_frames(table))
    source = np.full(row_count(table), -1)
    source[new_rows[new_rows >= 0]] = np.flatnonzero(new_rows >= 0)
    track_starts = match_rows([earlier[ID]], [earlier[ID]])
    same_track = match_rows([table[ID]], [earlier[ID]])
    for name, values in own.items():
        varying = earlier[ID][values != values[track_starts]]
        fallback = np.where(np.isin(table[ID], varying), -1, same_track)
        table = table | take_or_blank({name: values}, np.where(source < 0, fallback, source))
    problems = tracking.problems
    if lost := np.count_nonzero(new_rows < 0):
        problems += (
            f"{lost:,} of the earlier rows were not found again, so their values in your own "
            f"columns ({', '.join(own)}) are in the earlier result alone",
        )
    return replace(tracking, table=table, problems=problems)


def with_history(tracking: Tracking, earlier: Tracking) -> Tracking:
    """Append a new run to the earlier result's history, as one edit that replaces every row.

    That is not possible if the registration differs or the tables are too large, which is then
    reported in `Tracking.problems`.
    """
    drifts = [one.drift and one.drift.transforms.tobytes() for one in (tracking, earlier)]
    obstacle = "it is registered differently" if drifts[0] != drifts[1] else ""
    if row_count(tracking.table) + row_count(earlier.table) > _MAX_UNDOABLE_ROWS:
        obstacle = "it has too many rows"
    if obstacle:
        problem = f"your corrections were kept, but this run cannot be undone, since {obstacle}"
        return replace(tracking, problems=(*tracking.problems, problem))
    old = Editor(earlier).outlines
    table = dict(tracking.table)
    if OUTLINE in table:
        table[OUTLINE] = np.where(table[OUTLINE], table[OUTLINE] + old.next_key, NO_OUTLINE)
    step = Edit(
        "Track again",
        removed=earlier.without_derived(earlier.table),
        added=tracking.without_derived(table),
        parents=parent_changes(earlier.parents, tracking.parents),
        automatic=True,
    )
    edits = (*earlier.history.edits[: earlier.history.done], step)
    return replace(
        tracking,
        table=table,
        outlines=old.followed_by(tracking.outlines),
        checked=earlier.checked,
        history=History(edits, len(edits)),
    )
