import threading
from itertools import count

import cv2
import pytest
from patience import PATIENCE_SECONDS
from scenes import discs

import napari_fasttrack as ft
from napari_fasttrack.parallel import in_blocks, ordered_map, own_cores


def test_results_keep_their_order_when_a_later_one_finishes_first():
    second_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_done.wait(PATIENCE_SECONDS)
        second_done.set()
        return item * 2

    assert list(ordered_map(work, range(9), threads=2)) == list(range(0, 18, 2))


def test_only_a_few_items_are_drawn_ahead():
    endless = count()
    results = ordered_map(str, endless, threads=2)
    assert next(results) == "0"
    results.close()
    assert next(endless) <= 6


def test_blocks_cover_every_row_once():
    rows = list(range(25))
    assert in_blocks(rows.__getitem__, 25, 10) == [rows[:10], rows[10:20], rows[20:]]
    assert in_blocks(rows.__getitem__, 0, 10) == []


def test_tracking_never_sets_opencvs_threads(monkeypatch):
    """Doing so kills the process if any other thread is inside OpenCV."""
    calls = []
    monkeypatch.setattr(cv2, "setNumThreads", calls.append)
    assert ft.track(discs()).table.id.nunique() == 3
    assert calls == []


@pytest.mark.parametrize(("at_once", "cores"), [(None, 1), (99, 1), (4, 2), (3, 2), (1, 8)])
def test_fewer_threads_share_out_the_cores(at_once, cores):
    shares = ordered_map(lambda _: own_cores(), range(20), threads=8, at_once=at_once)
    assert set(shares) == {cores}
