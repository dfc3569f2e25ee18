"""Link within arenas, which no object ever leaves.

Each arena's rows go to the linker by themselves. If an arena holds at most N objects, only the N
likeliest detections of each frame are kept first. With N = 1 there is nothing to link: the track is
the sequence of detections, at most one in a frame, with the greatest

    Σ reward − Σ cost,

which the Viterbi algorithm finds. A detection's reward is its *likeness* to an animal, less a
constant, and a step costs nothing within Max. distance and up to `_JUMP_COST` beyond it. So a
reflection loses to the animal, a flash elsewhere is not worth the way, and a faint trace of the
animal is taken if it lies on the way. The method is our own.
"""

from collections.abc import Callable

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.contract import Linkage
from napari_fasttrack.linking.links import Constraints
from napari_fasttrack.parallel import Progress, silent
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.parameters.arenas import plate_of
from napari_fasttrack.sorting import ordered_by, runs_of
from napari_fasttrack.tracks.arenas import arena_indices
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.rows import INTERPOLATED, interpolated
from napari_fasttrack.tracks.table import (
    EDITED,
    FRAME,
    ID,
    INTENSITY,
    UNEDITED,
    Table,
    X,
    Y,
    frame_order,
    pixel_counts,
    plane_positions,
    row_count,
    stacked,
    take,
    track_order,
)

_FAINT = 0.3
"""A detection of a lower likeness earns only `_LEAST_REWARD`."""
_LEAST_REWARD = 0.005
_JUMP_COST = 2.0
"""The cost of a step of twice Max. distance or more: the reward of about three frames."""
_PREDECESSORS = 16
"""A detection may follow any of so many before it, or the best of all earlier ones."""
_LARGEST_WHOLE = 1.5
"""The likeness rises with the area up to this multiple of the usual, and then falls."""
_PLAIN = 0.7
"""A detection of a higher likeness is plainly an animal."""
_MIN_PLAIN_SHARE = 0.02
"""An arena is empty unless it has one in this share of the frames,"""
_MIN_PLAIN_FRAMES = 3
"""and in so many,"""
_MIN_FAINT_SHARE = 0.5
"""or else has a likeness above `_FAINT` in this share of them."""
_BY_HAND = 1e3
"""The likeness of a detection that the user has placed."""

Link = Callable[[Table, Parameters, Constraints, Progress, Outlines], Linkage]


def link_by_arena(
    link: Link,
    table: Table,
    parameters: Parameters,
    constraints: Constraints,
    progress: Progress,
    outlines: Outlines,
) -> Linkage:
    """Call a linker for each arena. With one object in each, a track's id is its arena's index."""
    arenas = arena_indices(plate_of(parameters.arenas), plane_positions(table))
    if parameters.per_arena == 1 and _ranks(arenas, table[FRAME], table[FRAME]).max(initial=0) == 0:
        return Linkage(arenas, {})
    own = parameters.replace(arenas=(), object_count=parameters.per_arena)
    order, ids = ordered_by(arenas), np.empty(len(arenas), np.int64)
    parents: dict[int, int] = {}
    first_id = 0
    for start, count in zip(*runs_of(arenas[order]), strict=True):
        rows, places = order[start : start + count], np.full(len(arenas), -1)
        places[rows] = np.arange(count)
        found = link(take(table, rows), own, constraints.renumbered(places), silent, outlines)
        ids[rows] = first_id + found.ids
        parents |= {first_id + child: first_id + one for child, one in found.parents.items()}
        first_id += int(found.ids.max()) + 1
        progress("Linking", start + count, len(arenas))
    return Linkage(ids, parents)


def likeliest(table: Table, parameters: Parameters, frame_count: int) -> Booleans:
    """Choose at most `per_arena` rows for each arena and frame, and none in an empty arena."""
    arenas, frames = (
        arena_indices(plate_of(parameters.arenas), plane_positions(table)),
        table[FRAME],
    )
    likeness = _likeness(table, arenas, parameters.per_arena)
    is_kept = _ranks(arenas, frames, -likeness) < parameters.per_arena
    if parameters.per_arena == 1:
        order, is_kept = ordered_by(arenas), np.zeros(len(arenas), bool)
        xs, ys, rewards = table[X], table[Y], (likeness - _FAINT).clip(_LEAST_REWARD)
        for start, count in zip(*runs_of(arenas[order]), strict=True):
            rows = order[start : start + count]
            totals, before = np.empty(count), np.empty(count, np.int64)
            is_chosen, reach = np.zeros(count, bool), float(parameters.max_distance)
            _best_sequence(
                frames[rows], xs[rows], ys[rows], rewards[rows], reach, totals, before, is_chosen
            )
            is_kept[rows] = is_chosen
    faint, plain = (np.bincount(arenas, is_kept & (likeness > one)) for one in (_FAINT, _PLAIN))
    is_used = plain >= max(_MIN_PLAIN_SHARE * frame_count, _MIN_PLAIN_FRAMES)
    is_used |= faint >= _MIN_FAINT_SHARE * frame_count
    is_used[arenas[likeness == _BY_HAND]] = True
    return np.asarray(is_kept & is_used[arenas])


def through_all_frames(table: Table, frames: range) -> Table:
    """Give each track a row in every frame, and mark the new rows as interpolated.

    Before its first detection and after its last, an animal stays where it was seen.
    """
    order = track_order(table)
    starts, counts = runs_of(table[ID][order])
    firsts, lasts = take(table, order[starts]), take(table, order[starts + counts - 1])
    gaps = np.flatnonzero((np.diff(table[ID][order]) == 0) & (np.diff(table[FRAME][order]) > 1))
    before, after = ({FRAME: np.full(len(starts), one)} for one in (frames.start - 1, frames.stop))
    added = interpolated(
        stacked(stacked(firsts | before, take(table, order[gaps])), lasts),
        stacked(stacked(firsts, take(table, order[gaps + 1])), lasts | after),
    )
    if not row_count(added):
        return table
    whole = stacked(table, added)
    return take(whole, frame_order(whole))


def _ranks(arenas: Integers, frames: Integers, keys: Floats | Integers) -> Integers:
    """Rank each row among those of its arena and frame, from 0 for the least key."""
    groups = frames * (arenas.max(initial=0) + 1) + arenas
    order, ranks = np.lexsort((keys, groups)), np.empty(len(groups), np.int64)
    starts, counts = runs_of(groups[order])
    ranks[order] = np.arange(len(groups)) - starts.repeat(counts)
    return ranks


def _likeness(table: Table, arenas: Integers, count: int) -> Floats:
    """Rate each detection by its area and its contrast, as shares of the usual animal's."""
    areas, likeness = pixel_counts(table), np.ones(len(arenas))
    if np.isfinite(areas).any():
        is_top = (_ranks(arenas, table[FRAME], -areas) < count) & np.isfinite(areas)
        tops = np.sort(areas[is_top])  # The median is weighted, since empty arenas have specks.
        sizes = areas / tops[np.searchsorted(tops.cumsum(), tops.sum() / 2)]
        likeness = np.nan_to_num(np.minimum(sizes, _LARGEST_WHOLE**2 / sizes), nan=1)
        if INTENSITY in table:
            contrasts = table[INTENSITY] / (
                np.nanmedian(table[INTENSITY][is_top & (sizes > _FAINT)]) or 1
            )
            likeness *= np.nan_to_num(contrasts, nan=1).clip(0, _LARGEST_WHOLE)
    if EDITED in table:
        likeness[(table[EDITED] != UNEDITED) & (table[EDITED] != INTERPOLATED)] = _BY_HAND
    return likeness


@kernel
def _best_sequence(
    frames: Integers,
    xs: Floats,
    ys: Floats,
    rewards: Floats,
    reach: float,
    totals: Floats,
    before: Integers,
    is_chosen: Booleans,
) -> None:
    """Mark the best sequence among one arena's rows, which are in order of frame."""
    best, first_of_frame = -1, 0
    for i in range(len(frames) + 1):
        if i == len(frames) or frames[i] != frames[first_of_frame]:
            for j in range(first_of_frame, i):
                if best < 0 or totals[j] > totals[best]:
                    best = j
            first_of_frame = i
        if i == len(frames):
            break
        total, before[i] = 0.0, -1
        for k in range(_PREDECESSORS + 1):
            j = first_of_frame - k if k else best
            if j >= 0:
                excess = ((xs[i] - xs[j]) ** 2 + (ys[i] - ys[j]) ** 2) ** 0.5 / reach - 1
                via = totals[j] - _JUMP_COST * min(max(excess, 0.0), 1.0)
                if via > total:
                    total, before[i] = via, j
        totals[i] = total + rewards[i]
    while best >= 0:
        is_chosen[best], best = True, before[best]
