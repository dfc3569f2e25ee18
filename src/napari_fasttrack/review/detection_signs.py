"""Signs of errors in the detections, and of anything else that is unusual in the tracks.

Each function applies one rule of our own, for merged objects, sudden growth, gaps, jumps, reversed
headings, debris, tracks that start or end away from the border, fragments, and early divisions. A
rule only says where to look, and what it has measured there. How often that is an error is learnt,
in `probabilities`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.global_linker.alternatives import LONGEST_GAP
from napari_fasttrack.linking.models.densities import median_or
from napari_fasttrack.linking.models.motion import MotionModel
from napari_fasttrack.review import fixes
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.review.merged_blobs import MergedBlobs
from napari_fasttrack.review.signs import ExaminedTracks, Kind, Sign, frames_in_words, strongest
from napari_fasttrack.sorting import repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.edit import Edit
from napari_fasttrack.tracks.table import CONFIDENCE, MAJOR, MINOR

_DOUBLED_AREA_RATIO = 1.6
"""An object may be two if its area exceeds both its previous and the median area by this factor."""
_TOUCHING_DISTANCE = 1.15
"""Two objects touch if their centroids are closer than this multiple of the sum of their radii. It
exceeds 1 because the radii are those of discs with the same areas."""
_MAX_DEBRIS_FRAMES = 3
"""The longest span of a track that may be debris, in rows."""
_MAX_FRAGMENT_FRAMES = 60
"""A track of up to this number of rows may be a fragment of a neighbour that it always touches."""
_MAX_WHOLE_AREA = 1.4
"""Together they have less than this multiple of the median area, unless they are seen to rejoin."""
_DEBRIS_AREA_FRACTION = 0.35
"""A brief track may be debris if its area stays below this fraction of the median area."""
_DEBRIS_CONFIDENCE_FRACTION = 0.8
"""It may also be debris if the detector's confidence stays below this fraction of the median."""
_MIN_JUMP_ERROR = 5
"""A jump misses the predicted position by more than this number of scales of prediction error."""
_JUMP_PERCENTILE = 99
"""A jump also exceeds this percentile of all steps' errors, in case those are heavy-tailed."""
_MIN_STEPS_FOR_PERCENTILE = 200
"""With no more steps than this, that percentile would itself be a jump, and is not used."""
_MIN_ERROR_SCALE = 0.05
"""The smallest scale of prediction error, in body lengths, so that jitter at rest is no jump."""
_MIN_FLIP_ANGLE = 0.75 * np.pi
"""A turn by more than this angle in one step, in radians, suggests a reversal of head and tail."""
_MIN_ELONGATION = 1.5
"""The ratio of major to minor axis above which an object's heading is meaningful."""
_MAX_FLIP_FRACTION = 0.1
"""If this fraction of the elongated rows flips, the objects have no recognisable head, and no flips
are reported."""
_BORDER_STEPS = 3
"""An object may have entered or left the field if it is within one body length, plus this number of
typical steps, of the border."""


def detection_signs(
    tracks: ExaminedTracks, blobs: MergedBlobs, model: MotionModel, rows: Integers
) -> Iterator[Sign]:
    """Yield the signs of all the rules.

    Parameters
    ----------
    model
        The motion model that was fitted to some of the rows.
    rows
        For each row of the model, the row of `tracks`.
    """
    yield from _merged_objects(tracks, blobs)
    yield from _sudden_growth(tracks, blobs)
    yield from _gaps(tracks)
    yield from _jumps(tracks, model, rows)
    yield from _flips(tracks, model, rows)
    yield from _loose_ends(tracks, tracks.size + _BORDER_STEPS * model.step)
    if tracks.can_repaint:
        yield from _fragments(tracks)
        yield from _early_divisions(tracks)


def _repair_fix(
    tracks: ExaminedTracks,
    words: str,
    named: tuple[int, ...],
    repair: Callable[..., Edit],
    *rows: int,
) -> Fix:
    """Make a fix that applies `repair` to `rows`. `words` mentions the tracks of `named`."""
    return Fix(tracks.words(words, *named), repair=repair, repaired=tracks.stored(*rows))


def _unsettled(
    tracks: ExaminedTracks, rows: Integers, *evidence: Floats | Integers | Booleans
) -> Iterator[tuple[int, int, tuple[float, ...]]]:
    """Yield the index in (M,) `rows`, the row and the evidence of each sign that is unanswered."""
    values = np.nan_to_num(np.array(evidence or np.zeros((1, len(rows))), float))
    for i in strongest(values[0], ~tracks.is_settled[rows]):
        yield i, int(rows[i]), tuple(values[:, i])


def _sign_at(
    tracks: ExaminedTracks,
    kind: Kind,
    evidence: tuple[float, ...],
    reason: str,
    row: int,
    fix: Fix | None = None,
) -> Sign:
    """Make a sign about the step that leads to a row."""
    since = tracks.frames[row - 1] if row > tracks.first[row] else tracks.frames[row] - 1
    return Sign(kind, evidence, tracks.words(reason, row), int(since), tracks.stored(row), fix)


def _merged_objects(tracks: ExaminedTracks, blobs: MergedBlobs) -> Iterator[Sign]:
    """Yield a sign for each run of frames in which a blob holds the same second object."""
    hosts, guests, before = blobs
    starts = np.flatnonzero((np.diff(hosts, prepend=-2) != 1) | (np.diff(guests, prepend=-1) != 0))
    stops = np.r_[starts[1:], len(hosts)]
    returns = guests[starts] < tracks.last[guests[starts]]
    gains = tracks.areas[hosts] - tracks.areas[before]
    shares = (gains / tracks.areas[guests])[starts].clip(0, 2)
    for i, host, evidence in _unsettled(
        tracks, hosts[starts], shares, returns, np.log(stops - starts)
    ):
        guest, run, fix = guests[starts[i]], hosts[starts[i] : stops[i]], None
        if tracks.can_repaint:
            span = frames_in_words(*tracks.frames[run[[0, -1]]])
            words = f"Separate track {{}} from track {{}} in {span}"
            fix = _repair_fix(
                tracks, words, (guest, host), fixes.separate, guest, before[starts[i]], *run
            )
        reason = tracks.words("tracks {} and {} are detected as one object", host, guest)
        yield Sign("blob", evidence, reason, int(tracks.frames[host]) - 1, tracks.stored(host), fix)


def _sudden_growth(tracks: ExaminedTracks, blobs: MergedBlobs) -> Iterator[Sign]:
    """Find the objects whose area nearly doubles in one step, although no other goes missing."""
    areas = tracks.areas
    if not np.isnan(areas).all():
        grown = (areas[1:] > _DOUBLED_AREA_RATIO * areas[:-1]) & (
            areas[1:] > _DOUBLED_AREA_RATIO * np.nanmedian(areas)
        )
        rows = np.setdiff1d(1 + np.flatnonzero(grown & (np.diff(tracks.ids) == 0)), blobs.hosts)
        reason = "track {} suddenly grows to the size of two objects"
        for _, row, evidence in _unsettled(tracks, rows):
            yield _sign_at(tracks, "growth", evidence, reason, row)


def _gaps(tracks: ExaminedTracks) -> Iterator[Sign]:
    """Find the frames that are missing within a track."""
    frames = tracks.frames
    rows = 1 + np.flatnonzero((np.diff(tracks.ids) == 0) & (np.diff(tracks.times) > 1))
    missing = frames[rows] - frames[rows - 1] - 1
    for i, row, evidence in _unsettled(tracks, rows, np.log(np.minimum(missing, LONGEST_GAP))):
        span = frames_in_words(frames[row - 1] + 1, frames[row] - 1)
        words = f"Fill the gap of track {{}} in {span}"
        fix = _repair_fix(tracks, words, (row,), fixes.fill, row - 1, row)
        reason = f"track {{}} is missing for {missing[i]} frame{'s' * int(missing[i] != 1)}"
        yield _sign_at(tracks, "gap", evidence, reason, row, fix)


def _jumps(tracks: ExaminedTracks, model: MotionModel, rows: Integers) -> Iterator[Sign]:
    """Find the steps that end far from the position that the motion model predicts."""
    after = np.flatnonzero(model.first < np.arange(len(rows)))
    expected, spread = model.predict(after - 1, model.frames[after] - model.frames[after - 1])
    scales = np.maximum(spread, _MIN_ERROR_SCALE * tracks.size)
    errors = abs(model.places[after] - expected) / scales
    threshold: float = _MIN_JUMP_ERROR
    if len(errors) > _MIN_STEPS_FOR_PERCENTILE:
        threshold = max(np.percentile(errors, _JUMP_PERCENTILE), _MIN_JUMP_ERROR)
    is_jump = errors > threshold
    excess = np.log(errors[is_jump] / threshold)
    for _, row, evidence in _unsettled(tracks, rows[after[is_jump]], excess):
        yield _sign_at(tracks, "jump", evidence, "track {} jumps unusually far", row)


def _flips(tracks: ExaminedTracks, model: MotionModel, rows: Integers) -> Iterator[Sign]:
    """Find where an elongated object's heading reverses. Results with divisions are skipped.

    The fix flips the track up to its next reversal, or to its end.
    """
    after = np.flatnonzero(model.first < np.arange(len(rows)))
    is_elongated = (tracks.table[MAJOR] > _MIN_ELONGATION * tracks.table[MINOR])[rows]
    turned = after[
        (model.turn(after - 1, after) > _MIN_FLIP_ANGLE)
        & is_elongated[after]
        & is_elongated[after - 1]
    ]
    if len(turned) >= _MAX_FLIP_FRACTION * is_elongated.sum() or tracks.parents:
        return
    flips = np.sort(rows[turned])
    ends = np.minimum(np.r_[flips[1:] - 1, len(tracks.rows)][: len(flips)], tracks.last[flips])
    for i, row, evidence in _unsettled(tracks, flips):
        span = frames_in_words(*tracks.frames[[row, ends[i]]])
        words = f"Flip head and tail of track {{}} in {span}"
        fix = _repair_fix(tracks, words, (row,), fixes.flip, row, ends[i])
        reason = "head and tail of track {} may be reversed"
        yield _sign_at(tracks, "flip", evidence, reason, row, fix)


def _loose_ends(tracks: ExaminedTracks, margin: float) -> Iterator[Sign]:
    """Find the tracks that start or end more than `margin` pixels from the border.

    Divisions and the ends of the movie do not count. A brief, small track that does both is debris.
    """
    frames, firsts, lasts = tracks.frames, tracks.firsts, tracks.lasts
    inside = tracks.edge_distances() > margin
    appears = inside[firsts] & (frames[firsts] > frames.min()) & ~tracks.has_parent(firsts)
    vanishes = inside[lasts] & (frames[lasts] < frames.max()) & ~tracks.divides(lasts)
    is_debris = (
        appears & vanishes & (lasts - firsts < _MAX_DEBRIS_FRAMES) & _is_small_or_uncertain(tracks)
    )
    for _, row, evidence in _unsettled(tracks, firsts[is_debris]):
        fix = _repair_fix(tracks, "Delete track {}", (row,), fixes.delete, row, tracks.last[row])
        yield _sign_at(tracks, "debris", evidence, "track {} may be debris", row, fix)

    lengths = np.log(lasts - firsts + 1)
    appears, vanishes = appears & ~is_debris, vanishes & ~is_debris
    for _, row, evidence in _unsettled(tracks, firsts[appears], lengths[appears]):
        yield _sign_at(tracks, "start", evidence, "track {} starts away from the border", row)
    for _, row, evidence in _unsettled(tracks, lasts[vanishes], lengths[vanishes]):
        words = f"See how far track {{}} can be followed from frame {frames[row]}"
        onward = None
        if tracks.about.background is not None:  # Only results from a movie have one.
            onward = _repair_fix(tracks, words, (row,), fixes.follow_on, row)
        sign = _sign_at(tracks, "end", evidence, "track {} ends away from the border", row, onward)
        yield sign._replace(since=int(frames[row]))


def _is_small_or_uncertain(tracks: ExaminedTracks) -> Booleans:
    """Tell which tracks stay small or low in confidence. If neither is measured, all count."""
    measures = [
        (tracks.areas, _DEBRIS_AREA_FRACTION),
        (tracks.table.get(CONFIDENCE, np.nan), _DEBRIS_CONFIDENCE_FRACTION),
    ]
    slight = [
        np.fmax.reduceat(values, tracks.firsts) < share * np.nanmedian(values)
        for values, share in measures
        if np.isfinite(values).any()
    ]
    return np.any(slight, axis=0) if slight else np.ones(len(tracks.firsts), bool)


def _fragments(tracks: ExaminedTracks) -> Iterator[Sign]:
    """Find the tracks that may be pieces of a neighbour, which is called their host.

    The two touch in every frame of the track. The evidence is how nearly the host loses the
    track's area when that starts, and regains it when it ends.
    """
    frames, times, areas = tracks.frames, tracks.times, tracks.areas
    firsts, lasts = tracks.firsts, tracks.lasts
    is_short = (lasts - firsts < _MAX_FRAGMENT_FRAMES) & ~tracks.divides(firsts)
    is_short &= (times[lasts] - times[firsts] == lasts - firsts) & (times[firsts] > times.min())
    firsts, lasts = firsts[is_short], lasts[is_short]
    queries, hosts = nearest(tracks.places, times, tracks.places[firsts], times[firsts], 3)
    firsts, lasts = firsts[queries], lasts[queries]
    ends = np.minimum(hosts + lasts - firsts, tracks.last[hosts])
    fits = (hosts != firsts) & (times[ends] == times[lasts]) & (ends - hosts == lasts - firsts)
    # Of two tracks that start together, only the briefer or the smaller is the fragment.
    is_lesser = (ends < tracks.last[hosts]) | (areas[firsts] < areas[hosts])
    fits &= (hosts > tracks.first[hosts]) | is_lesser
    regained = (areas[np.minimum(ends + 1, tracks.last[hosts])] - areas[ends]) / areas[lasts]
    fits &= (regained > 0.5) | (
        areas[firsts] + areas[hosts] < _MAX_WHOLE_AREA * median_or(areas, 0)
    )
    which, steps = repeat_indices((lasts - firsts + 1) * fits)
    are_apart = ~_touch(tracks, firsts[which] + steps, hosts[which] + steps)
    fits[which[are_apart]] = False
    firsts, lasts, hosts = firsts[fits], lasts[fits], hosts[fits]
    lost = areas[np.maximum(hosts - 1, tracks.first[hosts])] - areas[hosts]
    shares = regained[fits].clip(-1, 2), (lost / areas[firsts]).clip(-1, 2)
    for i, row, evidence in _unsettled(tracks, firsts, *shares, np.log(lasts - firsts + 1)):
        host, own = hosts[i], np.arange(row, lasts[i] + 1)
        span = frames_in_words(frames[row], frames[lasts[i]])
        words = f"Merge track {{}} into track {{}} in {span}"
        pairs = np.column_stack([own, own - row + host]).ravel()
        fix = _repair_fix(tracks, words, (row, host), fixes.merge, host, *pairs)
        mother = tracks.parents.get(tracks.ids[row])
        last = int(np.searchsorted(tracks.ids, mother or 0, "right")) - 1
        are_sisters = mother is not None and mother == tracks.parents.get(tracks.ids[host])
        if are_sisters and frames[last] < frames[row] and host == tracks.first[host]:
            fix = replace(
                fix,
                words=tracks.words(f"{words}; cancel the division of track {{}}", row, host, last),
                made=(tracks.stored(last, host),),
                broken=(tracks.stored(last, row, host),),
            )
        mothers, since = tuple(link[0] for link in fix.broken), int(frames[row]) - 1
        reason = tracks.words("track {} may be a fragment of track {}", row, host)
        yield Sign("fragment", evidence, reason, since, tracks.stored(row, host), fix, mothers)


def _early_divisions(tracks: ExaminedTracks) -> Iterator[Sign]:
    """Find the sisters that touch in their first frame. A detector may part them too early."""
    if tracks.about.background is None:
        return
    by_mother = sorted(tracks.parents.items(), key=lambda pair: pair[1])
    pairs = np.array(by_mother, np.int64).reshape(-1, 2)
    daughters = np.searchsorted(tracks.ids, pairs[:, 0])  # Their first rows.
    mothers = np.searchsorted(tracks.ids, pairs[:, 1], "right") - 1  # Their last rows.
    sisters = np.flatnonzero(np.diff(mothers) == 0)
    mothers, one, other = mothers[sisters], daughters[sisters], daughters[sisters + 1]
    frames = tracks.frames
    fits = (
        (frames[one] == frames[other])
        & (frames[one] > frames[mothers])
        & _touch(tracks, one, other)
    )
    fits &= (one < tracks.last[one]) & (other < tracks.last[other]) & ~tracks.is_settled[other]
    mothers, one, other = mothers[fits], one[fits], other[fits]
    separations = (_separations(tracks, one + step, other + step) for step in (0, 1))
    for i, row, evidence in _unsettled(tracks, one, *(-np.log(each + 0.1) for each in separations)):
        mother, words = mothers[i], f"Merge the daughters of track {{}} in frame {frames[row]}"
        fix = _repair_fix(tracks, words, (mother,), fixes.merge, mother, row, other[i])
        reason, rows = (
            tracks.words("track {} may divide one frame later", mother),
            tracks.stored(row, other[i]),
        )
        yield Sign("early", evidence, reason, int(frames[mother]), rows, fix, tracks.stored(mother))


def _touch(tracks: ExaminedTracks, one: Integers, other: Integers) -> Booleans:
    """Tell for each pair of rows whether the two objects, taken as discs, touch."""
    return _separations(tracks, one, other) < _TOUCHING_DISTANCE


def _separations(tracks: ExaminedTracks, one: Integers, other: Integers) -> Floats:
    """Return the distances between pairs of rows, over the sums of their radii."""
    radii = np.sqrt(tracks.areas[[one, other]].clip(1) / np.pi).sum(axis=0)
    return np.asarray(abs(tracks.places[one] - tracks.places[other]) / radii)
