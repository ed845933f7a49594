"""Max-marginals: for each state of some variables, the probability of the likeliest joint state with it."""

from collections.abc import Sequence

import numpy as np

from pgmpy_pdg._distribution.factors import LogFactor, product
from pgmpy_pdg._distribution.network import Network
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree


def max_marginals(network: Network, tree: ClusterTree, scopes: Sequence[Scope]) -> list[Floats]:
    """The max-marginal of each scope. The tree must cover them, and every block."""
    network.require_room(tree.clusters)
    incoming: list[list[LogFactor]] = [[] for _ in tree.clusters]
    for block in network.blocks:
        incoming[tree.home(block.factor.scope)].append(block.factor)
    beliefs, upward = {}, {}
    for node in reversed(range(len(tree.clusters))):
        cancellation.check()
        beliefs[node] = product(incoming[node], tree.clusters[node], network.cardinalities)
        if node:
            upward[node] = beliefs[node].maximum(tree.clusters[tree.parents[node]])
            incoming[tree.parents[node]].append(upward[node])
    for node in range(1, len(tree.clusters)):
        separator, sent = upward[node]
        above = beliefs[tree.parents[node]].maximum(separator).values
        change = np.subtract(above, sent, out=np.full(sent.shape, -np.inf), where=sent > -np.inf)
        beliefs[node].values[...] += LogFactor(separator, change).broadcast(tree.clusters[node])
    tables = []
    for scope in scopes:
        ordered, values = beliefs[tree.home(scope)].maximum(scope)
        tables.append(np.exp(values).transpose([ordered.index(variable) for variable in scope]))
    return tables
