"""Combining a factor with a dense table, beside NumPy's broadcasting."""

import numpy as np
import pytest

from pgmpy_pdg._distribution.strides import ADD, MULTIPLY, SUM_OUT, combine


@pytest.mark.parametrize("seed", range(40))
def test_each_operation_agrees_with_numpy(seed):
    rng = np.random.default_rng(seed)
    cardinalities = rng.choice([1, 2, 3, 5, 7], 7)
    cluster = rng.permutation(7)[: rng.integers(7)]
    scope = rng.permutation(cluster)[: rng.integers(len(cluster) + 1)]
    table, factor = (np.array(rng.random(cardinalities[variables])) for variables in (cluster, scope))
    spread = np.einsum(np.ones_like(table), cluster.tolist(), factor, scope.tolist(), cluster.tolist())
    expected = {
        MULTIPLY: (table * spread, factor),
        ADD: (table + spread, factor),
        SUM_OUT: (table, factor + np.einsum(table, cluster.tolist(), scope.tolist())),
    }
    strides = np.zeros(7, np.int64)
    for operation, results in expected.items():
        ours = table.flatten(), factor.flatten()
        combine(ours[0], cluster, ours[1], scope, cardinalities, strides, operation)
        for own, result in zip(ours, results, strict=True):
            assert own == pytest.approx(np.ravel(result), rel=1e-12)
        assert not strides.any()
