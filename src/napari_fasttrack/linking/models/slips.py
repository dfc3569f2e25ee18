"""Find groups of objects that slip together between two frames, as a colony does that comes loose.

A slip can be longer than the distance between neighbours, so links made one at a time go wrong.
Those links are *odd*: they are long, change the object's area, or are missing. In a frame with far
more odd links than usual, the objects concerned are matched again, as a pattern.

1. Each pair of an earlier and a later object votes for its displacement, with the likelihood ratio
   of its appearance. The strongest few displacements are tried as first guesses.
2. The objects are matched by the assignment with the greatest total of

       log R = log(t_D(e; L / 4) L^D) + Σ log(t₁(δ; s) / t₁(δ; u)) / √K

   e is the distance from the expected position, and L the body length. δ is the change of one of K
   features of appearance, s its scale within tracks, and u its scale between unrelated objects.
3. Each expected displacement becomes the weighted mean of the neighbours' own, so that the group
   may turn and bend. Steps 2 and 3 are repeated, as in the iterative closest point method.

The best guess is a slip if at least six objects match, with a mean log R above 1. The method is our
own, and its constants were chosen by trial on simulated colonies and the yeast of docs/figures.md.
"""

import numpy as np
import scipy  # It loads its modules on first use, which spares most runs their time.

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.links import NONE, Links
from napari_fasttrack.linking.models.densities import (
    MIN_SAMPLES,
    StudentT,
    log_ratio,
    robust_fit,
    sample_of,
    student_t,
)
from napari_fasttrack.linking.models.features import Features
from napari_fasttrack.tracks.table import rows_between
from napari_fasttrack.vectors import Vectors, concatenated

_MIN_GROUP = 6
"""Fewer objects match any pattern by chance."""
_MAX_GROUP = 300
"""The most objects that are matched, since every pair of them is compared."""
_EXCESS = 3
"""A frame is examined if it has this many times the usual share of odd links, and a group more."""
_POSITION_SCALE = 0.25
"""The scale of e, in body lengths. A link that is longer than this is also odd."""
_ODD_AREA_CHANGE = 0.2
"""A link is odd if it changes the log area by more than this."""
_GUESSES = 6
"""The displacements that are tried."""
_ITERATIONS = 6
"""The repetitions of steps 2 and 3."""
_REACH = 1.5
"""The scale of the Gaussian weights of the neighbours, in body lengths."""
_MIN_MEAN_LOG_RATIO = 1
"""Matches by chance in a packed colony reach about half of this."""


def find_slips(features: Features, links: Links) -> tuple[Integers, Vectors]:
    """Return the (M,) rows that slip, and their expected displacements to the next frame in px."""
    frames, looks, length = features.frames, features.appearance, features.body_length
    rows, shifts = [np.empty(0, np.int64)], [features.places[:0]]
    after = links.after[:-1]
    steps = np.flatnonzero((after != NONE) & (frames[after] == frames + 1))
    if not (length and looks.shape[1] and len(steps) >= MIN_SAMPLES):
        return rows[0], shifts[0]
    is_plain = (
        abs(features.places[after[steps]] - features.places[steps]) < _POSITION_SCALE * length
    )
    is_plain &= abs(looks[after[steps], 0] - looks[steps, 0]) < _ODD_AREA_CHANGE
    plain, sample = steps[is_plain], sample_of(steps)
    ends_oddly, starts_oddly = np.ones((2, len(frames)), bool)
    ends_oddly[plain] = starts_oddly[after[plain]] = False
    counts, totals = (np.bincount(frames - frames[0], one)[:-1] for one in (ends_oddly, None))
    usual = totals * np.median((counts / totals.clip(1))[frames[sample] - frames[0]])
    is_examined = (counts >= _EXCESS * usual + _MIN_GROUP) & (counts <= _MAX_GROUP)
    if not is_examined.any():
        return rows[0], shifts[0]
    changes = [robust_fit(one[after[sample]] - one[sample]) for one in looks.T]
    differences = [StudentT(0, 2**0.5 * robust_fit(one[sample]).scale) for one in looks.T]
    for frame in frames[0] + np.flatnonzero(is_examined):
        earlier = _rows_in(frames, frame, ends_oddly)
        later = _rows_in(frames, frame + 1, starts_oddly)
        if not _MIN_GROUP <= len(later) <= _MAX_GROUP:
            continue
        likeness = np.zeros((len(earlier), len(later)))
        for values, same, unrelated in zip(looks.T, changes, differences, strict=True):
            change = values[later] - values[earlier, None]
            likeness += log_ratio(same.density(change), unrelated.density(change))
        places = features.places[earlier] / length, features.places[later] / length
        is_matched, moves = _match_pattern(*places, likeness / looks.shape[1] ** 0.5)
        if is_matched.any():
            members, expected = _spread(features, frame, earlier[is_matched], moves[is_matched])
            rows.append(members)
            shifts.append(expected * length)
    return np.concatenate(rows), concatenated(shifts)


def _rows_in(frames: Integers, frame: int, is_wanted: Booleans) -> Integers:
    span = rows_between(frames, frame, frame)
    return np.asarray(span.start + np.flatnonzero(is_wanted[span]))


def _match_pattern(earlier: Vectors, later: Vectors, likeness: Floats) -> tuple[Booleans, Vectors]:
    """Tell which of (N,) positions slip, and by how much. Lengths are in body lengths.

    `likeness` is the (N, M) part of log R that comes from appearance.
    """
    displacements, rows = later[None] - earlier[:, None], np.arange(len(earlier))
    closeness = np.exp(-((abs(earlier[None] - earlier[:, None]) / _REACH) ** 2) / 2) - np.eye(
        len(rows)
    )
    best_total, best = 0.0, (np.zeros(len(rows), bool), earlier)
    for guess in _guesses(displacements, likeness):
        expected = guess[None] * np.ones(len(rows))
        for _ in range(_ITERATIONS):
            errors = abs(displacements - expected[:, None])
            gains = (
                np.log(student_t(errors, _POSITION_SCALE, earlier.dimensions)) + likeness
            ).clip(0)
            one, other = scipy.optimize.linear_sum_assignment(gains, maximize=True)
            scores, moves = np.zeros(len(rows)), expected.each(np.copy)
            scores[one], moves[one] = gains[one, other], displacements[one, other]
            weights = closeness * scores
            expected = (moves.each(weights.dot) + 1e-3 * expected) / (weights.sum(axis=1) + 1e-3)
        count, total = np.count_nonzero(scores), scores.sum()
        if count >= _MIN_GROUP and total > max(best_total, _MIN_MEAN_LOG_RATIO * count):
            best_total, best = total, (scores > 0, moves)
    return best


def _guesses(displacements: Vectors, likeness: Floats) -> list[Vectors]:
    """List the displacements with most votes, at least half a body length from each other."""
    is_alike = likeness > 0
    votes, weights, guesses = displacements[is_alike], likeness[is_alike], list[Vectors]()
    strongest = np.argsort(-weights)[: _MAX_GROUP * _GUESSES]
    votes, weights = votes[strongest], weights[strongest]
    is_near = abs(votes[None] - votes[:, None]) < 2 * _POSITION_SCALE
    support = is_near @ weights
    while len(guesses) < _GUESSES and support.any():
        peak = support.argmax()
        shares = weights * is_near[peak]
        guesses.append(votes.each(shares.dot) / shares.sum())
        support[is_near[peak]] = 0
    return guesses


def _spread(
    features: Features, frame: int, matched: Integers, moves: Vectors
) -> tuple[Integers, Vectors]:
    """Give each object of a frame the displacement of the matched ones, if it lies among them."""
    span = rows_between(features.frames, frame, frame)
    rows, places = np.arange(span.start, span.stop), features.places / features.body_length
    rows = rows[abs(places[rows, None] - places[None, matched]).min(axis=1) < _REACH]
    closeness = np.exp(-((abs(places[rows, None] - places[None, rows]) / _REACH) ** 2) / 2)
    is_matched = np.isin(rows, matched)
    expected = moves.each(closeness[:, is_matched].dot) / closeness[:, is_matched].sum(axis=1)
    expected[is_matched] = moves
    is_member = is_matched | (closeness @ is_matched > closeness.sum(axis=1) * 2 / 3)
    return rows[is_member], expected[is_member]
