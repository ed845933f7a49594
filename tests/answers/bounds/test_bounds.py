"""The range at γ = 0, against closed forms and linear programs over the whole joint table."""

import math

import numpy as np
import pytest
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_pdg import (
    AccuracyWarning,
    ConvexPDGInference,
    ImpossibleEvidenceError,
    InfeasibleModelError,
    InvalidInputError,
    ProbabilisticDependencyGraph,
    TooLargeError,
    UndeterminedError,
)
from pgmpy_pdg._solvers.bounds import dinkelbach, witnesses
from tests.builders import graph, marginal, random_graph
from tests.joint_programs import best_fit, brute_force_bounds
from tests.optional_solvers import ECOS, needs_ecos
from tests.reference_cases import load_case


@pytest.fixture
def marginals():
    return graph({"X": 2, "Y": 2}, ([], "X", [0.3, 0.7]), ([], "Y", [0.4, 0.6]))


def ends(pdg, variables, evidence=None, **options):
    return np.array(
        [end.values for end in ConvexPDGInference(pdg, **options).query_bounds(variables, evidence)]
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"gamma": 0}, pytest.param({"gamma": 0.5, "solver": "ECOS"}, marks=needs_ecos), {"presolve": False}],
)
def test_two_marginals_leave_the_frechet_bounds(marginals, options):
    assert ends(marginals, ["X", "Y"], **options)[:, 1, 1] == pytest.approx([0.3, 0.6], abs=1e-8)
    assert ends(marginals, ["X"], {"Y": 1}, **options)[:, 1] == pytest.approx([0.5, 1], abs=1e-8)


def test_the_frustrated_triangle_is_never_constant():
    pdg = load_case("frustrated-triangle")
    low, high = ends(pdg, list("ABC"))
    assert [end[state] for end in (low, high) for state in [(0, 0, 0), (1, 1, 1)]] == [0, 0, 0, 0]
    assert high[0, 0, 1] == pytest.approx(1)
    assert ConvexPDGInference(pdg, 0).inconsistency() == pytest.approx(-2 * math.log(0.6))


def compare_with_the_joint(pdg, fit, observed_count, presolve, tolerance):
    shape = list(pdg.get_cardinality().values())
    states = np.indices(shape).reshape(len(shape), -1)
    likeliest = states[:, fit.argmax()]
    evidence = {variable: int(likeliest[variable]) for variable in [4, 3, 2][:observed_count]}
    likelihood = np.all([states[0] >= 0, *(states[v] == state for v, state in evidence.items())], axis=0)
    infer = ConvexPDGInference(pdg, presolve=presolve)
    low, high = infer.query_bounds([1, 0], evidence)
    for second, first in np.ndindex(shape[1], shape[0]):
        event = (states[1] == second) & (states[0] == first)
        ours = low.values[second, first], high.values[second, first]
        assert ours == pytest.approx(brute_force_bounds(pdg, fit, event, likelihood), abs=tolerance)
    limit = infer.query([1, 0], evidence).values
    assert (low.values - 1e-6 <= limit).all()
    assert (limit <= high.values + 1e-6).all()


@pytest.mark.parametrize("seed", range(24))
def test_conflicting_models_equal_a_program_over_the_joint(seed):
    pdg = random_graph(seed, arc_count=2 + seed % 6, zeros=0.1 * (seed % 2))
    # The reference rests on a cone solver's fit, which is good to about 1e-5.
    compare_with_the_joint(pdg, best_fit(pdg), seed // 6, presolve=seed % 5 > 0, tolerance=1e-4)


@pytest.mark.parametrize("seed", [4, 7])
def test_tiny_entries_do_not_defeat_the_linear_programs(seed):
    infer = ConvexPDGInference(random_graph(seed, variable_count=6, arc_count=5, rare=0.15, zeros=0.1))
    low, high = infer.query_bounds([0], {5: 0})
    limit = infer.query([0], {5: 0}).values
    assert (low.values - 1e-6 <= limit).all()
    assert (limit <= high.values + 1e-6).all()


@pytest.mark.parametrize("seed", range(24))
def test_consistent_models_equal_a_program_over_the_joint(seed):
    """Tables read off one joint table repeat each other exactly, which is hard on a linear program."""
    rng, skeleton = np.random.default_rng(seed), random_graph(seed, arc_count=2 + seed % 6)
    shape = list(skeleton.get_cardinality().values())
    joint = (rng.random(shape) + 0.01) * (rng.random(shape) > 0.7 * (seed % 2))
    joint /= joint.sum()
    pdg = graph(skeleton.get_cardinality())
    for arc in skeleton.arcs:
        table = marginal(joint, arc.targets + arc.sources).reshape(arc.values.shape)
        table = table + (table.sum(axis=0) == 0)
        pdg.add_arc(list(arc.sources), list(arc.targets), table / table.sum(axis=0), arc.alpha, arc.beta)
    compare_with_the_joint(pdg, joint.ravel(), seed // 6, presolve=seed % 5 > 0, tolerance=1e-6)


def test_tables_that_agree_only_after_a_compromise_do_not_pin_the_source():
    pdg = graph({"X": 2, "Y": 2}, ("X", "Y", [[0.9, 0.9], [0.1, 0.1]]), ([], "Y", [0.5, 0.5]))
    assert ends(pdg, ["X"]) == pytest.approx(np.array([[0, 0], [1, 1]]), abs=1e-8)
    assert ConvexPDGInference(pdg, 0).query(["Y"]).values == pytest.approx([0.75, 0.25], abs=1e-8)


def test_a_row_that_is_ruled_out_at_no_first_order_cost():
    pdg = graph({"X": 2, "Y": 2}, ("X", "Y", [[0.5, 0.9], [0.5, 0.1]]), ([], "Y", [0.5, 0.5]))
    infer = ConvexPDGInference(pdg, 0)
    assert infer.query(["X"]).values == pytest.approx([1, 0], abs=1e-6)
    with pytest.raises(ImpossibleEvidenceError):
        infer.query_bounds(["Y"], {"X": 1})


def test_a_network_determines_only_what_needs_no_independence():
    infer = ConvexPDGInference(ProbabilisticDependencyGraph.from_bnlearn("asia"), 0)
    assert infer.query(["lung"]).values == pytest.approx([0.055, 0.945])
    assert infer.query(["smoke"], {"lung": "yes"}).values == pytest.approx([10 / 11, 1 / 11])
    assert infer.map_query(["either"]) == {"either": "no"}
    low, high = infer.query_bounds(["either", "tub"], joint=False)
    assert (low["either"].values[0], high["either"].values[0]) == pytest.approx((0.055, 0.055 + 0.0104))
    assert low["tub"].state_names == {"tub": ["yes", "no"]}
    with pytest.raises(UndeterminedError, match=r'either = .*from 0\.\d+ to 0\.\d+.*query_bounds.*"0\+"'):
        infer.query(["either"])


def test_nothing_else_is_guessed_at_gamma_zero(marginals):
    infer = ConvexPDGInference(marginals, 0)
    for ask in (infer.get_clique_beliefs, infer.map_query, infer.to_bayesian_network):
        with pytest.raises(UndeterminedError, match=r"0\+"):
            ask()
    assert infer.map_query(evidence={"X": 0, "Y": 0}) == {}
    marginals.add_arc("X", "Y", [[0.4, 0.4], [0.6, 0.6]])
    (belief,) = ConvexPDGInference(marginals, 0).get_clique_beliefs().values()
    assert belief.values == pytest.approx(np.outer([0.3, 0.7], [0.4, 0.6]))


@pytest.mark.parametrize("solver", ["newton", "CLARABEL", ECOS, "SCS"])
def test_the_inconsistency_is_that_of_the_limit(solver):
    pdg = random_graph(3, betas=(0.0, 1.0, 2.0))
    infer = ConvexPDGInference(pdg, 0, solver)
    joint = DiscreteFactor(pdg.nodes(), list(pdg.get_cardinality().values()), best_fit(pdg))
    assert infer.inconsistency() == pytest.approx(pdg.score(joint, 0), abs=1e-5)
    assert infer.solution.status == "optimal"


def test_virtual_evidence_weighs_the_states(marginals):
    likelihood = DiscreteFactor(["Y"], [2], [1, 3])
    low, high = ConvexPDGInference(marginals).query_bounds(["X"], virtual_evidence=[likelihood])
    assert (low.values[1], high.values[1]) == pytest.approx(((0.7 + 2 * 0.3) / 2.2, (0.7 + 2 * 0.6) / 2.2))


@pytest.mark.parametrize("rarity", [1e-3, 1e-8, 1e-12, 1e-30])
def test_rare_evidence(rarity):
    pdg = graph(
        dict.fromkeys("EXY", 2),
        ([], "E", [1 - rarity, rarity]),
        ("E", "X", [[0.5, 0.3], [0.5, 0.7]]),
        ("E", "Y", [[0.5, 0.1], [0.5, 0.9]]),
        ("E", "Y", [[0.5, 0.5], [0.5, 0.5]]),
    )
    assert ends(pdg, ["X", "Y"], {"E": 1})[:, 1, 1] == pytest.approx([0.45, 0.7], abs=1e-8)


@pytest.mark.parametrize("rarity", [1e-3, 1e-6, 1e-9, 1e-12, 1e-15, 1e-30])
def test_a_bound_that_lies_where_the_evidence_is_rarest_is_found_or_doubted(rarity):
    table = [[1 - rarity, 0.25], [0, 0.25], [0.9 * rarity, 0.1], [0.1 * rarity, 0.4]]
    pdg = graph(dict.fromkeys("XEY", 2), ("X", ["E", "Y"], table))
    if rarity < 1e-7:
        with pytest.warns(AccuracyWarning, match="bounds given"):
            ConvexPDGInference(pdg).query_bounds(["Y"], {"E": 1}, tolerance=1e-8)
    else:
        assert ends(pdg, ["Y"], {"E": 1})[:, 1] == pytest.approx([0.1, 0.8], abs=1e-6)


def test_much_evidence_needs_no_large_cluster():
    pdg = graph({"X": 2}, ([], "X", [0.5, 0.5]))
    for child in range(40):
        pdg.add_variable(child, 2)
        pdg.add_arc("X", child, [[0.01, 0.02], [0.99, 0.98]])
    # All 40 hold with a probability from 0.6 to 0.99 given X = 0, and from 0.2 to 0.98 given X = 1.
    bounds = ends(pdg, ["X"], dict.fromkeys(range(40), 1))[:, 1]
    assert bounds == pytest.approx([0.2 / (0.2 + 0.99), 0.98 / (0.98 + 0.6)])


@pytest.fixture
def found_witnesses(monkeypatch):
    """Search even in a small model, and record whether each search succeeded."""
    found, rule_out = [], witnesses.WitnessSearch.rule_out

    def recorded(search, event):
        found.append((error := rule_out(search, event)) is not None)
        return error

    monkeypatch.setattr(witnesses, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr(witnesses, "_affordable_sweeps", lambda problem: 200)
    monkeypatch.setattr(witnesses.WitnessSearch, "rule_out", recorded)
    return found


def test_witnesses_settle_only_the_bounds_that_are_zero_or_one(found_witnesses):
    for seed in (7, 14, 19, 22):
        test_consistent_models_equal_a_program_over_the_joint(seed)
    assert set(found_witnesses) == {True, False}


@pytest.mark.parametrize(("overlap", "low"), [(-0.01, 0), (0, 0), (1e-5, 2e-5), (0.01, 0.02)])
def test_a_bound_that_is_nearly_zero_has_no_witness(found_witnesses, overlap, low):
    pdg = graph({"X": 2, "Y": 2}, ([], "X", [0.5 - overlap, 0.5 + overlap]), ([], "Y", [0.5, 0.5]))
    assert ends(pdg, ["X"], {"Y": 1})[0, 1] == pytest.approx(low, abs=1e-8)
    assert found_witnesses[0] == (overlap < 0) or overlap == 0


def test_a_fit_in_which_the_evidence_vanishes_is_no_witness(found_witnesses):
    pdg = graph(dict.fromkeys("XEY", 2), ("X", ["E", "Y"], [[0.5, 0.25], [0.5, 0.25], [0, 0.1], [0, 0.4]]))
    assert ends(pdg, ["Y"], {"E": 1})[:, 1] == pytest.approx([0.8, 0.8], abs=1e-8)
    assert found_witnesses == [False, False]


def test_states_that_the_evidence_rules_out_need_no_search(found_witnesses):
    pdg = graph({"X": 3, "E": 3}, ("X", "E", [[1, 0, 0], [0, 0.5, 0.4], [0, 0.5, 0.6]]))
    assert ends(pdg, ["X"], {"E": 0}).tolist() == [[1, 0, 0], [1, 0, 0]]
    assert ends(pdg, ["X"], {"E": 1}).tolist() == [[0, 0, 0], [0, 1, 1]]
    assert len(found_witnesses) == 3


def test_five_observations_in_a_network_need_no_linear_program(monkeypatch):
    evidence = {"GoodStudent": "False", "HomeBase": "Secure", "Antilock": "True", "SeniorTrain": "False"}
    monkeypatch.delattr(dinkelbach, "Polytope")
    insurance = ProbabilisticDependencyGraph.from_bnlearn("insurance")
    # The linear programs give the same, in seconds.
    assert ends(insurance, ["Age"], evidence | {"MedCost": "Thousand"}).tolist() == [[0, 0, 0], [1, 1, 1]]


def test_faults_are_named(marginals):
    with pytest.raises(InvalidInputError, match="no variable 'Z'"):
        ends(marginals, ["Z"])
    with pytest.raises(TooLargeError, match="50 variables"):
        ends(graph(dict.fromkeys(range(50), 2)), range(50))
    with pytest.warns(AccuracyWarning, match="bounds"):
        ends(random_graph(0), [0], max_iterations=3)
    marginals.add_arc([], "X", [1, 0])
    with pytest.raises(ImpossibleEvidenceError, match="X = 1"):
        ends(marginals, ["Y"], {"X": 1})
    marginals.add_arc([], "X", [0, 1])
    with pytest.raises(InfeasibleModelError):
        ends(marginals, ["Y"])
