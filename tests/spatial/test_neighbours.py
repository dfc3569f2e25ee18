import numpy as np
import pytest
from scipy.spatial import KDTree

from napari_fasttrack.sorting import ordered_by
from napari_fasttrack.spatial import neighbours
from napari_fasttrack.vectors import Vectors

LAYOUTS = {
    "uniform": lambda rng, n: rng.uniform(0, 100, n) + 1j * rng.uniform(0, 100, n),
    "line": lambda rng, n: rng.uniform(-1e4, 1e4, n) + 5j,
    "clumps": lambda rng, n: rng.choice([0, 1e6, 1e6j], n) + rng.normal(0, 1, 2 * n).view(complex),
    "one spot": lambda _, n: np.full(n, 3 + 4j),
}


def nearest(places, frames, to, when, count):
    return neighbours.nearest(Vectors.in_plane(places), frames, Vectors.in_plane(to), when, count)


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize("sides", [(1, 1, 1), (1, 1, 0), (1, 1, 0.01), (0, 0, 1), (0.01, 1, 50)])
def test_nearest_in_space_finds_what_a_tree_finds(sides, count):
    rng, frames = np.random.default_rng(0), np.zeros(900, int)
    places, to = rng.uniform(0, 100, (900, 3)) * sides, rng.uniform(-20, 120, (900, 3)) * sides
    asked, found = neighbours.nearest(Vectors(places.T), frames, Vectors(to.T), frames, count)
    expected = KDTree(places).query(to, count)[0].ravel()
    np.testing.assert_allclose(np.linalg.norm(places[found] - to[asked], axis=1), expected)


@pytest.mark.parametrize("count", [1, 2, 30])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_nearest_finds_what_a_tree_finds(layout, count, monkeypatch):
    monkeypatch.setattr(neighbours, "_BLOCK", 70)
    rng = np.random.default_rng(0)
    places, to = LAYOUTS[layout](rng, 400), LAYOUTS["uniform"](rng, 300) * 3 - 100 - 100j
    frames, when = rng.geometric(0.4, 400), rng.integers(0, 14, 300)
    asked, found = nearest(places, frames, to, when, count)
    assert (frames[found] == when[asked]).all()
    assert len(set(zip(asked, found, strict=True))) == len(found)
    for row, (place, frame) in enumerate(zip(to, when, strict=True)):
        tree = KDTree(places[frames == frame].view(float).reshape(-1, 2))
        expected = tree.query([place.real, place.imag], range(1, count + 1))[0]
        distances = abs(places[found[asked == row]] - place)
        np.testing.assert_allclose(distances, expected[np.isfinite(expected)])


def test_nearest_of_nothing_or_of_unknown_places():
    some, frames = np.array([np.nan, 1 + 1j, 5j]), np.zeros(3, int)
    assert not len(nearest(some[:0], frames[:0], some, frames, 1)[0])
    assert not len(nearest(some, frames, some[:0], frames[:0], 1)[0])
    asked, found = nearest(some, frames, some, frames, 2)
    assert (asked.tolist(), found.tolist()) == ([1, 1, 2, 2], [1, 2, 2, 1])


@pytest.mark.parametrize("span", [1, 9, 2**20, 2**62])
@pytest.mark.parametrize("rows", [0, 1, 512])
def test_rows_are_ordered_as_lexsort_orders_them(rows, span):
    first, second = np.random.default_rng(0).integers(-span, span, (2, rows))
    np.testing.assert_array_equal(ordered_by(first, second), np.lexsort((second, first)))


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(("jitter", "shift"), [(0, 0), (1e-4, 0), (1e-4, 3)])
def test_a_heap_of_points_goes_to_the_tree(jitter, shift, count, monkeypatch):
    rng, frames = np.random.default_rng(0), np.repeat([0, 1], [1500, 3])
    places = 50 + jitter * rng.normal(0, 1, 2 * 1503).view(complex)
    places[:2] = 900, np.nan
    to, sizes = places[::-1] + shift, []
    search = neighbours._search_tree
    monkeypatch.setattr(
        neighbours, "_search_tree", lambda *a: sizes.append(len(a[0])) or search(*a)
    )
    asked, found = nearest(places, frames, to, frames, count)
    assert sizes == [1500]
    apart = np.where(frames[:, None] == frames, abs(to[:, None] - places), np.nan)
    expected = np.sort(apart, axis=1)[:, :count]
    np.testing.assert_allclose(abs(places[found] - to[asked]), expected[np.isfinite(expected)])
    assert len(set(zip(asked, found, strict=True))) == len(found)


@pytest.mark.parametrize("count", [1, 4])
def test_the_tree_settles_ties_as_the_grid_does(count, monkeypatch):
    # A colony on whole pixels fills one cell, since a single object is far away.
    places = np.rint(np.random.default_rng(0).normal(0, 15, 2 * 1500)).view(complex)
    places[0], frames = 1e5, np.zeros(1500, int)
    by_tree = nearest(places, frames, places + 0.5, frames, count)[1]
    monkeypatch.setattr(neighbours, "_BLOCK", 50)  # So few queries at once never exhaust the grid.
    monkeypatch.setattr(neighbours, "_search_tree", None)
    by_grid = nearest(places, frames, places + 0.5, frames, count)[1]
    np.testing.assert_array_equal(by_tree, by_grid)
