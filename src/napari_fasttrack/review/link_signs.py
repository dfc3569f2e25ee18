"""Signs of wrong links, from the alternatives to which the global linker's model gives good odds.

A *rearrangement* makes up to three links or divisions and breaks those that conflict with them, or
only breaks one. Its gain is the sum of the log-odds of the links made, minus that of the links
broken. That overstates the evidence, whose kinds are not independent, and it ignores that the
outlines may be wrong. So the gain is only one of the features from which `probabilities` works.
"""

from collections.abc import Iterator

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.editing.rewiring import Link
from napari_fasttrack.linking.global_linker.alternatives import Weighed, weigh_alternatives
from napari_fasttrack.linking.global_linker.rearrangements import Rearrangements, rearrangements
from napari_fasttrack.linking.links import NONE
from napari_fasttrack.linking.models.densities import MIN_SAMPLES
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.review.signs import ExaminedTracks, Kind, Sign, strongest
from napari_fasttrack.review.wording import describe
from napari_fasttrack.tracks.table import frame_order, take

WORST_GAIN = -12
"""Rearrangements that lose more log-odds than this are hardly ever right, and are not looked
for."""
_MAX_PER_LINK = 6
"""The rearrangements that are kept for each link that they break. In a crowd there are hundreds."""


def weigh(tracks: ExaminedTracks, is_hidden: Booleans) -> tuple[Weighed, Integers]:
    """Compute the log-odds of the present links and of their alternatives.

    Parameters
    ----------
    is_hidden
        (N,) True for the rows of `tracks` to leave out, so that links pass over them.

    Returns
    -------
    weighed
        The candidate links, in a numbering of rows of its own.
    rows
        For each row in that numbering, the row of `tracks`.
    """
    rows = frame_order(tracks.table)
    rows, parameters = rows[~is_hidden[rows]], tracks.about.parameters
    is_dividing = parameters is not None and parameters.divisions in ("yes", "fission")
    weighed = weigh_alternatives(
        take(tracks.table, rows),
        tracks.parents,
        tracks.about.outlines,
        dividing=is_dividing and not tracks.has_buds,
        is_hidden_after=(np.roll(is_hidden, -1) & ~np.roll(tracks.is_interpolated, -1))[rows],
    )
    return weighed, rows[weighed.odds.rows]


def link_signs(tracks: ExaminedTracks, weighed: Weighed, rows: Integers) -> Iterator[Sign]:
    """Yield a sign for each likely rearrangement, and for cancelling each unconfirmed division.

    `weighed` and `rows` are what `weigh` returns. A division's sign is yielded however low its odds
    are, so that every division appears in the queue of divisions.
    """
    candidates = weighed.candidates
    found = rearrangements(candidates, -WORST_GAIN)
    # The three rows of each candidate. The index `NONE` selects the extra, empty candidate.
    members = np.r_[np.column_stack(candidates.renumbered(rows)[:3]), [[NONE] * 3]]
    is_open = ~np.r_[tracks.is_settled, False][members[:, 1:]].any(axis=1)
    is_wanted = is_open[found.made].all(axis=1) & is_open[found.broken].all(axis=1)
    # With too few rows to estimate how often tracks end, only breaking a link is not proposed.
    if len(rows) < MIN_SAMPLES:
        is_wanted &= found.made[:, 0] != NONE
    is_wanted[is_wanted] = _ranks(found, np.flatnonzero(is_wanted)) < _MAX_PER_LINK
    evidence = _evidence(tracks, members, np.r_[candidates.log_odds, np.nan], found)
    for i in strongest(found.gain, is_wanted):
        made, broken = _as_links(found.made[i], members), _as_links(found.broken[i], members)
        if _is_possible(tracks, made, broken):
            yield _sign(tracks, "link", tuple(evidence[i]), made, broken)
    is_division = candidates.is_present & (candidates.sister != NONE)
    for i in np.flatnonzero(is_division & is_open[:-1]).tolist():
        strength = np.arcsinh(-candidates.log_odds[i] / 2)
        yield _sign(tracks, "division", (strength,), [], [tuple(members[i].tolist())])


def _ranks(found: Rearrangements, chosen: Integers) -> Integers:
    """Rank each chosen rearrangement by its gain, among all that break one of the same links.

    One that breaks nothing is ranked by the links that it makes. The worst of its ranks counts.
    """
    broken = found.broken[chosen]
    links = np.hstack(
        [broken, np.where((broken == NONE).all(axis=1)[:, None], found.made[chosen], NONE)]
    )
    which, slots = np.nonzero(links != NONE)
    order = np.lexsort((-found.gain[chosen[which]], links[which, slots]))
    keys, ranks = links[which, slots][order], np.zeros(len(chosen), np.int64)
    np.maximum.at(ranks, which[order], np.arange(len(keys)) - np.searchsorted(keys, keys))
    return ranks


def _as_links(candidates: Integers, members: Integers) -> list[Link]:
    """Convert indices of candidates, which are padded with `NONE`, to tuples of rows."""
    rows = members[candidates[candidates != NONE]].tolist()
    return [tuple(row for row in link if row != NONE) for link in rows]


def _evidence(
    tracks: ExaminedTracks, members: Integers, log_odds: Floats, found: Rearrangements
) -> Floats:
    """Describe R rearrangements as (R, 11), given the rows and the log-odds of the candidates."""
    is_there, is_division = members[:, 0] != NONE, members[:, 2] != NONE
    lags = np.where(is_there, tracks.times[members[:, 1]] - tracks.times[members[:, 0]], 1)
    # A link matters less if a track on either side of it is brief.
    before, after = (
        members[:, 0] - tracks.first[members[:, 0]],
        tracks.last[members[:, 1]] - members[:, 1],
    )
    brevity = is_there / (1 + np.minimum(before, after).clip(0))
    columns = [np.arcsinh(found.gain / 2)]
    for side in (found.made, found.broken):
        weakest = np.nan_to_num(np.fmin.reduce(log_odds[side].clip(-20, 20), axis=1))
        columns += [is_there[side].sum(axis=1), is_division[side].sum(axis=1), weakest]
        columns += [np.log(lags[side].max(axis=1)), brevity[side].max(axis=1)]
    return np.column_stack(columns)


def _is_possible(tracks: ExaminedTracks, made: list[Link], broken: list[Link]) -> bool:
    """Tell whether the rows that the model did not see leave room for the new links.

    Those that a broken link skips stay with the earlier part of the track, or go with the later.
    """
    frames = tracks.frames
    starts = {earlier: frames[later].min() for earlier, *later in made}
    sources = {row: earlier for earlier, *later in made for row in later}
    for earlier, later in (link for link in broken if len(link) == 2 and link[1] > link[0] + 1):
        skipped = np.arange(earlier + 1, later)
        skipped = skipped[~tracks.is_interpolated[skipped]]
        handed_on = skipped[frames[skipped] >= starts.get(earlier, np.inf)]
        if len(handed_on) and later in sources and frames[sources[later]] >= frames[handed_on[0]]:
            return False
    return True


def _sign(
    tracks: ExaminedTracks,
    kind: Kind,
    evidence: tuple[float, ...],
    made: list[Link],
    broken: list[Link],
) -> Sign:
    """Make the sign for a rearrangement, with the fix that carries it out."""
    frames = tracks.frames
    # The predecessor of each row concerned, before and after the rearrangement.
    before = {row: link[0] for link in broken for row in link[1:]}
    after = {row: link[0] for link in made for row in link[1:]}
    # The rows whose predecessor changes come first.
    rows = sorted(before | after, key=lambda row: (before.get(row) == after.get(row), frames[row]))
    since = min(frames[links[rows[0]]] for links in (before, after) if rows[0] in links)
    reason, words = describe(tracks, made, broken)
    fix = Fix(
        words,
        made=tuple(tracks.stored(*link) for link in made),
        broken=tuple(tracks.stored(*link) for link in broken),
    )
    mothers = tracks.stored(*(link[0] for link in broken if len(link) > 2))
    return Sign(kind, evidence, reason, int(since), tracks.stored(*rows), fix, mothers)
