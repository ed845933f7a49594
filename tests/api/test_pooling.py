"""`pool`, against the geometric mean of the joint tables."""

import numpy as np
import pytest
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import DiscreteMarkovNetwork

from pgmpy_pdg import ConvexPDGInference, InvalidInputError, pool
from tests.builders import as_network, graph, joint_of, product_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STATES = {"A": ["a0", "a1"], "B": ["b0", "b1", "b2"], "C": ["c0", "c1"]}


def expert(seed, **parents):
    rng, arcs = np.random.default_rng(seed), []
    for target, sources in parents.items():
        columns = int(np.prod([len(STATES[source]) for source in sources]))
        arcs.append((list(sources), target, rng.dirichlet(np.ones(len(STATES[target])), columns).T))
    return graph({name: STATES[name] for name in STATES if name in parents}, *arcs)


def normalised(table):
    return table / table.sum()


@pytest.mark.parametrize("parents", [{"A": "", "B": "", "C": "AB"}, {"A": "B", "B": "C", "C": ""}])
@pytest.mark.parametrize("weights", [None, [2, 1], np.array([1e300, 3e300])])
def test_networks_on_the_same_variables_give_the_logarithmic_opinion_pool(parents, weights):
    first, second = expert(0, A="", B="", C="AB"), expert(1, **parents)
    share = 0.5 if weights is None else weights[0] / sum(weights)
    pooled = pool([as_network(first), second], weights)
    assert (pooled.gamma, ConvexPDGInference(pooled).gamma) == ("auto", 1)
    expected = normalised(product_of(first) ** share * product_of(second) ** (1 - share))
    assert ConvexPDGInference(pooled).query(list(STATES)).values == pytest.approx(expected, abs=1e-9)


def test_a_variable_that_one_network_has_keeps_its_whole_table():
    first, second = expert(0, A="", B="A"), expert(1, B="", C="B")
    pooled = pool([first, second], [3, 1])
    weights = {arc.name: (arc.alpha, arc.beta) for arc in pooled.arcs}
    assert weights == {"-> A": (1, 1), "A -> B": (0.75, 0.75), "-> B": (0.25, 0.25), "B -> C": (1, 1)}
    posterior = ConvexPDGInference(pooled).query(["C"], {"B": "b1"}).values
    assert posterior == pytest.approx(second.get_arc("B -> C").values[:, 1])


def test_a_network_pooled_with_itself_is_that_network(asia):
    asia.add_marginal("xray", {"yes": 0.3}, beta=4)
    before = asia.arcs
    assert pool([asia, asia, asia], [0.1, 0.2, 0.4]).arcs == pool([asia]).arcs == before
    assert (asia.arcs, asia.gamma) == (before, None)


def test_states_are_matched_by_name_and_a_weight_of_zero_has_no_veto():
    first = graph({"X": ["a", "b"]}, ([], "X", [0.9, 0.1]))
    second = graph({"X": ["b", "a"]}, ([], "X", [0.2, 0.8]))
    veto = graph({"X": ["a", "b"], "Y": 2}, ([], "X", [0, 1]))
    assert joint_of(pool([first, second, veto], [1, 1, 0])) == pytest.approx([6 / 7, 1 / 7])


def test_a_statistic_takes_no_share_of_a_mechanism():
    network, survey = expert(0, A="", B="A"), graph({})
    survey.add_marginal("B", dict(zip(STATES["B"], [0.2, 0.3, 0.5], strict=True)), beta=4)
    assert [(arc.alpha, arc.beta) for arc in pool([network, survey]).arcs] == [(1, 1), (1, 1), (0, 2)]


def test_a_markov_network_is_pooled_by_its_distribution():
    network, undirected = expert(0, A="", C="A"), DiscreteMarkovNetwork([("A", "C")])
    names = {name: STATES[name] for name in "AC"}
    undirected.add_factors(*(DiscreteFactor(["A", "C"], [2, 2], [1, 2, 3, 4], names) for _ in range(2)))
    expected = normalised(np.sqrt(product_of(network)) * [[1, 2], [3, 4]])
    assert joint_of(pool([network, undirected])) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("models", "weights", "message"),
    [
        ([], None, "at least one"),
        (as_network(expert(0, A="")), None, "must be a list"),
        (["asia"], None, "not a str"),
        ([expert(0, A="")], [1, 2], "list of 1 numbers"),
        ([expert(0, A="")], [-1], "finite number >= 0"),
        ([expert(0, A="")], [0], "must be positive"),
        ([expert(0, A=""), graph({"A": 2})], None, "'A'.*model 2 of the pool"),
    ],
)
def test_bad_input_names_its_fault(models, weights, message):
    with pytest.raises(InvalidInputError, match=message):
        pool(models, weights)
