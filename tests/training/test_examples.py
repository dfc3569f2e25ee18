"""The simulator and the targets, which need no torch."""

import examples
import numpy as np
from simulator.dice import Dice
from simulator.tiles import simulate_tile

from napari_fasttrack.detection.learned.flows import basins
from napari_fasttrack.detection.learned.network import Prediction


def test_a_batch_follows_from_its_seed_and_step():
    first = examples.batch(0, 3)
    examples._tile.cache_clear()
    for made, again, other in zip(first, examples.batch(0, 3), examples.batch(1, 3), strict=True):
        assert np.isfinite(made).all()
        assert np.array_equal(made, again)
        assert not np.array_equal(made, other)


def test_the_true_flows_give_the_true_cells_back():
    whole = count = 0
    for seed, number in np.ndindex(3, 15):
        labels = simulate_tile(Dice(seed, number), examples.SIDE).labels
        inside, flow_x, flow_y = examples.targets_of(labels)[:3]
        found, _ = basins(Prediction(inside, flow_x, flow_y), inside > 0)
        for cell in (labels == label for label in np.unique(labels)[1:]):
            if cell.sum() > 30:
                basin = found == np.bincount(found[cell]).argmax()
                whole, count = (
                    whole + ((cell & basin).sum() > 0.9 * (cell | basin).sum()),
                    count + 1,
                )
    assert whole > 0.97 * count > 50
