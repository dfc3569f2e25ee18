import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import napari_fasttrack as ft
from napari_fasttrack.linking.frame_linker import link


def ids_of(frames, **values):
    tracker = ft.LiveTracker(ft.Parameters(**values))
    return [tracker.push_detections(frame).tolist() for frame in frames]


def random_objects(rng, part):
    count = rng.integers(1, 60)
    names = [f"x{part}", f"y{part}", f"t{part}", "areaBody", "perimeterBody"]
    return pd.DataFrame(rng.random((count, 5)) * [200, 90, 2 * np.pi, 50, 30], columns=names)


@pytest.mark.parametrize("part", ["Head", "Tail", "Body"])
@pytest.mark.parametrize("reach", [8, 40, np.inf])
@pytest.mark.parametrize("seed", range(4))
def test_links_minimise_equation_1(part, reach, seed):
    rng = np.random.default_rng(seed)
    old, new = random_objects(rng, part), random_objects(rng, part)
    new.iloc[:, :2] -= 20
    a, b = new.to_numpy(), old.to_numpy()
    gaps = np.abs(a[:, None, 2:] - b[:, 2:])
    gaps[..., 0] = np.degrees(np.arccos(np.cos(gaps[..., 0])))
    gaps = np.dstack([cdist(a[:, :2], b[:, :2]), gaps])
    cost = np.where((gaps < [reach, 120, 35, 25]).all(axis=2), (gaps / [9, 40, 7, 5]).sum(2), 1e6)
    expected = {
        (i, j) for i, j in zip(*linear_sum_assignment(cost), strict=True) if cost[i, j] < 1e6
    }

    soft = {"normDist": 9, "normAngle": 40, "normArea": 7, "normPerim": 5}
    hard = {"maxDist": reach, "maxAngleChange": 120, "maxAreaChange": 35, "maxPerimChange": 25}
    _, ids = ids_of([old, new], spot=part, **soft, **hard)
    assert {(i, j) for i, j in enumerate(ids) if j < len(old)} == expected
    assert [j for j in ids if j >= len(old)] == list(
        range(len(old), len(old) + len(new) - len(expected))
    )


def test_more_pairs_beat_a_lower_cost():
    assert ids_of([[(0, 0), (9, 0)], [(9, 0), (18, 0)]], maxDist=10)[1] == [0, 1]


def test_the_distance_limit_is_excluded():
    assert ids_of([[(0, 0)], [(3, 4)], [(3, 8.99)]], maxDist=5, maxTime=0) == [[0], [1], [1]]


@pytest.mark.parametrize(("memory", "last"), [(1, 1), (2, 0)])
def test_empty_frames_count_against_the_memory(memory, last):
    table = {"xBody": np.zeros(5), "yBody": np.zeros(5), "imageNumber": np.array([0, 1, 2, 3, 6])}
    assert link(table, ft.Parameters(memory=memory)).tolist() == [0, 0, 0, 0, last]
    assert ids_of([[(0, 0)]] * 4 + [[], [], [(0, 0)]], memory=memory)[-1] == [last]


def test_objects_after_blank_frames():
    assert ids_of([[]] * 5 + [[(0, 0), (99, 0), (0, 99)]] * 2)[-2:] == [[0, 1, 2]] * 2


def test_ten_thousand_objects_are_linked_without_a_dense_matrix():
    rng = np.random.default_rng(0)
    grid = 20.0 * np.indices((100, 100)).reshape(2, -1).T
    order = rng.permutation(len(grid))
    ids_of([grid[:2], grid[:2]])  # Compiling allocates too.
    tracemalloc.start()
    _, ids = ids_of([grid, grid[order] + rng.uniform(-4, 4, grid.shape)], maxDist=30)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert ids == order.tolist()
    assert peak < len(grid) ** 2 / 4


def test_too_many_candidates_are_refused():
    with pytest.raises(ft.FastTrackError, match="lower maxDist"):
        ids_of([np.zeros((4500, 2))] * 2)


@pytest.mark.parametrize(
    ("frame", "values", "cause"),
    [([(0, np.nan)], {}, "yBody"), ([(0, 0)], {"normArea": 3}, "areaBody"), ([1, 2], {}, "shape")],
)
def test_unusable_detections_are_refused(frame, values, cause):
    with pytest.raises(ft.FastTrackError, match=cause):
        ids_of([frame], **values)


@pytest.mark.parametrize(("jitter", "shift"), [(0, 0), (0.01, 0), (0.01, 5)])
def test_a_heap_of_points_is_refused_and_a_live_tracker_goes_on(jitter, shift):
    heap = 50 + np.random.default_rng(0).normal(0, jitter, (400, 2))
    tracker = ft.LiveTracker(ft.Parameters(max_distance=10))
    tracker.push_detections(np.r_[heap, [[300, 300]]])
    with pytest.raises(ft.FastTrackError, match="within a pixel of each other"):
        tracker.push_detections(heap + shift)
    assert tracker.push_detections([(301, 300), (700, 700)]).tolist() == [400, 401]
