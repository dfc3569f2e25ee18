import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from napari_fasttrack.linking.solvers.assignment import Pairs, assign


@pytest.mark.parametrize("seed", range(20))
def test_the_sparse_optimum_is_scipys_dense_one(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        shape = rng.integers(0, 40, 2)
        allowed = rng.random(shape) < rng.choice([0.03, 0.1, 0.4, 1])
        tied = rng.random() < 0.4
        costs = rng.integers(0, 3, shape).astype(float) if tied else rng.exponential(5, shape)
        sparse = csr_array(allowed)
        pairs = Pairs(sparse.indptr.astype(int), sparse.indices.astype(int), costs[allowed])

        columns = assign(pairs, int(shape[1]))
        ours = np.flatnonzero(columns >= 0), columns[columns >= 0]
        best = linear_sum_assignment(np.where(allowed, costs, 1e6))
        assert allowed[ours].all()
        assert len(set(ours[1])) == len(ours[1]) == allowed[best].sum()
        assert costs[ours].sum() == pytest.approx(costs[best][allowed[best]].sum())
