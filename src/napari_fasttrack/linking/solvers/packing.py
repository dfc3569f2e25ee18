"""Choose the best set of moves and divisions of which no two share a row on the same side.

It is a weighted set packing, solved exactly. Most of it is uncontested. Of the rest, the connected
parts without a division are one assignment, and the others go to an integer programme.
"""

from functools import partial

import numpy as np

from napari_fasttrack.arrays import Booleans, Floats, Integers
from napari_fasttrack.jit import kernel, part
from napari_fasttrack.linking.links import NONE
from napari_fasttrack.linking.solvers.assignment import best_matching

_HOPELESS = 10
"""A candidate is left out if its log-odds fall short of its rows' prices by so much."""
_ROUNDING = 1e-6
"""The present wins by so much, so that ties do not go back and forth."""
_AT_ONCE = 2000
"""Parts are put together into programmes of about so many candidates, since each call costs as much
as a small one takes to solve."""


def improved_packing(
    earlier: Integers, later: Integers, sister: Integers, gains: Floats, is_present: Booleans
) -> Booleans:
    """Find the `best_packing` of the candidates that are not hopeless beside a present one.

    Each row is priced at its share of the gain that it now has. Where no candidate gains more than
    the price of its rows, nothing can be better than the present, by the duality of linear
    programmes.
    """
    members, count = _members(earlier, later, sister)
    prices, sizes = np.zeros(2 * count + 1), 2 + (sister != NONE)
    prices[members[:, is_present]] = (gains / sizes)[is_present].clip(0)
    prices[NONE] = 0
    profits = gains - prices[members].sum(axis=0)
    left = np.flatnonzero((profits > -_HOPELESS) & (gains > 0))
    parts = _parts(np.ascontiguousarray(members[:, left]), np.arange(2 * count))
    left = left[np.isin(parts, parts[profits[left] > _ROUNDING])]
    chosen = is_present & (gains > 0)
    chosen[left] = best_packing(
        earlier[left], later[left], sister[left], (gains + _ROUNDING * is_present)[left]
    )
    return chosen


def best_packing(earlier: Integers, later: Integers, sister: Integers, gains: Floats) -> Booleans:
    """Choose candidates with the greatest sum of gains. A move has `NONE` as its sister."""
    # Only the rows that take part are numbered, since they are few beside those of a movie.
    ranks = np.unique(np.r_[NONE, earlier, later, sister], return_inverse=True)[1][1:] + NONE
    members, count = _members(*ranks.reshape(3, -1))
    chosen, left = np.zeros(len(gains), bool), np.flatnonzero(gains > 0)
    while len(left):
        # One that gains more than all that it could displace is in every best solution.
        own, side = members[:, left], np.tile(gains[left], 3)
        displaced = rivals(own.ravel() + 1, side).clip(0).reshape(3, -1) * (own != NONE)
        if not (is_sure := gains[left] > displaced.sum(axis=0)).any():
            break
        chosen[left[is_sure]], taken = True, np.zeros(2 * count + 1, bool)
        taken[own[:, is_sure]], taken[NONE] = True, False
        left = left[~taken[own].any(axis=0)]

    parts = _parts(np.ascontiguousarray(members[:, left]), np.arange(2 * count))
    is_mixed = np.isin(parts, parts[sister[left] != NONE])
    moves = left[~is_mixed]
    chosen[moves] = best_matching(earlier[moves], later[moves], gains[moves])
    order = np.argsort(parts[is_mixed], kind="stable")
    mixed, parts = left[is_mixed][order], parts[is_mixed][order]
    for batch in np.split(mixed, np.unique(np.searchsorted(parts, parts[::_AT_ONCE])))[1:]:
        chosen[batch] = _programme(members[:, batch], gains[batch])
    return chosen


def rivals(groups: Integers, values: Floats) -> Floats:
    """Return for each value the largest other one in its group, or -∞."""
    best, second = np.full((2, groups.max(initial=0) + 1), -np.inf)
    return _find_rivals(groups, values, best, second)


def _members(earlier: Integers, later: Integers, sister: Integers) -> tuple[Integers, int]:
    """Number the two sides of the rows apart, as (3, N), and count the rows."""
    count = int(max(rows.max(initial=0) for rows in (earlier, later, sister))) + 1
    return np.array([earlier, count + later, np.where(sister == NONE, NONE, count + sister)]), count


def _programme(members: Integers, gains: Floats) -> Booleans:
    from scipy.optimize import Bounds, LinearConstraint, milp  # Tracking starts faster without.
    from scipy.sparse import csc_array

    sides, candidates = np.nonzero(members != NONE)
    _, rows = np.unique(members[sides, candidates], return_inverse=True)
    places = rows.astype(np.int32), candidates.astype(np.int32)  # SciPy 1.14 takes no wider ones.
    once = LinearConstraint(csc_array((np.ones(len(rows)), places)), ub=1)
    solve = partial(milp, -gains, bounds=Bounds(0, 1), constraints=once)
    shares = np.asarray(solve().x)  # The relaxation is far quicker, and nearly always whole.
    if not np.allclose(shares, np.rint(shares)):
        shares = np.asarray(
            solve(integrality=np.ones(len(gains), int), options={"mip_rel_gap": 0}).x
        )
    return np.asarray(shares > 0.5)


@kernel
def _find_rivals(groups: Integers, values: Floats, best: Floats, second: Floats) -> Floats:
    for i in range(len(groups)):
        group = groups[i]
        second[group] = max(second[group], min(best[group], values[i]))
        best[group] = max(best[group], values[i])
    found = np.zeros(len(groups))
    for i in range(len(groups)):
        found[i] = second[groups[i]] if values[i] == best[groups[i]] else best[groups[i]]
    return found


@kernel
def _parts(members: Integers, roots: Integers) -> Integers:
    """Name each candidate's connected part, by union-find."""
    first, second, third = members[0], members[1], members[2]
    for i in range(len(first)):
        roots[_root(roots, second[i])] = _root(roots, first[i])
        if third[i] != NONE:
            roots[_root(roots, third[i])] = _root(roots, first[i])
    parts = np.full(len(first), -1)
    for i in range(len(first)):
        parts[i] = _root(roots, first[i])
    return parts


@part
def _root(roots: Integers, member: int) -> int:
    while roots[member] != member:
        roots[member] = roots[roots[member]]
        member = roots[member]
    return member
