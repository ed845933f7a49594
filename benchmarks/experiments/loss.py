"""What the gradient baselines minimise: the score of the cluster tables, plus a calibration penalty.

The gradient is in closed form, since at these sizes autograd would spend most of a step on bookkeeping.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from benchmarks.experiments.clusters import Scope, Table, aligned
from benchmarks.experiments.random_models import Model

PARAMETRISATIONS = ("simplex", "Gibbs")
_TINY = 1e-300


class Loss:
    """A function of one flat vector θ. Each cluster's table is max(θ, 0) or exp(θ), normalised.

    An edge of the tree costs exp(d²) − 1, where d is the Euclidean distance between its ends' marginals.
    """

    def __init__(self, model: Model, gamma: float, parametrisation: str) -> None:
        pdg, tree = model
        states = pdg.get_cardinality()
        self._clusters, self._gamma, self._is_gibbs = tree.clusters, gamma, parametrisation == "Gibbs"
        self._shapes = [[states[variable] for variable in cluster] for cluster in tree.clusters]
        self._sizes = np.array([math.prod(shape) for shape in self._shapes])
        self._starts = np.cumsum(self._sizes) - self._sizes

        # One product with a matrix gives the arcs' cells, then the separators from below and from above.
        scopes = [arc.sources + arc.targets for arc in pdg.arcs]
        wanted = [(tree.home(scope), scope) for scope in scopes]
        children = range(1, len(tree.clusters))
        wanted += [(child, tree.separator(child)) for child in children]
        wanted += [(tree.parents[child], tree.separator(child)) for child in children]
        self._summing = self._summing_matrix(wanted)
        self._spreading = self._summing.T.tocsr()

        cell_counts = [arc.values.size for arc in pdg.arcs]
        self._cell_count = sum(cell_counts)
        self._costs = np.concatenate([-arc.beta * np.log(arc.values.T).ravel() for arc in pdg.arcs])
        self._weights = np.repeat([arc.beta - gamma * arc.alpha for arc in pdg.arcs], cell_counts)
        self._cell_rows = _labels([len(arc.values) for arc in pdg.arcs for _ in arc.values.T])
        self._edges = _labels([math.prod(states[v] for v in tree.separator(child)) for child in children])

    def start(self) -> Table:
        """The uniform distribution, on a scale that suits the learning rates in either parametrisation."""
        return np.ones(self._sizes.sum())

    def tables(self, theta: Table) -> list[Table]:
        parts = np.split(self._normalised(theta)[0], self._starts[1:])
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def __call__(self, theta: Table) -> tuple[float, Table]:
        """The loss and its gradient."""
        entries, totals = self._normalised(theta)
        value, slopes = self._of_entries(entries)
        slopes -= self._per_cluster(np.add, slopes * entries)
        slopes *= entries if self._is_gibbs else (theta > 0) / totals
        return value, slopes

    def _of_entries(self, entries: Table) -> tuple[float, Table]:
        marginals = self._summing @ entries
        cells = marginals[: self._cell_count] + _TINY
        conditionals = cells / np.bincount(self._cell_rows, cells)[self._cell_rows]
        slopes = self._costs + self._weights * np.log(conditionals)
        value = cells @ slopes
        if len(self._edges):
            below, above = marginals[self._cell_count :].reshape(2, -1)
            mismatch = below - above
            penalties = np.expm1(np.bincount(self._edges, mismatch * mismatch))
            pull = 2 * (1 + penalties)[self._edges] * mismatch
            separator_slopes = -self._gamma * np.log(below + _TINY)
            value += penalties.sum() + below @ separator_slopes
            slopes = np.concatenate([slopes, separator_slopes + pull, -pull])
        # The entropies' slopes lack a constant in each cluster, which normalising would cancel.
        slopes = self._spreading @ slopes
        if self._gamma:
            entropy_slopes = self._gamma * np.log(entries + _TINY)
            value += entries @ entropy_slopes
            slopes += entropy_slopes
        return float(value), slopes

    def _normalised(self, theta: Table) -> tuple[Table, Table]:
        masses = np.exp(theta - self._per_cluster(np.maximum, theta)) if self._is_gibbs else theta.clip(0)
        totals = self._per_cluster(np.add, masses)
        return masses / totals, totals

    def _per_cluster(self, operation: np.ufunc, values: Table) -> Table:
        reduced = operation.reduceat(values, self._starts)
        return reduced if len(reduced) == 1 else reduced.repeat(self._sizes)

    def _summing_matrix(self, wanted: Sequence[tuple[int, Scope]]) -> sparse.csr_array:
        """The map from all the entries to each wanted marginal of a cluster, one after another."""
        rows, columns, row_count = [], [], 0
        for index, scope in wanted:
            cluster, shape = self._clusters[index], self._shapes[index]
            lengths = [shape[cluster.index(variable)] for variable in scope]
            numbers = row_count + np.arange(math.prod(lengths)).reshape(lengths)
            rows.append(np.broadcast_to(aligned(numbers, scope, cluster), shape).ravel())
            columns.append(self._starts[index] + np.arange(self._sizes[index]))
            row_count += numbers.size
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.ones(len(places[0])), places), shape=(row_count, self._sizes.sum()))


def _labels(lengths: Sequence[int]) -> NDArray[np.intp]:
    return np.arange(len(lengths)).repeat(np.array(lengths, dtype=np.intp))
