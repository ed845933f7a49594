"""OInc, SInc and the score, against closed forms and sums over the joint states."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from pgmpy.factors import factor_product
from pgmpy.factors.discrete import DiscreteFactor, JointProbabilityDistribution
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_pdg import InvalidInputError, ProbabilisticDependencyGraph

COIN = {"X": ["heads", "tails"]}
STATES = {"A": ["a0", "a1"], 0: [2, 0, 1], ("C", 1): ["c0", "c1"], "D": ["d0", "d1", "d2"]}


def factor(states, values):
    return DiscreteFactor(list(states), [len(names) for names in states.values()], values, states)


def graph_of(states):
    graph = ProbabilisticDependencyGraph()
    for variable, names in states.items():
        graph.add_variable(variable, names)
    return graph


def coin(values, **weights):
    graph = graph_of(COIN)
    graph.add_arc([], "X", values, **weights)
    return graph


def add_random_arc(graph, sources, targets, rng):
    rows, columns = (math.prod(map(graph.get_cardinality, side)) for side in (targets, sources))
    table = rng.dirichlet(np.ones(rows), columns).T
    graph.add_arc(sources, targets, table, alpha=rng.uniform(0, 2), beta=rng.uniform(0, 2))


def tangled_graph(rng):
    graph = graph_of(STATES)
    for sources, targets in [([], ["D"]), (["D", "A"], [0]), ([0], ["D", ("C", 1), "A"]), (["A"], ["D"])]:
        add_random_arc(graph, sources, targets, rng)
    return graph


def shuffled_states(rng):
    return {v: [names[i] for i in rng.permutation(len(names))] for v, names in reversed(STATES.items())}


def network_of(graph):
    network = DiscreteBayesianNetwork()
    network.add_nodes_from(graph.nodes())
    network.add_edges_from(graph.edges())
    network.add_cpds(*graph.get_cpds())
    return network


def joint_of(network):
    return factor_product(*(cpd.to_factor() for cpd in network.get_cpds()))


def scores_by_enumeration(graph, states, probabilities):
    worlds = [dict(zip(states, values, strict=True)) for values in itertools.product(*states.values())]
    observational, structural = 0, sum(p * math.log(p) for p in probabilities)
    for arc in graph.arcs:
        rows, columns = (
            list(itertools.product(*map(graph.states.get, s))) for s in (arc.targets, arc.sources)
        )
        cell_mass, column_mass = Counter(), Counter()
        for world, p in zip(worlds, probabilities, strict=True):
            row = rows.index(tuple(world[v] for v in arc.targets))
            column = columns.index(tuple(world[v] for v in arc.sources))
            cell_mass[row, column] += p
            column_mass[column] += p
        for (row, column), p in cell_mass.items():
            observational += arc.beta * p * math.log(p / column_mass[column] / arc.values[row, column])
            structural -= arc.alpha * p * math.log(p / column_mass[column])
    return observational, structural


def test_two_beliefs_about_a_coin():
    graph = coin([0.9, 0.1]) + coin([0.1, 0.9])
    fair = factor(COIN, [0.5, 0.5])
    assert graph.observational_incompatibility(fair) == pytest.approx(-2 * math.log(0.6))
    assert graph.structural_incompatibility(fair) == pytest.approx(math.log(2))
    assert graph.score(fair, 0.5) == pytest.approx(-2 * math.log(0.6) + 0.5 * math.log(2))
    assert graph.score(fair, "0+") == graph.score(fair, 0) == graph.observational_incompatibility(fair)


@pytest.mark.parametrize("seed", range(3))
def test_scores_equal_enumeration_in_any_order_of_variables_and_states(seed):
    rng = np.random.default_rng(seed)
    graph, states, probabilities = tangled_graph(rng), shuffled_states(rng), rng.dirichlet(np.ones(36))
    observational, structural = scores_by_enumeration(graph, states, probabilities)
    given = factor(states, probabilities * 1.005)
    assert graph.observational_incompatibility(given) == pytest.approx(observational, rel=1e-12)
    assert graph.structural_incompatibility(given) == pytest.approx(structural, rel=1e-12)
    np.testing.assert_array_equal(given.values.ravel(), probabilities * 1.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_network_scores_as_its_joint_table_does(seed):
    rng = np.random.default_rng(seed)
    graph, source = tangled_graph(rng), graph_of(shuffled_states(rng))
    for parents, child in [([], "A"), ([], ("C", 1)), (["A"], 0), ([0, "A"], "D")]:
        add_random_arc(source, parents, [child], rng)
    network = network_of(source)
    assert graph.score(network, 0.7) == pytest.approx(graph.score(joint_of(network), 0.7), rel=1e-12)


def test_a_large_network_fits_itself_without_a_joint_table():
    graph = ProbabilisticDependencyGraph.from_bnlearn("alarm", beta=math.inf)
    assert graph.score(network_of(graph), 1) == pytest.approx(0, abs=1e-12)


def test_a_joint_probability_distribution_is_read_in_the_models_order():
    given = JointProbabilityDistribution(["X"], [2], [1, 0])
    assert coin([0.9, 0.1]).observational_incompatibility(given) == pytest.approx(-math.log(0.9))


@pytest.mark.parametrize(
    ("table", "beta", "given", "expected"),
    [
        ([1, 0], 0, [0.5, 0.5], 0),
        ([1, 0], 1, [0.5, 0.5], math.inf),
        ([1, 0], 1, [1, 0], 0),
        ([1, 0], math.inf, [1 - 1e-9, 1e-9], math.inf),
        ([0.3, 0.7], math.inf, [0.3 + 1e-7, 0.7 - 1e-7], 0),
        ([0.3, 0.7], math.inf, [0.3 + 1e-5, 0.7 - 1e-5], math.inf),
    ],
)
def test_zeros_and_extreme_weights(table, beta, given, expected):
    assert coin(table, beta=beta).observational_incompatibility(factor(COIN, given)) == expected


@pytest.mark.parametrize(("mass", "expected"), [(0, 0), (1e-12, math.inf)])
def test_a_certain_table_binds_wherever_its_source_can_occur(mass, expected):
    states = {**COIN, "Y": [0, 1]}
    graph = graph_of(states)
    graph.add_arc("X", "Y", np.full((2, 2), 0.5), beta=math.inf)
    assert graph.score(factor(states, [0.5, 0.5, mass, 0]), "0+") == expected


@pytest.mark.parametrize(
    ("given", "gamma", "message"),
    [
        (factor(COIN, [1, 1]), 1, "sum to 2"),
        (factor(COIN, [1.5, -0.5]), 1, "X = tails is -0.5"),
        (factor({"Y": [0, 1]}, [1, 0]), 1, r"lacks the model's variables \['X'\]"),
        (factor({**COIN, "Y": [0]}, [1, 0]), 1, r"the model lacks: \['Y'\]"),
        (DiscreteFactor(["X"], [2], [1, 0]), 1, "state_names"),
        ([0.5, 0.5], 1, "not a list"),
        *((factor(COIN, [1, 0]), gamma, "gamma") for gamma in (-1, math.nan, -math.inf, "1", "inf")),
    ],
)
def test_bad_input_is_refused(given, gamma, message):
    with pytest.raises(InvalidInputError, match=message):
        coin([0.5, 0.5]).score(given, gamma)
