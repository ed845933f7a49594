"""The solved distribution, its tables and its samples, as the objects of pgmpy and pandas."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence

import networkx as nx
import numpy as np
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork, JunctionTree

from pgmpy_pdg._distribution.factors import LogFactor, product
from pgmpy_pdg._distribution.network import Block, Network
from pgmpy_pdg._interop.cpds import to_cpd
from pgmpy_pdg._interop.junction_trees import build_junction_tree, read_junction_tree
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.tables import Conditional
from pgmpy_pdg._support.types import Floats, Scope

# What pgmpy's constructor sets on a factor, which another release of it may add to.
_KNOWN_ATTRIBUTES = {"variables", "cardinality", "values", "state_names", "name_to_no", "no_to_name"}


def to_factor(scope: Scope, values: Floats, domain: Domain) -> DiscreteFactor:
    """A table over numbered variables as a factor with the user's names."""
    state_names = {domain.names[variable]: list(domain.states[variable]) for variable in scope}
    return DiscreteFactor(list(state_names), values.shape, values, state_names=state_names)


def to_marginals(scope: Scope, tables: Sequence[Floats], domain: Domain) -> dict[Hashable, DiscreteFactor]:
    """A factor for each variable, by its name.

    pgmpy's checks of a factor take longer than computing a marginal does. So only the first goes through
    them, and shows what kind of object the others have to be.
    """
    first = to_factor(scope[:1], tables[0], domain)
    is_plain = vars(first).keys() == _KNOWN_ATTRIBUTES and isinstance(first.values, np.ndarray)
    factors = {domain.names[scope[0]]: first}
    for variable, table in zip(scope[1:], tables[1:], strict=True):
        name, states = domain.names[variable], domain.states[variable]
        if is_plain:
            factors[name] = factor = DiscreteFactor.__new__(DiscreteFactor)
            factor.variables = [name]
            factor.cardinality = np.array(table.shape)
            factor.values = table.astype(first.values.dtype)
            factor.state_names = {name: list(states)}
            factor.name_to_no = {name: dict(zip(states, itertools.count()))}
            factor.no_to_name = {name: dict(enumerate(states))}
        else:
            factors[name] = to_factor((variable,), table, domain)
    return factors


def to_junction_tree(network: Network, domain: Domain) -> JunctionTree:
    """The distribution with just one factor per clique, since pgmpy would drop one that equals another."""
    scopes = [block.factor.scope for block in network.blocks]
    junction_tree = build_junction_tree(scopes, domain.cardinalities, domain.names)
    tree = read_junction_tree(junction_tree, domain.numbers)
    network.require_room(tree.clusters, "Exporting this distribution")
    assigned: list[list[LogFactor]] = [[] for _ in tree.clusters]
    for block in network.blocks:
        assigned[tree.home(block.factor.scope)].append(block.factor)
    for clique in junction_tree.nodes():
        scope = domain.scope(clique)
        table = product(assigned[tree.home(scope)], scope, domain.cardinalities)
        # `add_factors` would search all cliques for each factor.
        junction_tree.factors.append(to_factor(scope, np.exp(table.values), domain))
    return junction_tree


def to_markov_network(network: Network, domain: Domain) -> DiscreteMarkovNetwork:
    junction_tree = to_junction_tree(network, domain)
    markov_network = DiscreteMarkovNetwork()
    markov_network.add_nodes_from(domain.names)
    for clique in junction_tree.nodes():
        markov_network.add_edges_from(itertools.combinations(clique, 2))
    markov_network.factors.extend(junction_tree.factors)
    return markov_network


def to_bayesian_network(
    blocks: Iterable[Block], domain: Domain, *, connected: bool
) -> DiscreteBayesianNetwork:
    cpds = {cpd.variable: cpd for block in blocks for cpd in _chain_rule(block, domain)}
    bayesian_network = DiscreteBayesianNetwork()
    bayesian_network.add_nodes_from(domain.names)
    for name in domain.names:
        for parent in cpds[name].variables[1:]:
            bayesian_network.add_edge(parent, name)
    # pgmpy's belief propagation refuses a network in several parts. An edge of no effect joins each two.
    parts = nx.weakly_connected_components(bayesian_network) if connected else ()
    roots = [
        min((v for v in part if len(cpds[v].variables) == 1), key=domain.numbers.__getitem__)
        for part in parts
    ]
    states = domain.state_map
    for parent, root in itertools.pairwise(roots):
        bayesian_network.add_edge(parent, root)
        values = np.tile(cpds[root].get_values(), len(states[parent]))
        cpds[root] = to_cpd(Conditional((parent,), (root,), values), states)
    # `add_cpds` would compare each table with all the earlier ones.
    bayesian_network.cpds.extend(cpds[name] for name in domain.names)
    return bayesian_network


def _chain_rule(block: Block, domain: Domain) -> Iterator[TabularCPD]:
    """A CPD for each variable that the block generates, given those before it."""
    factor, names = block.factor, domain.names
    for target in reversed(block.generated):
        parents = tuple(variable for variable in factor.scope if variable != target)
        cardinality = domain.cardinalities[target]
        log_joint = np.moveaxis(factor.values, factor.scope.index(target), 0).reshape(cardinality, -1)
        peaks = log_joint.max(axis=0)
        possible = peaks > -np.inf
        values = np.ones(log_joint.shape)
        values[:, possible] = np.exp(log_joint[:, possible] - peaks[possible])
        table = Conditional(tuple(names[v] for v in parents), (names[target],), values / values.sum(axis=0))
        yield to_cpd(table, {names[v]: domain.states[v] for v in factor.scope})
        factor = factor.marginal(parents)
