"""Weighted set packing: choose disjoint sets with the greatest total gain, exactly.

There are two separate ranges of elements, *left* and *right*, each numbered from 0. Every set has
one left element and either one right element (a pair) or two (a triple). With xₖ = 1 for a chosen
set k of gain gₖ, the problem is

    maximise Σ gₖ xₖ,  with xₖ in {0, 1} and Σ xₖ ≤ 1 over the sets that hold any one element.

It is solved in three stages.

1. A set that gains more than all the sets that it could displace is chosen at once. That settles
   most of them.
2. The rest fall into connected components. Those with only pairs are an assignment problem.
3. Those with triples go to SciPy's HiGHS as a linear programme, and as an integer programme if that
   solution is fractional.

SciPy is imported only when it is needed, so that a run with nothing contested starts faster.
"""

from functools import partial

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel
from napari_fasttrack.linking.solvers.assignment import best_matching

ABSENT = -1
"""Stands for the second right element of a pair. As an index, it selects a spare last entry."""
_MAX_DEFICIT = 10
"""`improved_packing` drops a set whose gain is this far below the price of its elements."""
_TIE_BREAK = 1e-6
"""The gain that is added to a set of the current packing, so that ties do not alternate."""
_SETS_PER_PROGRAMME = 2000
"""Components are solved in batches of about this size, since a call of HiGHS has a fixed cost."""


def best_packing(
    left: Integers, right: Integers, second_right: Integers, gains: Floats
) -> Booleans:
    """Tell which of N sets are in the packing with the greatest total gain.

    Parameters
    ----------
    left, right, second_right
        (N,) elements of each set. `second_right` is `ABSENT` for a pair.
    gains
        (N,) in any unit. A set without a positive gain is never chosen.
    """
    # Only the elements that occur are numbered, since they may be few of a long range.
    _, ranks = np.unique(np.r_[ABSENT, left, right, second_right], return_inverse=True)
    elements, count = joint_numbering(*(ranks[1:] + ABSENT).reshape(3, -1))
    chosen, undecided = _choose_dominant(elements, count, gains)

    components = _components(elements[:, undecided], count)
    has_triple = np.isin(components, components[second_right[undecided] != ABSENT])
    pairs = undecided[~has_triple]
    chosen[pairs] = best_matching(left[pairs], right[pairs], gains[pairs])

    order = np.argsort(components[has_triple], kind="stable")
    mixed, components = undecided[has_triple][order], components[has_triple][order]
    batch_starts = np.unique(np.searchsorted(components, components[::_SETS_PER_PROGRAMME]))
    for batch in np.split(mixed, batch_starts)[1:]:
        chosen[batch] = _solve_programme(elements[:, batch], gains[batch])
    return chosen


def improved_packing(
    left: Integers, right: Integers, second_right: Integers, gains: Floats, is_current: Booleans
) -> Booleans:
    """Do as `best_packing`, but faster, given a good packing as the (N,) mask `is_current`.

    Each element is priced at an equal share of the gain of the current set that holds it. If no set
    of a component gains more than the price of its elements, then by linear programming duality the
    current packing is optimal there, and it is kept. The one approximation is `_MAX_DEFICIT`.
    """
    elements, count = joint_numbering(left, right, second_right)
    prices, sizes = np.zeros(count + 1), 2 + (second_right != ABSENT)
    prices[elements[:, is_current]] = (gains / sizes)[is_current].clip(0)
    prices[ABSENT] = 0
    surplus = gains - prices[elements].sum(axis=0)
    viable = np.flatnonzero((surplus > -_MAX_DEFICIT) & (gains > 0))
    chosen, has_surplus = is_current & (gains > 0), surplus[viable] > _TIE_BREAK
    if has_surplus.any():
        components = _components(elements[:, viable], count)
        sets = viable[np.isin(components, components[has_surplus])]
        biased_gains = (gains + _TIE_BREAK * is_current)[sets]
        chosen[sets] = best_packing(left[sets], right[sets], second_right[sets], biased_gains)
    return chosen


def best_rival(groups: Integers, values: Floats) -> Floats:
    """Return for each of (N,) values the largest other value in its group, or −∞ if there is none.

    `groups` are (N,) numbers from 0.
    """
    best, second = np.full((2, groups.max(initial=0) + 1), -np.inf)
    return _best_rival(groups, values, best, second)


def joint_numbering(
    left: Integers, right: Integers, second_right: Integers
) -> tuple[Integers, int]:
    """Number the left and the right elements of N sets in one range.

    Returns the (3, N) new numbers, with `ABSENT` kept, and the length of the range.
    """
    offset = int(max(side.max(initial=0) for side in (left, right, second_right))) + 1
    third = np.where(second_right == ABSENT, ABSENT, offset + second_right)
    return np.array([left, offset + right, third]), 2 * offset


def _choose_dominant(elements: Integers, count: int, gains: Floats) -> tuple[Booleans, Integers]:
    """Repeatedly choose the sets that gain more than the best rivals for their elements together.

    Returns the mask of those sets, and the indices of the sets that are still undecided.
    """
    chosen, undecided = np.zeros(len(gains), bool), np.flatnonzero(gains > 0)
    while len(undecided):
        own = elements[:, undecided]
        rival_gains = best_rival(own.ravel() - ABSENT, np.tile(gains[undecided], 3))
        displaced = rival_gains.clip(0).reshape(3, -1) * (own != ABSENT)
        is_dominant = gains[undecided] > displaced.sum(axis=0)
        if not is_dominant.any():
            break
        chosen[undecided[is_dominant]] = True
        is_taken = np.zeros(count + 1, bool)
        is_taken[own[:, is_dominant]] = True
        is_taken[ABSENT] = False
        undecided = undecided[~is_taken[own].any(axis=0)]
    return chosen, undecided


def _components(elements: Integers, count: int) -> Integers:
    """Label each of N sets by its connected component, given their (3, N) elements."""
    if not elements.size:
        return np.empty(0, np.int64)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    left, right, third = elements.astype(np.int32)  # SciPy 1.14 takes no wider indices.
    is_triple = third != ABSENT
    edges = np.r_[left, left[is_triple]], np.r_[right, third[is_triple]]
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(count, count))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(labels[left], np.int64)


def _solve_programme(elements: Integers, gains: Floats) -> Booleans:
    """Solve the problem of the module's head with HiGHS."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csc_array

    slots, sets = np.nonzero(elements != ABSENT)
    _, rows = np.unique(elements[slots, sets], return_inverse=True)
    entries = rows.astype(np.int32), sets.astype(np.int32)  # SciPy 1.14 takes no wider indices.
    at_most_once = LinearConstraint(csc_array((np.ones(len(rows)), entries)), ub=1)
    solve = partial(milp, -gains, bounds=Bounds(0, 1), constraints=at_most_once)
    solution = np.asarray(solve().x)  # The relaxation is far quicker, and nearly always integral.
    if not np.allclose(solution, np.rint(solution)):
        exact = solve(integrality=np.ones(len(gains), int), options={"mip_rel_gap": 0})
        solution = np.asarray(exact.x)
    return np.asarray(solution > 0.5)


@kernel
def _best_rival(groups: Integers, values: Floats, best: Floats, second: Floats) -> Floats:
    for i in range(len(groups)):
        group = groups[i]
        second[group] = max(second[group], min(best[group], values[i]))
        best[group] = max(best[group], values[i])
    rivals = np.zeros(len(groups))
    for i in range(len(groups)):
        rivals[i] = second[groups[i]] if values[i] == best[groups[i]] else best[groups[i]]
    return rivals
