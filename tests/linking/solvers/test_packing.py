"""The choice among moves and divisions, against an exhaustive search."""

import numpy as np
import pytest

from napari_fasttrack.linking.links import NONE
from napari_fasttrack.linking.models.overlap import shared_pixels
from napari_fasttrack.linking.solvers.packing import best_packing, improved_packing
from napari_fasttrack.tracks.outlines import Outlines
from napari_fasttrack.tracks.pixels import labelled
from napari_fasttrack.tracks.run_lengths import encode


def rows_of(earlier, later, sister):
    return [
        {("after", a), ("before", b), ("before", c)} - {("before", NONE)}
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
        rng.random(count) < seed % 3 / 2, (later + rng.integers(1, side, count)) % side, NONE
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


@pytest.mark.parametrize("seed", range(5))
def test_overlaps_are_those_of_the_shifted_masks(seed):
    rng = np.random.default_rng(seed)
    image = np.pad(rng.integers(0, 3 + seed, (9, 7)) * (rng.random((9, 7)) < 0.9), 12)
    image[2:6, 3:9] = image.max() + 1  # Its one run goes on from row to row of its box.
    pixels, labels = labelled(image)
    first, second = rng.integers(0, len(labels), (2, 30))
    offsets = rng.uniform(-3, 3, (30, 2)) @ (1, 1j)
    found = shared_pixels(Outlines().extended(encode(pixels)), first + 1, second + 1, offsets)
    for i, offset in enumerate(offsets):
        one, other = (np.argwhere(image == labels[rows[i]]) @ (1j, 1) for rows in (first, second))
        moved = one + np.round(other.mean() - one.mean() + offset)
        assert [values[i] for values in found] == [
            np.isin(moved, other).sum(),
            len(one),
            len(other),
        ]
