"""The small rearrangements of some links that would be nearly as good, or better.

A new link displaces those that share a row with it, and the rows so set free may take up further
links: an ejection chain (Glover 1996). All chains are grown at once, and the hopeless are dropped
by the prices of `packing`.
"""

from typing import NamedTuple

import numpy as np

from napari_fasttrack.arrays import Floats, Integers
from napari_fasttrack.linking.links import NONE, Candidates
from napari_fasttrack.sorting import ordered_by, repeat_indices

_MOST_LINKS = 3
"""In one rearrangement. A user can take in no more at a glance."""
_BRANCHES = 3
"""Each chain is continued in so many of the best ways."""


class Rearrangements(NamedTuple):
    """Indices of candidates, padded with `NONE`."""

    made: Integers
    broken: Integers
    gain: Floats
    """In log-odds, against the links as they are."""


def rearrangements(found: Candidates, worst: float) -> Rearrangements:
    """List the rearrangements that lose no more log-odds than `worst`."""
    count = int(np.max(found[:3], initial=0)) + 1
    # A row has two sides, which are numbered apart: what follows it, and what precedes it.
    sides = np.column_stack(
        [
            found.earlier,
            count + found.later,
            np.where(found.sister == NONE, NONE, count + found.sister),
        ]
    )
    sides, log_odds = np.r_[sides, [[NONE] * 3]], np.r_[found.log_odds, 0]
    present = np.flatnonzero(found.is_present)
    holders, prices = np.full(2 * count + 1, NONE), np.zeros(2 * count + 1)
    holders[sides[present]] = present[:, None]
    prices[sides[present]] = (log_odds[present] / (sides[present] != NONE).sum(axis=1))[:, None]
    holders[NONE], prices[NONE] = NONE, 0
    profits = log_odds - prices[sides].sum(axis=1)
    rivals = np.flatnonzero(~found.is_present & (profits[:-1] > -2 * worst))
    by_side = ordered_by(sides[rivals].ravel() + 1)
    offered, offers = sides[rivals].ravel()[by_side], rivals[by_side // 3]

    def continued(chains: Integers) -> Integers:
        taken = sides[chains].reshape(len(chains), 3 * chains.shape[1])
        freed = _once_each(sides[holders[taken]].reshape(len(chains), 9 * chains.shape[1]))
        freed[(freed[:, :, None] == taken[:, None]).any(axis=2)] = NONE
        chain, column = np.nonzero(freed != NONE)
        low, high = (
            np.searchsorted(offered, freed[chain, column], end) for end in ("left", "right")
        )
        which, steps = repeat_indices(high - low)
        chain, new = chain[which], offers[low[which] + steps]
        clash = (sides[new][:, :, None] == taken[chain][:, None]) & (sides[new] != NONE)[:, :, None]
        promise = profits[chains].sum(axis=1)[chain] + profits[new]
        kept = np.flatnonzero(~clash.any(axis=(1, 2)) & (promise > -worst))
        kept = kept[np.unique(chain[kept] * len(sides) + new[kept], return_index=True)[1]]
        longer = np.column_stack([chains[chain[kept]], new[kept]])
        order = np.lexsort((-weighed(longer)[1] - promise[kept], chain[kept]))
        owners = chain[kept][order]
        best = order[np.arange(len(order)) - np.searchsorted(owners, owners) < _BRANCHES]
        return np.unique(np.sort(longer[best], axis=1), axis=0)

    def weighed(chains: Integers) -> tuple[Integers, Floats]:
        broken = _once_each(holders[sides[chains]].reshape(len(chains), 3 * chains.shape[1]))
        return broken, log_odds[chains].sum(axis=1) - log_odds[broken].sum(axis=1)

    def padded(indices: Integers, width: int) -> Integers:
        return np.pad(indices, ((0, 0), (0, width - indices.shape[1])), constant_values=NONE)

    parts = [(np.empty((len(present), 0), np.int64), present[:, None], -log_odds[present])]
    chains = rivals[profits[rivals] > -worst, None]
    for length in range(1, _MOST_LINKS + 1):
        chains = chains if length == 1 else continued(chains)
        parts.append((chains, *weighed(chains)))
    parts = [tuple(values[part[2] > -worst] for values in part) for part in parts]
    return Rearrangements(
        np.concatenate([padded(made, _MOST_LINKS) for made, _, _ in parts]),
        np.concatenate([padded(broken, 3 * _MOST_LINKS) for _, broken, _ in parts]),
        np.concatenate([gain for _, _, gain in parts]),
    )


def _once_each(values: Integers) -> Integers:
    """Sort each row downward, and put `NONE` in place of repeats."""
    values = -np.sort(-values, axis=1)
    values[:, 1:][values[:, 1:] == values[:, :-1]] = NONE
    return values
