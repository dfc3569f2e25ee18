"""Doubts about links: the linker's odds for other ways to link, turned into probabilities."""

from collections.abc import Iterator

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.editing.rewiring import Link
from napari_fasttrack.linking.global_linker.alternatives import Weighed, weigh_alternatives
from napari_fasttrack.linking.global_linker.rearrangements import Rearrangements, rearrangements
from napari_fasttrack.linking.links import NONE
from napari_fasttrack.linking.models.densities import ENOUGH
from napari_fasttrack.review.fixes import Fix
from napari_fasttrack.review.signs import LEAST_ODDS, Examined, Sign, strongest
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
_WORST = _TEMPERATURE * -np.log(LEAST_ODDS) + 1
"""Rearrangements that lose more log-odds are not looked for."""


def weigh(tracks: Examined, is_hidden: Booleans) -> tuple[Weighed, Integers]:
    """Weigh the links between the rows that are not hidden, and say which rows those are."""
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


def link_signs(tracks: Examined, weighed: Weighed, rows: Integers) -> Iterator[Sign]:
    """List the likely rearrangements, and for every division the plain taking back of it."""
    found = rearrangements(weighed.candidates, _WORST)
    members = np.r_[np.column_stack(weighed.candidates.renumbered(rows)[:3]), [[NONE] * 3]]
    odds = _odds(tracks, members, found)
    is_open = ~np.r_[tracks.is_settled, False][members[:, 1:]].any(axis=1)
    odds *= is_open[found.made].all(axis=1) & is_open[found.broken].all(axis=1)
    if len(rows) < ENOUGH:  # So few rows do not show how often tracks end.
        odds *= found.made[:, 0] != NONE
    for i in strongest(odds):
        made, broken = (
            [
                tuple(row for row in link if row != NONE)
                for link in members[one[one != NONE]].tolist()
            ]
            for one in (found.made[i], found.broken[i])
        )
        yield _sign(tracks, odds[i], made, broken)
    is_division = weighed.candidates.is_present & (weighed.candidates.sister != NONE)
    for i in np.flatnonzero(is_division & is_open[:-1]).tolist():
        if (gain := -weighed.candidates.log_odds[i]) <= _WORST * -0.5:
            yield _sign(
                tracks, np.exp(gain / _TEMPERATURE + _SELDOM), [], [tuple(members[i].tolist())]
            )


def _odds(tracks: Examined, members: Integers, found: Rearrangements) -> Floats:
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


def _sign(tracks: Examined, odds: float, made: list[Link], broken: list[Link]) -> Sign:
    frames = tracks.frames
    before, after = (
        {row: link[0] for link in links for row in link[1:]} for links in (broken, made)
    )
    # The rows that change their predecessor come first.
    rows = sorted(before | after, key=lambda row: (before.get(row) == after.get(row), frames[row]))
    since = min(frames[one[rows[0]]] for one in (before, after) if rows[0] in one)
    reason, words = describe(tracks, made, broken)
    new, old = (tuple(tracks.stored(*link) for link in links) for links in (made, broken))
    fix = Fix(words, new, old)
    mothers = tracks.stored(*(link[0] for link in broken if len(link) > 2))
    return Sign(float(odds), reason, int(since), tracks.stored(*rows), fix, mothers)
