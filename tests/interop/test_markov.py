"""Markov networks and factor graphs as models, against pgmpy's own engines."""

import itertools
import math
import pickle

import numpy as np
import pytest
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.inference import VariableElimination
from pgmpy.models import DiscreteMarkovNetwork, FactorGraph

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, ProbabilisticDependencyGraph
from tests.builders import assert_same, graph

STATES = {"A": ["a0", "a1"], "B": ["b0", "b1", "b2"], "C": [1, 0], "D": ["d0", "d1"]}


def factor(variables, values, states=STATES):
    names = {variable: states[variable] for variable in variables}
    return DiscreteFactor(list(variables), list(map(len, names.values())), values, names)


def loop_factors():
    rng = np.random.default_rng(0)
    shapes = {scope: [len(STATES[v]) for v in scope] for scope in ["AB", "CB", "CD", "DA", "B"]}
    return [
        factor(scope, 30 * rng.random(shape) * (rng.random(shape) > 0.1)) for scope, shape in shapes.items()
    ]


def markov_network(factors):
    network = DiscreteMarkovNetwork()
    for own in factors:
        network.add_nodes_from(own.variables)
        network.add_edges_from(itertools.combinations(own.variables, 2))
    network.add_factors(*factors)
    return network


def factor_graph(factors):
    network = FactorGraph()
    network.add_edges_from((variable, own) for own in factors for variable in own.variables)
    network.add_factors(*factors)
    return network


READERS = {
    "markov": lambda factors: ProbabilisticDependencyGraph.from_markov_network(markov_network(factors)),
    "factor": lambda factors: ProbabilisticDependencyGraph.from_factor_graph(factor_graph(factors)),
    "converted": lambda factors: ProbabilisticDependencyGraph.from_factor_graph(
        markov_network(factors).to_factor_graph()
    ),
}


@pytest.fixture(params=READERS)
def read(request):
    return READERS[request.param]


@pytest.mark.parametrize("presolve", [True, False])
def test_the_distribution_and_partition_function_are_pgmpys(read, presolve):
    network = markov_network(loop_factors())
    infer = ConvexPDGInference(read(loop_factors()), 1, presolve=presolve)
    theirs = VariableElimination(network).query(["C", "A"], {"B": "b1"}, show_progress=False)
    assert_same(infer.query(["A", "C"], {"B": "b1"}), theirs.normalize(inplace=False))
    assert infer.log_partition_function() == pytest.approx(math.log(network.get_partition_function()))
    assert (infer.solution.status, infer.solution.iterations) == ("optimal", 0)


def test_a_repeated_factor_counts_twice(read):
    prior = factor("A", [7, 3])
    infer = ConvexPDGInference(read([prior, prior, factor("AD", [1, 1, 1, 1]), factor("A", [7, 3])]), 1)
    assert infer.query(["A"]).values == pytest.approx([343 / 370, 27 / 370])
    assert infer.log_partition_function() == pytest.approx(math.log(740))


def test_a_constant_factor_counts_in_the_partition_function():
    constant = factor("D", [2, 3]).marginalize(["D"], inplace=False)
    infer = ConvexPDGInference(READERS["markov"]([constant, factor("A", [7, 3]), constant]))
    assert infer.query(["A"]).values == pytest.approx([0.7, 0.3])
    assert infer.log_partition_function() == pytest.approx(math.log(250))
    with pytest.raises(InvalidInputError, match="all constants"):
        READERS["markov"]([constant])


def test_states_are_matched_by_name():
    pdg = READERS["markov"]([factor("A", [7, 3]), factor("A", [1, 2], {"A": ["a1", "a0"]})])
    assert ConvexPDGInference(pdg, 1).query(["A"]).values == pytest.approx([14 / 17, 3 / 17])


def test_the_partition_function_survives_edits_and_huge_values():
    pdg = READERS["markov"]([factor("A", [1.5e308, 1.5e308]), factor("D", [2, 3])])
    pdg = pickle.loads(pickle.dumps(graph({"D": ["d1", "d0"]}) + pdg))
    pdg.set_weights("-> A", alpha=2, beta=2)
    expected = math.log(10) + 2 * math.log(1.5e308)
    assert ConvexPDGInference(pdg, 1).log_partition_function() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("gamma", ["0+", 0, 0.5])
def test_other_weights_have_no_partition_function(gamma):
    with pytest.raises(InvalidInputError, match="beta = gamma"):
        ConvexPDGInference(READERS["markov"](loop_factors()), gamma).log_partition_function()


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ([factor("A", [0, 0])], "All values.*'A'.*zero"),
        ([factor("A", [1, math.inf])], "'A'.*not finite"),
        ([factor("A", [1, 1]), factor("A", [1, 1], {"A": ["x", "y"]})], "'A' has the states"),
    ],
)
def test_a_bad_factor_is_named(factors, message):
    with pytest.raises(InvalidInputError, match=message):
        READERS["markov"](factors)


def test_an_incomplete_or_foreign_model_is_refused():
    network, bipartite = markov_network(loop_factors()), factor_graph(loop_factors())
    network.add_node("Z")
    bipartite.add_edge("A", factor("A", [1, 5]))
    for convert, model, message in [
        (ProbabilisticDependencyGraph.from_markov_network, network, "'Z' is in no factor"),
        (ProbabilisticDependencyGraph.from_factor_graph, bipartite, "never given to add_factors"),
        (ProbabilisticDependencyGraph.from_markov_network, bipartite, "Expected a DiscreteMarkovNetwork"),
        (ProbabilisticDependencyGraph.from_factor_graph, network, "Expected a FactorGraph"),
    ]:
        with pytest.raises(InvalidInputError, match=message):
            convert(model)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("gamma", [None, "auto"])
def test_the_networks_own_distribution_needs_no_gamma(kind, gamma):
    pdg = READERS[kind](loop_factors())
    theirs = VariableElimination(markov_network(loop_factors())).query(list(STATES)).normalize(inplace=False)
    assert pdg.gamma == 1
    assert_same(ConvexPDGInference(pdg, gamma).query(list(STATES)), theirs)
