import threading
from itertools import count

from napari_fasttrack.parallel import ordered_map


def test_results_keep_their_order_when_a_later_one_finishes_first():
    second_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_done.wait(10)
        second_done.set()
        return item * 2

    assert list(ordered_map(work, range(9), threads=2)) == list(range(0, 18, 2))


def test_only_a_few_items_are_drawn_ahead():
    endless = count()
    results = ordered_map(str, endless, threads=2)
    assert next(results) == "0"
    results.close()
    assert next(endless) <= 6
