"""A partial table asserts its groups, and nothing else."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import rel_entr, softmax

from pgmpy_pdg import ConvexPDGInference, InvalidInputError
from pgmpy_pdg._models.partial import partial_table
from tests.builders import graph, joint_of, marginal, random_graph, random_network

AMOUNTS = np.array([[0.1, 3], [0.3, 0], [0, 1], [0.6, 4]])
GROUPS = np.array([[0, 0], [1, -1], [1, 2], [3, 3]])


def with_partial(pdg, sources, targets, amounts, groups, alpha=0.0, beta=3.0):
    table = partial_table(tuple(sources), tuple(targets), np.array(amounts, float), np.array(groups))
    pdg._add({}, table, alpha, beta, "partial")
    return pdg


def network(beta=3.0):
    pdg = graph({"S": 2, "T": 4}, ([], "S", [0.4, 0.6], 1, 2))
    pdg.add_arc("S", "T", [[0.4, 0.1], [0.1, 0.2], [0.3, 0.3], [0.2, 0.4]], 1, 2)
    return with_partial(pdg, "S", "T", AMOUNTS, GROUPS, beta=beta)


def by_definition():
    """The optimum of `network`, with the partial table's two columns written out."""
    prior = np.array([[0.4], [0.6]]) * np.array([[0.4, 0.1, 0.3, 0.2], [0.1, 0.2, 0.3, 0.4]])

    def score(logits):
        joint = softmax(logits).reshape(2, 4)
        first = np.array([joint[0, 0], joint[0, 1:3].sum(), joint[0, 3]]), np.array([0.1, 0.3, 0.6])
        second = joint[1, [0, 2, 3]], np.array([3, 1, 4]) / 8
        partial = sum(rel_entr(masses, masses.sum() * shares).sum() for masses, shares in (first, second))
        return 2 * rel_entr(joint, prior).sum() + 3 * partial

    result = minimize(score, np.zeros(8), method="BFGS", jac="3-point", options={"gtol": 1e-10})
    return softmax(result.x).reshape(2, 4), result.fun


@pytest.mark.parametrize(
    ("gamma", "solver"),
    [("0+", "auto"), ("auto", "auto"), (math.inf, "auto"), (1, "CLARABEL"), ("0+", "CLARABEL")],
)
def test_the_optimum_is_that_of_the_definition(gamma, solver):
    # The graph is complete, so it is kept at every γ.
    joint, score = by_definition()
    pdg, tolerance = network(), 2e-6 if solver == "auto" else 1e-3
    infer = ConvexPDGInference(pdg, gamma, solver)
    answer = infer.query(["S", "T"])
    np.testing.assert_allclose(answer.values, joint, atol=tolerance)
    assert infer.inconsistency() == pytest.approx(score, abs=tolerance)
    assert infer.conflicts()["inconsistency"].sum() == pytest.approx(score, abs=tolerance)
    assert pdg.score(answer, gamma) == pytest.approx(score, abs=tolerance)


@pytest.mark.parametrize("gamma", ["0+", 0.5, math.inf])
@pytest.mark.parametrize("seed", range(6))
def test_groups_are_the_states_of_a_variable_that_is_a_function(seed, gamma):
    pdg = random_network(seed) if gamma == math.inf else random_graph(seed)
    rng, sizes = np.random.default_rng(seed), pdg.get_cardinality()
    groups = rng.permutation(np.arange(sizes[1] * sizes[3]) % 3)
    shares, beta = (
        rng.dirichlet(np.full(3, 5), sizes[0]).T,
        math.inf if seed % 2 and gamma != math.inf else 4.0,
    )
    other = pdg.copy()
    other.add_variable("G", 3)
    other.add_arc([1, 3], "G", np.eye(3)[groups].T, 1, math.inf if gamma == math.inf else 1)
    other.add_arc([0], "G", shares, 0, beta)
    amounts = shares[groups] / np.bincount(groups)[groups, None]
    with_partial(pdg, [0], [1, 3], amounts, np.tile(groups[:, None], sizes[0]), beta=beta)
    np.testing.assert_allclose(joint_of(pdg, gamma), joint_of(other, gamma).sum(axis=-1), atol=1e-5)


@pytest.mark.parametrize("gamma", ["0+", "auto", 0.3, math.inf])
def test_a_partial_mechanism_spreads_what_it_leaves_open(gamma):
    pdg = with_partial(graph({"S": 2, "T": 4}, ([], "S", [0.4, 0.6])), "S", "T", AMOUNTS, GROUPS, alpha=1)
    infer = ConvexPDGInference(pdg, gamma)
    expected = np.array([[0.1, 0.15, 0.15, 0.6], [9 / 32, 1 / 4, 3 / 32, 12 / 32]]) * [[0.4], [0.6]]
    np.testing.assert_allclose(infer.query(["S", "T"]).values, expected, atol=2e-6)
    assert infer.inconsistency() == pytest.approx(0, abs=1e-6)


def test_the_structure_of_a_partial_mechanism_is_scored_as_it_is_solved():
    pdg = with_partial(graph({"S": 2, "T": 4}, ([], "S", [0.4, 0.6])), "S", "T", AMOUNTS, GROUPS, alpha=1)
    pdg.add_marginal("T", [0.1, 0.5, 0.1, 0.3], beta=2)
    for solver in "newton", "CLARABEL":
        infer = ConvexPDGInference(pdg, 0.7, solver)
        assert pdg.score(infer.query(["S", "T"]), 0.7) == pytest.approx(infer.inconsistency(), abs=1e-9)
    assert marginal(joint_of(pdg, 0.7), [1])[1] > 0.3


def test_bounds_range_over_what_a_partial_table_leaves_open():
    pdg = with_partial(graph({"S": 2, "T": 4}, ([], "S", [0.4, 0.6])), "S", "T", AMOUNTS, GROUPS)
    low, high = ConvexPDGInference(pdg).query_bounds(["T"], {"S": 0})
    np.testing.assert_allclose([low.values, high.values], [[0.1, 0, 0, 0.6], [0.1, 0.3, 0.3, 0.6]], atol=1e-6)
    low, high = ConvexPDGInference(pdg).query_bounds(["T"], {"S": 1})
    np.testing.assert_allclose([low.values, high.values], [[0] * 4, [3 / 8, 1, 1 / 8, 1 / 2]], atol=1e-6)


def test_conflicts_and_the_repair_speak_of_groups():
    infer = ConvexPDGInference(network(), "auto")
    rows = infer.conflicts("partial")
    assert rows["group"].tolist() == ["0", "1 + 2", "1 + 2", "3", "0", "unstated", "2", "3"]
    np.testing.assert_allclose(rows["asserted"], [0.1, 0.3, 0.3, 0.6, 3 / 8, np.nan, 1 / 8, 1 / 2])
    repaired = infer.repaired_model()
    assert np.array_equal(repaired.get_arc("partial").groups, GROUPS)
    assert ConvexPDGInference(repaired, "0+").inconsistency() < 1e-9
    with pytest.raises(InvalidInputError, match="is a partial table"):
        repaired.get_cpds()


def test_derivatives_match_differences():
    def answer(beta=3.0, first=0.1):
        amounts = AMOUNTS * [(1 - first) / 0.9, 1]
        amounts[0, 0] = first
        pdg = network()
        pdg.remove_arc("partial")
        return ConvexPDGInference(with_partial(pdg, "S", "T", amounts, GROUPS, beta=beta), 1, tolerance=1e-9)

    slopes, step = answer().sensitivity({"T": 1}), 1e-4
    for slope, name, at in (
        (slopes.beta["partial"], "beta", 3),
        (slopes.tables["partial"].iloc[0, 0], "first", 0.1),
    ):
        up, down = (answer(**{name: at + own}).get_state_probability({"T": 1}) for own in (step, -step))
        assert slope == pytest.approx((up - down) / (2 * step), abs=1e-4)
    assert slopes.tables["partial"].isna().sum(axis=None) == 3


def test_groups_follow_the_states_of_a_union():
    union = graph({"S": [1, 0], "T": [3, 1, 0, 2]}) + network()
    expected = joint_of(network(), 1)[::-1][:, [3, 1, 0, 2]]
    np.testing.assert_allclose(joint_of(union, 1), expected, atol=2e-6)
