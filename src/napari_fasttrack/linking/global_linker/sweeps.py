"""Improve the links, and find divisions, by choosing again wherever there is a contest.

The score of a link depends on the steps before and after it, so two consecutive links cannot be
changed at once. A *sweep* therefore opens the links that leave every second frame, together with
all gaps, track ends and divisions. `candidates` lists and scores the alternatives for the contested
ones. Set packing (`solvers.packing`) then finds those with the greatest total log-odds that give no
row two predecessors or two successors. This is a block coordinate ascent.

An *iteration* is a sweep of the even frames and one of the odd frames. The next looks only near
what has changed, unless enough has changed for the flow and the motion model to be fitted again.
The first iteration has no divisions to learn from, so it scores them without the model's penalty.
The constants were chosen by trial.
"""

from collections.abc import Callable

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.linking.global_linker.candidates import contested, lags_after, propose
from napari_fasttrack.linking.links import NONE, Candidates, Links
from napari_fasttrack.linking.models.divisions import DivisionModel
from napari_fasttrack.linking.models.flow import fit_flow
from napari_fasttrack.linking.models.motion_fit import MotionFit
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds
from napari_fasttrack.linking.models.overlap import OverlapModel
from napari_fasttrack.linking.solvers.packing import improved_packing

_MAX_ITERATIONS = 6
"""Only a hard movie at a low frame rate is still changing after six iterations."""
_REFIT_SHARE = 0.05
"""When this share of the contested links has changed, all are scored again with a new fit."""
_CONVERGED_SHARE = 1e-4
"""An iteration that changes at most this share of all rows is the last."""


class Sweeps:
    """Improves `links` in place, with lags up to `max_lag` frames, and divisions if `dividing`."""

    def __init__(self, inputs: LinkInputs, links: Links, max_lag: int, *, dividing: bool) -> None:
        self._inputs, self._links = inputs, links
        self._max_lag, self._dividing = max_lag, dividing
        self._seeks_first_divisions = dividing
        self._check_successor = np.zeros(len(links.after), bool)
        """The table's rows whose successor is still to be reconsidered."""
        self._check_predecessor = np.zeros(len(links.after), bool)
        """The table's rows whose predecessor is still to be reconsidered."""
        self._odds: LinkOdds
        """Deleted before each replacement, so that two are never in memory together."""

    def run(self, fit: MotionFit | None, report: Callable[[], None]) -> None:
        """Sweep until the links settle, from the motion model `fit` if there is one.

        `report` is called before each sweep, and may raise to stop the work.
        """
        self._restart(fit)
        contested_count, changes_since_fit = np.count_nonzero(self._check_successor), 0
        for _ in range(_MAX_ITERATIONS):
            changes = self._iterate(report)
            changes_since_fit += changes
            must_refit, self._seeks_first_divisions = self._seeks_first_divisions, False
            has_converged = changes <= _CONVERGED_SHARE * len(self._odds.rows)
            if not changes or (has_converged and not must_refit):
                break
            if must_refit or changes_since_fit > _REFIT_SHARE * contested_count:
                del self._odds
                self._restart(None)
                changes_since_fit = 0

    def _restart(self, fit: MotionFit | None) -> None:
        """Estimate the flow, make the odds, and mark all contested rows."""
        features = self._inputs.features
        fit_flow(features, self._links)
        if features.flow is not None:  # The given fit did not allow for a flow.
            fit = None
        self._odds = LinkOdds(self._inputs, self._links, self._max_lag, fit)
        rows = self._odds.rows
        self._check_successor[rows], self._check_predecessor[rows] = contested(self._odds)

    def _iterate(self, report: Callable[[], None]) -> int:
        """Sweep the even and then the odd frames, and return the number of changes."""
        successors, predecessors = self._check_successor.copy(), self._check_predecessor.copy()
        self._check_successor[:] = self._check_predecessor[:] = False
        total = 0
        for parity in (0, 1):
            report()
            changes = self._sweep(
                successors | self._check_successor, predecessors | self._check_predecessor, parity
            )
            if changes:
                fit = self._odds.model.fit
                del self._odds
                self._odds = LinkOdds(self._inputs, self._links, self._max_lag, fit)
            total += changes
        return total

    def _sweep(self, check_successor: Booleans, check_predecessor: Booleans, parity: int) -> int:
        """Choose again at the marked rows of the table, and return the number of changes."""
        model, rows = self._odds.model, self._odds.rows
        is_open = (model.frames % 2 == parity) | (lags_after(model) != 1)
        sources = np.flatnonzero(check_successor[rows] & is_open)
        targets = np.flatnonzero(check_predecessor[rows] & np.roll(is_open, 1))
        candidates = self._propose(sources, targets, is_open)
        chosen, is_present = improved_packing(*candidates), candidates.is_present
        in_table = candidates.renumbered(rows)
        members = np.array([in_table.earlier, in_table.later, in_table.sister])
        removed, added = members[:, is_present & ~chosen], members[:, chosen & ~is_present]
        self._apply(removed, added)
        return max(len(removed[0]), len(added[0]))

    def _propose(self, sources: Integers, targets: Integers, is_open: Booleans) -> Candidates:
        odds, cautious = self._odds, not self._seeks_first_divisions
        return propose(
            odds,
            self._links,
            (sources, targets),
            is_open,
            longest=self._max_lag,
            overlap=OverlapModel(odds) if self._inputs.has_outlines else None,
            divisions=DivisionModel(odds, cautious=cautious) if self._dividing else None,
        )

    def _apply(self, removed: Integers, added: Integers) -> None:
        """Remove and add candidates, given as (3, M) rows of the table, and mark their vicinity."""
        links, (earlier, later, sister) = self._links, added
        # A link beyond the hard limits is not a candidate, but its rows may have been reassigned.
        links.cut(np.r_[removed[0], earlier, links.before[later], links.before[sister]])
        is_division = sister != NONE
        links.join(earlier[~is_division], later[~is_division])
        links.mother[later[is_division]] = links.mother[sister[is_division]] = earlier[is_division]

        sources, targets = np.r_[removed[0], earlier], np.r_[removed[1], removed[2], later, sister]
        self._check_successor[np.r_[sources, targets, links.before[sources]]] = True
        self._check_predecessor[np.r_[sources, targets, links.after[targets]]] = True
