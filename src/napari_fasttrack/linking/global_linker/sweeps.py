"""Weigh moves, divisions, starts and ends against each other, and learn from the outcome.

The odds of a link depend on the steps before and after it. So a sweep opens the contested links of
every second frame, with all gaps and divisions, and finds their best arrangement exactly.
"""

from collections.abc import Callable

import numpy as np

from napari_fasttrack.arrays import Booleans, Integers
from napari_fasttrack.linking.global_linker.candidates import contested, lags_after, propose
from napari_fasttrack.linking.links import NONE, Candidates, Links
from napari_fasttrack.linking.models.divisions import DivisionModel
from napari_fasttrack.linking.models.flow import find_flow
from napari_fasttrack.linking.models.motion import Scales
from napari_fasttrack.linking.models.odds import LinkInputs, LinkOdds
from napari_fasttrack.linking.models.overlap import OverlapModel
from napari_fasttrack.linking.solvers.packing import improved_packing
from napari_fasttrack.tracks.table import OUTLINE

_MOST_ROUNDS = 6
"""Of two sweeps each. Only a hard movie at a low frame rate is still changing by then."""
_RELEARN_AFTER = 0.05
"""The share of the contested links that must change for all of them to be weighed again."""
_NEGLIGIBLE = 1e-4
"""A round that changes less than this share of all links is the last."""


class Sweeps:
    """Improves some links in place."""

    def __init__(self, inputs: LinkInputs, links: Links, longest: int, *, dividing: bool) -> None:
        self._inputs, self._links = inputs, links
        self._longest, self._dividing = longest, dividing
        self._is_bold = dividing
        self._after, self._before = np.zeros((2, len(links.after)), bool)
        """The table's rows at which it is still to be weighed what follows, and what precedes."""
        self._odds: LinkOdds

    def run(self, scales: Scales | None, report: Callable[[], None]) -> None:
        """Sweep until nothing changes, given the motion model's scales if they are known."""
        self._learn(scales)
        contested_count, unlearnt = np.count_nonzero(self._after), 0
        for _ in range(_MOST_ROUNDS):
            changes, asked = 0, np.array([self._after, self._before])
            self._after[:] = self._before[:] = False
            for parity in (0, 1):
                report()
                if changed := self._sweep(asked, parity):
                    scales = self._odds.model.scales
                    del self._odds  # Two would take twice the memory.
                    self._odds = LinkOdds(self._inputs, self._links, self._longest, scales)
                changes += changed
            was_bold, self._is_bold, unlearnt = self._is_bold, False, unlearnt + changes
            if not changes or (changes <= _NEGLIGIBLE * len(self._odds.rows) and not was_bold):
                break
            if was_bold or unlearnt > _RELEARN_AFTER * contested_count:
                del self._odds
                self._learn(None)
                unlearnt = 0

    def _learn(self, scales: Scales | None) -> None:
        flow = self._inputs.features.flow = find_flow(self._inputs.features, self._links)
        odds = LinkOdds(self._inputs, self._links, self._longest, scales if flow is None else None)
        self._after[odds.rows], self._before[odds.rows] = contested(odds)
        self._odds = odds

    def _propose(
        self, odds: LinkOdds, asking: tuple[Integers, Integers], is_open: Booleans
    ) -> Candidates:
        has_outlines = OUTLINE in self._inputs.table and self._inputs.outlines.blocks
        return propose(
            odds,
            self._links,
            asking,
            is_open,
            longest=self._longest,
            overlap=OverlapModel(odds) if has_outlines else None,
            divisions=DivisionModel(odds, cautious=not self._is_bold) if self._dividing else None,
        )

    def _sweep(self, asked: Booleans, parity: int) -> int:
        """Return the number of moves and divisions that are new, or else taken back."""
        links, odds, rows = self._links, self._odds, self._odds.rows
        is_open = (odds.model.frames % 2 == parity) | (lags_after(odds.model) != 1)
        forward = np.flatnonzero((asked[0] | self._after)[rows] & is_open)
        backward = np.flatnonzero((asked[1] | self._before)[rows] & np.roll(is_open, 1))
        found = self._propose(odds, (forward, backward), is_open)
        chosen = improved_packing(*found)
        members = np.array(found.renumbered(rows)[:3])
        gone, new = members[:, found.is_present & ~chosen], members[:, chosen & ~found.is_present]
        # Links that are out of bounds have no odds, but their rows may have been given away.
        links.cut(np.r_[gone[0], new[0], links.before[new[1:].ravel()]])
        earlier, later, sister = new
        links.join(earlier[sister == NONE], later[sister == NONE])
        links.mother[new[1:, sister != NONE]] = earlier[sister != NONE]
        earlier, later = np.r_[gone[0], earlier], np.r_[gone[1:].ravel(), later, sister]
        self._after[np.r_[earlier, later, links.before[earlier]]] = True
        self._before[np.r_[earlier, later, links.after[later]]] = True
        return max(len(gone[0]), len(new[0]))
