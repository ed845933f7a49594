"""The paper's two families of random PDGs. Every weight is 1, and every range includes its ends."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from benchmarks.experiments.clusters import Scope, Tree
from pgmpy_pdg import ProbabilisticDependencyGraph

Range = tuple[int, int]


class Sizes(NamedTuple):
    """With no `treewidth`, one cluster holds all the variables."""

    variables: Range
    arcs: Range
    treewidth: Range | None = None


class Model(NamedTuple):
    pdg: ProbabilisticDependencyGraph
    tree: Tree

    @property
    def entries(self) -> int:
        states = self.pdg.get_cardinality()
        return sum(math.prod(states[variable] for variable in cluster) for cluster in self.tree.clusters)


def random_model(sizes: Sizes, seed: int, number: int) -> Model:
    rng = np.random.default_rng([seed, number])
    states = rng.integers(2, 3, size=rng.integers(*sizes.variables, endpoint=True), endpoint=True).tolist()
    width = len(states) - 1 if sizes.treewidth is None else int(rng.integers(*sizes.treewidth, endpoint=True))
    tree = _random_k_tree(rng, len(states), width)
    pdg = ProbabilisticDependencyGraph()
    for variable, count in enumerate(states):
        pdg.add_variable(variable, count)
    shapes = [shape for shape in itertools.product(range(4), (1, 2)) if sum(shape) <= width + 1]
    for _ in range(rng.integers(*sizes.arcs, endpoint=True)):
        source_count, target_count = shapes[rng.integers(len(shapes))]
        cluster = tree.clusters[int(rng.integers(len(tree.clusters)))]
        chosen = rng.permutation(np.array(cluster))[: source_count + target_count].tolist()
        sources, targets = chosen[:source_count], chosen[source_count:]
        table = rng.random([math.prod(states[variable] for variable in side) for side in (targets, sources)])
        pdg.add_arc(sources, targets, table / table.sum(axis=0))
    return Model(pdg, tree)


def _random_k_tree(rng: np.random.Generator, variable_count: int, k: int) -> Tree:
    """Join each new variable to a k-clique that is drawn uniformly from all of them."""
    clusters: list[Scope] = [tuple(range(k + 1))]
    parents = [0]
    cliques = [(clique, 0) for clique in itertools.combinations(clusters[0], k)]
    for variable in range(k + 1, variable_count):
        clique, parent = cliques[rng.integers(len(cliques))]
        cliques += [((*kept, variable), len(clusters)) for kept in itertools.combinations(clique, k - 1)]
        clusters.append((*clique, variable))
        parents.append(parent)
    return Tree(clusters, parents)
