"""The moves and divisions that are worth weighing against the links as they are.

Rows are those of a motion model, in which a link leads from one row to the next.
"""

from typing import Any

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.linking.links import NONE, Candidates, Divisions, Links
from napari_fasttrack.linking.models.densities import median_or
from napari_fasttrack.linking.models.divisions import DivisionModel
from napari_fasttrack.linking.models.motion import BLOCK, MotionModel
from napari_fasttrack.linking.models.odds import LinkOdds
from napari_fasttrack.linking.models.overlap import OverlapModel
from napari_fasttrack.parallel import in_blocks
from napari_fasttrack.sorting import distinct, repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.table import rows_between

# The constants were chosen by trial, on the masks and movies of docs/figures.md.
_NEAREST, _NEAREST_AFTER_GAP = 4, 2
"""The rows that are weighed for each side of a contested link, and in each later frame for an
end."""
_CLEARLY, _STEADY = 2.5, 0.2
"""A link is uncontested if every rival is so many times as far from the prediction, and its log
area changes by less than this."""
_REACH, _BODIES = 8, 2
"""A row is taken from its track only by one that was expected within so many scales of error, or
body lengths, or nearer to it than to its own next row."""
_SHORT_GAP = 5
_DAUGHTERS_REACH = 2
"""Daughters fly apart, so they may start so many times farther than a link may reach."""
_LONGEST_HIDDEN = 3
"""Frames from a mother's last detection to a daughter's first."""


def lags_after(model: MotionModel) -> Integers:
    """Return the frames from each row to its track's next; 0 at an end."""
    lags = np.diff(model.frames, append=0)
    lags[model.last[model.firsts]] = 0
    return lags


def contested(odds: LinkOdds) -> tuple[Booleans, Booleans]:
    """Tell at which rows it is in doubt what comes after, and what came before."""
    model, is_step = odds.model, lags_after(odds.model) == 1
    places, frames = odds.inputs.features.places, odds.inputs.features.frames
    after, changes = ~is_step, np.full(len(is_step), np.nan)

    def examine(block: slice) -> None:
        """Look at the steps from a block of the table's rows, which span only a few frames."""
        steps = odds.from_table[:-1][block]
        steps = steps[is_step[steps]]
        among = rows_between(frames, frames[block][0] + 1, frames[block][-1] + 1)
        expected, _ = model.predict(steps, np.ones_like(steps))
        asked, found = nearest(places[among], frames[among], expected, model.frames[steps] + 1, 2)
        found = odds.from_table[among][found]
        misses = abs(model.places[steps + 1] - expected)
        reach = _CLEARLY * np.maximum(misses, model.scales.spread[1, 0])
        is_near = abs(model.places[found] - expected[asked]) < reach[asked]
        after[steps[asked[is_near & (found != steps[asked] + 1)]]] = True
        changes[steps] = odds.area_change(steps, steps + 1)

    in_blocks(examine, len(frames), 3 * BLOCK)
    after |= abs(changes - median_or(changes, 0)) > _STEADY
    return after, np.roll(after, 1)


def propose(
    odds: LinkOdds,
    links: Links,
    asking: tuple[Integers, Integers],
    is_open: Booleans,
    *,
    longest: int,
    overlap: OverlapModel | None,
    divisions: DivisionModel | None,
    least: float = 0,
) -> Candidates:
    """List and weigh what may follow some rows and precede some others, and all that it displaces.

    Parameters
    ----------
    is_open
        Whether the link after each row may change.
    least
        The log-odds below which a new division is left out.
    """
    model, count = odds.model, len(odds.rows)
    earlier, later = _nearby(odds, *asking, is_open, longest)
    if divisions is not None:
        mothers, daughters = _hidden_daughters(model, asking[1], is_open, longest)
        earlier, later = np.r_[earlier, mothers], np.r_[later, daughters]
    slack = 1 if divisions is None else _DAUGHTERS_REACH
    is_within = odds.allows(earlier, later, slack)
    earlier, later = earlier[is_within], later[is_within]
    # Each link that two tracks could exchange has a counterpart, however long its gap.
    crossed = (earlier < model.last[earlier]) & (model.first[later] < later)
    before, after = later[crossed] - 1, earlier[crossed] + 1
    lags = model.frames[after] - model.frames[before]
    crossed = (lags > 0) & (lags <= longest)
    earlier, later = np.r_[earlier, before[crossed]], np.r_[later, after[crossed]]
    mother, one, other = odds.divisions
    linked = distinct(np.r_[earlier, later - 1])
    linked = linked[(linked >= 0) & (linked < model.last[linked])]
    earlier, later = np.r_[earlier, linked, mother, mother], np.r_[later, linked + 1, one, other]
    earlier, later = np.divmod(distinct(earlier * count + later), count)
    is_allowed = links.allows(odds.rows[earlier], odds.rows[later]) & odds.allows(
        earlier, later, slack
    )
    earlier, later = earlier[is_allowed], later[is_allowed]
    log_odds = odds.log_odds(earlier, later) + (overlap.evidence(earlier, later) if overlap else 0)
    is_present = (later == earlier + 1) & (earlier < model.last[earlier])
    moves = Candidates(earlier, later, np.full(len(later), NONE), log_odds, is_present)
    if divisions is None:
        return moves

    trios = _trios(model, earlier, later)

    def weigh(block: slice) -> Floats:
        return divisions.log_odds(Divisions(*(rows[block] for rows in trios)))

    log_odds = np.concatenate([np.empty(0), *in_blocks(weigh, len(trios.mother), BLOCK)])
    mothers = links.mother[odds.rows[np.array(trios[1:])]]
    is_present = (mothers == odds.rows[trios.mother]).all(axis=0)
    kept = is_present | (log_odds + (overlap.most if overlap else 0) > least)
    trios, log_odds, is_present = (
        Divisions(*(one[kept] for one in trios)),
        log_odds[kept],
        is_present[kept],
    )
    log_odds += overlap.evidence(*trios) if overlap else 0
    both: list[Any] = [
        np.r_[pair] for pair in zip(moves, (*trios, log_odds, is_present), strict=True)
    ]
    return Candidates(*both)


def _nearby(
    odds: LinkOdds, forward: Integers, backward: Integers, is_open: Booleans, longest: int
) -> tuple[Integers, Integers]:
    model, lags = odds.model, lags_after(odds.model)
    frames, places, is_loose = model.frames, model.places, lags != 1
    is_fresh = np.roll(is_loose, 1)
    news, fresh = np.flatnonzero(np.roll(is_open, 1)), np.flatnonzero(is_fresh)

    def plausible(earlier: Integers, later: Integers) -> tuple[Integers, Integers]:
        expected, spread = model.predict(earlier, frames[later] - frames[earlier])
        present = abs(places[np.minimum(earlier + 1, model.last[earlier])] - expected) * (
            lags[earlier] == 1
        )
        reach = np.maximum(np.maximum(_REACH * spread, _BODIES * model.size), present)
        is_near = abs(places[later] - expected) <= reach
        kept = is_near | (is_loose[earlier] & is_fresh[later])
        return earlier[kept], later[kept]

    def ahead(rows: Integers, most: int, among: Integers, count: int) -> tuple[Integers, Integers]:
        """Pair rows with the nearest of some others, in each of so many later frames."""
        owners, waits = repeat_indices(np.minimum(frames.max() - frames[rows], most))
        rows, waits = rows[owners], waits + 1
        expected, _ = model.predict(rows, waits)
        asked, found = nearest(places[among], frames[among], expected, frames[rows] + waits, count)
        return plausible(rows[asked], among[found])

    olds = np.flatnonzero(is_open & np.isin(frames + 1, frames[backward]))
    expected, _ = model.predict(olds, np.ones_like(olds))
    asked, found = nearest(expected, frames[olds] + 1, places[backward], frames[backward], _NEAREST)
    pairs = [plausible(olds[found], backward[asked]), ahead(forward, 1, news, _NEAREST)]
    # A gap leads from a row that nothing follows at once, to one that nothing has just preceded.
    # A short one may also take a row from another track, which then has the gap instead.
    loose, short = forward[is_loose[forward]], min(longest, _SHORT_GAP)
    pairs += [ahead(loose, longest, fresh, _NEAREST_AFTER_GAP), ahead(loose, short, news, 1)]
    robbed = distinct(pairs[-1][1] - 1)
    pairs.append(ahead(robbed[~is_loose[robbed]], short, fresh, _NEAREST_AFTER_GAP))
    earlier, later = map(np.concatenate, zip(*pairs, strict=True))
    return earlier, later


def _hidden_daughters(
    model: MotionModel, rows: Integers, is_open: Booleans, longest: int
) -> tuple[Integers, Integers]:
    """Offer mothers to those of some rows that start a track, and may have been missed at first."""
    starts, olds = rows[model.first[rows] == rows], np.flatnonzero(is_open)
    lags = np.arange(2, min(longest, _LONGEST_HIDDEN) + 1)
    starts, when = starts.repeat(len(lags)), (model.frames[starts, None] - lags).ravel()
    asked, found = nearest(
        model.places[olds], model.frames[olds], model.places[starts], when, _NEAREST_AFTER_GAP
    )
    return olds[found], starts[asked]


def _trios(model: MotionModel, earlier: Integers, later: Integers) -> Divisions:
    """Pair up the moves from each row, which come in order, as her daughters."""
    soon = model.frames[later] - model.frames[earlier] <= _LONGEST_HIDDEN
    earlier, later = earlier[soon], later[soon]
    one, steps = repeat_indices(
        np.searchsorted(earlier, earlier, "right") - np.arange(len(later)) - 1
    )
    other = one + steps + 1
    are_two = model.first[later[one]] != model.first[later[other]]
    return Divisions(earlier[one[are_two]], later[one[are_two]], later[other[are_two]])
