"""List and score the links and divisions that could replace the present ones.

Scoring every pair of detections would take quadratic time. So `contested` first finds the rows that
are in doubt: track ends, gaps, steps with another detection near the prediction, and steps with an
unusual change of area. For those, `propose` lists

- links to the detections nearest the predicted position, in the next frame and across gaps;
- for each link that would take a row from another track, the link that completes the exchange;
- the present links and divisions that any of these would displace;
- as divisions, every two links of at most three frames from one row to different tracks.

All rows are in track order (`models.ordered_tracks`), in which a present link leads from a row to
the next. The constants were chosen by trial, on the masks and movies of docs/figures.md.
"""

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
from napari_fasttrack.vectors import Vectors

_RIVAL_DISTANCE_RATIO = 2.5
"""A step is contested if another detection is within this multiple of its prediction error."""
_CONTESTED_AREA_CHANGE = 0.2
"""A step is also contested if its change of log area is further than this from the median."""
_NEIGHBOURS = 4
"""The nearest rows in the adjacent frame that are proposed for each side of a contested step."""
_NEIGHBOURS_ACROSS_GAP = 2
"""The nearest rows that are proposed in each frame across a gap."""
_GATE_SCALES = 8
"""The radius of the gate round a prediction, in error scales."""
_GATE_BODY_LENGTHS = 2
"""The least radius of that gate, in body lengths."""
_SHORT_LAG = 5
"""The longest lag, in frames, at which a gap may take a row from the middle of another track."""
_DAUGHTER_SLACK = 2
"""The factor on the distance limit for daughters, which may fly apart."""
_MAX_DIVISION_LAG = 3
"""The most frames from a mother's last detection to a daughter's first."""

RowPairs = tuple[Integers, Integers]
"""(M,) earlier rows, and (M,) later rows."""


def lags_after(model: MotionModel) -> Integers:
    """Return the (N,) frames from each row to the next of its track; 0 where the track ends."""
    lags = np.diff(model.frames, append=0)
    lags[model.last[model.first_rows]] = 0
    return lags


def contested(odds: LinkOdds) -> tuple[Booleans, Booleans]:
    """Return (N,) masks of the rows whose successor is in doubt, and whose predecessor is."""
    model, is_step = odds.model, lags_after(odds.model) == 1
    places, frames = odds.inputs.features.places, odds.inputs.features.frames
    is_contested, area_changes = ~is_step, np.full(len(is_step), np.nan)

    def examine(block: slice) -> None:
        """Examine the steps from a block of the table's rows, which spans only a few frames."""
        steps = odds.from_table[:-1][block]
        steps = steps[is_step[steps]]
        among = rows_between(frames, frames[block][0] + 1, frames[block][-1] + 1)
        predicted, _ = model.predict(steps, np.ones_like(steps))
        next_frames = model.frames[steps] + 1
        queries, found = nearest(places[among], frames[among], predicted, next_frames, 2)
        found = odds.from_table[among][found]
        errors, error_at_rest = (
            abs(model.places[steps + 1] - predicted),
            model.fit.error_scale[1, 0],
        )
        radii = _RIVAL_DISTANCE_RATIO * np.maximum(errors, error_at_rest)
        is_rival = abs(model.places[found] - predicted[queries]) < radii[queries]
        is_rival &= found != steps[queries] + 1
        is_contested[steps[queries[is_rival]]] = True
        area_changes[steps] = odds.area_change(steps, steps + 1)

    in_blocks(examine, len(frames), 3 * BLOCK)
    is_contested |= abs(area_changes - median_or(area_changes, 0)) > _CONTESTED_AREA_CHANGE
    return is_contested, np.roll(is_contested, 1)


def propose(
    odds: LinkOdds,
    links: Links,
    in_doubt: tuple[Integers, Integers],
    is_open: Booleans,
    *,
    longest: int,
    overlap: OverlapModel | None,
    divisions: DivisionModel | None,
    min_division_log_odds: float = 0,
) -> Candidates:
    """List and score the candidates for some rows, with all that they would displace.

    Parameters
    ----------
    odds, links
        The scores, and the present links that they were fitted to.
    in_doubt
        The rows for which successors are sought, and those for which predecessors are.
    is_open
        (N,) whether the link after each row may change.
    longest
        The longest lag of a link, in frames.
    overlap, divisions
        Without the first, outlines are ignored. Without the second, only links are proposed.
    min_division_log_odds
        A new division is left out if it cannot score more than this.
    """
    model, (sources, targets) = odds.model, in_doubt
    earlier, later = _nearby_pairs(model, sources, targets, is_open, longest)
    slack = 1
    if divisions is not None:
        mothers, daughters = _late_daughters(model, targets, is_open, longest)
        earlier, later, slack = np.r_[earlier, mothers], np.r_[later, daughters], _DAUGHTER_SLACK
    is_kept = odds.within_limits(earlier, later, slack)
    earlier, later = _with_exchanges(model, earlier[is_kept], later[is_kept], longest)
    earlier, later = _with_displaced(odds, earlier, later)
    is_kept = links.allows(odds.rows[earlier], odds.rows[later])
    is_kept &= odds.within_limits(earlier, later, slack)
    earlier, later = earlier[is_kept], later[is_kept]

    log_odds = odds.log_odds(earlier, later)
    if overlap is not None:
        log_odds += overlap.link_term(earlier, later)
    is_present = (later == earlier + 1) & (earlier < model.last[earlier])
    as_links = Candidates(earlier, later, np.full(len(later), NONE), log_odds, is_present)
    if divisions is None:
        return as_links
    as_divisions = _score_divisions(
        odds, links, _sister_pairs(model, earlier, later), divisions, overlap, min_division_log_odds
    )
    return Candidates._make(map(np.concatenate, zip(as_links, as_divisions, strict=True)))


def _nearby_pairs(
    model: MotionModel, sources: Integers, targets: Integers, is_open: Booleans, max_lag: int
) -> RowPairs:
    """Pair `sources` with possible successors, and `targets` with possible predecessors."""
    frames, places, has_step = model.frames, model.places, lags_after(model) == 1
    follows_step = np.roll(has_step, 1)
    open_targets, free_targets = np.flatnonzero(np.roll(is_open, 1)), np.flatnonzero(~follows_step)

    def gated(
        earlier: Integers, later: Integers, predicted: Vectors, error_scale: Floats
    ) -> RowPairs:
        """Keep the pairs that break no step, or lie in the gate, or beat the present step."""
        successors = np.minimum(earlier + 1, model.last[earlier])
        present_error = abs(places[successors] - predicted) * has_step[earlier]
        gate = np.maximum(_GATE_SCALES * error_scale, _GATE_BODY_LENGTHS * model.body_length)
        is_near = abs(places[later] - predicted) <= np.maximum(gate, present_error)
        is_kept = is_near | ~(has_step[earlier] | follows_step[later])
        return earlier[is_kept], later[is_kept]

    def ahead(rows: Integers, frame_count: int, among: Integers, count: int) -> RowPairs:
        """Pair rows with the `count` nearest of `among`, in each of the next frames."""
        which, missed = repeat_indices(np.minimum(frames.max() - frames[rows], frame_count))
        rows, lags = rows[which], missed + 1
        predicted, scales = model.predict(rows, lags)
        queries, found = nearest(
            places[among], frames[among], predicted, frames[rows] + lags, count
        )
        return gated(rows[queries], among[found], predicted[queries], scales[queries])

    def behind(rows: Integers) -> RowPairs:
        """Pair rows with the open rows of the frame before whose predictions are nearest."""
        among = np.flatnonzero(is_open & np.isin(frames + 1, frames[rows]))
        predicted, scales = model.predict(among, np.ones_like(among))
        queries, found = nearest(
            predicted, frames[among] + 1, places[rows], frames[rows], _NEIGHBOURS
        )
        return gated(among[found], rows[queries], predicted[found], scales[found])

    # A gap leads from a row with no step after it, to a row with no step before it. A short gap may
    # also take a row from another track, whose previous row then needs a gap of its own.
    free_sources, short_lag = sources[~has_step[sources]], min(max_lag, _SHORT_LAG)
    takers, taken = ahead(free_sources, short_lag, open_targets, 1)
    bereft = distinct(taken - 1)
    pairs = [
        behind(targets),
        ahead(sources, 1, open_targets, _NEIGHBOURS),
        ahead(free_sources, max_lag, free_targets, _NEIGHBOURS_ACROSS_GAP),
        (takers, taken),
        ahead(bereft[has_step[bereft]], short_lag, free_targets, _NEIGHBOURS_ACROSS_GAP),
    ]
    earlier, later = map(np.concatenate, zip(*pairs, strict=True))
    return earlier, later


def _late_daughters(
    model: MotionModel, targets: Integers, is_open: Booleans, max_lag: int
) -> RowPairs:
    """Propose mothers for the track starts among `targets`, which may have been missed at birth.

    In a volume no object comes into focus, so every start is offered the nearest mothers in the
    frame before too, however far they are (see `LinkOdds.log_start_excess`).
    """
    starts, among = targets[model.first[targets] == targets], np.flatnonzero(is_open)
    lags = np.arange(1 if model.dimensions == 3 else 2, min(max_lag, _MAX_DIVISION_LAG) + 1)
    mother_frames = (model.frames[starts, None] - lags).ravel()
    starts = starts.repeat(len(lags))
    queries, found = nearest(
        model.places[among],
        model.frames[among],
        model.places[starts],
        mother_frames,
        _NEIGHBOURS_ACROSS_GAP,
    )
    return among[found], starts[queries]


def _with_exchanges(
    model: MotionModel, earlier: Integers, later: Integers, max_lag: int
) -> RowPairs:
    """For each link that breaks two present ones, add the link between the two rows left over."""
    breaks_two = (earlier < model.last[earlier]) & (model.first[later] < later)
    sources, targets = later[breaks_two] - 1, earlier[breaks_two] + 1
    lags = model.frames[targets] - model.frames[sources]
    is_possible = (lags > 0) & (lags <= max_lag)
    return np.r_[earlier, sources[is_possible]], np.r_[later, targets[is_possible]]


def _with_displaced(odds: LinkOdds, earlier: Integers, later: Integers) -> RowPairs:
    """Add the present links at the same rows, and both arms of every present division.

    The result is sorted, and has each pair once.
    """
    mother, one, other = odds.divisions
    linked = distinct(np.r_[earlier, later - 1])
    linked = linked[(linked >= 0) & (linked < odds.model.last[linked])]
    earlier, later = np.r_[earlier, linked, mother, mother], np.r_[later, linked + 1, one, other]
    count = len(odds.rows)
    return np.divmod(distinct(earlier * count + later), count)


def _sister_pairs(model: MotionModel, earlier: Integers, later: Integers) -> Divisions:
    """Make a division of every two links from one row to different tracks. `earlier` is sorted."""
    is_soon = model.frames[later] - model.frames[earlier] <= _MAX_DIVISION_LAG
    earlier, later = earlier[is_soon], later[is_soon]
    further_links = np.searchsorted(earlier, earlier, "right") - np.arange(len(later)) - 1
    one, offsets = repeat_indices(further_links)
    other = one + offsets + 1
    are_distinct = model.first[later[one]] != model.first[later[other]]
    one, other = one[are_distinct], other[are_distinct]
    return Divisions(earlier[one], later[one], later[other])


def _score_divisions(
    odds: LinkOdds,
    links: Links,
    proposed: Divisions,
    model: DivisionModel,
    overlap: OverlapModel | None,
    min_log_odds: float,
) -> Candidates:
    """Score divisions. Overlap is slow, so it is measured only for those that can still pass."""

    def score(block: slice) -> Floats:
        return model.log_odds(Divisions(*(rows[block] for rows in proposed)))

    log_odds = np.concatenate([np.empty(0), *in_blocks(score, len(proposed.mother), BLOCK)])
    mother, one, other = (odds.rows[rows] for rows in proposed)
    is_present = (links.mother[one] == mother) & (links.mother[other] == mother)
    best_case = log_odds if overlap is None else log_odds + overlap.max_division_term
    is_kept = is_present | (best_case > min_log_odds)
    kept, log_odds = Divisions(*(rows[is_kept] for rows in proposed)), log_odds[is_kept]
    if overlap is not None:
        log_odds += overlap.division_term(kept)
    return Candidates(*kept, log_odds, is_present[is_kept])
