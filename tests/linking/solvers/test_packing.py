"""The choice among moves and divisions, against an exhaustive search."""

import numpy as np
import pytest

from napari_fasttrack.linking.solvers.packing import ABSENT, best_packing, improved_packing


def rows_of(earlier, later, sister):
    return [
        {("after", a), ("before", b), ("before", c)} - {("before", ABSENT)}
        for a, b, c in zip(earlier, later, sister, strict=True)
    ]


def exhaustive(rows, gains, taken=frozenset()):
    if not rows:
        return 0
    without = exhaustive(rows[1:], gains[1:], taken)
    if rows[0] & taken:
        return without
    return max(without, gains[0] + exhaustive(rows[1:], gains[1:], taken | rows[0]))


@pytest.mark.parametrize("seed", range(60))
def test_the_choice_is_the_best_there_is_from_any_start(seed):
    rng = np.random.default_rng(seed)
    count, side = rng.integers(0, 20), rng.integers(3, 9)
    earlier, later = rng.integers(0, side, (2, count))
    sister = np.where(
        rng.random(count) < seed % 3 / 2, (later + rng.integers(1, side, count)) % side, ABSENT
    )
    earlier, later, sister = np.unique([earlier, later, sister], axis=1)
    gains, rows = rng.uniform(-1, 5, len(later)), rows_of(earlier, later, sister)
    start = best_packing(earlier, later, sister, rng.uniform(-1, 1, len(later)))
    for chosen in (
        best_packing(earlier, later, sister, gains),
        improved_packing(earlier, later, sister, gains, start),
    ):
        used = [row for i in np.flatnonzero(chosen) for row in rows[i]]
        assert len(used) == len(set(used))
        assert gains[chosen].sum() == pytest.approx(exhaustive(rows, gains), abs=1e-4)


def test_three_divisions_that_would_each_take_half_are_not_chosen_by_halves():
    chosen = best_packing(np.arange(3), np.arange(3), np.array([1, 2, 0]), np.array([4, 5, 4.5]))
    assert chosen.tolist() == [False, True, False]
