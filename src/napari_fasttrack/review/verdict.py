"""Judge a whole run as sound, unsure or poor. Unless it is sound, say why and what to try.

Four kinds of fault are counted (see `Faults`): tracks that start or end away from the border
without a division, gaps, sudden changes of area, and steps nearly as long as the distance between
neighbours. With N detections, a run is poor if it has more than max(0.2 N, 8) faults, if fewer than
half of its detections are linked, if Max. distance cuts its tracks, or if the detector's median
confidence is below 0.45. The rule is our own, and its thresholds were chosen by trial.

A run without such faults is unsure if `detection.choosing` doubts that these are the right objects.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.sorting import distinct
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.lineage import Parents, divided_tracks
from napari_fasttrack.tracks.rows import INTERPOLATED
from napari_fasttrack.tracks.summary import in_mid_field
from napari_fasttrack.tracks.table import (
    CONFIDENCE,
    EDITED,
    FRAME,
    ID,
    Table,
    X,
    Y,
    Z,
    body_length,
    pixel_counts,
    positions,
    row_count,
    sizes,
    track_order,
)
from napari_fasttrack.tracks.tracking import Tracking

SOUND, UNSURE, POOR = "sound", "unsure", "poor"

_JUMP = 1.5
"""A change of area by this factor in one step is an outline that has gone wrong."""
# These were read off the results of docs/figures.md, halfway between the good and the poor.
_MOST_FAULTS = 0.2
"""For each detection. Objects that truly come and go, as spots do, stay below it."""
_LEAST_CONFIDENCE = 0.45
"""Below this median, the detector does not know such objects, though it may be steady in its
errors."""
_FEWEST_FAULTS = 8
"""Fewer are no pattern, and are soon put right by hand."""
_LEAST_LINKED = 0.5
"""Tracks are poor if less than this share of the detections goes on, wherever they lie."""
_CUT_SHARE = 0.1
"""Max. distance is too small if it cuts more than this share of the tracks, and at least two."""
_LEAP, _SPACED = 0.8, 20
"""A leap is this share of the usual way to the next object, as it is in so many frames."""
_STRETCHES = 4
"""The movie is cut into so many, to name the worst."""
_REMEDIES = {
    "threshold": "for cells try the learned Detector (detector), and otherwise another Threshold "
    "(thresh) or, if the objects are fast, a larger Max. distance (maxDist)",
    "learned": "look at the preview and try another Object size (objectSize) or Sensitivity "
    "(sensitivity), or correct a frame or two and Teach the detector (--examples)",
    None: "check the objects and, if they are fast, try a larger Max. distance (maxDist)",
}


class Faults(NamedTuple):
    """The rows at which each kind of trouble shows."""

    breaks: Integers
    """A track starts or ends in mid-field, without a division."""
    gaps: Integers
    """A track resumes, or was interpolated."""
    jumps: Integers
    """The area changes suddenly."""
    leaps: Integers
    """An object is nearly as far from where it was, and was heading, as its neighbours are."""


def judged(
    table: Table, faults: tuple[str, ...], misgivings: tuple[str, ...]
) -> tuple[str, tuple[str, ...]]:
    """Give the verdict, and its reasons for the user.

    Parameters
    ----------
    faults
        What is wrong with the tracks.
    misgivings
        Why they may not be of the objects that the user means.
    """
    if not (misgivings and row_count(table)):
        return POOR if faults else SOUND, faults
    doubt = (
        f"these may not be the objects that you mean: {', and '.join(misgivings)}; the tracks are "
        f"of {what_was_tracked(table)}; to choose, point at one of yours (--like)"
    )
    return POOR if faults else UNSURE, (doubt, *faults)


def remarks_on(tracking: Tracking) -> list[str]:
    """List what a user should hear after a run, other than its warnings."""
    remarks = []
    if tracking.verdict == SOUND:
        remarks += [f"the tracks look sound: {what_was_tracked(tracking.table)}"]
    table, parents = tracking.table, tracking.parents
    if tracking.estimated and parents and not divided_tracks(table[FRAME], table[ID], parents):
        remarks.append("the cells divide by budding, so each mother keeps her id")
    if "taught" in tracking.estimated:
        remarks.append("the detector has learnt from the movie, which made its outlines steadier")
    return remarks


def what_was_tracked(table: Table) -> str:
    """Give the usual number and size of the objects, by which a wrong choice is seen at once."""
    count = round(float(np.median(np.unique(table[FRAME], return_counts=True)[1])))
    text = f"about {count:,} object{'s' * (count != 1)} a frame" + " in 3D" * (Z in table)
    if not len(areas := (areas := pixel_counts(table))[np.isfinite(areas)]):
        return text
    return f"{text}, {2 * np.sqrt(np.median(areas) / np.pi):.0f} px wide"


def cut_short(table: Table, parents: Parents, max_distance: float | None) -> tuple[str, ...]:
    """Say so if a Max. distance that the user has set ends tracks that go on just beyond it.

    A track is taken to be cut if another starts in the next frame, within three times the limit and
    nearer than any other detection. The limit is blamed only if as many steps come close to it.
    """
    if max_distance is None or not row_count(table):
        return ()
    order, places, frames = track_order(table), positions(table), table[FRAME]
    goes_on = np.diff(table[ID][order]) == 0
    starts, ends = order[np.r_[True, ~goes_on]], order[np.r_[~goes_on, True]]
    ends = ends[~np.isin(table[ID][ends], [*divided_tracks(frames, table[ID], parents)])]
    asked, next_rows = nearest(places, frames, places[ends], frames[ends] + 1, 1)
    leaps = abs(places[next_rows] - places[ends[asked]])[np.isin(next_rows, starts)]
    cuts = np.count_nonzero((leaps >= max_distance) & (leaps < 3 * max_distance))
    steps = abs(places[order].steps())[goes_on]
    if cuts <= max(_CUT_SHARE * len(starts), 1) or (steps > max_distance / 2).sum() < cuts / 2:
        return ()
    return (
        f"the tracks do not look sound: {cuts:,} of them end where another starts in the next "
        f"frame, just beyond the Max. distance (maxDist) of {max_distance:g} px; try a larger one",
    )


def complaints(
    table: Table,
    parents: Parents,
    shape: tuple[int, ...] | None,
    detector: str | None,
    unseen: Sequence[int] = (),
) -> tuple[str, ...]:
    """Say why tracks look wrong, if they do. `detector` is None for precomputed objects."""
    if not (count := row_count(table)):
        return ()
    faults = find_faults(table, parents, shape, unseen)
    rows = np.concatenate(faults)
    if len(rows) > max(_MOST_FAULTS * count, _FEWEST_FAULTS):
        breaks, gaps, jumps, leaps = (f"{100 * len(kind) / count:.0f}" for kind in faults)
        trouble = (
            f"in 100 detections there are {breaks} breaks in mid-field, {gaps} gaps, {jumps} "
            f"sudden changes of area and {leaps} leaps as far as a neighbour, "
            f"most often {_where(table, rows)}"
        )
    elif (linked := _linked_share(table, parents)) < _LEAST_LINKED:
        trouble = f"only {linked:.0%} of the detections are linked to a later one"
    elif detector and CONFIDENCE in table and np.median(table[CONFIDENCE]) < _LEAST_CONFIDENCE:
        unsure = np.flatnonzero(table[CONFIDENCE] < _LEAST_CONFIDENCE)
        trouble = f"the detector is unsure of most objects, above all {_where(table, unsure)}"
    else:
        return ()
    return (f"the tracks do not look sound: {trouble}; {_REMEDIES.get(detector, _REMEDIES[None])}",)


def find_faults(
    table: Table, parents: Parents, shape: tuple[int, ...] | None, unseen: Sequence[int] = ()
) -> Faults:
    """Examine a table from a movie whose frames have `shape`, if that is known.

    The frames `unseen` had no usable picture, so a track that skips only those has no gap.
    """
    order = track_order(table)
    ids, frames = table[ID][order], table[FRAME][order]
    goes_on = np.diff(ids) == 0
    starts, ends = order[np.r_[True, ~goes_on]], order[np.r_[~goes_on, True]]
    starts = starts[(table[FRAME][starts] > frames.min()) & ~np.isin(table[ID][starts], [*parents])]
    has_divided = np.isin(table[ID][ends], [*divided_tracks(frames, ids, parents)])
    ends = ends[(table[FRAME][ends] < frames.max()) & ~has_divided]
    loose = np.r_[starts, ends]
    seen_before = frames - np.searchsorted(np.sort(unseen), frames)
    gaps = order[1:][goes_on & (np.diff(seen_before) > 1)]
    if EDITED in table:
        filled = np.flatnonzero(table[EDITED] == INTERPOLATED)
        gaps = np.r_[gaps, filled[~np.isin(table[FRAME][filled], unseen)]]
    jumps = order[1:][goes_on & (abs(np.diff(np.log(sizes(table)[order]))) > np.log(_JUMP))]
    return Faults(
        loose[in_mid_field(table, loose, shape)], gaps, jumps, _leaps(table, order, goes_on)
    )


def _linked_share(table: Table, parents: Parents) -> float:
    """Return the share of the rows before the last frame that go on; 1 if they are too few."""
    could = np.count_nonzero(table[FRAME] < table[FRAME].max())
    links = row_count(table) - len(distinct(table[ID])) + len({*parents.values()})
    return links / could if could > _FEWEST_FAULTS else 1


def _leaps(table: Table, order: Integers, goes_on: Booleans) -> Integers:
    """Find the steps that are as long as those between unrelated frames would be."""
    places, frames = positions(table), table[FRAME]
    steps = places[order].steps().where(goes_on, 0)
    misses = np.minimum(abs(steps), abs(steps.each(lambda along: np.diff(along, prepend=0))))
    # The spacing is taken from a few frames, which is all that a large table can afford.
    some = np.flatnonzero(np.isin(frames, np.linspace(frames.min(), frames.max(), _SPACED).round()))
    one, other = nearest(places[some], frames[some], places[some], frames[some], 2)
    spacings = abs(places[some[one]] - places[some[other]])[one != other]
    return np.asarray(
        order[1:][
            misses
            > (
                _LEAP * max(float(np.median(spacings)), body_length(table))
                if len(spacings)
                else np.inf
            )
        ]
    )


def _where(table: Table, rows: Integers) -> str:
    """Name the stretch of the movie, and the quarter of the field, that have most of some rows."""
    frames = np.arange(table[FRAME].min(), table[FRAME].max() + 1)
    stretches = np.array_split(frames, min(_STRETCHES, len(frames)))
    worst = max(stretches, key=lambda some: np.isin(table[FRAME][rows], some).sum())
    low, right = (table[a][rows] > (table[a].min() + table[a].max()) / 2 for a in (Y, X))
    quarter = ("upper left", "upper right", "lower left", "lower right")[
        np.bincount(2 * low + right).argmax()
    ]
    return f"in frames {worst[0]} to {worst[-1]} and at the {quarter}"
