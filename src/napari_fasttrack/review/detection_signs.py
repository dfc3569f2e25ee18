"""Doubts about the detections, and about whatever else is unusual in the tracks.

These have no odds from a model. They mostly leave the identities right, so each counts as only a
small part of an error.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.global_linker.alternatives import LONGEST_GAP
from napari_fasttrack.linking.models.motion import MotionModel
from napari_fasttrack.review import fixes
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.review.signs import Examined, Sign, frames_in_words, strongest
from napari_fasttrack.sorting import repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import CONFIDENCE, MAJOR, MINOR, SHARED, X, Y

# The odds were chosen by trial, on the masks, movies and positions of docs/figures.md.
_BLOB, _BLOB_FOR_GOOD, _SWELLING, _GAP, _FLIP = 0.04, 0.2, 0.04, 0.03, 0.05
_FRAGMENT, _EARLY_DIVISION, _DEBRIS = 0.2, 0.25, 0.06
_JUMP, _LOOSE_END, _FEW = 0.3, 0.2, 3
"""Where there are more than a few jumps or loose ends, they are usual, and share these odds."""
_MERGED, _DOUBLED = 1.3, 1.6
"""A blob holds two objects if it grows by the first factor where and while another is missing. It
may do so if it grows by the second, to that many times the usual area."""
_TOUCHING = 1.15
"""Two objects touch if their centres are nearer than so many times the sum of their radii."""
_BRIEF, _SUBSTANTIAL = 3, 10
"""Rows. A track of at most the first may be debris, and one below the second matters less, or may
be a piece of its neighbour."""
_SPECK, _UNSURE = 0.35, 0.8
"""Debris is also below this share of the usual area, or of the detector's usual confidence."""
_LEAP, _LEAP_PERCENTILE, _LEAST_ERROR = 5, 99, 0.05
"""A jump misses its prediction by so many scales of error, and by more than nearly all steps do.
That scale is at least this share of a body."""
_REVERSAL, _POINTED, _MOST_REVERSALS = 0.75 * np.pi, 1.5, 0.1
"""A turn by this angle is a flip, in an object so much longer than wide, unless such a share of
steps have one: then these objects have no head to speak of."""
_BORDER_STEPS = 3


class Blobs(NamedTuple):
    """The rows that hold a second object, which has no row of its own there."""

    hosts: Integers
    guests: Integers
    """That object's last row before."""
    before: Integers
    """The host's own last row from before then."""


def merged_blobs(tracks: Examined) -> Blobs:
    """Find the objects that are larger just where, and while, another is missing."""
    frames, places, areas = tracks.frames, tracks.places, tracks.areas
    spans = np.diff(frames, append=0) - 1
    spans[tracks.lasts] = (frames.max() - frames[tracks.lasts]) * ~tracks.has_children(tracks.lasts)
    rows, waits = repeat_indices(spans.clip(0, LONGEST_GAP))
    waits, back = waits + 1, np.minimum(rows + 1, tracks.last[rows])
    share = waits / np.maximum(frames[back] - frames[rows], 1)
    guess = places[rows] + share * (places[back] - places[rows])
    asked, hosts = nearest(places, frames, guess, frames[rows] + waits, 2)

    # The host's own area is that of just before the other vanished, or just after it returned.
    first, last = tracks.first[hosts], tracks.last[hosts]
    before = np.maximum(hosts - waits[asked], first)
    after = np.minimum(hosts + np.maximum(frames[back[asked]] - frames[hosts], 0), last)
    holds = areas[hosts] > _MERGED * np.fmin(areas[before], areas[after])
    holds &= (abs(places[hosts] - guess[asked]) < tracks.size) & (hosts > first) & (hosts < last)
    # An object that never returns is in a blob only if that has held it ever since.
    order = np.flatnonzero(holds)[np.lexsort((hosts[holds], rows[asked[holds]]))]
    hosts, asked, before = hosts[order], asked[order], before[order]
    is_start = np.diff(hosts - waits[asked], prepend=-1) != 0
    is_start |= (np.diff(hosts, prepend=-1) != 1) | (np.diff(rows[asked], prepend=-1) != 0)
    at_once = (waits[asked][is_start] == 1)[is_start.cumsum() - 1]
    kept = at_once | (back > rows)[asked]
    return Blobs(hosts[kept], rows[asked][kept], before[kept])


def detection_signs(
    tracks: Examined, blobs: Blobs, model: MotionModel, rows: Integers
) -> Iterator[Sign]:
    """List the signs, given a motion model of some of the rows."""
    yield from _two_as_one(tracks, blobs)
    yield from _swellings(tracks, blobs)
    yield from _gaps(tracks)
    yield from _jumps(tracks, model, rows)
    yield from _flips(tracks, model, rows)
    yield from _loose_ends(tracks, tracks.size + _BORDER_STEPS * model.step)
    if tracks.about.keeps_outlines:
        yield from _fragments(tracks)
        yield from _early_divisions(tracks)


def _repair(
    tracks: Examined, words: str, named: tuple[int, ...], repair: Callable[..., Edit], *rows: int
) -> Fix:
    return Fix(tracks.words(words, *named), repair=repair, repaired=tracks.stored(*rows))


def _open(
    tracks: Examined, rows: Integers, odds: float | Floats
) -> Iterator[tuple[int, int, float]]:
    """Yield the place in `rows`, the row and the odds of each sign that is worth a look."""
    odds = odds * ~tracks.is_settled[rows]
    return ((i, int(rows[i]), float(odds[i])) for i in strongest(odds))


def _step(tracks: Examined, odds: float, reason: str, row: int, fix: Fix | None = None) -> Sign:
    """Make a sign about the step to a row."""
    since = tracks.frames[row - 1] if row > tracks.first[row] else tracks.frames[row] - 1
    return Sign(odds, tracks.words(reason, row), int(since), tracks.stored(row), fix)


def _two_as_one(tracks: Examined, blobs: Blobs) -> Iterator[Sign]:
    hosts, guests, before = blobs
    starts = np.flatnonzero((np.diff(hosts, prepend=-2) != 1) | (np.diff(guests, prepend=-1) != 0))
    stops = np.r_[starts[1:], len(hosts)]
    returns = guests[starts] < tracks.last[guests[starts]]
    for i, host, odds in _open(tracks, hosts[starts], np.where(returns, _BLOB, _BLOB_FOR_GOOD)):
        guest, run, fix = guests[starts[i]], hosts[starts[i] : stops[i]], None
        if tracks.about.keeps_outlines:
            span = frames_in_words(*tracks.frames[run[[0, -1]]])
            words = f"Separate track {{}} from track {{}} in {span}"
            fix = _repair(tracks, words, (guest, host), fixes.part, guest, before[starts[i]], *run)
        reason = tracks.words("tracks {} and {} are detected as one object", host, guest)
        yield Sign(odds, reason, int(tracks.frames[host]) - 1, tracks.stored(host), fix)


def _swellings(tracks: Examined, blobs: Blobs) -> Iterator[Sign]:
    areas = tracks.areas
    if not np.isnan(areas).all():
        grown = (areas[1:] > _DOUBLED * areas[:-1]) & (areas[1:] > _DOUBLED * np.nanmedian(areas))
        rows = np.setdiff1d(1 + np.flatnonzero(grown & (np.diff(tracks.ids) == 0)), blobs.hosts)
        for _, row, odds in _open(tracks, rows, _SWELLING):
            yield _step(tracks, odds, "track {} suddenly grows to the size of two objects", row)


def _gaps(tracks: Examined) -> Iterator[Sign]:
    frames = tracks.frames
    rows = 1 + np.flatnonzero((np.diff(tracks.ids) == 0) & (np.diff(frames) > 1))
    missing = frames[rows] - frames[rows - 1] - 1
    for i, row, odds in _open(tracks, rows, _GAP * np.minimum(missing, LONGEST_GAP) ** 0.25):
        span = frames_in_words(frames[row - 1] + 1, frames[row] - 1)
        words = f"Fill the gap of track {{}} in {span}"
        fix = _repair(tracks, words, (row,), fixes.fill, row - 1, row)
        reason = f"track {{}} is missing for {missing[i]} frame{'s' * int(missing[i] != 1)}"
        yield _step(tracks, odds, reason, row, fix)


def _jumps(tracks: Examined, model: MotionModel, rows: Integers) -> Iterator[Sign]:
    after = np.flatnonzero(model.first < np.arange(len(rows)))
    expected, spread = model.predict(after - 1, model.frames[after] - model.frames[after - 1])
    far = abs(model.places[after] - expected) / np.maximum(spread, _LEAST_ERROR * tracks.size)
    usual = max(np.percentile(far, _LEAP_PERCENTILE), _LEAP) if len(far) > 200 else _LEAP
    odds = _shared_out(_JUMP, (1 - usual / far[far > usual]) ** 2)
    for _, row, own in _open(tracks, rows[after[far > usual]], odds):
        yield _step(tracks, own, "track {} jumps unusually far", row)


def _flips(tracks: Examined, model: MotionModel, rows: Integers) -> Iterator[Sign]:
    after = np.flatnonzero(model.first < np.arange(len(rows)))
    is_pointed = (tracks.table[MAJOR] > _POINTED * tracks.table[MINOR])[rows]
    turned = after[
        (model.turn(after - 1, after) > _REVERSAL) & is_pointed[after] & is_pointed[after - 1]
    ]
    if len(turned) >= _MOST_REVERSALS * is_pointed.sum() or tracks.parents:
        return
    flips = np.sort(rows[turned])
    ends = np.minimum(np.r_[flips[1:] - 1, len(tracks.rows)][: len(flips)], tracks.last[flips])
    for i, row, odds in _open(tracks, flips, _FLIP):
        span = frames_in_words(*tracks.frames[[row, ends[i]]])
        words = f"Flip head and tail of track {{}} in {span}"
        fix = _repair(tracks, words, (row,), fixes.flip, row, ends[i])
        yield _step(tracks, odds, "head and tail of track {} may be reversed", row, fix)


def _loose_ends(tracks: Examined, margin: float) -> Iterator[Sign]:
    frames, firsts, lasts, about = tracks.frames, tracks.firsts, tracks.lasts, tracks.about
    shape = about.movie_shape or (
        None if about.background is None else (0, *about.background.shape)
    )
    inside = np.ones(len(frames), bool)
    for axis, values in enumerate((tracks.table[Y], tracks.table[X]), 1):
        low, high = (0, shape[axis] - 1) if shape else (values.min(), values.max())
        inside &= (values > low + margin) & (values < high - margin)
    appears = inside[firsts] & (frames[firsts] > frames.min()) & ~tracks.has_parent(firsts)
    vanishes = inside[lasts] & (frames[lasts] < frames.max()) & ~tracks.has_children(lasts)
    is_debris = appears & vanishes & (lasts - firsts < _BRIEF) & _are_slight(tracks)
    for i, row, odds in _open(tracks, firsts, _DEBRIS * is_debris):
        fix = _repair(tracks, "Delete track {}", (row,), fixes.delete, row, lasts[i])
        yield _step(tracks, odds, "track {} may be debris", row, fix)

    weights = np.minimum((lasts - firsts + 1) / _SUBSTANTIAL, 1) * ~is_debris
    starting, ending = _shared_out(_LOOSE_END, weights * np.array([appears, vanishes]))
    for _, row, odds in _open(tracks, firsts, starting):
        yield _step(tracks, odds, "track {} starts away from the border", row)
    for _, row, odds in _open(tracks, lasts, ending):
        words = f"Follow track {{}} onward from frame {frames[row]}"
        onward = (
            None
            if about.background is None
            else _repair(tracks, words, (row,), fixes.follow_on, row)
        )
        sign = _step(tracks, odds, "track {} ends away from the border", row, onward)
        yield sign._replace(since=int(frames[row]))


def _are_slight(tracks: Examined) -> Booleans:
    """Tell which tracks are small or unsure throughout, or all if neither is known."""
    measures = [(tracks.areas, _SPECK), (tracks.table.get(CONFIDENCE, np.nan), _UNSURE)]
    slight = [
        np.fmax.reduceat(values, tracks.firsts) < share * np.nanmedian(values)
        for values, share in measures
        if np.isfinite(values).any()
    ]
    return np.any(slight, axis=0) if slight else np.ones(len(tracks.firsts), bool)


def _fragments(tracks: Examined) -> Iterator[Sign]:
    """Find the short tracks that touch one other throughout, and with it make up its usual area."""
    frames, areas = tracks.frames, tracks.areas
    is_short = (tracks.lasts - tracks.firsts < _SUBSTANTIAL) & ~tracks.has_children(tracks.firsts)
    firsts, lasts = tracks.firsts[is_short], tracks.lasts[is_short]
    asked, hosts = nearest(tracks.places, frames, tracks.places[firsts], frames[firsts], 3)
    firsts, lasts = firsts[asked], lasts[asked]
    after = hosts + lasts - firsts + 1
    fits = (hosts != firsts) & (after <= tracks.last[hosts]) & _touch(tracks, firsts, hosts)
    firsts, lasts, hosts, after = (rows[fits] for rows in (firsts, lasts, hosts, after))
    regained = areas[after] - areas[after - 1]
    fits = (frames[after - 1] == frames[lasts]) & (frames[lasts] - frames[firsts] == lasts - firsts)
    fits &= _touch(tracks, lasts, after - 1) & (abs(regained - areas[lasts]) < areas[lasts] / 2)
    for i, row, odds in _open(tracks, firsts, _FRAGMENT * fits):
        host, own = hosts[i], np.arange(row, lasts[i] + 1)
        span = frames_in_words(frames[row], frames[lasts[i]])
        words = f"Merge track {{}} into track {{}} in {span}"
        pairs = np.column_stack([own, own - row + host]).ravel()
        fix = _repair(tracks, words, (row, host), fixes.merge, host, *pairs)
        mother = tracks.parents.get(tracks.ids[row])
        if mother is not None and mother == tracks.parents.get(tracks.ids[host]):
            last = int(np.searchsorted(tracks.ids, mother, "right")) - 1
            fix = replace(
                fix,
                words=tracks.words(f"{words}; cancel the division of track {{}}", row, host, last),
                made=(tracks.stored(last, host),),
                broken=(tracks.stored(last, row, host),),
            )
        mothers = tuple(link[0] for link in fix.broken)
        reason = tracks.words("track {} may be a fragment of track {}", row, host)
        yield Sign(odds, reason, int(frames[row]) - 1, tracks.stored(row, host), fix, mothers)


def _early_divisions(tracks: Examined) -> Iterator[Sign]:
    """Find the daughters that still touch at first. A detector may part them a frame too soon."""
    if tracks.about.background is None:
        return
    pairs = np.array(sorted(tracks.parents.items(), key=lambda pair: pair[1]), np.int64).reshape(
        -1, 2
    )
    daughters = np.searchsorted(tracks.ids, pairs[:, 0])
    mothers = np.searchsorted(tracks.ids, pairs[:, 1], "right") - 1
    twins = np.flatnonzero(np.diff(mothers) == 0)
    mothers, one, other, frames = (
        mothers[twins],
        daughters[twins],
        daughters[twins + 1],
        tracks.frames,
    )
    fits = (
        (frames[one] == frames[other])
        & (frames[one] > frames[mothers])
        & _touch(tracks, one, other)
    )
    fits &= (one < tracks.last[one]) & (other < tracks.last[other]) & ~tracks.is_settled[other]
    if SHARED in tracks.table:
        fits = fits * (1 + (tracks.table[SHARED][one] == 1))
    for i, row, odds in _open(tracks, one, _EARLY_DIVISION * fits):
        mother, words = mothers[i], f"Merge the daughters of track {{}} in frame {frames[row]}"
        fix = _repair(tracks, words, (mother,), fixes.merge, mother, row, other[i])
        reason, rows = (
            tracks.words("track {} may divide one frame later", mother),
            tracks.stored(row, other[i]),
        )
        yield Sign(odds, reason, int(frames[mother]), rows, fix, tracks.stored(mother))


def _touch(tracks: Examined, one: Integers, other: Integers) -> Booleans:
    radii = np.sqrt(tracks.areas[[one, other]] / np.pi).sum(axis=0)
    return np.asarray(abs(tracks.places[one] - tracks.places[other]) < _TOUCHING * radii)


def _shared_out(odds: float, weights: Floats) -> Floats:
    return np.asarray(odds * weights / max(weights.sum() / _FEW, 1))
