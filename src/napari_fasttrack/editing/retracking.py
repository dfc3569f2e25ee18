"""Track a movie again, keeping what the user has corrected."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np

from napari_fasttrack.detection.detector import Frame
from napari_fasttrack.editing.earlier_work import EarlierWork
from napari_fasttrack.editing.editor import Editor
from napari_fasttrack.errors import FastTrackError
from napari_fasttrack.measurement.drawn import measure_drawn
from napari_fasttrack.measurement.finder import ObjectFinder
from napari_fasttrack.measurement.masks import extent
from napari_fasttrack.measurement.registry import is_measured
from napari_fasttrack.movies.channels import Channels
from napari_fasttrack.movies.movie import Movie
from napari_fasttrack.movies.stack import LostFrameError
from napari_fasttrack.sorting import match_rows, ordered_by
from napari_fasttrack.tracks.calibration import uncalibrated
from napari_fasttrack.tracks.detections import Detections
from napari_fasttrack.tracks.drift import Drift
from napari_fasttrack.tracks.edit import Edit, History
from napari_fasttrack.tracks.outlines import keys_of
from napari_fasttrack.tracks.pixels import joined
from napari_fasttrack.tracks.rows import INTERPOLATED, PAINTED, moved
from napari_fasttrack.tracks.run_lengths import encode
from napari_fasttrack.tracks.table import (
    COLUMNS,
    CONFIDENCE,
    EDITED,
    FRAME,
    ID,
    LABEL,
    NO_OUTLINE,
    OUTLINE,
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

_MOST_UNDONE_ROWS = 400_000
"""A new run is a step of the history if its table and the last have no more rows than this. The
history holds both, at about 400 bytes a row, and is read whenever the result is opened."""


def earlier_work_of(earlier: Tracking, movie: Movie) -> EarlierWork:
    """Check that a result is of this movie, as far as can be told, and read its corrections."""
    length, *shape = extent(earlier, None)
    is_sized = earlier.movie_shape is not None or earlier.background is not None
    if length > len(movie) or (is_sized and tuple(shape) != movie.shape):
        raise FastTrackError(
            f"the corrections are of a movie of {length} frames of {shape[1]}×{shape[0]} px, "
            f"and this one has {len(movie)} of {movie.shape[1]}×{movie.shape[0]}"
        )
    return EarlierWork(earlier)


def on_raw_frames(detections: Detections) -> Table:
    """Return the table as `EarlierWork` takes it."""
    table, drift = detections.table, detections.drift
    return drift.on_raw_frames(table) if drift else table


def with_hand_made(
    detections: Detections, work: EarlierWork, finder: ObjectFinder, channels: Channels
) -> Detections:
    """Put the user's own objects in place of the detections there, and drop the deleted ones.

    A detection that a painted object covers in part keeps the rest, if that is most of it.
    """
    table = take(detections.table, ~work.superseded(on_raw_frames(detections)))
    hand_made, outlines, drift = work.hand_made, detections.outlines, detections.drift
    gone, parts = np.zeros(row_count(table), bool), []
    for frame in np.unique(hand_made[FRAME]).tolist():
        rows, own = rows_in(table, frame), take(hand_made, rows_in(hand_made, frame))
        drawn = work.earlier.outlines.pixels(keys_of(own))
        found = outlines.pixels(keys_of(table)[rows])
        covered = drawn.image(channels.movie.shape, np.ones(len(drawn), bool))
        free = found.where(~covered[found.ys, found.xs])
        gone[rows] = free.counts < found.counts
        trimmed = np.flatnonzero(gone[rows] & (2 * free.counts > found.counts))
        outlined = np.flatnonzero(drawn.counts)
        pixels = joined([drawn.take(outlined), free.take(trimmed)])
        bare = take(own, drawn.counts == 0)
        parts.append(_in_place(bare, {name: bare[name] for name in (*SHAPE_COLUMNS, FRAME)}, drift))
        if not len(pixels):
            continue
        transform = drift.at(frame) if drift else None
        try:
            tracked, measured = channels.read(frame)
            picture = Frame(frame, tracked, transform, measured)
        except LostFrameError:
            picture = None
        neighbours = found.take(np.flatnonzero(~gone[rows]))
        columns = measure_drawn(pixels, neighbours, transform, picture, finder)
        columns = {name: values for name, values in columns.items() if name in table}
        columns |= {FRAME: np.full(len(pixels), frame), OUTLINE: outlines.keys_for(len(pixels))}
        outlines = outlines.extended(encode(pixels))
        parts.append(_in_place(take(own, outlined), take(columns, slice(len(outlined))), drift))
        rest = without(take(columns, slice(len(outlined), None)), CONFIDENCE)
        parts.append(take(table, rows.start + trimmed) | rest)
    table = stacked(take(table, ~gone), reduce(stacked, parts, take(table, slice(0))))
    return replace(detections, table=take(table, ordered_by(table[FRAME])), outlines=outlines)


def _in_place(own: Table, columns: Table, drift: Drift | None) -> Table:
    """Give hand-made rows new columns, but leave the points where the user has put them."""
    xs, ys = drift.from_raw_frames(own[FRAME], own[X], own[Y]) if drift else (own[X], own[Y])
    follows = (own[EDITED] == PAINTED) & (keys_of(columns) != NO_OUTLINE)
    xs, ys = np.where(follows, columns[X], xs), np.where(follows, columns[Y], ys)
    return moved(columns, xs, ys) | {EDITED: own[EDITED]}


def with_choices(tracking: Tracking, work: EarlierWork) -> Tracking:
    """Give new tracks their earlier ids, and the parents and directions that the user chose."""
    table, earlier = tracking.table, work.earlier
    if EDITED in table:  # What the user has deleted must not come back by interpolation.
        filled = np.flatnonzero(table[EDITED] == INTERPOLATED)
        unwanted = filled[work.superseded(tracking.on_raw_frames(take(table, filled)))]
        table = take(table, np.delete(np.arange(row_count(table)), unwanted))
    raw = tracking.on_raw_frames(table)
    names = work.ids(raw, Editor(earlier).store.next_id)
    parents = work.parents(raw, tracking.parents)
    parents = {int(names[c]): int(names[p]) for c, p in parents.items() if min(c, p) >= 0}
    table = work.with_flips(table, raw) | {ID: names[table[ID]]}
    if EDITED in table and (table[EDITED] == UNEDITED).all():
        del table[EDITED]
    return replace(tracking, parents=parents, notes=earlier.notes).with_table(table)


def own_columns(names: Iterable[str], tracking: Tracking) -> list[str]:
    """Pick those of a result's columns that no run makes, and that must therefore be the user's."""
    ours = {*COLUMNS, EDITED, OUTLINE, SHARED}
    if tracking.background is None:  # Its objects may have come from label images.
        ours.add(LABEL)
    return [name for name in names if not (name in ours or is_measured(name))]


def with_own_columns(tracking: Tracking, work: EarlierWork) -> Tracking:
    """Carry the columns that the user has added over to the same objects in a new run.

    A new object takes its track's value if the track had only one, as with a genotype. Otherwise it
    has none. The user is told of values whose objects were not found again.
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
    """Make a new run one more step of the earlier result's history, where that can be done."""
    drifts = [one.drift and one.drift.transforms.tobytes() for one in (tracking, earlier)]
    obstacle = "it is registered differently" if drifts[0] != drifts[1] else ""
    if row_count(tracking.table) + row_count(earlier.table) > _MOST_UNDONE_ROWS:
        obstacle = "it has too many rows"
    if obstacle:
        problem = f"your corrections were kept, but this run cannot be undone, since {obstacle}"
        return replace(tracking, problems=(*tracking.problems, problem))
    old = Editor(earlier).outlines
    table = dict(tracking.table)
    if OUTLINE in table:
        table[OUTLINE] = np.where(table[OUTLINE], table[OUTLINE] + old.next_key, NO_OUTLINE)
    before, after = earlier.parents, tracking.parents
    changed = sorted({child for child, _ in before.items() ^ after.items()})
    step = Edit(
        "Track again",
        removed=uncalibrated(earlier.table),
        added=uncalibrated(table),
        parents={child: (before.get(child), after.get(child)) for child in changed},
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
