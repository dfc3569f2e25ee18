"""Signs of wrong links, from the alternatives to which the global linker's model gives good odds.

A *rearrangement* makes up to three links or divisions and breaks those that conflict with them, or
only breaks one. Its gain G is the sum of the log-odds of the links made, minus that of the links
broken. The odds that it is right are taken to be

    ln odds = G / 3 − 0.5 + Σ cᵢ.

The divisor is a temperature, which allows for the linker's kinds of evidence not being independent.
The corrections cᵢ are for gaps, merged blobs or low confidence, divisions, rearrangements of three
links, and very small objects. This calibration is our own, and its constants were chosen by trial.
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
from napari_fasttrack.review.signs import MIN_ODDS, ExaminedTracks, Sign, strongest
from napari_fasttrack.review.wording import describe
from napari_fasttrack.tracks.table import CONFIDENCE, SHARED, frame_order, take

# The constants were chosen by trial, on the masks, movies and positions of docs/figures.md.
_TEMPERATURE = 3.0
"""The linker's log-odds are divided by this, since its kinds of evidence are not independent."""
_SELDOM = -0.5
"""Then this is added: most ties are between objects that the linker has told apart rightly."""
_OVER_GAP, _IN_BLOB, _UNSURE = 2.0, 0.5, 1.0
"""And these, where the linker knows less than it supposes: for a link over a gap, for a part of a
merged blob, and for an object in which the detector has none of its usual confidence."""
_PER_DIVISION = 0.7
"""And this for each division more, since the linker is cautious about them."""
_INTRICATE, _SPECKS, _SPECK = -1.5, -2.0, 0.5
"""And these for a rearrangement of three links, of which there are many to find by chance, and for
one among specks, of less than this share of the usual area, whose identity means little."""
_WORST = _TEMPERATURE * -np.log(MIN_ODDS) + 1
"""Rearrangements that lose more log-odds are not looked for."""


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
    weighed = weigh_alternatives(
        take(tracks.table, rows),
        tracks.parents,
        tracks.about.outlines,
        dividing=parameters is not None and parameters.divisions == "yes",
        is_hidden_after=(np.roll(is_hidden, -1) & ~np.roll(tracks.is_interpolated, -1))[rows],
    )
    return weighed, rows[weighed.odds.rows]


def link_signs(tracks: ExaminedTracks, weighed: Weighed, rows: Integers) -> Iterator[Sign]:
    """Yield a sign for each likely rearrangement, and for cancelling each unconfirmed division.

    `weighed` and `rows` are what `weigh` returns. A division's sign is yielded however low its odds
    are, so that every division appears in the queue of divisions.
    """
    found = rearrangements(weighed.candidates, _WORST)
    # The three rows of each candidate. The index `NONE` selects the extra, empty candidate.
    members = np.r_[np.column_stack(weighed.candidates.renumbered(rows)[:3]), [[NONE] * 3]]
    odds = _odds(tracks, members, found)
    is_open = ~np.r_[tracks.is_settled, False][members[:, 1:]].any(axis=1)
    odds *= is_open[found.made].all(axis=1) & is_open[found.broken].all(axis=1)
    # With too few rows to estimate how often tracks end, only breaking a link is not proposed.
    if len(rows) < MIN_SAMPLES:
        odds *= found.made[:, 0] != NONE
    for i in strongest(odds):
        made, broken = _as_links(found.made[i], members), _as_links(found.broken[i], members)
        yield _sign(tracks, odds[i], made, broken)
    is_division = weighed.candidates.is_present & (weighed.candidates.sister != NONE)
    for i in np.flatnonzero(is_division & is_open[:-1]).tolist():
        if (gain := -weighed.candidates.log_odds[i]) <= _WORST * -0.5:
            yield _sign(
                tracks, np.exp(gain / _TEMPERATURE + _SELDOM), [], [tuple(members[i].tolist())]
            )


def _as_links(candidates: Integers, members: Integers) -> list[Link]:
    """Convert indices of candidates, which are padded with `NONE`, to tuples of rows."""
    rows = members[candidates[candidates != NONE]].tolist()
    return [tuple(row for row in link if row != NONE) for link in rows]


def _odds(tracks: ExaminedTracks, members: Integers, found: Rearrangements) -> Floats:
    """Calibrate the odds that some rearrangements are right, given the rows of the candidates."""
    table, is_division = tracks.table, members[:, 2] != NONE
    unsure = np.zeros(len(tracks.rows))
    if CONFIDENCE in table and np.isfinite(table[CONFIDENCE]).any():
        unsure = _UNSURE * np.nan_to_num(1 - table[CONFIDENCE] / np.nanmedian(table[CONFIDENCE]))
    if SHARED in table:
        unsure = np.where(table[SHARED] == 1, _IN_BLOB, unsure)
    unsure = np.r_[unsure, 0][members].max(axis=1).clip(0)
    is_gap = tracks.frames[members[:, 1]] - tracks.frames[members[:, 0]] > 1
    log_odds = found.gain / _TEMPERATURE + _SELDOM
    log_odds += unsure[np.hstack([found.made, found.broken])].max(axis=1)
    log_odds += _OVER_GAP * (is_gap[found.broken].any(axis=1) & ~is_gap[found.made].any(axis=1))
    log_odds += _INTRICATE * (found.made[:, -1] != NONE)
    if np.isfinite(tracks.areas).any():
        is_whole = np.r_[~(tracks.areas < _SPECK * np.nanmedian(tracks.areas)), False][members]
        is_whole = is_whole[:, 0] & is_whole[:, 1] | is_division
        log_odds += _SPECKS * ~is_whole[np.hstack([found.made, found.broken])].any(axis=1)
    more = is_division[found.made].sum(axis=1) - is_division[found.broken].sum(axis=1)
    return np.asarray(np.exp((log_odds + _PER_DIVISION * more).clip(max=20)))


def _sign(tracks: ExaminedTracks, odds: float, made: list[Link], broken: list[Link]) -> Sign:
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
    return Sign(float(odds), reason, int(since), tracks.stored(*rows), fix, mothers)
