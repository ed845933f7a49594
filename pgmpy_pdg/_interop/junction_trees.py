"""To and from pgmpy's `JunctionTree`, whose cliques are tuples of names."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

import networkx as nx
from pgmpy.models import DiscreteMarkovNetwork, JunctionTree

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._support.types import Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree
from pgmpy_pdg._trees.elimination import eliminate

# pgmpy's triangulation takes quadratic time. Without it, the tree comes from the elimination alone.
_MOST_FOR_PGMPY = 2000


def build_junction_tree(
    scopes: Sequence[Scope], cardinalities: Sequence[int], names: Sequence[Hashable]
) -> JunctionTree:
    """A connected tree over all the variables, without factors, in which each scope lies within a clique."""
    junction_tree = JunctionTree()
    if not names:
        return junction_tree
    graph = DiscreteMarkovNetwork()
    graph.add_nodes_from(range(len(names)))
    graph.add_edges_from(pair for scope in scopes for pair in itertools.combinations(scope, 2))
    # pgmpy refuses an empty separator. A chain through one variable of each part adds no other edge.
    ends = [min(part, key=lambda v: (cardinalities[v], v)) for part in nx.connected_components(graph)]
    graph.add_edges_from(itertools.pairwise(ends))

    singletons = [(variable,) for variable in graph]
    if len(names) <= _MOST_FOR_PGMPY:
        graph.triangulate(order=eliminate([*singletons, *graph.edges], cardinalities).order, inplace=True)
    # pgmpy's next step would allocate every clique, and compare every pair of them.
    tree = ClusterTree.covering([*singletons, *graph.edges], cardinalities)
    cliques = [tuple(names[variable] for variable in cluster) for cluster in tree.clusters]
    junction_tree.add_node(cliques[0])
    _add_edges(
        junction_tree, ((cliques[tree.parents[node]], cliques[node]) for node in range(1, len(cliques)))
    )
    return junction_tree


def read_junction_tree(junction_tree: JunctionTree, numbers: Mapping[Hashable, int]) -> ClusterTree:
    """Check a tree and number its variables. A variable that it leaves out gets a cluster of its own."""
    if not isinstance(junction_tree, JunctionTree):
        raise InvalidInputError(f'junction_tree must be a JunctionTree or "joint", not {junction_tree!r}.')
    cliques = list(junction_tree.nodes())
    if cliques and not nx.is_forest(junction_tree):
        raise InvalidInputError("The junction tree has a cycle.")
    # In a forest, the cliques that hold a variable form as many parts as they outnumber their edges.
    parts = Counter(variable for clique in cliques for variable in dict.fromkeys(clique))
    parts.subtract(variable for ends in junction_tree.edges() for variable in set(ends[0]) & set(ends[1]))
    for variable, count in parts.items():
        if variable not in numbers:
            raise InvalidInputError(
                f"The junction tree has the variable {variable!r}, but the model does not."
            )
        if count > 1:
            raise InvalidInputError(f"The junction tree's cliques that hold {variable!r} are not connected.")
    place = {clique: index for index, clique in enumerate(cliques)}
    clusters = [{numbers[variable] for variable in clique} for clique in cliques]
    clusters += [{number} for variable, number in numbers.items() if variable not in parts]
    return ClusterTree.from_edges(clusters, [(place[a], place[b]) for a, b in junction_tree.edges()])


def single_clique(names: Sequence[Hashable]) -> JunctionTree:
    junction_tree = JunctionTree()
    junction_tree.add_node(tuple(names))
    return junction_tree


def without_factors(junction_tree: JunctionTree) -> JunctionTree:
    bare = JunctionTree()
    bare.add_nodes_from(junction_tree.nodes())
    _add_edges(bare, junction_tree.edges())
    return bare


def _add_edges(junction_tree: JunctionTree, edges: Iterable[tuple[Hashable, Hashable]]) -> None:
    # pgmpy's own method would search the tree for a cycle at every edge.
    nx.Graph.add_edges_from(junction_tree, edges)
