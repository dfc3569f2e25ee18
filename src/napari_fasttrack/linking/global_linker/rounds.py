"""Link what is certain, then ever less certain steps and ever longer gaps, learning as it goes.

Every round is one sparse assignment over the whole movie, between the tracks' loose ends. Sweeps
then weigh all that is contested again, together with divisions. The cost is about linear in the
rows.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.contract import Linkage, Linker
from napari_fasttrack.linking.global_linker.division_test import divides
from napari_fasttrack.linking.global_linker.sweeps import Sweeps
from napari_fasttrack.linking.links import NONE, Constraints, Links
from napari_fasttrack.linking.models.appearance import Features
from napari_fasttrack.linking.models.motion import BLOCK, LONGEST_LAG, MotionModel, Scales
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds, linking_view
from napari_fasttrack.linking.repair.stage_jumps import without_jumps
from napari_fasttrack.linking.solvers.assignment import best_matching
from napari_fasttrack.linking.solvers.packing import rivals
from napari_fasttrack.parallel import Progress, in_blocks
from napari_fasttrack.parameters import Parameters
from napari_fasttrack.sorting import distinct, repeat_indices
from napari_fasttrack.spatial.neighbours import nearest
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.table import FRAME, SHARED, Table, X, Y, row_count, take

# The constants were chosen by trial, on the movies and simulations of docs/figures.md.
_CANDIDATES, _NEIGHBOURS = 4, 3
"""The nearest starts that are weighed for each end, and the nearest rivals of any other pair."""
_CLEARLY = 2.5
"""In the first pass, a link is certain if every rival costs this many times more."""
_LONGEST_OBVIOUS = 4
"""Nor may such a link be longer than so many times the upper quartile of them all."""
_CAUTIOUS_MARGINS = (6.0, 2.0)
"""The log-odds by which a link must beat all its rivals, in each of the next rounds."""
_SHORT_GAP = 2
"""The lag up to which the best matching is taken next, before that for the whole memory."""
_TRUST = 2.0
"""The log-odds in favour of the way in which a merged blob was followed."""
_SAME_BLOB = 1.5
"""Body lengths within which two parts of merged blobs are taken to be of the same one."""
_RELEARN_AFTER = 0.02
"""The share of the links that must change before the motion model is fitted again."""
_ANY_LINK = 1e3
"""Log-odds that outweigh any evidence, so that a matching makes as many links as it can."""
_ROUNDING = 1e-6
"""A smaller gain in log-odds is rounding error, and could make exchanges go back and forth."""


def _link(
    table: Table,
    parameters: Parameters,
    constraints: Constraints,
    progress: Progress,
    outlines: Outlines,
) -> Linkage:
    if not row_count(table):
        return Linkage(np.empty(0, np.int64), {})
    table, jumps = without_jumps(table, parameters.part)
    linker = _Rounds(table, parameters, constraints, outlines)
    longest, span = parameters.memory + 1, int(np.ptp(table[FRAME])) + 1
    rounds = [(1, margin) for margin in _CAUTIOUS_MARGINS]
    rounds += [(lag, 0.0) for lag in sorted({min(_SHORT_GAP, longest), longest})]
    done = 0

    def report() -> None:
        progress("Linking", span * done // len(steps), span)

    steps: list[Callable[[], None]] = [
        linker.link_the_obvious,
        *(partial(linker.close_gaps, *step) for step in rounds),
        partial(linker.sweep, report),
        partial(linker.twice, linker.untangle),
        linker.meet_count,
    ]
    for step in steps:
        report()
        step()
        done += 1
    ids = linker.links.ids()
    return Linkage(ids, linker.links.parents(ids), jumps)


LINKER = Linker(
    _link,
    memory_range=(8, 30),  # A gap is weighed by its length, so a long memory costs only time.
    defaults={"split_by_tracks": "yes", "divisions": "auto"},
    weighs_steps=True,
    weighs_appearance=True,
    keeps_constraints=True,
    orients=True,
)


class _Rounds:
    def __init__(
        self, table: Table, parameters: Parameters, constraints: Constraints, outlines: Outlines
    ) -> None:
        self.links = Links(row_count(table), constraints)
        self._table, self._parameters = table, parameters
        self._outlines = outlines
        self._frames = table[FRAME]
        self._longest, self._count = parameters.memory + 1, parameters.object_count
        self._learnt: tuple[Integers, int, Scales] | None = None
        """The links as they were last modelled, the longest lag, and the model's scales."""
        self._current: LinkOdds | None = None

    def twice(self, step: Callable[[], None]) -> None:
        """Take a step, and if it changes anything, take it again."""
        before = self.links.after.copy()
        step()
        if not np.array_equal(before, self.links.after):
            step()

    def link_the_obvious(self) -> None:
        """Link by the paper's cost where no rival comes near, to have tracks to learn from."""
        places, frames = self._everyone.features.places, self._frames
        costs, compared = self._everyone.costs, self._everyone.compared

        def unrivalled(block: slice) -> tuple[Integers, Integers]:
            """Find the links that lead to the frames that begin in a block of rows."""
            before = frames[max(block.start - 1, 0)], frames[block][-1]
            start, stop = np.searchsorted(frames, before, "right")
            first = np.searchsorted(frames, before[0])
            asking, among = slice(first, stop), slice(start, stop)
            old, new = nearest(
                places[among], frames[among], places[asking], frames[asking] + 1, _NEIGHBOURS
            )
            scores = -costs.costs(compared, first + old, start + new)
            best = np.maximum(rivals(old, scores), rivals(new, scores)) < _CLEARLY * scores
            return first + old[best], start + new[best]

        found = in_blocks(unrivalled, len(frames), 3 * BLOCK)
        earlier, later = map(np.concatenate, zip(*found, strict=True))
        allowed = self.links.allows(earlier, later)
        earlier, later = earlier[allowed], later[allowed]
        # With no rival at all, a link may still be one object leaving as another arrives.
        steps = abs(places[later] - places[earlier])
        near = steps <= _LONGEST_OBVIOUS * np.percentile(steps, 75) if steps.size else steps > 0
        near &= costs.allows(compared, earlier, later, np.ones_like(later))
        self.links.join(earlier[near], later[near])

    def close_gaps(self, longest: int, margin: float) -> None:
        """Join ends to starts up to `longest` frames later, where the odds beat all others."""
        odds = self._odds(longest)
        model, ends, starts = odds.model, odds.ends, odds.starts
        owners, steps = repeat_indices(np.minimum(model.frames.max() - model.frames[ends], longest))
        rows, when = ends[owners], model.frames[ends][owners] + steps + 1
        has_starts = np.isin(when, model.frames[starts])
        rows, when = rows[has_starts], when[has_starts]
        expected, _ = model.predict(rows, when - model.frames[rows])
        asked, found = nearest(
            model.places[starts], model.frames[starts], expected, when, _CANDIDATES
        )
        earlier, later = rows[asked], starts[found]
        log_odds = odds.log_odds(earlier, later)
        earlier, later = odds.rows[earlier], odds.rows[later]
        good = (log_odds > 0) & self.links.allows(earlier, later)
        earlier, later, log_odds = earlier[good], later[good], log_odds[good]
        if margin:
            sure = log_odds - margin > np.maximum(
                rivals(earlier, log_odds), rivals(later, log_odds)
            ).clip(0)
        else:
            sure = best_matching(earlier, later, log_odds)
        self.links.join(earlier[sure], later[sure])

    def sweep(self, report: Callable[[], None]) -> None:
        """Now that links have motion on both sides, weigh them again, and against divisions."""
        wanted, self._current = self._parameters.divisions, None
        is_dividing = wanted == "yes"
        if wanted == "auto" and not self._count:
            is_dividing = divides(self._table, self.links, self._parameters)
        sweeps = Sweeps(self._everyone, self.links, self._longest, dividing=is_dividing)
        sweeps.run(self._learnt and self._learnt[2], report)

    def untangle(self) -> None:
        """Judge each meeting in a merged blob by what went in and what came out."""
        shared = self._table.get(SHARED)
        if shared is None or not shared.any() or shared.all():
            return
        self._current = None  # This and the next make room for a model of the rows that are alone.
        vars(self).pop("_everyone", None)
        ids, frames, rows = self.links.ids(), self._frames, np.flatnonzero(shared)
        view = linking_view(self._table, self._parameters)
        places = view[X][rows] + 1j * view[Y][rows]
        one, other = nearest(places, frames[rows], places, frames[rows], _NEIGHBOURS)
        apart = abs(places[one] - places[other])
        pair = (ids[rows[one]] < ids[rows[other]]) & (apart < _SAME_BLOB * self._alone.size)
        order = np.argsort(apart[pair], kind="stable")
        one, other = rows[one[pair][order]], rows[other[pair][order]]

        tracks, ids = (ids[one], ids[other]), ids[shared == 0]
        model = MotionModel(self._alone, ids)
        b, d = (model.resumption(track, frames[one]) for track in tracks)
        through = (b != NONE) & (d != NONE)
        _, closest = np.unique((b * len(ids) + d)[through], return_index=True)
        one, other, b, d = (values[through][closest] for values in (one, other, b, d))
        gain = model.evidence(b - 1, d) + model.evidence(d - 1, b)
        gain -= model.evidence(b - 1, b) + model.evidence(d - 1, d) + _TRUST
        chosen = _one_each(gain, b, d)
        one, other, after = one[chosen], other[chosen], self.links.after
        self._cross(one, after[one], other, after[other], gain[chosen])

    def meet_count(self) -> None:
        """Given the number of objects, join the longest tracks into that many, across any gap."""
        if not self._count:
            return
        self._current = None
        odds = self._odds(LONGEST_LAG)
        model, frames = odds.model, odds.model.frames
        firsts = distinct(model.first)
        lasts, present, solid = model.last[firsts], np.zeros(frames.max() + 1, int), []
        for track in np.argsort(firsts - lasts, kind="stable").tolist():
            span = present[frames[firsts[track]] : frames[lasts[track]] + 1]
            if span.max() < self._count:
                span += 1
                solid.append(track)
        # In order of time, each start takes the likeliest of the objects that are missing.
        starts, missing, identities = firsts[solid], np.empty(0, np.int64), 0
        for frame in distinct(frames[starts]).tolist():
            here, free = starts[frames[starts] == frame], missing[frames[missing] < frame]
            earlier, later = np.repeat(free, len(here)), np.tile(here, len(free))
            allowed = self.links.allows(odds.rows[earlier], odds.rows[later])
            allowed &= np.isin(earlier, odds.leavers) & np.isin(later, odds.newcomers)
            earlier, later = earlier[allowed], later[allowed]
            log_odds = model.evidence(earlier, later)
            chosen = np.flatnonzero(
                best_matching(earlier, later, log_odds - log_odds.min(initial=0) + _ANY_LINK)
            )
            fresh = min(self._count - identities, len(here))  # Objects not seen yet come first.
            chosen = chosen[np.argsort(-log_odds[chosen], kind="stable")][: len(here) - fresh]
            self.links.join(odds.rows[earlier[chosen]], odds.rows[later[chosen]])
            identities += fresh
            missing = np.r_[np.setdiff1d(missing, earlier[chosen]), model.last[here]]

    @cached_property
    def _everyone(self) -> LinkInputs:
        return LinkInputs(self._table, self._parameters, self._outlines)

    @cached_property
    def _alone(self) -> Features:
        view = linking_view(self._table, self._parameters)
        return Features(take(view, np.flatnonzero(view[SHARED] == 0)))

    def _odds(self, longest: int) -> LinkOdds:
        """Model the tracks as they are, learning anew only if they have changed much."""
        after = self.links.after
        before, learnt, scales = self._learnt or (after, 0, None)
        changed = np.count_nonzero(before != after)
        if self._current is None or learnt < longest or changed:
            if learnt < longest or changed >= _RELEARN_AFTER * len(after):
                learnt, scales = longest, None
            self._current = None  # Two would take twice the memory.
            self._current = LinkOdds(self._everyone, self.links, longest, scales)
            self._learnt = after.copy(), learnt, self._current.model.scales
        return self._current

    def _cross(self, a: Integers, b: Integers, c: Integers, d: Integers, gain: Floats) -> None:
        links = self.links
        gain = np.where(links.allows(a, d) & links.allows(c, b), gain, 0)
        # An exchange changes the motion on both sides of it, so its neighbours must wait.
        chosen = _one_each(gain, a, b, c, d)
        links.join(np.r_[a[chosen], c[chosen]], np.r_[d[chosen], b[chosen]])


def _one_each(gain: Floats, *rows: Integers) -> Integers:
    """Choose changes that gain something, the best first, so that no row is in two."""
    taken: set[int] = set()
    chosen = []
    good = np.flatnonzero(gain > _ROUNDING)
    good = good[np.argsort(-gain[good], kind="stable")]
    for one, members in zip(good.tolist(), np.column_stack(rows)[good].tolist(), strict=True):
        if taken.isdisjoint(members):
            taken |= {*members} - {NONE}
            chosen.append(one)
    return np.array(chosen, np.int64)
