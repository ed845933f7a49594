"""Distributions on a tree of clusters, in plain NumPy. Nothing here is shared with the engine."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr, rel_entr

from pgmpy_pdg import ProbabilisticDependencyGraph

Table = NDArray[np.float64]
Scope = tuple[Hashable, ...]


@dataclass(frozen=True)
class Tree:
    """Each cluster comes after its parent. The root is its own parent, and has an empty separator."""

    clusters: Sequence[Scope]
    parents: Sequence[int]

    def separator(self, index: int) -> Scope:
        above = self.clusters[self.parents[index]] if index else ()
        return tuple(variable for variable in self.clusters[index] if variable in above)

    def home(self, scope: Iterable[Hashable]) -> int:
        """The first cluster that holds all of `scope`."""
        return list(map(set(scope).issubset, self.clusters)).index(True)


def marginal(table: NDArray[Any], scope: Scope, kept: Scope) -> Table:
    return np.einsum(table, list(range(len(scope))), [scope.index(variable) for variable in kept])


def aligned(table: NDArray[Any], scope: Scope, cluster: Scope) -> NDArray[Any]:
    """A view of a table over `scope` that broadcasts against one over `cluster`."""
    padded = table.reshape(table.shape + (1,) * (len(cluster) - len(scope)))
    return np.moveaxis(padded, range(len(scope)), [cluster.index(variable) for variable in scope])


def recalibrated(tree: Tree, tables: Sequence[Table]) -> list[Table]:
    """The marginals of the distribution that has each table's conditional given its separator."""
    beliefs: list[Table] = []
    for index, (cluster, parent, table) in enumerate(zip(tree.clusters, tree.parents, tables, strict=True)):
        separator = tree.separator(index)
        totals = aligned(marginal(table, cluster, separator), separator, cluster)
        uniform = np.full(table.shape, totals.size / table.size)
        belief = np.divide(table, totals, out=uniform, where=totals > 0)
        if index:
            belief *= aligned(marginal(beliefs[parent], tree.clusters[parent], separator), separator, cluster)
        beliefs.append(belief)
    return beliefs


def score(pdg: ProbabilisticDependencyGraph, tree: Tree, tables: Sequence[Table], gamma: float) -> float:
    """OInc + γ · SInc for finite weights, after recalibration: no method gains by disagreeing with itself."""
    beliefs = recalibrated(tree, tables)
    total = 0.0
    for index, (cluster, belief) in enumerate(zip(tree.clusters, beliefs, strict=True)):
        total -= gamma * (entr(belief).sum() - entr(marginal(belief, cluster, tree.separator(index))).sum())
    for arc in pdg.arcs:
        home = tree.home(scope := arc.targets + arc.sources)
        cells = marginal(beliefs[home], tree.clusters[home], scope).reshape(arc.values.shape)
        sources = cells.sum(axis=0)
        # The floor keeps a product that underflows from passing for a zero of the table.
        expected = np.where(arc.values > 0, np.maximum(arc.values * sources, np.finfo(float).tiny), 0)
        total += arc.beta * rel_entr(cells, expected).sum()
        total += gamma * arc.alpha * (entr(cells).sum() - entr(sources).sum())
    return float(total)


def distance(first: Sequence[Table], second: Sequence[Table]) -> float:
    """The largest difference in the probability of an event within one cluster."""
    return max(float(np.abs(one - other).sum()) / 2 for one, other in zip(first, second, strict=True))


def propagate_beliefs(pdg: ProbabilisticDependencyGraph, tree: Tree) -> list[Table]:
    """The marginals of the normalised product of the tables, which is the optimum at γ = α = β = 1."""
    states = pdg.get_cardinality()
    products = [np.ones([states[variable] for variable in cluster]) for cluster in tree.clusters]
    for arc in pdg.arcs:
        home = tree.home(scope := arc.targets + arc.sources)
        table = arc.values.reshape([states[variable] for variable in scope])
        products[home] *= aligned(table, scope, tree.clusters[home])
    for index in range(len(products) - 1, 0, -1):
        parent, separator = tree.parents[index], tree.separator(index)
        message = marginal(products[index], tree.clusters[index], separator)
        products[parent] *= aligned(message / message.sum(), separator, tree.clusters[parent])
    return recalibrated(tree, products)
