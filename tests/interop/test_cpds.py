"""The methods that take and give pgmpy's CPDs and networks."""

import numpy as np
import pytest
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork

from pgmpy_pdg import InvalidInputError, ProbabilisticDependencyGraph

STATES = {"A": ["no", "yes"], "B": ["low", "mid", "high"], "C": ["off", "on"]}


def cpd(variable, values, parents=(), **other_states):
    states = {name: other_states.get(name) or STATES[name] for name in (variable, *parents)}
    cardinalities = [len(states[parent]) for parent in parents]
    return TabularCPD(variable, len(values), values, list(parents) or None, cardinalities or None, states)


PRIOR = cpd("A", [[0.3], [0.7]])
B_GIVEN_A = cpd("B", [[0.1, 0.6], [0.2, 0.3], [0.7, 0.1]], ["A"])
C_GIVEN_AB = cpd("C", [[0.1, 0.2, 0.3, 0.4, 0.5, 0.6], [0.9, 0.8, 0.7, 0.6, 0.5, 0.4]], ["A", "B"])


@pytest.fixture
def network():
    network = DiscreteBayesianNetwork()
    network.add_nodes_from("CAB")
    network.add_edges_from(["AB", "AC", "BC"])
    network.add_cpds(PRIOR, B_GIVEN_A, C_GIVEN_AB)
    return network


@pytest.fixture
def pdg():
    graph = ProbabilisticDependencyGraph()
    graph.add_cpds(PRIOR, B_GIVEN_A, C_GIVEN_AB)
    return graph


def arc_names(graph):
    return [arc.name for arc in graph.arcs]


def test_cpds_come_back_as_they_went_in(pdg):
    assert pdg.states == STATES
    assert pdg.get_cpds() == [PRIOR, B_GIVEN_A, C_GIVEN_AB]
    assert pdg.get_cpds("C").variables == ["C", "A", "B"]
    pdg.get_cpds("A").values[0] = 9
    assert pdg.get_cpds("A") == PRIOR


def test_add_cpds_aligns_states_and_replaces_nothing(pdg):
    shuffled = cpd(
        "B", [[0.3, 0.2], [0.1, 0.7], [0.6, 0.1]], ["A"], A=["yes", "no"], B=["mid", "high", "low"]
    )
    assert pdg.add_cpds(shuffled, alpha=0, beta=2) == ["A -> B #2"]
    arc = pdg.get_arc("A -> B #2")
    np.testing.assert_allclose(arc.values, B_GIVEN_A.get_values())
    assert (arc.alpha, arc.beta, len(pdg.arcs)) == (0, 2, 4)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (cpd("A", [[0.3], [0.3]]), "CPD of 'A'.*sum to 0.6"),
        (cpd("A", [[np.nan], [1]]), "A = no is nan"),
        (cpd("D", [[0.5], [0.5]], D=["x", "z"]), "'D'.*'y'.*'z'"),
        (cpd("E", [[0.5], [0.5]], E=["x", "y", "z"]), "'E' has 2 states in the table"),
        (TabularCPD("A", 2, [[0.5], [0.5]]), "state_names"),
        (PRIOR.to_factor(), "not a DiscreteFactor"),
        ([PRIOR], "Unpack"),
    ],
)
def test_add_cpds_is_all_or_nothing(pdg, bad, message):
    before = pdg.states, pdg.arcs
    with pytest.raises(InvalidInputError, match=message):
        pdg.add_cpds(cpd("D", [[0.5], [0.5]], D=["x", "y"]), bad)
    assert (pdg.states, pdg.arcs) == before


def test_get_cpds_does_not_choose_among_arcs(pdg):
    pdg.add_cpds(PRIOR)
    with pytest.raises(InvalidInputError, match="'-> A', '-> A #2'"):
        pdg.get_cpds("A")
    with pytest.raises(InvalidInputError, match="no variable 'D'"):
        pdg.get_cpds("D")


def test_several_targets_give_the_chain_rule(pdg):
    pdg.remove_cpds("B", "C")
    pdg.add_arc(
        "A", ["B", "C"], (B_GIVEN_A.values[:, None] * C_GIVEN_AB.values.transpose(2, 0, 1)).reshape(6, 2)
    )
    assert pdg.get_cpds() == [PRIOR, B_GIVEN_A, C_GIVEN_AB]
    assert pdg.get_cpds("C") == C_GIVEN_AB
    with pytest.raises(InvalidInputError, match=r"also holds the CPDs of \['C'\]"):
        pdg.remove_cpds("B")
    pdg.remove_cpds(*pdg.get_cpds())
    assert pdg.arcs == ()


def test_the_chain_rule_is_uniform_after_an_impossible_state(pdg):
    pdg.remove_cpds("A", "C")
    pdg.add_arc([], ["A", "C"], [0, 0, 0.2, 0.8])
    np.testing.assert_allclose(pdg.get_cpds("C").get_values(), [[0.5, 0.2], [0.5, 0.8]])


def test_remove_cpds_takes_variables_and_tables_in_any_order(pdg):
    values = [[0.6, 0.9, 0.5, 0.8, 0.4, 0.7], [0.4, 0.1, 0.5, 0.2, 0.6, 0.3]]
    pdg.remove_cpds("A", cpd("C", values, ["B", "A"], A=["yes", "no"], C=["on", "off"]))
    assert arc_names(pdg) == ["A -> B"]
    assert pdg.states == STATES
    assert pdg.get_cpds("A") is None


def test_remove_cpds_tells_apart_what_pgmpy_calls_equal():
    rare, rarer = cpd("A", [[1e-9], [1 - 1e-9]]), cpd("A", [[1e-12], [1 - 1e-12]])
    assert rare == rarer
    graph = ProbabilisticDependencyGraph()
    graph.add_cpds(rare, rarer)
    graph.remove_cpds(rarer)
    assert arc_names(graph) == ["-> A"]


def test_a_repeated_table_is_removed_once_per_mention(pdg):
    pdg.add_cpds(PRIOR)
    pdg.remove_cpds(PRIOR)
    assert arc_names(pdg) == ["A -> B", "A, B -> C", "-> A #2"]
    pdg.add_cpds(PRIOR, beta=5)
    with pytest.raises(InvalidInputError, match="differ in their weights"):
        pdg.remove_cpds(PRIOR)
    pdg.remove_cpds(PRIOR, PRIOR)
    assert arc_names(pdg) == ["A -> B", "A, B -> C"]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("D", "no variable 'D'"),
        ("A", "'A' has no CPD"),
        (B_GIVEN_A, "more often"),
        (cpd("C", [[0.5], [0.5]]), "No arc holds this CPD of 'C'"),
        (cpd("C", [[0.5, 0.5], [0.5, 0.5]], ["D"], D=["x", "y"]), "No arc holds"),
    ],
)
def test_remove_cpds_is_all_or_nothing(pdg, bad, message):
    pdg.remove_cpds("A")
    before = pdg.states, pdg.arcs
    with pytest.raises(InvalidInputError, match=message):
        pdg.remove_cpds("B", bad)
    assert (pdg.states, pdg.arcs) == before


def test_from_bayesian_network_follows_the_node_order(network):
    graph = ProbabilisticDependencyGraph.from_bayesian_network(network, alpha=0.5, beta=3)
    assert graph.nodes() == ["C", "A", "B"]
    assert set(graph.edges()) == set(network.edges())
    assert graph.get_cpds() == [C_GIVEN_AB, PRIOR, B_GIVEN_A]
    assert {(arc.alpha, arc.beta) for arc in graph.arcs} == {(0.5, 3)}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda bn: bn.add_node("D"), "'D' of the network has no CPD"),
        (lambda bn: bn.remove_edge("A", "C"), r"'C' has the parents \['B'\].*\['A', 'B'\]"),
        (lambda bn: bn.cpds.append(PRIOR), "'A' of the network has more than one CPD"),
        (lambda bn: bn.add_cpds(cpd("A", [[0.5], [0.5]], A=["x", "y"])), "'A' has the states"),
    ],
)
def test_a_broken_network_is_refused(network, damage, message):
    damage(network)
    with pytest.raises(InvalidInputError, match=message):
        ProbabilisticDependencyGraph.from_bayesian_network(network)


def test_another_kind_of_model_is_refused():
    with pytest.raises(InvalidInputError, match="not a DiscreteMarkovNetwork"):
        ProbabilisticDependencyGraph.from_bayesian_network(DiscreteMarkovNetwork())
