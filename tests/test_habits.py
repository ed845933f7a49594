"""`simulate`, `do` and `get_state_probability`, beside pgmpy's."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.inference import VariableElimination
from scipy.stats import chisquare

from pgmpy_pdg import (
    ConvexPDGInference,
    ImpossibleEvidenceError,
    InvalidInputError,
    ProbabilisticDependencyGraph,
    UndeterminedError,
)
from tests.builders import as_network, assert_same, graph, random_graph


@pytest.fixture
def asia():
    return ProbabilisticDependencyGraph.from_bnlearn("asia")


@pytest.mark.parametrize(
    "states", [{}, {"lung": "yes"}, {"lung": "yes", "either": "no"}, {"dysp": "no", "asia": "yes"}]
)
def test_state_probabilities_equal_pgmpys(asia, states):
    assert asia.get_state_probability(states) == pytest.approx(as_network(asia).get_state_probability(states))


def test_a_state_probability_at_gamma_zero_needs_only_its_own_bounds_to_meet():
    pdg = graph({"X": 3, "Y": 2}, ("X", "Y", [[1, 0, 0], [0, 1, 1]]), ([], "Y", [0.2, 0.8]))
    assert pdg.get_state_probability({"X": 0}, gamma=0) == pytest.approx(0.2)
    with pytest.raises(UndeterminedError, match=r"from 0 to 0\.8"):
        pdg.get_state_probability({"X": 1}, gamma=0)


def test_the_model_predicts_as_pgmpy_does(asia):
    rows = pd.DataFrame({"xray": ["yes", "no"], "dysp": ["yes", "no"]})
    theirs = as_network(asia).predict_probability(rows)
    pd.testing.assert_frame_equal(asia.predict_probability(rows)[theirs.columns], theirs)
    assert asia.predict(rows, ["bronc"])["bronc"].tolist() == ["yes", "no"]


@pytest.mark.parametrize("evidence", [{}, {0: 1}, {5: 0, 2: 1}])
@pytest.mark.parametrize("seed", range(3))
def test_samples_follow_the_posterior(seed, evidence):
    pdg = random_graph(seed, arc_count=4)
    pdg.add_variable(5, 2)
    pdg.add_variable(6, 2)
    pdg.add_arc(4, 6, np.tile([[0.7], [0.3]], pdg.get_cardinality(4)))
    pdg.add_arc(6, 5, [[0.9, 0.2], [0.1, 0.8]])
    infer, hidden = ConvexPDGInference(pdg, 0.5), [v for v in pdg.nodes() if v not in evidence]
    soft = [DiscreteFactor([1], [pdg.get_cardinality(1)], 1 + np.arange(pdg.get_cardinality(1)))] * (seed % 2)
    expected = 50_000 * infer.query(hidden, evidence, soft).values
    samples = infer.simulate(50_000, evidence=evidence, virtual_evidence=soft, seed=seed)
    assert all((samples[variable] == state).all() for variable, state in evidence.items())
    counts = np.zeros(expected.shape)
    np.add.at(counts, tuple(samples[hidden].to_numpy().T), 1)
    assert not counts[expected == 0].any()
    common = expected > 5
    pooled = [np.append(table[common], table[~common].sum() + 5) for table in (counts, expected)]
    assert chisquare(*pooled).pvalue > 1e-3


def test_evidence_too_rare_for_rejection():
    pdg = graph({"X": 2, "Y": 2}, ([], "X", [0.5, 0.5]), ("X", "Y", [[1e-30, 3e-30], [1, 1]]))
    assert pdg.simulate(10_000, evidence={"Y": 0}, seed=0)["X"].mean() == pytest.approx(0.75, abs=0.02)


def test_a_seed_repeats_and_leaves_the_global_generator_alone(asia):
    before = np.random.get_state()  # noqa: NPY002
    assert asia.simulate(50, seed=1).equals(asia.simulate(50, seed=1))
    assert not asia.simulate(50).equals(asia.simulate(50))
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert asia.simulate(0).columns.tolist() == asia.nodes()


def test_samples_keep_names_that_are_not_strings():
    pdg = graph({("a", 1): [None, (1, 2)], 7: ["x"]}, ([], [("a", 1)], [0.5, 0.5]))
    samples = pdg.simulate(40, seed=0)
    assert set(samples[("a", 1)]) == {None, (1, 2)}
    assert pdg.fit(samples).arcs[0].values[0, 0] == sum(state is None for state in samples[("a", 1)]) / 40


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"evidence": {"lung": "yes", "either": "no"}}, ImpossibleEvidenceError),
        ({"gamma": 0}, UndeterminedError),
        ({"n_samples": -1}, InvalidInputError),
        ({"seed": "one"}, InvalidInputError),
        ({"do": ["lung"]}, InvalidInputError),
    ],
)
def test_simulate_refuses(asia, options, error):
    with pytest.raises(error):
        asia.simulate(**options)


@pytest.mark.parametrize("nodes", ["either", ["lung", "bronc"], ["smoke"]])
def test_do_equals_pgmpys(asia, nodes):
    before, theirs = asia.arcs, as_network(asia).do(nodes)
    ours = asia.do(nodes)
    assert set(ours.edges()) == set(theirs.edges())
    assert_same(ConvexPDGInference(ours).query(asia.nodes()), VariableElimination(theirs).query(asia.nodes()))
    assert asia.arcs == before


def test_do_with_states_sets_them_and_drops_every_arc_into_them(asia):
    theirs = VariableElimination(as_network(asia).do("lung")).query(["dysp", "smoke"], {"lung": "yes"})
    asia.add_marginal("lung", {"yes": 0.2}, exact=True)
    assert set(asia.simulate(20, do={"lung": "yes"})["lung"]) == {"yes"}
    assert asia.do({"lung": "yes"}, inplace=True) is asia
    assert_same(ConvexPDGInference(asia).query(["dysp", "smoke"]), theirs)


def test_do_refuses_an_arc_with_other_targets():
    pdg = graph({"X": 2, "Y": 2, "Z": 2}, ([], "Z", [0.5, 0.5]), ([], ["X", "Y"], [0.1, 0.2, 0.3, 0.4]))
    before = pdg.arcs
    with pytest.raises(InvalidInputError, match=r"arc '-> X, Y' also generates \['Y'\]"):
        pdg.do(["Z", "X"], inplace=True)
    assert pdg.arcs == before
    assert pdg.do(["X", "Y"]).get_state_probability({"X": 0, "Y": 0}) == pytest.approx(0.3 * 0.4)
