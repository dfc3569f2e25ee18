"""List the small changes to some links that would score nearly as well as they do, or better.

A *rearrangement* makes up to three candidates, links or divisions, and breaks the present ones that
share a row with them. Its gain is the log-odds of those made, less the log-odds of those broken.

Breaking a link frees a row, which a further candidate may take, and so on: an ejection chain
(Glover 1996, Discrete Appl. Math. 65:223). All chains are grown at once. They are pruned by their
surplus over the prices of their rows, as in `solvers.packing.improved_packing`.

Each row has two *slots*: one for its successor and one for its predecessor. A link fills two slots,
and a division three.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.links import NONE, Candidates
from napari_fasttrack.linking.solvers.packing import joint_numbering
from napari_fasttrack.sorting import ordered_by, repeat_indices

_MAX_LENGTH = 3
"""The most candidates that one rearrangement makes. A user cannot take in more at a glance."""
_BRANCHES = 3
"""The number of best extensions that are kept for each chain."""


class Rearrangements(NamedTuple):
    """R rearrangements, as indices of candidates that are padded with `NONE`."""

    made: Integers
    """(R, 3) the candidates that each one makes."""
    broken: Integers
    """(R, 9) the present candidates that it breaks."""
    gain: Floats
    """(R,) in log-odds, against the present links."""


def rearrangements(candidates: Candidates, worst: float) -> Rearrangements:
    """List the rearrangements that lose less than `worst` log-odds, which is positive.

    They include breaking one present link or division and making nothing.
    """
    search = _ChainSearch(candidates, worst)
    present = np.flatnonzero(candidates.is_present)
    nothing = np.empty((len(present), 0), np.int64)
    groups = [Rearrangements(nothing, present[:, None], -candidates.log_odds[present])]
    chains = search.first_candidates()
    groups.append(search.evaluate(chains))
    for _ in range(_MAX_LENGTH - 1):
        chains = search.extend(chains)
        groups.append(search.evaluate(chains))
    made = np.concatenate([_padded(group.made, _MAX_LENGTH) for group in groups])
    broken = np.concatenate([_padded(group.broken, 3 * _MAX_LENGTH) for group in groups])
    gain = np.concatenate([group.gain for group in groups])
    is_kept = gain > -worst
    return Rearrangements(made[is_kept], broken[is_kept], gain[is_kept])


class _ChainSearch:
    """Grows chains, which are (C, length) indices of candidates."""

    def __init__(self, candidates: Candidates, worst: float) -> None:
        self._worst = worst
        numbers, count = joint_numbering(candidates.earlier, candidates.later, candidates.sister)
        # A last candidate, with no slots and no log-odds, lets `NONE` serve as an index.
        slots, log_odds = np.r_[numbers.T, [[NONE] * 3]], np.r_[candidates.log_odds, 0]
        self._slots, self._log_odds = slots, log_odds

        present = np.flatnonzero(candidates.is_present)
        self._holders, prices = np.full(count + 1, NONE), np.zeros(count + 1)
        self._holders[slots[present]] = present[:, None]
        prices[slots[present]] = (log_odds[present] / (slots[present] != NONE).sum(axis=1))[:, None]
        self._holders[NONE], prices[NONE] = NONE, 0
        self._surplus = log_odds - prices[slots].sum(axis=1)

        self._rivals = np.flatnonzero(~candidates.is_present & (self._surplus[:-1] > -2 * worst))
        wanted = slots[self._rivals].ravel()
        order = ordered_by(wanted)
        # Every slot that a rival wants, in order, and which rival that is.
        self._wanted_slots, self._wanting = wanted[order], self._rivals[order // 3]

    def first_candidates(self) -> Integers:
        """Return the chains of length 1."""
        return self._rivals[self._surplus[self._rivals] > -self._worst, None]

    def evaluate(self, chains: Integers) -> Rearrangements:
        """Find what each chain breaks, and what it gains."""
        broken = _without_repeats(self._holders[self._slots_of(chains)])
        gain = self._log_odds[chains].sum(axis=1) - self._log_odds[broken].sum(axis=1)
        return Rearrangements(chains, broken, gain)

    def extend(self, chains: Integers) -> Integers:
        """Extend each chain by its best `_BRANCHES` candidates that fill a slot which it frees."""
        taken = self._slots_of(chains)
        freed = _without_repeats(self._slots_of(self._holders[taken]))
        freed[(freed[:, :, None] == taken[:, None]).any(axis=2)] = NONE
        chain, column = np.nonzero(freed != NONE)
        low = np.searchsorted(self._wanted_slots, freed[chain, column], "left")
        high = np.searchsorted(self._wanted_slots, freed[chain, column], "right")
        which, offsets = repeat_indices(high - low)
        chain, added = chain[which], self._wanting[low[which] + offsets]

        needed = self._slots[added][:, :, None]
        clashes = ((needed == taken[chain][:, None]) & (needed != NONE)).any(axis=(1, 2))
        surplus = self._surplus[chains].sum(axis=1)[chain] + self._surplus[added]
        kept = np.flatnonzero(~clashes & (surplus > -self._worst))
        _, firsts = np.unique(chain[kept] * len(self._slots) + added[kept], return_index=True)
        chain, added, surplus = chain[kept[firsts]], added[kept[firsts]], surplus[kept[firsts]]

        longer = np.column_stack([chains[chain], added])
        order = np.lexsort((-self.evaluate(longer).gain - surplus, chain))
        ranks = np.arange(len(order)) - np.searchsorted(chain[order], chain[order])
        best = longer[order[ranks < _BRANCHES]]
        return np.unique(np.sort(best, axis=1), axis=0)

    def _slots_of(self, candidates: Integers) -> Integers:
        """Return the (C, 3 K) slots of (C, K) candidates."""
        slots: Integers = self._slots[candidates]
        return slots.reshape(len(candidates), 3 * candidates.shape[1])


def _without_repeats(values: Integers) -> Integers:
    """Sort each row in descending order, and replace repeated values by `NONE`."""
    values = -np.sort(-values, axis=1)
    values[:, 1:][values[:, 1:] == values[:, :-1]] = NONE
    return values


def _padded(indices: Integers, width: int) -> Integers:
    return np.pad(indices, ((0, 0), (0, width - indices.shape[1])), constant_values=NONE)
