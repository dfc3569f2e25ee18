from itertools import combinations

import numpy as np
import pytest

from napari_fasttrack.linking.global_linker.rearrangements import rearrangements
from napari_fasttrack.linking.links import NONE, Candidates
from napari_fasttrack.linking.solvers.packing import best_packing


def sides(found, chosen):
    both = [("after", found.earlier[i]) for i in chosen]
    return both + [
        ("before", row) for i in chosen for row in (found.later[i], found.sister[i]) if row != NONE
    ]


@pytest.mark.parametrize("seed", range(20))
def test_they_are_packings_and_the_best_is_the_runner_up_of_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    links = [(a, b, NONE) for a in range(3) for b in range(3, 7)]
    links += [(a, *pair) for a in range(3) for pair in combinations(range(3, 7), 2)]
    earlier, later, sister = np.array(links)[rng.choice(len(links), 9, replace=False)].T
    gains = rng.uniform(1, 10, 9)
    found = Candidates(earlier, later, sister, gains, best_packing(earlier, later, sister, gains))
    packings = (one for size in range(4) for one in combinations(range(9), size))
    totals = {
        one: gains[[*one]].sum()
        for one in packings
        if len({*sides(found, one)}) == len(sides(found, one))
    }
    *_, second, best = sorted(totals.values())
    options = rearrangements(found, worst=50)
    for made, broken, gain in zip(*options, strict=True):
        chosen = {*np.flatnonzero(found.is_present)} - {*broken} | {*made} - {NONE}
        assert totals[tuple(sorted(chosen))] == pytest.approx(best + gain)
    assert options.gain.max() == pytest.approx(second - best)
