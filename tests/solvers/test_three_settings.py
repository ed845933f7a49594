"""What "0+", "auto" and math.inf make of a network with one more table, and the classical cases of "auto"."""

import math

import numpy as np
import pytest

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph, StructureWarning, pool
from tests.builders import best_network, graph, joint_of, marginal, product_of, random_network, with_marginal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# The network, the added marginal, the query, its answers (alone, 0+, auto, inf), and OInc at inf.
CASES = [
    ("asia", ("dysp", {"yes": 0.5}, 1), ("bronc", {"lung": "yes"}), (0.57273, 0, 0.57878, 0.59280), 0.004158),
    (
        "asia",
        ("dysp", {"yes": 0.7}, math.inf),
        ("bronc", {"lung": "yes"}),
        (0.57273, 0, 0.61009, 0.73022),
        0.145419,
    ),
    (
        "earthquake",
        ("JohnCalls", {"True": 0.06}, 1),
        ("Burglary", {"Earthquake": "True"}),
        (0.01, 0.49805, 0.00982, 0.00975),
        0.000059,
    ),
    (
        "cancer",
        ("Cancer", {"True": 0.03}, math.inf),
        ("Smoker", {"Pollution": "high"}),
        (0.3, 1, 0.30980, 0.30977),
        0.010230,
    ),
]


def first_state(pdg, gamma, variable, evidence=None):
    return ConvexPDGInference(pdg, gamma).query([variable], evidence).values[0]


def scaled_to(joint, axis, target):
    """Jeffrey's rule."""
    shape = [-1 if own == axis else 1 for own in range(joint.ndim)]
    return joint * (target / marginal(joint, [axis])).reshape(shape)


@pytest.mark.parametrize(("network", "added", "query", "answers", "least"), CASES)
def test_one_query_at_each_setting(network, added, query, answers, least):
    pdg = with_marginal(network, *added[:2], beta=added[2])
    found = [first_state(ProbabilisticDependencyGraph.from_bnlearn(network), None, *query)]
    found += [first_state(pdg, gamma, *query) for gamma in ("0+", "auto", math.inf)]
    assert found == pytest.approx(answers, abs=5e-6)
    assert ConvexPDGInference(pdg, math.inf).inconsistency() == pytest.approx(least, abs=5e-7)
    joint, score = best_network(pdg)
    assert score == pytest.approx(least, abs=5e-7)
    assert joint_of(pdg, math.inf) == pytest.approx(joint, abs=2e-6)


@pytest.mark.parametrize("seed", range(3))
def test_one_exact_marginal_is_jeffreys_rule(seed):
    pdg = random_network(seed, betas=[3.0])
    target = np.random.default_rng(seed).dirichlet(np.ones(pdg.get_cardinality(4)))
    pdg.add_marginal(4, target, exact=True)
    infer = ConvexPDGInference(pdg, "auto")
    assert infer.query(pdg.nodes()).values == pytest.approx(scaled_to(product_of(pdg), 4, target), abs=1e-8)
    assert (infer.gamma, infer.solution.status) == (3, "optimal")
    assert infer.solution.gap < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_several_exact_marginals_are_iterative_proportional_fitting(seed):
    pdg, rng = random_network(seed), np.random.default_rng(seed)
    targets = {variable: rng.dirichlet(np.full(pdg.get_cardinality(variable), 4)) for variable in (1, 3, 4)}
    for variable, target in targets.items():
        pdg.add_marginal(variable, target, exact=True)
    joint = product_of(pdg)
    for variable, target in list(targets.items()) * 200:
        joint = scaled_to(joint, variable, target)
    assert joint_of(pdg, "auto") == pytest.approx(joint, abs=1e-8)


@pytest.mark.parametrize("weight", [0.2, 1, 30])
def test_a_soft_marginal_is_jeffreys_rule_to_a_geometric_mean(asia, weight):
    joint, axis, belief = product_of(asia), asia.nodes().index("xray"), np.array([0.4, 0.6])
    asia.add_marginal("xray", belief, beta=weight)
    target = marginal(joint, [axis]) ** (1 / (1 + weight)) * belief ** (weight / (1 + weight))
    assert joint_of(asia, "auto") == pytest.approx(scaled_to(joint, axis, target / target.sum()), abs=1e-8)


def test_a_network_and_as_many_records_meet_between_them():
    def network(first, second, effect):
        tables = [1 - first, first], [1 - second, second], [1 - np.array(effect), effect]
        return graph(dict.fromkeys("ABC", 2), *zip([[], [], ["A", "B"]], "ABC", tables, strict=True))

    pdg, count = network(0.3, 0.6, [0.1, 0.5, 0.6, 0.9]), 2000
    records = network(0.4, 0.5, [0.2, 0.6, 0.7, 0.95]).simulate(count, seed=0)
    believed = {name: pdg.get_state_probability({name: 1}) for name in "ABC"}
    for arc in pdg.arcs:
        pdg.set_weights(arc.name, beta=count)
        pdg.fit(records, [(list(arc.sources), list(arc.targets))], alpha=0, beta="count")
    infer = ConvexPDGInference(pdg, "auto")
    assert infer.gamma == 2 * count
    for name in "ABC":
        low, high = sorted([believed[name], records[name].mean()])
        assert low + 0.02 < infer.get_state_probability({name: 1}) < high - 0.02
    causes = infer.query(["A", "B"]).values
    assert causes == pytest.approx(np.outer(causes.sum(axis=1), causes.sum(axis=0)), abs=1e-3)


def test_a_network_added_to_itself_is_sharpened_and_pooled_with_itself_is_not(asia):
    squared = marginal(product_of(asia) ** 2, map(asia.nodes().index, ["lung", "bronc"]))[0]
    with pytest.warns(StructureWarning, match="generated more than once.*pool"):
        doubled = first_state(asia + asia, "auto", "bronc", {"lung": "yes"})
    assert doubled == pytest.approx(squared[0] / squared.sum())
    assert first_state(asia + asia, "0+", "bronc", {"lung": "yes"}) == pytest.approx(0.667, abs=5e-4)
    assert first_state(pool([asia, asia]), None, "bronc", {"lung": "yes"}) == pytest.approx(0.57273, abs=5e-6)


def test_two_close_networks_get_perfectly_correlated_causes_in_the_limit_alone():
    def expert(effect):
        halves = [([], name, [0.5, 0.5]) for name in "AB"]
        return graph(dict.fromkeys("ABC", 2), *halves, (["A", "B"], "C", [effect, 1 - np.array(effect)]))

    pooled = pool([expert([0.1, 0.5, 0.5, 0.9]), expert([0.1, 0.55, 0.55, 0.9])])
    assert marginal(joint_of(pooled, "0+"), [0, 1]) == pytest.approx(np.eye(2) / 2, abs=1e-6)
    assert marginal(joint_of(pooled), [0, 1]) == pytest.approx(0.25, abs=1e-3)


def test_a_variable_with_too_little_alpha_is_pulled_towards_uniform():
    pdg = graph({"X": 2}, ([], "X", [0.9, 0.1], 0.5))
    with pytest.warns(StructureWarning, match=r"\['X'\] have less, and are pulled towards uniform"):
        # At γ = 2 the score is KL(μ ‖ P) − H(μ), which is least at the square root of P.
        assert first_state(pdg, "auto", "X") == pytest.approx(0.75)
    assert first_state(pdg, 2, "X") == pytest.approx(0.75)


@pytest.mark.parametrize("options", [{"presolve": False}, {"solver": "CLARABEL"}])
def test_auto_is_convex_however_parallel_arcs_share_their_weights(options):
    pdg = graph({"X": 2}, ([], "X", [0.9, 0.1], 0.9, 1), ([], "X", [0.5, 0.5], 0.1, 3))
    infer = ConvexPDGInference(pdg, "auto", **options)
    assert (infer.gamma, infer.solution.status) == (4, "optimal")
    odds = 9 ** (1 / 4)
    assert infer.get_state_probability({"X": 0}) == pytest.approx(odds / (1 + odds), abs=1e-4)
    # The log odds are log(9) β₁ / (β₁ + β₂) at any γ, since α adds up to 1.
    slope = odds / (1 + odds) ** 2 * math.log(9) * 3 / 16
    assert infer.sensitivity({"X": 0}).beta["-> X"] == pytest.approx(slope, rel=1e-3)
